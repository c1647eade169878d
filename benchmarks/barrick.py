"""Barrick's estimator on measured spectra, with c fitted leaving one event out."""

import argparse
from pathlib import Path

import numpy as np
import scipy.io

from benchmarks.common import print_table
from wese_gpu import equations
from wese_gpu.models import barrick
from wese_gpu.utils.arrays import Flags

RADAR_FREQUENCY = 12.0


def main() -> None:
    """Print the table of docs/results.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", type=Path, help="holds SWaveRIC's dop_penper_X.mat and insitu_X.mat"
    )
    rows = []
    for event, path in enumerate(sorted(parser.parse_args().folder.glob("dop_penper_*.mat"))):
        radar = scipy.io.loadmat(path, squeeze_me=True)
        buoy = scipy.io.loadmat(
            path.with_name(path.name.replace("dop_penper", "insitu")), squeeze_me=True
        )
        height = 4 * np.sqrt(np.trapezoid(buoy["Sf"], buoy["fo"]))
        for station in ("PXY1", "PXY2"):
            power = 10 ** (radar[station] / 10)
            rows.append(
                (event, height, barrick.spectral_ratio(radar["freq"], power, RADAR_FREQUENCY))
            )
    if not rows:
        parser.error("the folder holds no dop_penper_*.mat")
    events, hs, ratios = np.array(rows).T
    others = [events != event for event in events]

    def constant(fitted: Flags) -> float:
        return barrick.Barrick()._fit_features(ratios[fitted], hs[fitted], 0).c_

    estimates = {
        "Barrick, c fitted on the other events": ratios * [constant(o) for o in others],
        "The mean Hs of the other events": np.array([hs[o].mean() for o in others]),
        "Barrick, c = 2": 2 * ratios,
    }
    print(
        f"{len(hs)} spectra of Hs {np.unique(hs).round(2)} m; c = "
        f"{constant(events >= 0):.2f} on all"
    )
    print_table(
        ["Estimate", "RMSE (m)", "Bias (m)"],
        (
            [name, f"{equations.rmse(e, hs):.3f}", f"{np.mean(e - hs):+.3f}"]
            for name, e in estimates.items()
        ),
    )


if __name__ == "__main__":
    main()
