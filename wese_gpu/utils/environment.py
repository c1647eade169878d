"""This module describes the software and hardware that a result was produced with."""

import os
import platform
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from wese_gpu.utils import slurm
from wese_gpu.version import __version__

_PACKAGES = (
    "numpy", "scipy", "numba", "pandas", "pyarrow", "optuna", "matplotlib", "h5py", "netCDF4",
    "openpyxl", "distributed", "cupy", "cupy-cuda12x", "cupy-cuda13x",
)  # fmt: skip


def versions() -> dict[str, str]:
    """Return the versions of the installed packages that we use, without importing them."""
    return dict(_versions())


@cache
def _versions() -> dict[str, str]:
    return {"wese-gpu": __version__, "python": platform.python_version()} | installed(_PACKAGES)


def installed(packages: Iterable[str]) -> dict[str, str]:
    """Return the version of each of the ``packages`` that is installed now."""
    found = {}
    for package in packages:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def processor() -> str:
    """Return the CPU's model name."""
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def available_cores() -> int:
    """Return the cores that this process may use. SLURM sets no affinity unless it is told to."""
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    return min(cores, slurm.granted_cores() or cores)


def peak_memory() -> int:
    """Return the most bytes that this process has held, or 0 if the system does not say."""
    with suppress(OSError):  # the figure below would start from that of the parent process
        if found := re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text()):
            return 1024 * int(found[1])
    with suppress(ImportError):
        import resource

        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        return peak if platform.system() == "Darwin" else 1024 * peak
    return 0
