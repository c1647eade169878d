"""The report's figures, drawn without pyplot so that they need no display and share no state."""

import io
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from wese_gpu.report import plotted
from wese_gpu.report.sea_map import sea_map
from wese_gpu.report.timeline import series
from wese_gpu.utils.process import drawing

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
_PARTS = dict(zip(("selection", "holdout", "forward"), _COLOURS, strict=False))


def _axes(
    width: float, height: float, x: str, y: str, right: float = 0.15, below: float = 0.55
) -> tuple[Figure, Any]:
    """The margins are in inches. A layout engine would draw each figure twice more to find them."""
    figure, left, above = Figure((width, height)), 0.75, 0.25
    box = (left / width, below / height, 1 - (left + right) / width, 1 - (below + above) / height)
    axes = figure.add_axes(box, xlabel=x, ylabel=y)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.92")
    axes.set_axisbelow(True)
    return figure, axes


def scatter(shown: plotted.Scatter) -> Figure:
    """Estimate against buoy, with the 1:1 line."""
    figure, axes = _axes(4.4, 4, "Buoy Hs (m)", "Estimated Hs (m)")
    for name, (hs, estimates) in shown.parts.items():
        axes.plot(hs, estimates, "o", color=_PARTS[name], label=name.title(), ms=3.5, alpha=0.7)
    ends = (*axes.get_xlim(), *axes.get_ylim())
    span = min(ends), max(ends)
    axes.plot(span, span, color="black", linewidth=0.8, label="1:1")
    axes.set(xlim=span, ylim=span, aspect="equal")
    axes.legend(frameon=False)
    return figure


def by_smoothing(shown: plotted.BySmoothing) -> Figure:
    """The winner's selection RMSE against W."""
    figure, axes = _axes(4.4, 4, "Smoothing length W (records)", "Selection RMSE (m)")
    for (smoother, rmse), colour in zip(shown.rmse.items(), _COLOURS, strict=False):
        axes.plot(shown.lengths, rmse, ".-", color=colour, label=smoother.title())
    axes.plot(*shown.chosen, "k*", markersize=11, label="Winner")
    axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    axes.legend(frameon=False)
    return figure


def by_samples(shown: plotted.BySamples) -> Figure:
    """The least selection RMSE against M, for each of the best windows."""
    figure, axes = _axes(9, 3.6, "Samples M", "Selection RMSE (m)", right=1.3)
    curves = shown.curves
    windows = sorted(sorted(curves, key=lambda window: curves[window][1].min())[: len(_COLOURS)])
    for window, colour in zip(windows, _COLOURS, strict=False):
        samples, rmse = curves[window]
        style = (
            "-"
            if len(samples) > 1 and np.diff(samples).max() <= 4 * np.diff(samples).min()
            else "."
        )
        axes.plot(samples, rmse, style, color=colour, linewidth=1, label=f"L = {window}")
    axes.plot(*shown.best, "k*", markersize=11, label="Best fit")
    axes.set_yscale("log")
    _plain_ticks(axes.yaxis)
    figure.legend(frameon=False, loc="upper right")
    return figure


def _plain_ticks(axis: Any) -> None:
    """Ordinary numbers on a logarithmic axis, however little it spans."""
    low, high = axis.get_view_interval()
    steps = (1,) if high > 300 * low else (1, 2, 5) if high > 8 * low else range(1, 10)
    wide = high > 4 * low
    axis.set_major_locator(ticker.LogLocator(subs=tuple(steps)) if wide else ticker.AutoLocator())
    axis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    axis.set_minor_locator(ticker.NullLocator())


def amplitude(shown: plotted.Amplitude) -> Figure:
    """The echo's amplitude against Hs, with the fitted power law and plain proportion."""
    figure, axes = _axes(4.4, 4, "Buoy Hs (m)", "Amplitude over its median")
    hs, amplitudes, growth = shown
    known = (hs > 0) & (amplitudes > 0)
    if growth["exponent"] is None:
        return figure
    hs, usual = hs[known], np.median(amplitudes[known])
    axes.loglog(hs, amplitudes[known] / usual, "o", color=_COLOURS[0], ms=3, alpha=0.5)
    ends = np.array([hs.min(), hs.max()])
    fitted = growth["factor"] * ends ** growth["exponent"] / usual
    axes.plot(ends, fitted, color=_COLOURS[1], label=f"Exponent {growth['exponent']:.2f}")
    axes.plot(ends, ends / np.median(hs), "k--", linewidth=0.8, label="In proportion")
    _plain_ticks(axes.xaxis)
    _plain_ticks(axes.yaxis)
    axes.legend(frameon=False)
    return figure


def band_weights(shown: plotted.BandWeights) -> Figure:
    """Each band's weight against Doppler, under the mean spectrum; and the other terms'."""
    figure = Figure((9, 4.6))
    layout = {"left": 0.085, "right": 0.985, "bottom": 0.12, "top": 0.97, "wspace": 0.3}
    cells = figure.add_gridspec(2, 2, width_ratios=(5, 1), hspace=0.08, **layout)
    above = figure.add_subplot(cells[0, 0], ylabel="Mean spectrum (dB)")
    below = figure.add_subplot(cells[1, 0], sharex=above, ylabel="Weight (m)")
    aside = figure.add_subplot(cells[1, 1], xlabel="Weight (m)")
    nu, power, bands, weights, others = shown
    above.plot(nu, 10 * np.log10(power / np.nanmax(power)), color="black", linewidth=1.1)
    above.tick_params(labelbottom=False)
    low, high = np.transpose(bands)
    below.bar(low, weights, high - low, align="edge", color=_COLOURS[0], edgecolor="white")
    below.set(xlim=(-2, 2), xlabel="Doppler over the Bragg frequency")
    aside.barh(list(others), list(others.values()), color=_COLOURS[1])
    below.axhline(0, color="black", linewidth=0.6)
    aside.axvline(0, color="black", linewidth=0.6)
    for axes in (above, below, aside):
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def region(shown: plotted.Region) -> Figure:
    """The mean relative RMSE over L and M."""
    figure, axes = _axes(9, 3.8, "Samples M", "Window L", right=1.2, below=0.9)
    axes.grid(False)
    rows = np.arange(len(shown.windows))
    scale = {"vmin": np.nanmin(shown.rmse), "vmax": np.nanpercentile(shown.rmse, 85)}
    mesh = axes.pcolormesh(
        shown.samples, rows, shown.rmse, shading="nearest", rasterized=True, **scale
    )
    named = rows[:: len(rows) // 12 + 1]
    axes.set_yticks(named, shown.windows[named])
    for points, marker, size, label in (
        (shown.left_out, "o", 7, "Chosen with a campaign left out"),
        ([shown.best], "*", 15, "Best across all"),
    ):
        samples, windows = np.reshape(points, (-1, 2)).T
        style = {"color": _COLOURS[1], "mec": "white", "ms": size, "clip_on": False}
        axes.plot(samples, np.interp(windows, shown.windows, rows), marker, label=label, **style)
    bar = figure.add_axes((0.885, 0.237, 0.018, 0.697))
    figure.colorbar(mesh, bar, label="Mean relative RMSE", extend="max")
    figure.legend(frameon=False, ncols=2, loc="lower center")
    return figure


_FIGURES: dict[type, Callable[[Any], Figure]] = {
    plotted.Series: series,
    plotted.Scatter: scatter,
    plotted.BySmoothing: by_smoothing,
    plotted.BySamples: by_samples,
    plotted.Amplitude: amplitude,
    plotted.BandWeights: band_weights,
    plotted.Region: region,
    plotted.SeaMap: sea_map,
}


def draw(shown: Any) -> plotted.Drawn:
    """The figure of one of ``plotted``'s records."""
    png, pdf = io.BytesIO(), io.BytesIO()
    with drawing():
        figure = _FIGURES[type(shown)](shown)
        figure.set_dpi(200)
        figure.savefig(png, format="png", dpi=200, pil_kwargs={"compress_level": 2})
        if not isinstance(shown, plotted.SeaMap):  # which is for a screen alone
            _freeze_layout(figure)
            figure.savefig(pdf, format="pdf")
    return plotted.Drawn(png.getvalue(), pdf.getvalue(), is_wide=figure.get_figwidth() > 6)


def _freeze_layout(figure: Figure) -> None:
    """Keep the places that the first drawing found for the labels, by measuring every tick."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            place = axis.label.get_transform().transform(axis.label.get_position())
            axis.set_label_coords(*axes.transAxes.inverted().transform(place))


def warm_up() -> None:
    """Load the fonts, and all that matplotlib imports on first use."""
    hours, hs = np.arange(9).astype("M8[h]"), np.geomspace(1, 3, 9)
    draw(plotted.Series("Estimate", hours, hs == 1, hs, hs, hs, (hs, hs), hs, (3, 5, 7)))
    draw(plotted.Amplitude(hs, hs, {"exponent": 1, "factor": 1}))
