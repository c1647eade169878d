"""This module draws the picture that shows whether a beam points where it should."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from wese_gpu.echo import bragg
from wese_gpu.echo.spectra import welch
from wese_gpu.errors import WeseError, require
from wese_gpu.readers.beamforming.geometry import SCAN, Aim, centres
from wese_gpu.readers.beamforming.recipe import Recipe
from wese_gpu.readers.beamforming.records import evenly_among
from wese_gpu.readers.radars.wera import Run
from wese_gpu.readers.radars.wera_header import Header
from wese_gpu.utils.arrays import Array, Floats
from wese_gpu.utils.files import atomic
from wese_gpu.utils.process import drawing

log = logging.getLogger("wese_gpu")
_MAPPED_RUNS = 8
_SPECTRA = 200
_DARKEST = -20  # dB, at which the sidelobes fill in what is darker


def power_map(header: Header, weights: Array, runs: list[Run]) -> Floats:
    """Return the (ranges, bearings) mean power of moving echoes in the beams, over a few runs."""
    total, counts = np.zeros((header.ranges, len(weights))), np.zeros(header.ranges)
    used = np.flatnonzero(weights[0])
    for i in evenly_among(len(runs), _MAPPED_RUNS):
        with suppress(WeseError):  # damage past the target's cell
            for k, cell in enumerate(runs[i].cells(0, header.ranges)):
                x = cell[used].astype(complex)
                if np.isfinite(x).all():
                    x -= x.mean(axis=1, keepdims=True)  # land, whose echo stands still
                    w = weights[:, used]
                    total[k] += np.sum(w @ (x @ x.conj().T) * w.conj(), axis=1).real
                    counts[k] += x.shape[1]
    return total / np.maximum(counts, 1)[:, None]


def _decibels(power: Floats) -> Floats:
    return 10 * np.log10(np.maximum(power / (power.max() or 1), 1e-9))


def _without_fall(power: Floats) -> Floats:
    """Return each range's powers in dB under its strongest, so that far shadows stay visible."""
    return np.array([_decibels(of_range) for of_range in power])


def draw(path: Path, recipe: Recipe, aim: Aim, runs: list[Run], iq: Array) -> None:
    """Write the PNG, or warn that matplotlib is missing."""
    try:
        require("matplotlib", "report", "Drawing the beam's picture")
    except WeseError as missing:
        log.warning(missing)
        return
    from matplotlib.figure import Figure

    header = recipe.header
    bearings = header.true_north - 90 + np.arange(-90, 90.1, 1)
    power = _without_fall(power_map(header, recipe.weights(bearings), runs))
    by_run = iq.reshape(-1, recipe.run_length)
    chosen = by_run[evenly_among(len(by_run), _SPECTRA)].astype(complex)
    doppler, spectra = welch(chosen, header.frequency, header.sample_interval)
    spectrum = spectra.mean(axis=0)
    with drawing():
        figure = Figure((11.5, 5), layout="constrained")
        _map(figure, figure.add_subplot(1, 2, 1), header, aim, bearings, power)
        axes = figure.add_subplot(1, 2, 2, xlabel="Doppler (Hz)", ylabel="Power (dB)")
        axes.plot(doppler, _decibels(spectrum), color="#0072B2", linewidth=1)
        for sign, label in ((-1, "Bragg lines"), (1, None)):
            line = sign * bragg.bragg_frequency(header.frequency)
            axes.axvline(line, color="#D55E00", linestyle="--", linewidth=1, label=label)
        axes.set_title(f"The beam at {aim.range_km:.1f} km, bearing {aim.bearing:.0f}")
        axes.legend(frameon=False)
        with atomic(path) as file:
            figure.savefig(file, format="png", dpi=130)


def _map(figure: Any, axes: Any, header: Header, aim: Aim, bearings: Floats, power: Floats) -> None:
    def place(range_km: Any, bearing: Any) -> tuple[Floats, Floats]:
        angle = np.radians(bearing)
        return range_km * np.sin(angle), range_km * np.cos(angle)

    rims = np.append(centres(header), centres(header)[-1] + header.cell_km)
    rims = np.maximum(rims - header.cell_km / 2, 0)
    corners = place(rims[:, None], np.append(bearings - 0.5, bearings[-1] + 0.5))
    mesh = axes.pcolormesh(*corners, power, vmin=_DARKEST, vmax=0, cmap="viridis")
    figure.colorbar(mesh, label="dB under the strongest at that range", shrink=0.8, extend="min")
    boresight = bearings[len(bearings) // 2]
    for angle, style in ((-SCAN, ":"), (0, "--"), (SCAN, ":")):
        axes.plot(*place(rims[[0, -1]], boresight + angle), style, color="white", linewidth=0.8)
    for side, marker, label in ((1, "*", "Target"), (-1, "X", "Its mirror image about boresight")):
        spot = place(aim.range_km, boresight + side * aim.from_boresight)
        colour = "#D55E00" if side > 0 else "white"
        axes.plot(*spot, marker, color=colour, markeredgecolor="black", markersize=12, label=label)
    axes.set(
        xlabel="East of the radar (km)", ylabel="North (km)", title="Power by range and bearing"
    )
    axes.set_aspect("equal", "datalim")
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower left", ncols=2, frameon=False
    )
