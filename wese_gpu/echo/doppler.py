"""This module gives the records' Doppler spectra, and checks the radar settings that they need."""

from collections.abc import Callable
from numbers import Real

import numpy as np

from wese_gpu.core.radar_settings import RadarSettings
from wese_gpu.echo import bragg, spectra
from wese_gpu.echo.records import RecordSet
from wese_gpu.echo.spectra import FIRST_ORDER, Spectra
from wese_gpu.errors import FitError
from wese_gpu.terms import option
from wese_gpu.utils.arrays import Floats, Mask

_SPECTRA_AT_ONCE = 128  # which stay in the cache
_SPACING_RECORDS, _FEWEST_SPACINGS = 64, 5
_SPACING_ERROR = 0.025  # a depth of 3 m would account for as much
_FREQUENCY, _INTERVAL = option("radar_frequency"), option("sample_interval")
RADAR_OPTIONS = f"{option('radar_frequency', 'MHZ')} and {option('sample_interval', 'SECONDS')}"
_SIDELOBES = (
    "That happens when the beam's sidelobes take in other currents, and a spectral method may then "
    "read too high. Keep the radar's settings, and form the beam with wese beamform --taper "
    "hamming --calibrate; if it has those, choose a cell with an even current."
)


def check_radar(radar: RadarSettings) -> tuple[float, float]:
    """Return the frequency in MHz and the sample interval in seconds, or raise ``FitError``.

    Both must be stated, and must give a spectrum that is wide enough for the Bragg lines.
    """
    stated = radar.radar_frequency, radar.sample_interval
    if not isinstance(stated[0], Real) or not isinstance(stated[1], Real):
        raise FitError(f"A Doppler spectrum needs both {RADAR_OPTIONS}.")
    frequency, interval = float(stated[0]), float(stated[1])
    if not 1 <= frequency <= 100:
        raise FitError(f"{_FREQUENCY} is in MHz, from 1 to 100, not {frequency:g}.")
    longest = 0.5 / (bragg.bragg_frequency(frequency) * (1 + 2 * FIRST_ORDER))
    if not 1e-6 <= interval <= longest:
        raise FitError(
            f"{_INTERVAL} is in seconds, and at {frequency:g} MHz it must be from 1e-6 to "
            f"{longest:.2f} for the spectrum to hold the Bragg lines, not {interval:g}."
        )
    return frequency, interval


def can_show_lines(radar: RadarSettings, samples: int) -> bool:
    """Return whether the radar's settings are known, and records this long resolve its lines."""
    try:
        frequency, interval = check_radar(radar)
    except FitError:
        return False
    return spectra.resolves_lines(frequency, interval, min(radar.run_length or samples, samples))


class SpectraAlone(RecordSet):
    """SpectraAlone stands for records of which only the Welch spectra were computed."""

    def __init__(self, doppler: Floats, power: Floats, samples: int) -> None:
        super().__init__(np.broadcast_to(np.complex128(np.nan), (len(power), samples)))
        self.welch = doppler, power


def _welch(
    records: RecordSet, frequency: float, interval: float, run_length: int | None
) -> tuple[Floats, Floats]:
    if isinstance(records, SpectraAlone):
        return records.welch
    return spectra.welch(records.iq, frequency, interval, run_length, records.helpers)


def welch_of(records: RecordSet, radar: RadarSettings) -> tuple[Floats, Floats]:
    """Return the ascending Doppler in Hz, and each record's power in each bin."""
    return records.cached(_welch, *check_radar(radar), radar.run_length)


def _analysed(
    records: RecordSet,
    frequency: float,
    interval: float,
    run_length: int | None,
    percentile_floor: bool,
) -> Spectra:
    doppler, power = records.cached(_welch, frequency, interval, run_length)

    def analyse(part: slice) -> Spectra:
        return spectra.analyse(doppler, power[part], frequency, percentile_floor)

    if len(power) <= _SPECTRA_AT_ONCE:
        return analyse(slice(None))
    whole = analyse(slice(1)).take(np.zeros(len(power), int))  # which has room for them all
    records.helpers.map_parts(
        lambda part: whole.put(part, analyse(part)), len(power), _SPECTRA_AT_ONCE
    )
    return whole


def spectra_of(records: RecordSet, radar: RadarSettings, percentile_floor: bool = False) -> Spectra:
    """Return the records' analysed spectra, which are cached so that the methods share them."""
    return records.cached(_analysed, *check_radar(radar), radar.run_length, percentile_floor)


def read_from_spectra(
    records: RecordSet, spectra: Spectra, read: Callable[[Spectra], Floats]
) -> Floats:
    """Return a row for each record, by calling ``read`` on a few spectra at a time."""
    if len(spectra.nu) <= _SPECTRA_AT_ONCE:
        return read(spectra)
    parts = records.helpers.map_parts(
        lambda part: read(spectra.take(part)), len(spectra.nu), _SPECTRA_AT_ONCE
    )
    return np.concatenate(parts)


def share_spectra(records: RecordSet, rows: Mask, some: RecordSet) -> None:
    """Copy the Welch spectra of the selected ``rows`` of ``records`` into the cache of ``some``.

    The Bragg lines are not copied, since finding them again is quick. Keeping them would add twice
    the spectra's size to a search's peak memory.
    """
    if can_show_lines(records.radar, records.iq.shape[1]):
        settings = (*check_radar(records.radar), records.radar.run_length)
        doppler, power = welch_of(records, records.radar)
        some.remember((doppler, power[rows]), _welch, *settings)


def lines_in(records: RecordSet) -> Mask | None:
    """Return a mask of the records that show a Bragg line, or None if that cannot be told."""
    if not len(records.iq) or not can_show_lines(records.radar, records.iq.shape[1]):
        return None
    return spectra_of(records, records.radar).has_line


def misplaced_lines(records: RecordSet) -> str | None:
    """Return a warning if the Bragg lines' spacing contradicts the radar's settings, or None."""
    radar = records.radar
    if not can_show_lines(radar, records.iq.shape[1]):
        return None
    frequency, interval = check_radar(radar)
    doppler, power = welch_of(records, radar)
    some = power[:: max(len(power) // _SPACING_RECORDS, 1)]
    spacings = spectra.line_spacings(doppler, some, frequency)
    if len(spacings) < _FEWEST_SPACINGS:
        return None
    lower, spacing, upper = np.percentile(spacings, (25, 50, 75))
    if abs(spacing - 1) <= _SPACING_ERROR or lower <= 1 <= upper:
        return None
    found = (
        f"The Bragg lines are {spacing:.3f} times as far apart as {frequency:g} MHz and a sample "
        f"interval of {interval:g} s would put them"
    )
    in_header = radar.in_header()
    if in_header and in_header.differences(radar):
        return (
            f"{found}. The radar's own header states {in_header.radar_frequency:g} MHz and "
            f"{in_header.sample_interval:g} s: leave out {_FREQUENCY} and {_INTERVAL}."
        )
    is_steady = upper - lower < abs(spacing - 1) / 2  # a wrong setting moves every record's alike
    if in_header or not is_steady:
        return f"{found}. {_SIDELOBES}"
    return (
        f"{found}, so one of those is wrong, and a spectral method will not hold on new hours. The "
        f"lines suit {option('sample_interval', f'{interval * spacing:.3g}')}, or else "
        f"{option('radar_frequency', f'{frequency * spacing**2:.3g}')}: look up the radar's exact "
        "figures."
    )
