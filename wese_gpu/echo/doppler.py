"""The records' Doppler spectra, and the radar's settings that they take."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from wese_gpu.core import radar_settings
from wese_gpu.echo import bragg, spectra
from wese_gpu.echo.records import RecordSet
from wese_gpu.echo.spectra import FIRST_ORDER, Spectra
from wese_gpu.errors import FitError
from wese_gpu.utils.arrays import Floats, Mask

_SPACING_RECORDS, _FEWEST_SPACINGS = 64, 5
_SPACING_ERROR = 0.025  # a depth of 3 m would account for as much
_SIDELOBES = (
    "That happens when the beam's sidelobes take in other currents, and a spectral method may then "
    "read too high. Keep the radar's settings, and form the beam with wese beamform --taper "
    "hamming --calibrate; if it has those, choose a cell with an even current."
)


class Sampling(NamedTuple):
    """What turns samples into a spectrum over the Bragg frequency."""

    radar_frequency: float  # MHz
    sample_interval: float  # seconds
    run_length: int | None  # samples, if a record is several runs joined


def check_radar(radar_frequency: Any, sample_interval: Any) -> tuple[float, float]:
    """The radar's MHz and seconds, if its spectra can hold the Bragg lines."""
    if not isinstance(radar_frequency, Real) or not isinstance(sample_interval, Real):
        raise FitError(
            "A Doppler spectrum needs both --radar-frequency MHZ and --sample-interval SECONDS."
        )
    frequency, interval = float(radar_frequency), float(sample_interval)
    if not 1 <= frequency <= 100:
        raise FitError(f"--radar-frequency is in MHz, from 1 to 100, not {frequency:g}.")
    longest = 0.5 / (bragg.bragg_frequency(frequency) * (1 + 2 * FIRST_ORDER))
    if not 1e-6 <= interval <= longest:
        raise FitError(
            f"--sample-interval is in seconds, and at {frequency:g} MHz it must be from 1e-6 to "
            f"{longest:.2f} for the spectrum to hold the Bragg lines, not {interval:g}."
        )
    return frequency, interval


def sampling_in(stated: Mapping[str, Any], samples: int) -> Sampling | None:
    """From what is stated of a radar; None unless records of this length should show its lines."""
    try:
        radar = check_radar(stated.get("radar_frequency"), stated.get("sample_interval"))
    except FitError:
        return None
    run = int(stated.get("run_length") or 0) or None
    resolved = spectra.resolves_lines(*radar, min(run or samples, samples))
    return Sampling(*radar, run) if resolved else None


class SpectraAlone(RecordSet):
    """Records that were never formed: only their Welch spectra, for the methods that read those."""

    def __init__(self, doppler: Floats, power: Floats, samples: int) -> None:
        super().__init__(np.broadcast_to(np.complex128(np.nan), (len(power), samples)))
        self.welch = doppler, power


def _welch(records: RecordSet, sampling: Sampling) -> tuple[Floats, Floats]:
    if isinstance(records, SpectraAlone):
        return records.welch
    return spectra.welch(records.iq, *sampling)


def _analysed(records: RecordSet, sampling: Sampling, percentile_floor: bool) -> Spectra:
    doppler, power = records.cached(_welch, sampling)
    return spectra.analyse(doppler, power, sampling.radar_frequency, percentile_floor)


def spectra_of(records: RecordSet, sampling: Sampling, percentile_floor: bool = False) -> Spectra:
    """The records keep them, so that the methods share them."""
    return records.cached(_analysed, sampling, percentile_floor)


def lines_in(records: RecordSet, stated: Mapping[str, Any]) -> Mask | None:
    """Which records show a Bragg line; None if too little is stated of the radar to tell."""
    sampling = sampling_in(stated, records.iq.shape[1])
    if sampling is None or not len(records.iq):
        return None
    return spectra_of(records, sampling).has_line


def misplaced_lines(records: RecordSet, stated: Mapping[str, Any]) -> str | None:
    """A warning, if the Bragg lines are not as far apart as the radar's settings have them."""
    sampling = sampling_in(stated, records.iq.shape[1])
    if sampling is None:
        return None
    frequency, interval, _ = sampling
    some = records.iq[:: max(len(records.iq) // _SPACING_RECORDS, 1)]
    spacings = spectra.line_spacings(*spectra.welch(some, *sampling), frequency)
    if len(spacings) < _FEWEST_SPACINGS:
        return None
    lower, spacing, upper = np.percentile(spacings, (25, 50, 75))
    if abs(spacing - 1) <= _SPACING_ERROR or lower <= 1 <= upper:
        return None
    found = (
        f"The Bragg lines are {spacing:.3f} times as far apart as {frequency:g} MHz and a sample "
        f"interval of {interval:g} s would put them"
    )
    in_header = in_header_of(stated)
    if in_header and radar_settings.differences(in_header, stated):
        return (
            f"{found}. The radar's own header states {in_header['radar_frequency']:g} MHz and "
            f"{in_header['sample_interval']:g} s: leave out --radar-frequency and "
            "--sample-interval."
        )
    is_steady = upper - lower < abs(spacing - 1) / 2  # a wrong setting moves every record's alike
    if in_header or not is_steady:
        return f"{found}. {_SIDELOBES}"
    return (
        f"{found}, so one of those is wrong, and a spectral method will not hold on new hours. The "
        f"lines suit --sample-interval {interval * spacing:.3g}, or else --radar-frequency "
        f"{frequency * spacing**2:.3g}: look up the radar's exact figures."
    )


def in_header_of(stated: Mapping[str, Any]) -> dict[str, float] | None:
    """The frequency and sample interval of the files that a beam was made from, if it says."""
    try:
        header = stated["beam"]["header"]
        frequency, interval = float(header["frequency"]), float(header["sample_interval"])
    except (KeyError, TypeError, ValueError):
        return None
    return {"radar_frequency": frequency, "sample_interval": interval}
