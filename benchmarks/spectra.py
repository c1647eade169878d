"""The methods on measured spectra: WERA's, leaving one event out, and SeaSonde's weak echoes."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import scipy.io

from benchmarks.common import print_table
from wese_gpu import Bands, Barrick, Model
from wese_gpu.core import equations
from wese_gpu.echo.band_powers import BandPowers
from wese_gpu.echo.spectra import WEAK_SNR, Spectra, analyse
from wese_gpu.models.bands import PENALTIES
from wese_gpu.models.barrick import spectral_ratios
from wese_gpu.models.contract import Features
from wese_gpu.models.steps import estimates_from, fitted_copy
from wese_gpu.utils.arrays import Floats, Ints, Mask

RADAR_FREQUENCY = 12.0
BODEGA_HS, NEAR_KM = 3.55, 30  # that day's mean at NDBC 46013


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


def left_out(models: Sequence[Model], features: Features, hs: Floats, events: Ints) -> Floats:
    """Each event's estimates, from whichever model does best in the same test on the others."""
    estimates = np.empty(len(hs))
    for event in np.unique(events):
        others, model = events != event, models[0]
        if len(models) > 1:
            rest = features[others], hs[others], events[others]
            model = min(models, key=lambda each: equations.rmse(left_out([each], *rest), rest[1]))
        fitted = fitted_copy(model, features[others], hs[others], 0)
        estimates[~others] = estimates_from(fitted, features[~others])
    return estimates


def estimates_of(spectra: Spectra, hs: Floats, events: Ints) -> dict[str, Floats]:
    """The rows of the table."""
    ratios = spectral_ratios(spectra, RADAR_FREQUENCY)
    bands = BandPowers.from_table(BandPowers.table_of(spectra))
    return {
        "`bands`": left_out([Bands(penalty=penalty) for penalty in PENALTIES], bands, hs, events),
        "`barrick`": left_out([Barrick()], ratios, hs, events),
        "The mean Hs of the other events": np.array([hs[events != e].mean() for e in events]),
        "Barrick's ratio with the paper's c = 2": 2 * ratios,
    }


def by_range(files: Sequence[Path], c: float) -> tuple[Floats, Floats, Mask]:
    """Of each SeaSonde spectrum with a Bragg line: its km, Barrick's Hs, and whether it is weak."""
    ranges, heights, weak = [], [], []
    for file in files:
        with np.load(file) as site:
            frequency = float(site["radar_frequency"])
            spectra = analyse(site["doppler"], site["power"], frequency)
            ranges.append(site["range_km"][spectra.has_line])
        heights.append(c * spectral_ratios(spectra, frequency)[spectra.has_line])
        weak.append(spectra.sideband_snr()[spectra.has_line] < WEAK_SNR)
    return np.concatenate(ranges), np.concatenate(heights), np.concatenate(weak)


def print_seasonde(folder: Path, c: float) -> None:
    """A row for each site, and Bodega's estimates against its buoy."""
    rows = []
    for name in sorted({file.stem.split("_")[0] for file in folder.glob("*.npz")}):
        km, hs, weak = by_range(sorted(folder.glob(f"{name}*.npz")), c)
        kept = hs[~weak]
        span = f"{kept.min():.1f} to {kept.max():.1f}" if len(kept) else "-"
        off = (kept > 2 * BODEGA_HS) | (kept < BODEGA_HS / 2)
        near = f"{np.mean(~weak[km <= NEAR_KM]):.0%}"
        rows.append(
            [name.title(), len(hs), len(kept), near, span, off.sum() if name == "bodega" else "-"]
        )
    headings = ["Site", "Spectra with a line", "Unflagged", f"Share within {NEAR_KM} km"]
    print_table([*headings, "Their Hs (m)", "Off by a factor of two"], rows)


def main() -> None:
    """Print the table of docs/accuracy.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", type=Path, help="holds SWaveRIC's dop_penper_X.mat and insitu_X.mat"
    )
    parser.add_argument(
        "--seasonde", type=Path, help="holds SITE*.npz; by default, seasonde beside the folder"
    )
    arguments = parser.parse_args()
    spectra, hs, events = measured(arguments.folder)
    c = fitted_copy(Barrick(), spectral_ratios(spectra, RADAR_FREQUENCY), hs, 0).c_
    print(f"{len(hs)} spectra of Hs {np.unique(hs).round(2)} m; Barrick's c = {c:.2f} on all")
    print_table(
        ["Estimate", "RMSE (m)", "Bias (m)"],
        (
            [name, f"{equations.rmse(e, hs):.3f}", f"{np.mean(e - hs):+.3f}"]
            for name, e in estimates_of(spectra, hs, events).items()
        ),
    )
    seasonde = arguments.seasonde or arguments.folder.resolve().parent / "seasonde"
    if seasonde.is_dir():
        print_seasonde(seasonde, c)


if __name__ == "__main__":
    main()
