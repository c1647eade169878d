"""This module draws the report's figures, without pyplot so that they need no display."""

import io
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from wese_gpu.report import plotted
from wese_gpu.report.profiles import profiles
from wese_gpu.report.sea_map import sea_map
from wese_gpu.report.sentences import cell
from wese_gpu.report.sheet import SCREEN, Sheet
from wese_gpu.report.timeline import series
from wese_gpu.utils.process import drawing

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
_PARTS = dict(zip(("selection", "holdout", "forward"), _COLOURS, strict=False))
_SMALL, _WIDE = (4.4, 4.0), (9.0, 3.6)  # inches, on a screen
_SCATTER = (4.4, 4.6)
_FEW_SAMPLES = 4  # values of M, which then each get a tick


def scatter(shown: plotted.Scatter, sheet: Sheet) -> Figure:
    """Draw estimate against buoy, with the 1:1 line and the fitted one.

    The score stands above the axes and the legend below, so that neither hides a point.
    """
    figure, axes = sheet.axes(_SCATTER, shape=1.05, below=1.15, above=0.35)
    for name, (hs, estimates) in shown.parts.items():
        style = {"color": _PARTS[name], "ms": sheet.scaled(4.5), "alpha": 0.7, "mew": 0}
        axes.plot(hs, estimates, "o", label=name.title(), **style)
    ends = (*axes.get_xlim(), *axes.get_ylim())
    span = np.array([min(ends), max(ends)])
    axes.plot(span, span, "--", color="0.4", linewidth=0.8, label="1:1")
    if line := shown.fitted:
        name = f"Fit to the {line.part}" if len(shown.parts) > 1 else "Fit"
        sign = "-" if line.intercept < 0 else "+"
        label = f"{name}:\n{line.slope:z.3f} Hs {sign} {abs(line.intercept):.3f} m"
        axes.plot(span, line.slope * span + line.intercept, color="black", lw=1, label=label)
    axes.set(xlim=span, ylim=span, aspect="equal", xlabel="Buoy Hs (m)", ylabel="Estimated Hs (m)")
    if quoted := shown.quoted:
        figures = f"N = {quoted.records:,}, RMSE = {cell(quoted.rmse)} m, r = {cell(quoted.r)}"
        figure.suptitle(f"{quoted.part.title()}: {figures}", size="medium", wrap=True)
    place: Any = "lower center" if sheet.width is None else "outside lower center"
    figure.legend(frameon=False, handlelength=1.4, ncols=2, loc=place, borderaxespad=0)
    return figure


def by_smoothing(shown: plotted.BySmoothing, sheet: Sheet) -> Figure:
    """Draw the winner's selection RMSE against W."""
    figure, axes = sheet.axes(_SMALL, shape=0.62)
    for (smoother, rmse), colour in zip(shown.rmse.items(), _COLOURS, strict=False):
        style = {"color": colour, "ms": sheet.scaled(6), "lw": sheet.scaled(1.5)}
        axes.plot(shown.lengths, rmse, ".-", label=smoother.title(), **style)
    axes.plot(*shown.chosen, "k*", markersize=sheet.scaled(11), label="Winner")
    axes.set(xlabel="Smoothing length W (records)", ylabel="Selection RMSE (m)")
    axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    axes.legend(frameon=False)
    return figure


def by_samples(shown: plotted.BySamples, sheet: Sheet) -> Figure:
    """Draw the least selection RMSE against M, for each window."""
    figure, axes = sheet.axes(_WIDE, shape=0.62, right=1.3)
    for (window, (samples, rmse)), colour in zip(shown.curves.items(), _COLOURS, strict=False):
        is_even = len(samples) > 1 and np.diff(samples).max() <= 4 * np.diff(samples).min()
        axes.plot(samples, rmse, "-" if is_even else ".", color=colour, lw=1, label=f"L = {window}")
    axes.plot(*shown.best, "k*", markersize=11, label="Best fit")
    axes.set(xlabel="Samples M", ylabel="Selection RMSE (m)", yscale="log")
    _plain_ticks(axes.yaxis)
    figure.legend(frameon=False, loc="upper right")
    return figure


def _plain_ticks(axis: Any) -> None:
    """Label a logarithmic axis with ordinary numbers, however little the axis spans."""
    low, high = axis.get_view_interval()
    steps = (1,) if high > 300 * low else (1, 2, 5) if high > 8 * low else range(1, 10)
    wide = high > 4 * low
    axis.set_major_locator(ticker.LogLocator(subs=tuple(steps)) if wide else ticker.AutoLocator())
    axis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    axis.set_minor_locator(ticker.NullLocator())


def amplitude(shown: plotted.Amplitude, sheet: Sheet) -> Figure:
    """Draw the echo's amplitude against Hs, with the fitted power law and plain proportion."""
    figure, axes = sheet.axes(_SMALL, shape=0.9)
    axes.set(xlabel="Buoy Hs (m)", ylabel="Amplitude over its median")
    hs, amplitudes, growth = shown
    known = (hs > 0) & (amplitudes > 0)
    if growth["exponent"] is None:
        return figure
    hs, usual = hs[known], np.median(amplitudes[known])
    axes.loglog(hs, amplitudes[known] / usual, "o", color=_COLOURS[0], ms=3, alpha=0.5)
    ends = np.array([hs.min(), hs.max()])
    fitted = growth["factor"] * ends ** growth["exponent"] / usual
    axes.plot(ends, fitted, color=_COLOURS[1], label=f"Exponent {growth['exponent']:z.2f}")
    axes.plot(ends, ends / np.median(hs), "k--", linewidth=0.8, label="In proportion")
    _plain_ticks(axes.xaxis)
    _plain_ticks(axes.yaxis)
    axes.legend(frameon=False)
    return figure


def band_weights(shown: plotted.BandWeights, sheet: Sheet) -> Figure:
    """Draw each band's weight under the mean spectrum, and the other terms' weights beside it."""
    figure = Figure(sheet.size((9, 4.6), shape=0.62))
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


def region(shown: plotted.Region, sheet: Sheet) -> Figure:
    """Draw the least RMSE over L and M, for one campaign or across several."""
    is_across = shown.left_out is not None
    figure, axes = sheet.axes((9, 3.8), shape=0.62, below=0.9 if is_across else 0.55)
    rows = np.arange(len(shown.windows))
    scale = {"vmin": np.nanmin(shown.rmse), "vmax": np.nanpercentile(shown.rmse, 85)}
    mesh = axes.pcolormesh(
        _edges(shown.samples), _edges(rows), shown.rmse, rasterized=True, **scale
    )
    named = rows[:: len(rows) // 12 + 1]
    axes.set_yticks(named, shown.windows[named])
    if len(shown.samples) <= _FEW_SAMPLES:
        axes.set_xticks(shown.samples)
    axes.set(xlabel="Samples M", ylabel="Window L")
    axes.grid(False)
    for points, marker, size, label in (
        (shown.left_out or [], "o", 7, "Chosen with a campaign left out"),
        ([shown.best], "*", 15, "Best across all"),
    ):
        samples, windows = np.reshape(points, (-1, 2)).T
        style = {"color": _COLOURS[1], "mec": "white", "ms": sheet.scaled(size), "clip_on": False}
        axes.plot(samples, np.interp(windows, shown.windows, rows), marker, label=label, **style)
    name = "Mean relative RMSE" if is_across else "Least selection RMSE (m)"
    figure.colorbar(mesh, ax=axes, label=name, extend="max", fraction=0.1, pad=0.02)
    if is_across:
        figure.legend(frameon=False, ncols=2, loc="lower center")
    return figure


def _edges(centres: Any) -> Any:
    """Return the edges of the cells around one or more ascending centres."""
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5])
    between = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - between[0]], between, [2 * centres[-1] - between[-1]]])


_FIGURES: dict[type, Callable[[Any, Sheet], Figure]] = {
    plotted.Series: series,
    plotted.Scatter: scatter,
    plotted.BySmoothing: by_smoothing,
    plotted.BySamples: by_samples,
    plotted.Amplitude: amplitude,
    plotted.BandWeights: band_weights,
    plotted.Region: region,
    plotted.Profiles: profiles,
    plotted.SeaMap: lambda shown, _: sea_map(shown),
}


def draw(shown: Any) -> plotted.Drawn:
    """Draw a figure from one of the data classes in ``plotted``, and return its files."""
    png, pdf = io.BytesIO(), io.BytesIO()
    with drawing():
        figure = _FIGURES[type(shown)](shown, SCREEN)
        figure.set_dpi(200)
        # A figure is mostly runs of one colour, for which this is the quickest compression.
        figure.savefig(png, format="png", dpi=200, pil_kwargs={"compress_type": zlib.Z_RLE})
        if not isinstance(shown, plotted.SeaMap):  # which is for a screen alone
            _freeze_layout(figure)
            figure.savefig(pdf, format="pdf")
    return plotted.Drawn(png.getvalue(), pdf.getvalue(), is_wide=figure.get_figwidth() > 6)


def for_print(shown: Any, width: float) -> bytes:
    """Return a figure as a PDF that is ``width`` inches wide, in a manuscript's size of type."""
    pdf, sheet = io.BytesIO(), Sheet(width)
    with drawing(sheet.points):
        _FIGURES[type(shown)](shown, sheet).savefig(pdf, format="pdf", dpi=600)
    return pdf.getvalue()


def _freeze_layout(figure: Figure) -> None:
    """Fix the labels where the first drawing put them, so that no tick is measured again."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            place = axis.label.get_transform().transform(axis.label.get_position())
            axis.set_label_coords(*axes.transAxes.inverted().transform(place))


def warm_up() -> None:
    """Load the fonts, and all that matplotlib imports on first use."""
    hours, hs = np.arange(9).astype("M8[h]"), np.geomspace(1, 3, 9)
    draw(plotted.Series("Estimate", hours, hs == 1, hs, hs, hs, (hs, hs), hs, (3, 5, 7)))
