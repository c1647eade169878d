"""What a person should be told of new rows."""

import logging

import numpy as np

from wese_gpu.echo.quality import BAD_RECORD, NO_LINE, ONE_CHANNEL
from wese_gpu.models.estimates import flags
from wese_gpu.models.estimates.series import WEAK_SNR, Rules
from wese_gpu.models.estimates.table import HourTable
from wese_gpu.utils.text import listed

log = logging.getLogger("wese_gpu")
ROUTINE = {"routine": True}  # marks a warning that the flags carry, and nobody need act on


def name_bad_records(table: HourTable) -> str:
    """Each by its time or its number, with its fault."""
    bad = table.take(table.fault != "")
    names = bad.record if bad.time is None else np.datetime_as_string(bad.time, "s", "UTC")
    return listed(f"{name} ({fault})" for name, fault in zip(names, bad.fault, strict=True))


def remark_on(new: HourTable, rules: Rules, for_history: str = "") -> None:
    """Log what the rows' flags mean. ``for_history`` is the remedy for too short a one."""

    def count(flag: str) -> int:
        return int(new.having(flag).sum())

    (low, high), of = rules.hs_range, f"of {len(new):,} estimates"
    if bad := count(BAD_RECORD):
        parts = "transmitter and the receiver" if NO_LINE in new.fault else "receiver"
        remedy = f"If it goes on, check the {parts}."
        if (new.fault == ONE_CHANNEL).all():
            remedy += " If the radar gives a real signal, add --real-data real."
        log.warning(
            f"{bad:,} of {len(new):,} records are bad, and have no Hs: {name_bad_records(new)}. "
            + remedy
        )
    if short := count(flags.SHORT_HISTORY):
        log.log(
            logging.WARNING if new.having(flags.SHORT_HISTORY)[-1] else logging.INFO,
            f"{short:,} {of} have less history than the {rules.smoothing[1]} records that the "
            f"model smooths over, so they are less accurate than its score, and are flagged. "
            + for_history,
            extra=ROUTINE,
        )
    if negative := count(flags.NEGATIVE):
        log.warning(
            f"{negative:,} {of} are negative, which no sea is, and are flagged.", extra=ROUTINE
        )
    if outside := int(((new.hs < low) | (new.hs > high)).sum()):
        log.warning(
            f"{outside:,} {of} lie outside the training range of {low:.2f} to {high:.2f} m, and "
            "are flagged.",
            extra=ROUTINE,
        )
    remark_on_theory(int((new.hs > rules.highest).sum()), of, rules)
    if weak := count(flags.WEAK_ECHO):
        log.warning(
            f"{weak:,} {of} rest on a weak echo, under {WEAK_SNR:g} dB over the noise, and are "
            "flagged: they may be far off.",
            extra=ROUTINE,
        )
    if spread := count(flags.SPREAD_LINES):
        log.warning(
            f"{spread:,} {of} rest on spread Bragg lines, as where the current varies within the "
            "beam, and are flagged: they may be far too high.",
            extra=ROUTINE,
        )


def remark_on_theory(count: int, what: str, rules: Rules) -> None:
    """Warn of so many estimates that are too high for the method, if there are any."""
    if count:
        log.warning(
            f"{count:,} {what} are past the limit of second-order theory, which is "
            f"{rules.highest:.1f} m at this frequency. They are flagged as outside the range: the "
            "sea may be higher than they and their intervals say."
        )
