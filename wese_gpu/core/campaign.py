"""This module defines ``Campaign``, which pairs radar records with wave heights."""

import copy
import hashlib
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wese_gpu.core import labels
from wese_gpu.core.radar_settings import RadarSettings
from wese_gpu.errors import WeseError
from wese_gpu.terms import either
from wese_gpu.utils import limits
from wese_gpu.utils.arrays import Array, Floats, Mask, Records, Times
from wese_gpu.utils.files import atomic
from wese_gpu.utils.text import listed


def usable_records(iq: Records) -> Mask:
    """Return a mask of the records that hold no NaN or infinite sample."""
    return np.asarray(np.isfinite(iq).all(axis=1))


def with_masks(values: ArrayLike) -> Array:
    """Return values as an array, keeping the masks of a list's items, which NumPy would drop."""
    if isinstance(values, Iterable) and not hasattr(values, "__array__"):
        items = values if isinstance(values, Sequence) else ()
        kinds = set(map(type, items))
        if any(issubclass(kind, np.ma.MaskedArray | list | tuple) for kind in kinds):
            parts = [with_masks(item) for item in items]
            masks = [np.ma.getmaskarray(part) for part in parts]
            return np.ma.MaskedArray(np.array([np.asarray(part) for part in parts]), masks)
    return np.asanyarray(values)


def as_records(iq: ArrayLike) -> Records:
    """Check radar samples, and return them as a (records, samples) complex array."""
    try:
        given = with_masks(labels.time_first(iq))
    except ValueError as error:
        raise WeseError("The radar records differ in length. Cut them to one length.") from error
    records = np.asarray(given)
    if records.ndim != 2 or records.size == 0:
        raise WeseError(f"iq must be an array of records x samples, not of shape {records.shape}.")
    if records.dtype.kind != "c":
        raise WeseError(f"iq must be complex, not {records.dtype}. Pass I + 1j * Q.")
    records = np.ascontiguousarray(records, dtype=np.complex128)
    masked = np.ma.getmaskarray(given).any(axis=1) if np.ma.is_masked(given) else False
    bad = np.flatnonzero(~usable_records(records) | masked)
    if bad.size:
        raise WeseError(
            f"Radar record {listed(bad + 1)} (counted from 1) holds NaN, infinite or masked "
            "samples. Leave it out, with its Hs."
        )
    parts = records.view(np.float64)
    if max(parts.max(), -parts.min()) > limits.MAGNITUDE:
        raise WeseError(
            f"Radar samples exceed {limits.MAGNITUDE:g}, so their variance would overflow. "
            f"Replace fill values by NaN, or lower any {either('wese search --scale', 'scale')}."
        )
    return records


def as_times(time: ArrayLike | None, records: int) -> Times | None:
    """Check that each record has one time, in increasing order, and return the times in UTC."""
    if time is None:
        return None
    if getattr(getattr(time, "dtype", None), "tz", None) is not None:
        time = np.asarray(time, dtype="datetime64[ms]")  # pandas converts to UTC
    given = with_masks(time)
    try:
        if given.dtype.kind not in "MOU":
            raise ValueError(f"they are {given.dtype}")
        times = np.asarray(given).astype("datetime64[ms]")
    except (ValueError, TypeError) as error:
        raise WeseError(f"time must hold dates, as datetime64 in UTC: {error}.") from error
    if times.shape != (records,) or np.isnat(times).any() or np.ma.is_masked(given):
        raise WeseError(f"time must hold one valid time for each of the {records} records.")
    if (np.diff(times) <= np.timedelta64(0, "ms")).any():
        raise WeseError("Record times must increase. Sort the records, and drop repeated times.")
    return times


def _carried_times(iq: ArrayLike, hs: ArrayLike) -> Times | None:
    """Return the times in the index of a pandas or xarray ``iq`` or ``hs``, or None.

    If both objects have times, the times must agree, since the values are paired by position.
    """
    of_radar, of_buoy = labels.times_of(iq), labels.times_of(hs)
    if of_radar is None or of_buoy is None:
        return labels.ordered_times_of(hs if of_radar is None else iq)
    if (np.abs(of_radar - of_buoy) > np.timedelta64(30, "m")).any():
        raise WeseError(
            "The times of iq and of hs differ by more than 30 minutes, so they cannot be paired "
            "by position. Match them first, with read_campaign(iq, hs)."
        )
    return labels.ordered_times_of(iq)


class Campaign:
    """A Campaign holds radar records in order of time, each with the buoy's wave height.

    Use :func:`read_campaign` to make one from files, or :func:`simulate` to make one up.
    ``len(campaign)`` is the number of records.

    Args:
        iq: (records, samples) complex voltages, in any unit.
        hs: (records,) the buoy's significant wave height, in metres.
        time: (records,) increasing times in UTC. The default is the index of a pandas or xarray
            ``iq`` or ``hs``, or else no times.
        numbers: (records,) each record's position in its source, counted from 1.
        source: where the data came from, for the report.
        radar_frequency: the radar's frequency in MHz, if known.
        sample_interval: the time between samples in seconds, if known.
        run_length: the samples in each run, if a record is several runs joined.
        beam: the settings with which :func:`beamform` made the records, if it did.

    Attributes:
        dropped: for each reason, the numbers of the source's records that reading left out.
            Each argument is an attribute too.

    Raises:
        WeseError: if a sample or an Hs is missing, the lengths differ, or the times do not
            increase. Arrays are never repaired.

    Examples:
        >>> import numpy as np
        >>> import wese_gpu as wese
        >>> iq = np.ones((3, 8), dtype=complex)
        >>> wese.Campaign(iq, hs=[1.2, 1.5, 1.1], radar_frequency=13.385)
        Campaign(3 records of 8 samples)
    """

    def __init__(
        self,
        iq: ArrayLike,
        hs: ArrayLike,
        time: ArrayLike | None = None,
        *,
        numbers: ArrayLike | None = None,
        source: str = "",
        radar_frequency: float | None = None,
        sample_interval: float | None = None,
        run_length: int | None = None,
        beam: dict[str, Any] | None = None,
    ) -> None:
        self.iq = as_records(iq)
        count = len(self.iq)
        try:
            self.hs: Floats = np.asarray(np.ma.filled(with_masks(hs).astype(float), np.nan)).ravel()
        except (ValueError, TypeError) as error:
            raise WeseError(f"hs must hold wave heights in metres: {error}.") from error
        if self.hs.size != count:
            raise WeseError(
                f"There are {count} radar records but {self.hs.size} buoy values. "
                "Give one Hs per record."
            )
        bad = np.flatnonzero(~(np.isfinite(self.hs) & (self.hs >= 0)))
        if bad.size:
            raise WeseError(
                f"Hs of record {listed(bad + 1)} (counted from 1) is missing or negative. "
                "Leave it out, with its radar record."
            )
        self.time = as_times(_carried_times(iq, hs) if time is None else time, count)
        self.numbers = np.arange(1, count + 1) if numbers is None else np.asarray(numbers)
        self.source = source
        self.radar_frequency, self.sample_interval = radar_frequency, sample_interval
        self.run_length = None if run_length is None else int(run_length)
        self.beam = beam
        self.dropped: dict[str, list[int]] = {}

    def __len__(self) -> int:
        return len(self.hs)

    def __repr__(self) -> str:
        return f"Campaign({len(self)} records of {self.iq.shape[1]} samples)"

    def stated(self) -> dict[str, Any]:
        """Return what is known of the radar.

        Returns:
            A dict with each of ``radar_frequency`` (MHz), ``sample_interval`` (seconds),
            ``run_length`` (samples) and ``beam`` that is not None.

        Examples:
            >>> import wese_gpu as wese
            >>> wese.Campaign([[1j, 2j]], [1.5], radar_frequency=13.385).stated()
            {'radar_frequency': 13.385}
        """
        return RadarSettings.of(self).as_dict()

    def digests(self) -> dict[str, str]:
        """Return checksums that identify the data, whatever kind of file held it.

        Returns:
            The SHA-256 of ``iq``, ``hs`` and ``time`` in hexadecimal, under the keys ``"radar"``,
            ``"buoy"`` and ``"time"``.

        Examples:
            >>> import wese_gpu as wese
            >>> one = wese.Campaign([[1j, 2j]], [1.5]).digests()
            >>> other = wese.Campaign([[1j, 2j]], [2.5]).digests()
            >>> one["radar"] == other["radar"], one["buoy"] == other["buoy"]
            (True, False)
        """
        times = np.empty(0) if self.time is None else self.time.astype(np.int64)
        result = {}
        for name, array in {"radar": self.iq, "buoy": self.hs, "time": times}.items():
            digest = hashlib.sha256(repr(array.shape).encode())
            digest.update(np.ascontiguousarray(array).data)
            result[name] = digest.hexdigest()
        return result

    def save(self, path: str | Path) -> None:
        """Write the campaign to a NumPy ``.npz`` file, which :func:`read_campaign` opens.

        Args:
            path: the file to write. An existing file is replaced in one step.

        Raises:
            WeseError: if the file cannot be written.

        Examples:
            >>> import wese_gpu as wese
            >>> wese.simulate(60, 256).save("campaign.npz")
            >>> wese.read_campaign("campaign.npz")
            Campaign(60 records of 256 samples)
        """
        save_native(path, iq=self.iq, hs=self.hs, time=self.time, **self.stated())


def as_campaign(iq: Campaign | ArrayLike, hs: ArrayLike | None, time: ArrayLike | None) -> Campaign:
    """Return ``iq`` if it is a campaign already, or else a campaign made of the three arrays."""
    if isinstance(iq, Campaign) and hs is None and time is None:
        return iq
    if isinstance(iq, Campaign) or hs is None:
        raise WeseError("Give either a Campaign alone, or the arrays iq and hs.")
    return Campaign(iq, hs, time)


def subset(campaign: Campaign, rows: Mask, *, overwrite_iq: bool = False) -> Campaign:
    """Return a campaign of the records that the mask ``rows`` selects.

    With ``overwrite_iq``, the selected samples are moved to the front of the given campaign's own
    array. That saves a copy, and leaves the given campaign unusable.
    """
    part = copy.copy(campaign)
    part.hs, part.numbers = campaign.hs[rows], campaign.numbers[rows]
    part.time = None if campaign.time is None else campaign.time[rows]
    if overwrite_iq and campaign.iq.flags.writeable:
        for new, old in enumerate(np.flatnonzero(rows)):
            campaign.iq[new] = campaign.iq[old]
        part.iq = campaign.iq[: len(part)]
    else:
        part.iq = campaign.iq[rows]
    return part


def save_native(path: str | Path, beam: dict[str, Any] | None = None, **arrays: Any) -> None:
    """Write each array that is not None to an ``.npz`` file, with the beam as JSON text."""
    arrays["beam"] = json.dumps(beam) if beam else None
    with atomic(Path(path)) as file:
        np.savez(file, **{name: array for name, array in arrays.items() if array is not None})


def check_varies(hs: Floats) -> None:
    """Refuse training heights that are constant, since A and C cannot then be fitted."""
    if np.ptp(hs) <= 1e-9 * hs.max():
        raise WeseError(
            f"Hs is constant ({hs[0]:g} m) over the {len(hs)} training records, so nothing can be "
            f"fitted. Check the buoy data, or raise {either('wese search --train', 'train')} to "
            "take in a change of sea."
        )
