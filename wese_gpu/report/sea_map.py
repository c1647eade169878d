"""This module draws an hour's map, in km east and north of the radar."""

from typing import Any

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize, to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from wese_gpu.report.plotted import SeaMap
from wese_gpu.utils.arrays import Floats, Mask

_WEAK, _SPREAD, _NO_ECHO = "#b4b9bf", "#e3b5cd", "#ece6d8"
_SHOWN = 99  # percent of the usable cells, so that a stray one sets neither colours nor frame
_UNCALIBRATED = "Uncalibrated: Barrick's ratio with its usual constant, and no buoy"


def _east_north(km: Any, bearing: Any) -> Floats:
    return np.stack([km * np.sin(np.radians(bearing)), km * np.cos(np.radians(bearing))], axis=-1)


def _outlines(shown: SeaMap) -> Floats:
    """Return the cells' outlines as (cells, corners, 2), with a corner at each arc's middle."""
    outward = shown.cell_km / 2 * np.array([-1, -1, -1, 1, 1, 1])
    sideways = shown.step / 2 * np.array([-1, 0, 1, 1, 0, -1])
    km = np.maximum(shown.km[:, None, None] + outward, 0)
    return _east_north(km, shown.bearings[:, None] + sideways).reshape(-1, len(outward), 2)


def _scale(hs: Floats) -> ScalarMappable:
    """Return a colour scale from 0 to the next half metre above nearly all of ``hs``."""
    highest = np.percentile(hs, _SHOWN) if hs.size else 1
    return ScalarMappable(Normalize(0, max(np.ceil(2 * highest) / 2, 1)), colormaps["viridis"])


def _frame(shown: SeaMap, usable: Mask) -> Floats:
    """Return the (points, 2) to keep in view: the radar, the buoy, and the usable or all cells."""
    in_view = np.ones_like(usable)
    if usable.any():
        km = np.broadcast_to(shown.km[:, None], usable.shape)
        in_view = usable & (km <= np.percentile(km[usable], _SHOWN) + shown.cell_km)
    corners = _outlines(shown)[in_view.ravel()].reshape(-1, 2)
    return np.vstack([corners, [0, 0], _east_north(*shown.buoy or (0, 0))])


def sea_map(shown: SeaMap) -> Figure:
    """Draw an hour's map, with north up and the same scale in every direction."""
    figure = Figure((6.4, 6.4))
    axes = figure.add_axes((0.11, 0.17, 0.72, 0.7), aspect="equal", adjustable="datalim")
    has_hs = ~np.isnan(shown.hs) & ~shown.is_weak & ~shown.is_spread
    usable = has_hs & ~shown.is_suspect
    if not usable.any():  # as with a dead antenna, which makes every cell suspect
        usable = has_hs
    scale = _scale(shown.hs[usable])
    colours = scale.to_rgba(np.nan_to_num(shown.hs))
    colours[shown.is_spread] = to_rgba(_SPREAD)
    colours[shown.is_weak] = to_rgba(_WEAK)
    colours[np.isnan(shown.hs)] = to_rgba(_NO_ECHO)
    colours = colours.reshape(-1, 4)
    cells = PolyCollection(list(_outlines(shown)), facecolors=colours, edgecolors=colours, lw=0.3)
    axes.add_collection(cells, autolim=False)

    keys: list[Any] = axes.plot(0, 0, "^", color="black", ms=9, mec="white", label="Radar")
    if shown.buoy:
        keys += axes.plot(*_east_north(*shown.buoy), "o", c="#D55E00", mec="white", label="Buoy")
    keys += [
        Patch(color=_WEAK, label="Weak echo"),
        Patch(color=_SPREAD, label="Spread lines"),
        Patch(color=_NO_ECHO, label="No sea echo"),
    ]
    if (doubtful := has_hs & shown.is_suspect).any():
        centres = _east_north(shown.km[:, None], shown.bearings)[doubtful]
        keys += axes.plot(
            *centres.T, ".", color="white", mec="black", mew=0.3, ms=4, label="Suspect"
        )
    figure.legend(
        handles=keys,
        frameon=False,
        ncols=3,
        loc="lower center",
        columnspacing=1.2,
        handletextpad=0.4,
    )

    arrow = {"arrowstyle": "<|-", "color": "black"}
    axes.annotate(
        "N", (0.95, 0.86), (0.95, 0.98), "axes fraction", arrowprops=arrow, ha="center", va="top"
    )
    axes.set(xlabel="km east of the radar", ylabel="km north of the radar")
    axes.dataLim.update_from_data_xy(_frame(shown, usable), ignore=True)
    axes.autoscale_view()
    latitude, longitude = shown.site
    north, east = "N" if latitude >= 0 else "S", "E" if longitude >= 0 else "W"
    figure.text(0.11, 0.955, f"Significant wave height, {shown.time} UTC", fontsize=14)
    figure.text(0.11, 0.92, f"Radar at {abs(latitude):.3f} {north}, {abs(longitude):.3f} {east}")
    if shown.buoy is None:
        figure.text(0.11, 0.885, _UNCALIBRATED, color="#B03A00")
    bar = figure.add_axes((0.86, 0.17, 0.03, 0.7))
    extend = "max" if (shown.hs[has_hs] > scale.get_clim()[1]).any() else "neither"
    figure.colorbar(scale, bar, label="Hs (m)", ticks=ticker.MaxNLocator(6), extend=extend)
    return figure
