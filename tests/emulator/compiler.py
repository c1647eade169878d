"""Builds CUDA source with the host's C++ compiler, and reads its kernels' signatures."""

import ctypes
import functools
import hashlib
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from filelock import FileLock

COMPILER = shutil.which(os.environ.get("CXX", "c++"))
SHARED_BUILDS = "WESE_TEST_BUILDS"  # the variable that names a test run's folder of libraries
MODES = {
    "plain": ["-O2", "-ffp-contract=off"],
    "fused": ["-O2", "-ffp-contract=fast", "-march=native"],  # multiply-adds, as on a device
    "address": ["-O1", "-g", "-fsanitize=address"],
    "count": ["-O2", "-DCOUNT_FLOAT64"],
    "races": ["-O1", "-fsanitize=thread"],
}
_KERNEL = re.compile(
    r'extern "C" __global__ void __launch_bounds__\((\w+)[, \w]*\) (\w+)\(([^)]*)\)'
)


_MMA = re.compile(
    r'asm volatile\("mma\.sync\.aligned\.(m8n8k4|m16n8k4)\.row\.col(?:\.f64){4} '
    r'((?:\{[%\d, ]+\}(?:, )?){4});"([^;]*)\);'
)
_RSQRT = re.compile(r'asm\("rsqrt\.approx\.ftz\.f64 %0, %1;" : "=d"\((\w+)\) : "d"\((\w+)\)\);')


def _translated(statement):
    """The instruction's operands, as its template numbers them. Any other PTX does not compile."""
    shape, template, constraints = statement.groups()
    operands = re.findall(r'"[+=]?d"\(([^)]+)\)', constraints)
    in_order = [operands[int(place)] for place in re.findall(r"%(\d)", template)]
    call = f"MMA_{shape.upper()}({', '.join(in_order)})"
    return call + "\n" * statement[0].count("\n")


def signatures(code, options):
    """For each kernel: its bound on threads, and the (C type, is a pointer) of each parameter."""
    constants = dict(option[2:].split("=") for option in options if option.startswith("-D"))
    constants |= dict(re.findall(r"#define (\w+) (\d+)\b", code))
    found = {}
    for bound, name, parameters in _KERNEL.findall(code):
        kinds = [re.sub(r"\b(const|__restrict__)\b|\w+\s*$", "", p) for p in parameters.split(",")]
        types = [(kind.replace("*", "").strip(), "*" in kind) for kind in kinds]
        found[name] = (int(constants.get(bound, bound)), types)
    return found


def run(*arguments):
    """The compiler, for a shared library."""
    built = subprocess.run([COMPILER, "-fPIC", *arguments], capture_output=True, text=True)
    assert built.returncode == 0, built.stderr


def write_library(code, options, mode, library):
    """The code as a shared library, with a ``launch_NAME`` for each kernel."""
    exports = "".join(f"EXPORT({name})\n" for name in signatures(code, options))
    here, source, compiled = Path(__file__).parent, *map(library.with_suffix, (".cpp", ".o"))
    translated = _RSQRT.sub(r"\1 = rsqrt_approx_ftz(\2);", _MMA.sub(_translated, code))
    if mode == "count":
        translated = f'#include "{here}/counting.hpp"\n{translated}'
    source.write_text(f"{translated}\n{exports}")
    run(*options, *MODES[mode], "-include", here / "runtime.hpp", "-c", source, "-o", compiled)
    # Linked without -fsanitize=thread, so that the hooks are ours.
    linked = ["-O2", "-std=c++17", here / "races.cpp"] if mode == "races" else MODES[mode]
    run("-shared", compiled, *linked, "-o", library)


@functools.cache
def build(code, options, mode):
    """Return that library, loaded. It is built once for all the processes of a test run."""
    name = hashlib.sha256(repr((code, options, mode)).encode()).hexdigest()
    with tempfile.TemporaryDirectory() as own_folder:
        library = Path(os.environ.get(SHARED_BUILDS, own_folder), f"{name}.so")
        with FileLock(library.with_suffix(".lock")):
            if not library.exists():
                write_library(code, options, mode, library.with_suffix(".partial"))
                library.with_suffix(".partial").rename(library)
        return ctypes.CDLL(str(library))
