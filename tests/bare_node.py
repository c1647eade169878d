"""A Python that lacks the packages which a GPU node without a network may lack."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
# The full benchmark and the tests marked ``gpu`` must do without all of these.
MAY_LACK = (
    "optuna", "netCDF4", "geographiclib", "distributed", "openpyxl", "h5py", "xarray", "sklearn",
    "compliance_checker", "matplotlib",
)  # fmt: skip
ALL_BUT_PLOTS = tuple(package for package in MAY_LACK if package != "matplotlib")


def environment(folder, then="", hidden=ALL_BUT_PLOTS):
    """Return the variables under which every Python hides these packages, and ``then`` runs."""
    hiding = f"import sys; sys.modules.update(dict.fromkeys({hidden!r}))"
    Path(folder, "sitecustomize.py").write_text(f"{hiding}\n{then}\n")
    return {"PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)]), "WESE_REQUIRE_TOOLS": ""}


def python(*arguments, environment):
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        env=os.environ | environment,
        cwd=ROOT,
        capture_output=True,
        text=True,
        timeout=1500,
    )
