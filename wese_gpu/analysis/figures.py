"""The report's figures, drawn without pyplot so that they need no display and share no state."""

from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.figure import Figure

from wese_gpu.analysis.winner import Winner
from wese_gpu.arrays import Floats
from wese_gpu.grid import Grid

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")


def _axes(width: float, height: float, x: str, y: str) -> tuple[Figure, Any]:
    figure = Figure((width, height), layout="constrained")
    axes = figure.add_subplot(xlabel=x, ylabel=y)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.92")
    axes.set_axisbelow(True)
    return figure, axes


def series(winner: Winner) -> Figure:
    """Buoy and estimate over time, with the splits marked."""
    campaign, train = winner.protocol.campaign, winner.protocol.split.train
    x: Any = campaign.numbers if campaign.time is None else campaign.time
    figure, axes = _axes(9, 3.4, "Record" if campaign.time is None else "Time (UTC)", "Hs (m)")
    gaps = np.flatnonzero(winner.protocol.fresh(0))[1:]
    for values, label, colour in (
        (campaign.hs, "Buoy", "black"),
        (winner.smoothed, "WESE", _COLOURS[1]),
    ):
        broken = np.insert(x, gaps, x[gaps]), np.insert(values, gaps, np.nan)
        axes.plot(*broken, color=colour, linewidth=1.3, label=label)
    axes.plot(
        x[train:],
        winner.raw[train:],
        ".",
        color="0.6",
        markersize=3,
        label="Unsmoothed",
        zorder=1,
        scaley=False,
    )
    parts = {"training": slice(0, train), **winner.protocol.parts()}
    for (name, part), shade in zip(parts.items(), ("white", "#e6f0f7", "#fcefe3"), strict=False):
        first, last = x[part][0], x[min(part.stop or len(x), len(x) - 1)]
        axes.axvspan(first, last, color=shade, zorder=0)
        axes.text(
            first + (last - first) / 2,
            1.01,
            name,
            ha="center",
            va="bottom",
            transform=axes.get_xaxis_transform(),
        )
    if campaign.time is not None:
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(axes.xaxis.get_major_locator()))
    axes.set_xlim(x[0], x[-1])
    figure.legend(frameon=False, ncols=3, loc="outside lower center")
    return figure


def scatter(winner: Winner) -> Figure:
    """Estimate against buoy, with the 1:1 line."""
    figure, axes = _axes(4.4, 4, "Buoy Hs (m)", "WESE Hs (m)")
    hs = winner.protocol.campaign.hs
    for (name, part), colour in zip(winner.protocol.parts().items(), _COLOURS, strict=False):
        axes.plot(
            hs[part],
            winner.smoothed[part],
            "o",
            color=colour,
            markersize=3.5,
            alpha=0.7,
            label=name.title(),
        )
    ends = (*axes.get_xlim(), *axes.get_ylim())
    span = min(ends), max(ends)
    axes.plot(span, span, color="black", linewidth=0.8, label="1:1")
    axes.set(xlim=span, ylim=span, aspect="equal")
    axes.legend(frameon=False)
    return figure


def by_smoothing(winner: Winner, grid: Grid) -> Figure:
    """The winning fit's selection RMSE against W."""
    figure, axes = _axes(4.4, 4, "Smoothing length W (records)", "Selection RMSE (m)")
    lengths = sorted({*grid.smoothing[:: len(grid.smoothing) // 300 + 1], winner.row["smoothing"]})
    for smoother, colour in zip(grid.smoothers, _COLOURS, strict=False):
        rmse = [winner.protocol.selection_rmse(winner.raw, smoother, length) for length in lengths]
        axes.plot(lengths, rmse, ".-", color=colour, label=smoother.title())
    axes.plot(winner.row["smoothing"], winner.row["rmse"], "k*", markersize=11, label="Winner")
    axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    axes.legend(frameon=False)
    return figure


def by_samples(winner: Winner, curves: dict[int, tuple[Floats, Floats]]) -> Figure:
    """The least selection RMSE against M, for each of the best windows."""
    figure, axes = _axes(9, 3.6, "Samples M", "Selection RMSE (m)")
    windows = sorted(sorted(curves, key=lambda window: curves[window][1].min())[: len(_COLOURS)])
    for window, colour in zip(windows, _COLOURS, strict=False):
        samples, rmse = curves[window]
        style = (
            "-"
            if len(samples) > 1 and np.diff(samples).max() <= 4 * np.diff(samples).min()
            else "."
        )
        axes.plot(samples, rmse, style, color=colour, linewidth=1, label=f"L = {window}")
    axes.plot(winner.row["samples"], winner.row["rmse"], "k*", markersize=11, label="Winner")
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    low, high = axes.get_ylim()
    steps = (1,) if high > 300 * low else (1, 2, 5) if high > 8 * low else range(1, 10)
    if high > 2 * low:
        axes.yaxis.set_major_locator(ticker.LogLocator(subs=tuple(steps)))
    else:
        axes.yaxis.set_major_locator(ticker.AutoLocator())
    axes.yaxis.set_minor_locator(ticker.NullLocator())
    figure.legend(frameon=False, loc="outside right upper")
    return figure
