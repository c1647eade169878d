"""The product on a real WERA's echoes: its map, and the search's exactness.

The folder is Actimar's example from univ-tln/sort2radial: ``usort/``, ``conf_WERA.ant`` and that
software's currents. No Hs comes with it, so this measures behaviour and not accuracy.
"""

import argparse
import logging
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray

from benchmarks.common import print_table
from wese_gpu import Campaign, beamform, search
from wese_gpu.core.backends.contract import Problem
from wese_gpu.core.backends.svd import reference_scores
from wese_gpu.core.family import Family
from wese_gpu.core.split import Split
from wese_gpu.diagnostics.timing import paper_batch
from wese_gpu.hourly.mapping.first_look import model_at
from wese_gpu.hourly.mapping.update import update_map
from wese_gpu.models.estimates import flags
from wese_gpu.readers.beamforming.antennas import positions_of
from wese_gpu.readers.beamforming.geometry import centres, weights_for
from wese_gpu.readers.radars import wera
from wese_gpu.readers.series import Notes
from wese_gpu.utils.arrays import Floats, Mask
from wese_gpu.utils.environment import available_cores

BORESIGHT, CHECKED = 249, 500
TARGET: dict[str, Any] = {"range_km": 42, "bearing": BORESIGHT}
BEAMS: dict[str, dict[str, Any]] = {
    "Plain": {},
    "`--calibrate`": {"calibrate": True},
    "`--taper hamming`": {"taper": "hamming"},
    "Both": {"calibrate": True, "taper": "hamming"},
}


def open_sea(folder: Path, km: Floats, bearing: Floats) -> Mask:
    """(ranges, bearings) the cells beyond the islands, where the other software found currents."""
    currents = np.loadtxt(next(folder.glob("*.rad")), skiprows=7)
    near_in_range = np.abs(km[:, None, None] - currents[:, 2]) <= 2.3
    near_in_bearing = np.abs(bearing[:, None] - currents[:, 3]) <= 2
    has_currents = (near_in_range & near_in_bearing).sum(axis=2) >= 3
    in_sector = ((km >= 33) & (km <= 55))[:, None] & (np.abs(bearing - BORESIGHT) <= 50)
    return np.asarray(has_currents & in_sector)


def first_look(folder: Path, out: Path, files: str | None = None, **beam: Any) -> xarray.Dataset:
    """The uncalibrated map of the files, with these further arguments of ``beamform``."""
    antennas = folder / "conf_WERA.ant"
    formed = beamform(folder / "usort", antennas=antennas, files=files, **TARGET | beam)
    formed.save(out / "beam.npz")
    update_map(model_at(out / "beam.npz"), folder / "usort", out, available_cores(), files)
    return xarray.load_dataset(next(out.glob("*.nc"))).isel(TIME=0)


def figures(folder: Path, hour: xarray.Dataset) -> dict[str, float]:
    """Shares of a map's cells, and the open sea's Hs in metres."""
    hs, grade = hour.VHM0.to_numpy(), hour.VHM0_QC.to_numpy()
    sea = open_sea(folder, hour.RANGE.to_numpy(), hour.BEARING.to_numpy())
    usable = grade < flags.SUSPECT
    is_intruded = flags.is_set(flags.INTERFERENCE, hour.flag.to_numpy())
    low, middle, high = np.percentile(hs[sea & usable], (5, 50, 95))
    return {
        "Open sea graded under 4": (grade[sea] < flags.BAD).mean(),
        "Open sea graded under 3": usable[sea].mean(),
        "Open sea flagged as interference": is_intruded[sea].mean(),
        "All cells graded under 3: over 5 m": (hs[usable] > 5).mean(),
        "Open sea under 3: Hs (m), 5th percentile": low,
        "Its median": middle,
        "Its 95th percentile": high,
    }


def cells_as_campaign(folder: Path, hs: Floats) -> Campaign:
    """A cell's plain beam for each Hs, scaled to it. Results on it test the computation alone."""
    with wera.opened(folder / "usort", None, Notes()) as (settings, pieces):
        samples = np.concatenate([piece.cells(0, settings.ranges) for piece in pieces], axis=2)
    positions = positions_of(settings, None, folder / "conf_WERA.ant", Notes())
    bearings = BORESIGHT + np.arange(-49, 50, 7)
    weights = weights_for(bearings, positions, np.ones(len(positions)), settings.frequency)
    beams = (weights @ samples[centres(settings) > 20]).reshape(-1, samples.shape[2])[: len(hs)]
    return Campaign(beams / beams.std(axis=1, keepdims=True) * hs[:, None], hs)


def largest_error(campaign: Campaign, results: pd.DataFrame, fits: int) -> float:
    """Between a search's scores and the plain equations', on some fits of the paper's protocol."""
    problem = Problem.of(campaign, Split.of(campaign))
    axes = ["representation", "statistic", "window", "step", "samples"]
    solved = results[results.status == "ok"]
    by_fit = list(solved.groupby(axes, observed=True).indices.values())
    errors = []
    for place in np.random.default_rng(0).permutation(len(by_fit))[:fits]:
        rows = solved.iloc[by_fit[place]]
        *family, samples = rows[axes].iloc[0].tolist()
        expected = reference_scores(problem, paper_batch(Family(*family), [samples]))
        errors += [rows.rmse - expected.rmse[0, 0], rows.r - expected.r[0, 0]]
    return float(np.abs(errors).max())


def print_search(folder: Path, buoy: Path) -> None:
    """The paper's grid on the cells, as far as their length allows."""
    campaign = cells_as_campaign(folder, np.loadtxt(buoy))
    with tempfile.TemporaryDirectory() as out:
        summary = search(campaign, backend="cpu", out=out, report=False, compare=False).summary
        error = largest_error(campaign, pd.read_parquet(Path(out, "results.parquet")), CHECKED)
    print(
        f"\n{summary['fits']:,} fits in {summary['seconds']:.0f} s, {summary['svd_fits']:,} by "
        f"SVD. On {CHECKED} of them, RMSE and r were within {error:.0e} of the equations."
    )


def main() -> None:
    """Print the figures of docs/real-echo.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--files", help="a pattern that picks some of the pieces")
    parser.add_argument("--buoy", type=Path, help="a column of Hs, to search the cells with")
    parser.add_argument(
        "--save",
        metavar="FILE.npz",
        help="with --buoy: only write the cells as a campaign, whose heights are made up",
    )
    arguments = parser.parse_args()
    if arguments.save:
        if not arguments.buoy:
            parser.error("--save needs --buoy, for the heights to scale the cells to")
        cells_as_campaign(arguments.folder, np.loadtxt(arguments.buoy)).save(arguments.save)
        return
    logging.getLogger("wese_gpu").setLevel(logging.ERROR)
    columns = []
    for beam in BEAMS.values():
        with tempfile.TemporaryDirectory() as out:
            hour = first_look(arguments.folder, Path(out), arguments.files, **beam)
        columns.append(figures(arguments.folder, hour))
    rows = ([name, *(f"{column[name]:.3f}" for column in columns)] for name in columns[0])
    print_table(["", *BEAMS], rows)
    if arguments.buoy:
        print_search(arguments.folder, arguments.buoy)


if __name__ == "__main__":
    main()
