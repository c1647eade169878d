"""Builds CUDA source with the host's C++ compiler, and reads its kernels' signatures."""

import ctypes
import functools
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

COMPILER = shutil.which(os.environ.get("CXX", "c++"))
_KERNEL = re.compile(
    r'extern "C" __global__ void __launch_bounds__\((\w+)[, \d]*\) (\w+)\(([^)]*)\)'
)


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


@functools.cache
def build(code, options, sanitize):
    """The code as a loaded library, with a ``launch_NAME`` for each kernel."""
    exports = "".join(f"EXPORT({name})\n" for name in signatures(code, options))
    flags = ["-O1", "-g", "-fsanitize=address"] if sanitize else ["-O2"]
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(folder, "kernels.cpp"), Path(folder, "kernels.so")
        source.write_text(f"{code}\n{exports}")
        runtime = Path(__file__).with_name("runtime.hpp")
        command = [COMPILER, *options, *flags, "-shared", "-fPIC", "-include", runtime, source]
        built = subprocess.run([*command, "-o", library], capture_output=True, text=True)
        assert built.returncode == 0, built.stderr
        return ctypes.CDLL(str(library))
