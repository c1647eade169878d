"""``make test-gpu``: the full benchmark, the tests that need a device, and compute-sanitizer.

A GPU node may have no network. So this imports the standard library alone, asks pip only for what
cannot be imported, and runs whatever it can if that fails. The argument is CUDA's major version.
"""

import importlib.util
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import time
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).parents[1]
EXTRA_PACKAGES = ROOT / "build/gpu-node"  # a virtual environment, made only if it is needed
UNUSED = ("optuna", "geographiclib", "cloudpickle")  # of the base dependencies
SANITIZERS = ("memcheck", "racecheck")


def missing_requirements(cuda):
    """Return the requirement, from ``pyproject.toml``, of each needed package that is absent."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    pytest = [each for each in extras["test"] if each.startswith("pytest>")]
    missing = []
    for requirement in project["dependencies"] + pytest + extras[f"cuda{cuda}"] + extras["report"]:
        module = re.match(r"cupy|[\w-]+", requirement)[0].replace("-", "_")
        if module not in UNUSED and not importlib.util.find_spec(module):
            missing.append(requirement)
    return missing


def python_with(requirements):
    """Return a Python that has this one's packages and, if pip can get them, these too."""
    if not requirements:
        return sys.executable
    print(f"Installing {', '.join(requirements)} into {EXTRA_PACKAGES}.", flush=True)
    venv.create(EXTRA_PACKAGES, symlinks=True)
    places = {"base": EXTRA_PACKAGES, "platbase": EXTRA_PACKAGES}
    ours = [path for path in sys.path if path.endswith("-packages")]
    inherited = "".join(f"import site; site.addsitedir({path!r})\n" for path in ours)
    Path(sysconfig.get_path("purelib", "venv", places), "inherited.pth").write_text(inherited)
    python = str(EXTRA_PACKAGES / "bin/python")
    impatient = ["--retries", "1", "--timeout", "10"]
    if not succeeds([python, "-m", "pip", "install", "--quiet", *impatient, *requirements]):
        print("They could not be installed. Going on with what is here.", flush=True)
    return python


def sanitizer():
    """Return the path of compute-sanitizer, which CUDA's toolkit may leave off the PATH."""
    name = "compute-sanitizer"
    return shutil.which(name) or shutil.which(name, path="/usr/local/cuda/bin")


def commands(python, out):
    """Return each step's command by its name. The benchmark is first, in case time runs out."""
    wese, on_the_gpu = [python, "-m", "wese_gpu"], ["--backend", "cuda"]
    steps = {
        "The full benchmark": [*wese, "benchmark", "--full", "--out", out, *on_the_gpu],
        "The tests": [python, "-m", "pytest", "-m", "gpu", "--require-gpu", "-q", "-rfE"],
    }
    for tool in SANITIZERS if (program := sanitizer()) else ():
        checked = [program, "--tool", tool, "--error-exitcode", "1"]
        steps[f"compute-sanitizer's {tool}"] = [*checked, *wese, "doctor", *on_the_gpu]
    return steps


def succeeds(command):
    print(f"\n$ {shlex.join(command)}", flush=True)
    return subprocess.run(command, cwd=ROOT).returncode == 0


def main(cuda):
    """Run every step, whether or not an earlier one fails, and return the exit status."""
    python = python_with(missing_requirements(cuda))
    steps = commands(python, time.strftime("wese-benchmark-%Y%m%d-%H%M%S"))
    passed = {name: succeeds(command) for name, command in steps.items()}
    print()
    for name, has_passed in passed.items():
        print(f"{name}: {'passed' if has_passed else 'FAILED'}.")
    if not sanitizer():
        print("compute-sanitizer was not found, so memcheck and racecheck did not run.")
    return 0 if all(passed.values()) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
