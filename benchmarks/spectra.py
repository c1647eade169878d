"""The methods on measured spectra, each fitted, and its penalty chosen, leaving one event out."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import scipy.io

from benchmarks.common import print_table
from wese_gpu import Bands, Barrick, Model, equations
from wese_gpu.models.bands import PENALTIES, band_powers
from wese_gpu.models.barrick import spectral_ratios
from wese_gpu.physics.spectra import Spectra, analyse
from wese_gpu.utils.arrays import Floats, Ints

RADAR_FREQUENCY = 12.0


def measured(folder: Path) -> tuple[Spectra, Floats, Ints]:
    """The spectra of both stations, with the buoy's Hs and the event's number."""
    powers, heights = [], []
    for path in sorted(folder.glob("dop_penper_*.mat")):
        radar = scipy.io.loadmat(path, squeeze_me=True)
        buoy = scipy.io.loadmat(
            path.with_name(path.name.replace("dop_penper", "insitu")), squeeze_me=True
        )
        powers += [10 ** (radar[station] / 10) for station in ("PXY1", "PXY2")]
        heights += [4 * np.sqrt(np.trapezoid(buoy["Sf"], buoy["fo"]))] * 2
    if not powers:
        raise SystemExit(f"{folder} holds no dop_penper_*.mat")
    spectra = analyse(radar["freq"], np.array(powers), RADAR_FREQUENCY)
    return spectra, np.array(heights), np.arange(len(heights)) // 2


def left_out(models: Sequence[Model], features: Floats, hs: Floats, events: Ints) -> Floats:
    """Each event's estimates, from whichever model does best in the same test on the others."""
    estimates = np.empty(len(hs))
    for event in np.unique(events):
        others, model = events != event, models[0]
        if len(models) > 1:
            rest = features[others], hs[others], events[others]
            model = min(models, key=lambda each: equations.rmse(left_out([each], *rest), rest[1]))
        model._fit_features(features[others], hs[others], 0)
        estimates[~others] = model._estimate(features[~others])
    return estimates


def estimates_of(spectra: Spectra, hs: Floats, events: Ints) -> dict[str, Floats]:
    """The rows of the table."""
    ratios, bands = spectral_ratios(spectra, RADAR_FREQUENCY), band_powers(spectra)
    return {
        "`bands`": left_out([Bands(penalty=penalty) for penalty in PENALTIES], bands, hs, events),
        "`barrick`": left_out([Barrick()], ratios, hs, events),
        "The mean Hs of the other events": np.array([hs[events != e].mean() for e in events]),
        "Barrick's ratio with the paper's c = 2": 2 * ratios,
    }


def main() -> None:
    """Print the table of docs/results.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", type=Path, help="holds SWaveRIC's dop_penper_X.mat and insitu_X.mat"
    )
    spectra, hs, events = measured(parser.parse_args().folder)
    c = Barrick()._fit_features(spectral_ratios(spectra, RADAR_FREQUENCY), hs, 0).c_
    print(f"{len(hs)} spectra of Hs {np.unique(hs).round(2)} m; Barrick's c = {c:.2f} on all")
    print_table(
        ["Estimate", "RMSE (m)", "Bias (m)"],
        (
            [name, f"{equations.rmse(e, hs):.3f}", f"{np.mean(e - hs):+.3f}"]
            for name, e in estimates_of(spectra, hs, events).items()
        ),
    )


if __name__ == "__main__":
    main()
