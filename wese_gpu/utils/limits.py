"""This module has the sizes above which input is refused, before any memory is allocated."""

import os
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from wese_gpu.errors import WeseError

SAMPLES = 1_000_000_000  # values in one array: 27 years of hourly records of 4096
UNPACKED_BYTES = 32 * 2**30
FILES = 2_000_000
AXIS_VALUES = 1_000_000
SCORES_PER_FIT = 100_000  # ridge values times smoothers times smoothing lengths
FAMILIES = 1_000_000  # of an exhaustive search, which keeps a unit's name or more for each
SHARDS = 10_000
FITS = 100_000_000
CONFIGURATIONS = 1_000_000_000
SAMPLED_CONFIGURATIONS = 100_000_000  # an Optuna search holds its scores in memory
MAGNITUDE = 1e100  # squares, and sums of squares, must stay finite


def check(size: int, limit: int, subject: str, unit: str, remedy: str) -> None:
    """Refuse ``subject`` if its size is past the limit."""
    if size > limit:
        raise WeseError(f"{subject} holds {size:,} {unit}; the limit is {limit:,}. {remedy}")


def check_memory(needed: int, subject: str, remedy: str) -> None:
    """Refuse ``subject`` if it needs more bytes than this process can have."""
    if needed > 2**25 and needed > (free := free_memory()):
        raise WeseError(
            f"{subject} needs about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is "
            f"free. {remedy}"
        )


def check_disk(needed: int, place: Path, subject: str, remedy: str) -> None:
    """Refuse ``subject`` if it needs more bytes than are free where ``place`` is, or would be."""
    existing = next(path for path in (place, *place.absolute().parents) if path.exists())
    if needed > (free := shutil.disk_usage(existing).free):
        raise WeseError(
            f"{subject} needs about {needed / 1e9:,.1f} GB of disk, and {free / 1e9:,.1f} GB is "
            f"free at {place}. {remedy}"
        )


def free_memory() -> int:
    """Return the bytes left to this process by the machine, by ``ulimit`` and by its cgroup."""
    return max(min(_headrooms(), default=sys.maxsize), 0)


def _headrooms() -> Iterator[int]:
    def field(text: str, name: str, unit: int = 1024) -> int:
        found = re.search(rf"^{name}:?\s+(\d+)", text, re.MULTILINE)
        return int(found[1]) * unit if found else sys.maxsize

    with suppress(OSError, ValueError, AttributeError):
        if not Path("/proc/meminfo").exists():
            yield os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
            return
        machine, ours, caps, groups = (
            Path("/proc", name).read_text(errors="replace")
            for name in ("meminfo", "self/status", "self/limits", "self/cgroup")
        )
        yield field(machine, "MemAvailable") + field(machine, "SwapFree")
        yield field(caps, "Max address space", 1) - field(ours, "VmSize")
        yield field(caps, "Max data size", 1) - field(ours, "VmData")
        for controller, group in re.findall(r"^\d+:(memory|):/(.*)", groups, re.MULTILINE):
            name = "memory.limit_in_bytes" if controller else "memory.max"
            for level in (Path(group), *Path(group).parents):
                with suppress(OSError, ValueError):
                    cap = int(Path("/sys/fs/cgroup", controller, level, name).read_text())
                    yield cap - field(ours, "RssAnon")
