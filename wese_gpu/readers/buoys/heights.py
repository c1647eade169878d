"""This module turns a column of any kind of file into one series of heights in metres."""

import numpy as np

from wese_gpu.errors import WeseError
from wese_gpu.readers import naming
from wese_gpu.readers.buoys import outages, quality_codes, selection, units
from wese_gpu.readers.clocks.unread import possible_times
from wese_gpu.readers.series import Buoy, Notes, Options
from wese_gpu.readers.tables.table import Table
from wese_gpu.utils.arrays import Floats, Mask, Times

_HIGHEST = 30.0  # metres; the highest Hs that a buoy has measured is 19
_CODES = (9.99, 99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 32767, 65535)


def one_series(table: Table, hs: int, time: Times | None, options: Options, notes: Notes) -> Buoy:
    """Return column ``hs`` in metres, with NaN for a missing, flagged or impossible reading."""
    rows = selection.hs_rows(table, hs, options, notes)
    table, time = table.take(rows), None if time is None else time[rows]
    values = table.numbers(hs)
    declared = naming.fill_values(table.title)
    values[np.isin(values, declared)] = np.nan
    if (down := outages.written_as_zeros(table, hs, values)).any():
        notes.add(
            f"{table.source}: {down.sum():,} rows are zero in Hs and in another measurement. That "
            "is an outage and no calm, so they count as missing."
        )
        values[down] = np.nan
    selection.check_names(table, hs, ~np.isnan(values))
    metres = values * units.metres_per(table, hs, options, notes)
    present = _present(values, metres)
    flagged = present.copy()  # a flag on a missing value says nothing of its scale
    flagged[present] = ~quality_codes.passed(table.take(present), hs, options, notes)
    metres[~present | flagged] = np.nan
    if time is not None:
        selection.check_times(table, hs, metres, time)
    unread = possible_times(table, hs) if time is None else []
    return Buoy(
        table.source, _possible(metres, present, flagged, table.source, notes), time, unread
    )


def has_readings(values: Floats) -> bool:
    """Return whether a column holds anything but gaps and the codes for gaps."""
    coded = np.isclose(values[:, None], _CODES, rtol=1e-7).any(axis=1)
    return bool(((values >= 0) & ~coded).any())


def spectral_first(candidates: dict[int, str], source: str, notes: Notes) -> list[int]:
    """Return the candidates' indices, without H1/3 if a spectral Hs is among them.

    A radar sees the spectrum, so the spectral height is the better match.
    """
    counted = [place for place, name in candidates.items() if naming.is_highest_third(name)]
    spectral = [place for place in candidates if place not in counted]
    if counted and len(spectral) == 1:
        notes.add(
            f"{source}: {candidates[counted[0]]} is the mean of the highest third of the waves, so "
            f"{candidates[spectral[0]]} is used before it (--hs-variable)."
        )
    return spectral or counted


def _present(values: Floats, metres: Floats) -> Mask:
    """Return a mask of the values that are readings, and not codes for a gap.

    99 cm is a wave and 99 m is not, so a code must also be far above the other readings.
    """
    coded = np.isclose(values[:, None], _CODES, rtol=1e-7).any(axis=1)
    present = np.isfinite(values) & (values >= 0)
    plausible = metres[present & ~coded & (metres <= _HIGHEST)]
    return present & ~(coded & ((metres > _HIGHEST) | (metres > 3 * plausible.max(initial=0))))


def _possible(metres: Floats, present: Mask, flagged: Mask, source: str, notes: Notes) -> Floats:
    kept, too_high = ~np.isnan(metres), metres > _HIGHEST
    if too_high.sum() > max(0.05 * kept.sum(), 1):
        raise WeseError(
            f"{source}: {too_high.sum()} of {kept.sum()} values are over {_HIGHEST:g} m, so they "
            "are not wave heights in metres. Give their unit with --hs-unit, or another column "
            "with --hs-variable."
        )
    reasons = {"missing": ~present, "flagged bad": flagged, f"over {_HIGHEST:g} m": too_high}
    counted = ", ".join(f"{mask.sum():,} {why}" for why, mask in reasons.items() if mask.any())
    # A file of a single record may lack its Hs. That record is dropped later.
    if len(metres) != 1 and not (kept & ~too_high).any():
        raise WeseError(
            f"{source} has no valid reading: of its {len(metres):,} rows, {counted or 'none'}. "
            "Use another period or file"
            + (", or --good-flags to accept those flags." if flagged.any() else ".")
        )
    if counted:
        notes.add(f"{source}: of {len(metres):,} readings, {counted}.")
    return np.where(too_high, np.nan, metres)
