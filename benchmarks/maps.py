"""``wese map`` on simulated sites: its accuracy, its grades and its time."""

import argparse
import logging
import shutil
import statistics
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray

from benchmarks.common import print_machine, print_table, run_wese
from wese_gpu import Grid, Model, beamform, read_campaign, search
from wese_gpu.hourly.mapping.update import update_map
from wese_gpu.models.estimates import flags
from wese_gpu.simulation.site import SPACING, Site
from wese_gpu.utils.environment import available_cores

FIRST_SEED = 400  # lower ones have had a part in tuning
BEAMS = {"Calibrated": True, "Not calibrated": False}
TRAINING, LATER, WIDEST = 168, 72, 50
# WESE's own fits take no part in a model that ignores the amplitude, so few are searched.
GRID = Grid(windows=16, samples=256, ridge=0.01, smoothers="average,exponential", smoothing="1:30")


def train(site: Site, folder: Path, hours: int, calibrate: bool = True) -> Model:
    """On the first hours of a site that is written in the folder."""
    (km, bearing), beam = site.buoy, folder / "beam.npz"
    aim: dict[str, Any] = {"range_km": km, "bearing": bearing, "spacing": SPACING}
    beamform(folder / "sort", calibrate=calibrate, **aim).save(beam)
    return search(
        read_campaign(beam, folder / "buoy.csv"),
        grid=GRID,
        protocol="auto",
        amplitude=False,
        holdout=len(site.hs) - hours,
        out=folder / "run",
        overwrite=True,
        report=False,
    ).model


def remove_first_hours(site: Site, folder: Path, hours: int) -> None:
    """Leave the later ones in ``sort``."""
    files = sorted((folder / "sort").iterdir())
    for file in files[: len(files) // len(site.hs) * hours]:
        file.unlink()


def figures(site: Site, maps: Path, own: tuple[int, int]) -> dict[str, float]:
    """Of the later hours."""
    with xarray.open_mfdataset(sorted(maps.glob("*.nc"))) as data:
        hs, low, high, grade, bits, km, bearing = (
            data[name].to_numpy()
            for name in ("VHM0", "hs_low", "hs_high", "VHM0_QC", "flag", "RANGE", "BEARING")
        )
    first, angle = len(site.hs) - len(hs), bearing - site.boresight
    truth = site.truth(km, bearing)[first:]
    land, shadow = (f(km[:, None], angle) for f in (site.coast.is_land, site.coast.is_shadowed))
    errors, unflagged = hs - truth, grade < 3
    at_buoy = np.sqrt(np.nanmean(errors[:, own[0], own[1]] ** 2))
    counted = unflagged & ~land & (np.abs(angle) <= WIDEST)
    some = np.arange(0, len(hs), 3)
    snr = np.array([site.sideband_snr(first + int(hour), bearing) for hour in some])
    strong = (snr >= 10) & ~land & ~shadow
    spread = flags.is_set(flags.SPREAD_LINES, bits)
    within_range = ~flags.is_set(flags.OUTSIDE_RANGE, bits)
    return {
        "RMSE at the buoy (m)": at_buoy,
        f"Unflagged sea cells to {WIDEST} degrees: RMSE over the buoy's": (
            np.sqrt(np.mean(errors[counted] ** 2)) / at_buoy
        ),
        "The same cells: inside their interval": ((low <= truth) & (truth <= high))[counted].mean(),
        "Sea cells with sidebands 10 dB over the noise: unflagged": unflagged[some][strong].mean(),
        "The same cells: unflagged, and within the training range": (
            (unflagged & within_range)[some][strong].mean()
        ),
        "The same cells: spread lines": spread[some][strong].mean(),
        "Land cells: graded suspect or bad": 1 - unflagged[:, land].mean(),
        "Shadowed cells: graded suspect or bad": 1 - unflagged[:, shadow].mean(),
    }


def accuracy(seed: int) -> dict[str, dict[str, float]]:
    """One site's figures, with each of ``BEAMS``."""
    site, found = Site(TRAINING + LATER, seed), {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        site.write(folder)
        models = {beam: train(site, folder, TRAINING, flag) for beam, flag in BEAMS.items()}
        remove_first_hours(site, folder, TRAINING)
        for beam, model in models.items():
            mapped = update_map(model, folder / "sort", folder / beam, available_cores())
            found[beam] = figures(site, folder / beam, mapped.cells.own)
            rounded = np.round([*found[beam].values()], 3)
            print(seed, beam, model.method, rounded, file=sys.stderr, flush=True)
    return found


def timing(repeats: int = 5) -> list[list[str]]:
    """Whole commands on files of Argentia's size."""
    hours = 24
    site = Site(hours + repeats + 6, FIRST_SEED, shape=(40, 12, 2048), runs=4)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        site.write(folder)
        train(site, folder, hours)
        remove_first_hours(site, folder, hours)
        files, sort = sorted((folder / "sort").iterdir()), folder / "arrived"
        sort.mkdir()
        commands = {
            "predict": ("predict", folder / "run", sort, "--out", folder / "hs.csv", "--append"),
            "map": ("map", folder / "run", sort, "--out", folder / "maps"),
        }
        runs: dict[str, list[tuple[float, float]]] = {name: [] for name in commands}
        for count in (6, *[1] * repeats):
            for _ in range(4 * count):
                shutil.move(files.pop(0), sort)
            for command, words in commands.items():
                runs[command].append(run_wese(*words))
    seconds = {name: statistics.median(s for s, _ in found[1:]) for name, found in runs.items()}
    return [
        [f"`wese {name}`", f"{seconds[name]:.2f}", f"{seconds[name] / seconds['predict']:.2f}",
         f"{found[-1][1]:.0f}", f"{found[0][0]:.1f} s, {found[0][1]:.0f} MB"]
        for name, found in runs.items()
    ]  # fmt: skip


def _mean_and_range(values: pd.Series) -> str:
    return f"{values.mean():.3f} ({values.min():.3f} to {values.max():.3f})"


def main() -> None:
    """Print the tables of docs/accuracy.md and docs/performance.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=6)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    arguments = parser.parse_args()
    logging.getLogger("wese_gpu").setLevel(logging.ERROR)
    print_machine()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.sites)
    sites = [accuracy(seed) for seed in seeds]
    tables = [pd.DataFrame([site[beam] for site in sites]) for beam in BEAMS]
    print_table(
        ["Mean (range)", *BEAMS],
        ([name, *(_mean_and_range(table[name]) for table in tables)] for name in tables[0]),
    )
    print_table(["An hour of", "Seconds", "Ratio", "MB", "Six hours at once"], timing())


if __name__ == "__main__":
    main()
