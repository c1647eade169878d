"""This module logs what a person should know about new estimates."""

import logging

import numpy as np

from wese_gpu.echo.quality import BAD_RECORD, NO_LINE, ONE_CHANNEL
from wese_gpu.echo.spectra import WEAK_SNR
from wese_gpu.models.estimates import flags
from wese_gpu.models.estimates.series import Rules
from wese_gpu.models.estimates.table import HourTable
from wese_gpu.models.skill import NO_SKILL_WARNING
from wese_gpu.terms import either, note
from wese_gpu.utils.arrays import Array, Ints, Times
from wese_gpu.utils.text import listed

log = logging.getLogger("wese_gpu")
_AS_REAL = either("--real-data real", 'real_data="real" to read_radar')
# marks a warning that the flags already carry, and that needs no action
ROUTINE = {"routine": True}
_ROUTINE_FLAGS = {
    flags.NEGATIVE: "are negative, which no sea is, and are flagged.",
    flags.WEAK_ECHO: (
        f"rest on a weak echo, under {WEAK_SNR:g} dB over the noise, and are flagged: they may be "
        "far off."
    ),
    flags.SPREAD_LINES: (
        "rest on spread Bragg lines, as where the current varies within the beam, and are flagged: "
        "they may be far too high."
    ),
    flags.LAGGING: (
        "lag behind a sea that is changing fast, and are flagged. The column raw is nearer."
    ),
    flags.INTERFERENCE: "may have been moved by a ship, interference or clutter, and are flagged.",
    flags.DOUBTFUL_AMPLITUDE: (
        "rest on an amplitude that the noise floor or the sidebands contradict, and are flagged."
    ),
}
# after this many flagged rows in a row, a changed gain needs a person's attention
_LASTING_HOURS = 6


def name_bad_records(faults: Array, numbers: Ints, time: Times | None) -> str:
    """Return a list in words of the faulty records, each by its time or else its number."""
    bad = faults != ""
    names = numbers[bad] if time is None else np.datetime_as_string(time[bad], "s", "UTC")
    return listed(f"{name} ({fault})" for name, fault in zip(names, faults[bad], strict=True))


def log_flags(new: HourTable, rules: Rules, for_history: str = "") -> None:
    """Log a message for each flag among new rows. ``for_history`` is a short history's remedy."""

    def count(flag: str) -> int:
        return int(new.having(flag).sum())

    (low, high), of = rules.hs_range, f"of {len(new):,} estimates"
    if bad := count(BAD_RECORD):
        parts = "transmitter and the receiver" if NO_LINE in new.fault else "receiver"
        remedy = f"If it goes on, check the {parts}."
        if (new.fault == ONE_CHANNEL).all():
            remedy += f" If the radar gives a real signal, add {_AS_REAL}."
        names = name_bad_records(new.fault, new.record, new.time)
        note(f"{bad:,} of {len(new):,} records are bad, and have no Hs: {names}. {remedy}")
    if short := count(flags.SHORT_HISTORY):
        log.log(
            logging.WARNING if new.having(flags.SHORT_HISTORY)[-1] else logging.INFO,
            f"{short:,} {of} have less history than the {rules.smoothing[1]} records that the "
            f"model smooths over, so they are less accurate than its score, and are flagged. "
            + for_history,
            extra=ROUTINE,
        )
    if outside := int(((new.hs < low) | (new.hs > high)).sum()):
        log.warning(
            f"{outside:,} {of} lie outside the training range of {low:.2f} to {high:.2f} m, and "
            "are flagged.",
            extra=ROUTINE,
        )
    warn_past_theory(int((new.hs > rules.highest).sum()), of, rules)
    for flag, meaning in _ROUTINE_FLAGS.items():
        if flagged := count(flag):
            log.warning(f"{flagged:,} {of} {meaning}", extra=ROUTINE)


def lasting_faults(table: HourTable, rules: Rules) -> list[str]:
    """Return a message for each fault that will spoil a table's rows until a person acts."""
    said = [NO_SKILL_WARNING] if rules.lacks_skill else []
    if cause := _amplitude_fault(table):
        said.append(
            f"The last {_LASTING_HOURS} estimates or more are flagged, and {cause}. Have the radar "
            "checked. If it is sound, or is to stay so, train a model on hours that include these, "
            "or one by wese search --protocol auto --no-amplitude."
        )
    return said


def _amplitude_fault(table: HourTable) -> str:
    """Return the likely cause if the last records' amplitudes all err one way, or else "".

    The flags alone cannot show that, since smoothing carries one record's flag into later rows.
    """
    last = np.flatnonzero(~np.isnan(table.hs))[-_LASTING_HOURS:]
    if len(last) < _LASTING_HOURS or not table.having(flags.DOUBTFUL_AMPLITUDE)[last].all():
        return ""
    if (table.amplitude_shift[last] > 0).all():
        return "seem too high: the radar's gain, power or noise may have risen"
    if (table.amplitude_shift[last] < 0).all():
        return (
            "seem too low: the radar's gain or power may have fallen, or a storm is higher than "
            "the amplitude shows"
        )
    return ""


def warn_past_theory(count: int, what: str, rules: Rules) -> None:
    """Warn that ``count`` estimates are too high for the method's theory, unless there are none."""
    if count:
        log.warning(
            f"{count:,} {what} are past the limit of second-order theory, which is "
            f"{rules.highest:.1f} m at this frequency. They are flagged as outside the range: the "
            "sea may be higher than they and their intervals say."
        )
