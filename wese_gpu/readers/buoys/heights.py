"""From the numbers in a file to metres: units, missing-value codes and quality flags."""

import re

import numpy as np

from wese_gpu.arrays import Array, Flags, Floats
from wese_gpu.errors import WeseError
from wese_gpu.readers import naming
from wese_gpu.readers.series import Notes, Options

_HIGHEST = 30.0  # metres; the highest Hs that a buoy has measured is 19
_CODES = (9.99, 99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 32767, 65535)
_MEDS_GOOD = {"0", "1", "5"}
# Where the OceanSITES and QARTOD scales agree that a value stands.
_GOOD = {"0", "1", "2", "5", "7", "8", "good", "pass", "passed", "ok", "valid"}
_BAD = {
    "3",
    "4",
    "6",
    "9",
    "bad",
    "fail",
    "failed",
    "suspect",
    "questionable",
    "missing",
    "invalid",
}
_BAD_MEANING = re.compile("bad|fail|suspect|questionable|missing|doubt|erroneous|invalid|reject")


def usable(
    flags: Array, name: str, options: Options, subject: str, meanings: dict[str, str]
) -> Flags:
    """Which readings their quality flags let through. An absent flag lets one through."""
    text = np.char.lower(np.char.strip(flags.astype(str)))
    labels = np.array([re.sub(r"[.,]0*$|^nan$", "", label) for label in text.tolist()])
    present = set(labels.tolist()) - {""}
    if options.good_flags is not None:
        given = options.good_flags
        items = given.split(",") if isinstance(given, str) else given
        good = present if given == "all" else {str(item).strip().lower() for item in items}
    elif meanings:
        good = {
            flag for flag, meaning in meanings.items() if not _BAD_MEANING.search(meaning.lower())
        }
    elif naming.key(name) == "qflag":
        good = _MEDS_GOOD
    elif present - _GOOD - _BAD or present == {"0", "1"}:
        raise WeseError(
            f"{subject}: the quality flag {name} takes the values "
            f"{', '.join(sorted(present)[:10])}, and which of them mean good is ambiguous. Name "
            "those with --good-flags, or pass --good-flags all."
        )
    else:
        good = _GOOD
    return np.isin(labels, [*good, ""])


def to_metres(
    values: Floats, unit: str, passed: Flags | None, options: Options, subject: str, notes: Notes
) -> Floats:
    """Heights in metres, with NaN for each that is coded missing, flagged or impossible."""
    unit = (options.hs_unit or unit).strip(" ()[]").lower()
    if unit and unit not in naming.METRES:
        raise WeseError(f"{subject}: the unit {unit!r} is unknown. Give --hs-unit m, cm, mm or ft.")
    factor = naming.METRES.get(unit, 1.0)
    if factor != 1:
        notes.add(f"Hs is converted from {unit} to metres.")

    # 99 cm is a wave and 99 m is not, so a code must also stand far above the other readings.
    coded = np.isclose(values[:, None], _CODES, rtol=1e-7).any(axis=1)
    present = np.isfinite(values) & (values >= 0)
    plausible = values[present & ~coded & (values * factor <= _HIGHEST)]
    present &= ~(coded & ((values * factor > _HIGHEST) | (values > 3 * plausible.max(initial=0))))
    flagged = present & ~passed if passed is not None else np.zeros_like(present)
    kept = present & ~flagged
    too_high = kept & (values * factor > _HIGHEST)
    if too_high.sum() > max(0.05 * kept.sum(), 1):
        raise WeseError(
            f"{subject}: {too_high.sum()} of {kept.sum()} values are over {_HIGHEST:g} m, so they "
            "are not wave heights in metres. Give their unit with --hs-unit, or another column "
            "with --hs-variable."
        )
    reasons = {"missing": ~present, "flagged bad": flagged, f"over {_HIGHEST:g} m": too_high}
    counted = ", ".join(f"{mask.sum():,} {why}" for why, mask in reasons.items() if mask.any())
    # A file that is one record's may lack its Hs: that pair is dropped later.
    if len(values) != 1 and not (kept & ~too_high).any():
        raise WeseError(
            f"{subject} has no valid reading: of its {len(values):,} rows, {counted or 'none'}. "
            "Use another period or file"
            + (", or --good-flags to accept those flags." if flagged.any() else ".")
        )
    if counted:
        notes.add(f"{subject}: of {len(values):,} readings, {counted}.")
    return np.where(kept & ~too_high, values * factor, np.nan)
