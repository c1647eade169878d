"""The report's figures, drawn without pyplot so that they need no display and share no state."""

import itertools
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.figure import Figure

from wese_gpu.models.bands import BANDS, OTHER_TERMS, Bands
from wese_gpu.selection.findings import Findings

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


def series(findings: Findings) -> Figure:
    """Buoy and estimate over time, with the splits and the folds marked."""
    campaign, split, title = findings.job.campaign, findings.job.split, findings.model.title
    x: Any = campaign.numbers if campaign.time is None else campaign.time
    figure, axes = _axes(
        9, 3.4, "Record" if campaign.time is None else "Time (UTC)", "Hs (m)", below=0.9
    )
    gaps, (raw, smoothed) = (
        np.flatnonzero(findings.folds.fresh)[1:],
        findings.saved.series["selection"],
    )
    lines = [(campaign.hs, "Buoy", "black"), (smoothed, title, _COLOURS[1])]
    if "forward" in findings.saved.series:
        lines.append((findings.saved.series["forward"].smoothed, "Forward", _PARTS["forward"]))
    for values, label, colour in lines:
        broken = np.insert(x, gaps, x[gaps]), np.insert(values, gaps, np.nan)
        axes.plot(*broken, color=colour, linewidth=1.3, label=label)
    dots = {"color": "0.6", "markersize": 3, "zorder": 1, "scaley": False}
    axes.plot(x[split.train :], raw[split.train :], ".", label="Unsmoothed", **dots)

    def mark(start: int, stop: int, name: str, shade: str) -> None:
        first, last = x[start], x[min(stop, len(x) - 1)]
        axes.axvspan(first, last, color=shade, zorder=0, linewidth=0)
        place = {"ha": "center", "va": "bottom", "transform": axes.get_xaxis_transform()}
        axes.text(first + (last - first) / 2, 1.01, name, **place)

    mark(0, split.train, "training", "white")
    room = split.selection / split.folds / len(campaign)
    for fold, block in enumerate(itertools.pairwise(split.edges), 1):
        name = f"fold {fold}" if room > 0.06 else str(fold) * (room > 0.025)
        mark(*block, name if split.folds > 1 else "selection", ("#d5e5f1", "#e6f0f7")[fold % 2])
    if split.holdout:
        mark(split.searched, len(campaign), "holdout", "#fcefe3")
    if campaign.time is not None:
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(axes.xaxis.get_major_locator()))
    axes.set_xlim(x[0], x[-1])
    figure.legend(frameon=False, ncols=4, loc="lower center")
    return figure


def scatter(findings: Findings) -> Figure:
    """Estimate against buoy, with the 1:1 line."""
    figure, axes = _axes(4.4, 4, "Buoy Hs (m)", "Estimated Hs (m)")
    hs = findings.folds.campaign.hs
    for name, (_, smoothed) in findings.saved.series.items():
        if name != "selection" or "forward" not in findings.saved.series:
            part, style = findings.folds.parts[name], {"markersize": 3.5, "alpha": 0.7}
            axes.plot(
                hs[part], smoothed[part], "o", color=_PARTS[name], label=name.title(), **style
            )
    ends = (*axes.get_xlim(), *axes.get_ylim())
    span = min(ends), max(ends)
    axes.plot(span, span, color="black", linewidth=0.8, label="1:1")
    axes.set(xlim=span, ylim=span, aspect="equal")
    axes.legend(frameon=False)
    return figure


def by_smoothing(findings: Findings) -> Figure:
    """The winner's selection RMSE against W."""
    figure, axes = _axes(4.4, 4, "Smoothing length W (records)", "Selection RMSE (m)")
    grid, chosen = findings.job.grid, findings.model.smoothing
    raw = findings.saved.series["selection"].raw
    lengths = sorted({*grid.smoothing[:: len(grid.smoothing) // 300 + 1], chosen})
    for smoother, colour in zip(grid.smoothers, _COLOURS, strict=False):
        rmse = findings.folds.rmse([raw], [(smoother, length) for length in lengths])[-1, 0]
        axes.plot(lengths, rmse, ".-", color=colour, label=smoother.title())
    axes.plot(chosen, findings.scores["selection"]["rmse"], "k*", markersize=11, label="Winner")
    axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    axes.legend(frameon=False)
    return figure


def by_samples(findings: Findings, best: dict[str, Any]) -> Figure:
    """The least selection RMSE against M, for each of the best windows."""
    figure, axes = _axes(9, 3.6, "Samples M", "Selection RMSE (m)", right=1.3)
    curves = findings.leaderboard.curves(best["representation"], best["statistic"])
    windows = sorted(sorted(curves, key=lambda window: curves[window][1].min())[: len(_COLOURS)])
    for window, colour in zip(windows, _COLOURS, strict=False):
        samples, rmse = curves[window]
        style = (
            "-"
            if len(samples) > 1 and np.diff(samples).max() <= 4 * np.diff(samples).min()
            else "."
        )
        axes.plot(samples, rmse, style, color=colour, linewidth=1, label=f"L = {window}")
    axes.plot(best["samples"], best["rmse"], "k*", markersize=11, label="Best fit")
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


def amplitude(findings: Findings, growth: dict[str, Any]) -> Figure:
    """The echo's amplitude against Hs, with the fitted power law and plain proportion."""
    figure, axes = _axes(4.4, 4, "Buoy Hs (m)", "Amplitude over its median")
    hs = findings.job.campaign.hs[: len(findings.amplitudes)]
    known = (hs > 0) & (findings.amplitudes > 0)
    if growth["exponent"] is None:
        return figure
    hs, usual = hs[known], np.median(findings.amplitudes[known])
    axes.loglog(hs, findings.amplitudes[known] / usual, "o", color=_COLOURS[0], ms=3, alpha=0.5)
    ends = np.array([hs.min(), hs.max()])
    fitted = growth["factor"] * ends ** growth["exponent"] / usual
    axes.plot(ends, fitted, color=_COLOURS[1], label=f"Exponent {growth['exponent']:.2f}")
    axes.plot(ends, ends / np.median(hs), "k--", linewidth=0.8, label="In proportion")
    _plain_ticks(axes.xaxis)
    _plain_ticks(axes.yaxis)
    axes.legend(frameon=False)
    return figure


def band_weights(findings: Findings, model: Bands) -> Figure:
    """Each band's weight against Doppler, under the mean spectrum; and the other terms'."""
    figure = Figure((9, 4.6))
    layout = {"left": 0.085, "right": 0.985, "bottom": 0.12, "top": 0.97, "wspace": 0.3}
    cells = figure.add_gridspec(2, 2, width_ratios=(5, 1), hspace=0.08, **layout)
    above = figure.add_subplot(cells[0, 0], ylabel="Mean spectrum (dB)")
    below = figure.add_subplot(cells[1, 0], sharex=above, ylabel="Weight (m)")
    aside = figure.add_subplot(cells[1, 1], xlabel="Weight (m)")
    nu, power = model._spectra(findings.records).mean(len(findings.amplitudes))
    above.plot(nu, 10 * np.log10(power / np.nanmax(power)), color="black", linewidth=1.1)
    above.tick_params(labelbottom=False)
    low, high = np.transpose(BANDS)
    weights, others = np.split(model.weights_, [len(BANDS)])
    below.bar(low, weights, high - low, align="edge", color=_COLOURS[0], edgecolor="white")
    below.set(xlim=(-2, 2), xlabel="Doppler over the Bragg frequency")
    aside.barh(list(OTHER_TERMS), others, color=_COLOURS[1])
    below.axhline(0, color="black", linewidth=0.6)
    aside.axvline(0, color="black", linewidth=0.6)
    for axes in (above, below, aside):
        axes.spines[["top", "right"]].set_visible(False)
    return figure
