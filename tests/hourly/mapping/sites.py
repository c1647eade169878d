"""For the tests of a small simulated site."""

import shutil

HOURS = 50
SMALL_GRID = ("--windows", 16, "--samples", 256, "--ridge", 0.01, "--smoothing", "2:3")


def searching(home, out):
    return "search", home / "beam.npz", "--buoy", home / "buoy.csv", "--out", out, "--no-report"


def maps_in(folder):
    import xarray  # here, since conftest.py imports this file on a GPU node that may lack it

    with xarray.open_mfdataset(sorted(folder.glob("*.nc"))) as data:
        return data.load()


def bring(home, folder, hours):
    folder.mkdir(exist_ok=True)
    files = sorted((home / "sort").iterdir())
    return [shutil.copy(files[hour], folder) for hour in hours]
