"""Sizes past which input is refused before anything is allocated for it."""

from wese_gpu.errors import WeseError

SAMPLES = 1_000_000_000  # values in one array: 27 years of hourly records of 4096
UNPACKED_BYTES = 32 * 2**30
TABLE_BYTES = 2 * 2**30  # a buoy table, which is held as text
FILES = 2_000_000
AXIS_VALUES = 1_000_000
SCORES_PER_FIT = 100_000  # ridge values times smoothers times smoothing lengths
FITS = 100_000_000
CONFIGURATIONS = 1_000_000_000
SAMPLED_CONFIGURATIONS = 100_000_000  # an Optuna search holds its scores in memory
MAGNITUDE = 1e100  # squares, and sums of squares, must stay finite


def check(size: int, limit: int, subject: str, unit: str, remedy: str) -> None:
    """Refuse ``subject`` if its size is past the limit."""
    if size > limit:
        raise WeseError(f"{subject} holds {size:,} {unit}; the limit is {limit:,}. {remedy}")
