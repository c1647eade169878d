"""The data model that every reader feeds: radar records paired with wave heights."""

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
    """Which records hold no NaN or infinite sample."""
    return np.asarray(np.isfinite(iq).all(axis=1))


def with_masks(values: ArrayLike) -> Array:
    """The values as an array. ``np.asarray`` would drop the masks of a list's items."""
    if isinstance(values, Iterable) and not hasattr(values, "__array__"):
        items = values if isinstance(values, Sequence) else ()
        kinds = set(map(type, items))
        if any(issubclass(kind, np.ma.MaskedArray | list | tuple) for kind in kinds):
            parts = [with_masks(item) for item in items]
            masks = [np.ma.getmaskarray(part) for part in parts]
            return np.ma.MaskedArray(np.array([np.asarray(part) for part in parts]), masks)
    return np.asanyarray(values)


def as_records(iq: ArrayLike) -> Records:
    """Check radar samples, and give them as a (records, samples) complex array."""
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
    """Check that there is one UTC time per record, in increasing order."""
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
    """Those of pandas or xarray objects, which must agree if they are to be paired by position."""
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
    """Radar records, each with the buoy's significant wave height, in chronological order.

    Attributes:
        iq: (records, samples) complex voltages.
        hs: (records,) metres.
        time: (records,) datetime64 in UTC, or None.
        numbers: (records,) each record's place in its source, from 1.
        source: where the data came from, for the report.
        radar_frequency, sample_interval: in MHz and in seconds, or None.
        run_length: the samples in each run, where a record is known to be several joined.
        beam: how ``beamform`` made the records, or None.
        dropped: the numbers of the source's records that reading left out, by the reason.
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
        """What is known of the radar."""
        return RadarSettings.of(self).as_dict()

    def digests(self) -> dict[str, str]:
        """SHA-256 of the radar samples, the buoy values and the times, whatever file held them."""
        times = np.empty(0) if self.time is None else self.time.astype(np.int64)
        result = {}
        for name, array in {"radar": self.iq, "buoy": self.hs, "time": times}.items():
            digest = hashlib.sha256(repr(array.shape).encode())
            digest.update(np.ascontiguousarray(array).data)
            result[name] = digest.hexdigest()
        return result

    def save(self, path: str | Path) -> None:
        """Write the native ``.npz``."""
        save_native(path, iq=self.iq, hs=self.hs, time=self.time, **self.stated())


def as_campaign(iq: Campaign | ArrayLike, hs: ArrayLike | None, time: ArrayLike | None) -> Campaign:
    """The campaign that was given whole, or as its arrays."""
    if isinstance(iq, Campaign) and hs is None and time is None:
        return iq
    if isinstance(iq, Campaign) or hs is None:
        raise WeseError("Give either a Campaign alone, or the arrays iq and hs.")
    return Campaign(iq, hs, time)


def subset(campaign: Campaign, rows: Mask, *, overwrite_iq: bool = False) -> Campaign:
    """Some of the records.

    With ``overwrite_iq`` their samples are moved to the front of the campaign's own array. That
    spares a copy, and spoils the campaign.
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
    """Write those of the arrays that are not None, and the beam as JSON text."""
    arrays["beam"] = json.dumps(beam) if beam else None
    with atomic(Path(path)) as file:
        np.savez(file, **{name: array for name, array in arrays.items() if array is not None})


def check_varies(hs: Floats) -> None:
    """Refuse training heights from which A and C cannot be told apart."""
    if np.ptp(hs) <= 1e-9 * hs.max():
        raise WeseError(
            f"Hs is constant ({hs[0]:g} m) over the {len(hs)} training records, so nothing can be "
            f"fitted. Check the buoy data, or raise {either('wese search --train', 'train')} to "
            "take in a change of sea."
        )
