"""Buoy and estimate over time. The axis is broken at long gaps, as between two seasons."""

import itertools
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.figure import Figure

from wese_gpu.report.plotted import Series
from wese_gpu.utils.arrays import Array, Floats

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _BELOW, _ABOVE, _BREAK = (
    9,
    3.4,
    0.75,
    0.15,
    0.9,
    0.25,
    0.16,
)  # inches
_LETTER = 0.075  # inches
_LONG_GAP, _MOST_PANELS = 0.15, 5  # the first is a share of the time that has records
_ESTIMATE, _FORWARD = "#D55E00", "#009E73"


def panels_of(x: Array, fresh: Array) -> list[slice]:
    """The records between the longest gaps."""
    steps = np.diff(x).astype(float)
    is_long = fresh[1:] & (steps > _LONG_GAP * steps[~fresh[1:]].sum())
    longest = np.argsort(-steps, kind="stable")[: min(is_long.sum(), _MOST_PANELS - 1)]
    cuts = [0, *sorted((longest + 1).tolist()), len(x)]
    return [slice(start, stop) for start, stop in itertools.pairwise(cuts)]


def series(shown: Series) -> Figure:
    """With the splits and the folds marked."""
    figure, panels = Figure((_WIDTH, _HEIGHT)), panels_of(shown.x, shown.fresh)
    spans = np.array([np.ptp(shown.x[panel]).astype(float) for panel in panels])
    spans = np.maximum(spans, 0.06 * spans.sum() or 1)
    widths = spans / spans.sum() * (_WIDTH - _LEFT - _RIGHT - _BREAK * (len(panels) - 1))
    left, first = _LEFT, None
    for panel, width in zip(panels, widths, strict=True):
        box = (left / _WIDTH, _BELOW / _HEIGHT, width / _WIDTH, 1 - (_BELOW + _ABOVE) / _HEIGHT)
        axes = figure.add_axes(box, sharey=first)
        _draw_lines(axes, shown, panel)
        _lay_out(axes, shown.x[panel], width, is_first=first is None, is_last=panel is panels[-1])
        _mark_parts(axes, shown, panel, width)
        left, first = left + width + _BREAK, first or axes
    assert first is not None
    name = "Time (UTC)" if shown.x.dtype.kind == "M" else "Record"
    figure.text(0.53, 0.36 / _HEIGHT, name, ha="center")
    figure.legend(
        *first.get_legend_handles_labels(),
        frameon=False,
        ncols=5,
        loc="lower center",
        borderaxespad=0,
    )
    return figure


def _draw_lines(axes: Any, shown: Series, panel: slice) -> None:
    x, gaps = shown.x[panel], np.flatnonzero(shown.fresh[panel][1:]) + 1

    def broken(values: Floats) -> Floats:
        return np.insert(values[panel], gaps, np.nan)

    along = np.insert(x, gaps, x[gaps])
    axes.plot(along, broken(shown.buoy), color="black", linewidth=1.3, label="Buoy")
    axes.plot(along, broken(shown.smoothed), color=_ESTIMATE, linewidth=1.3, label=shown.title)
    if not np.isnan(shown.bounds).all():
        band = {"color": _ESTIMATE, "alpha": 0.2, "linewidth": 0, "label": "90% interval"}
        axes.fill_between(along, *map(broken, shown.bounds), **band)
    if shown.forward is not None:
        axes.plot(along, broken(shown.forward), color=_FORWARD, linewidth=0.9, label="Forward")
    later = np.where(np.arange(len(shown.x)) >= shown.edges[0], shown.raw, np.nan)[panel]
    is_in_view = np.abs(later) <= 2 * shown.buoy.max()  # one wild hour must not set the scale
    axes.plot(
        x[is_in_view], later[is_in_view], ".", color="0.6", ms=3, zorder=1, label="Unsmoothed"
    )


def _lay_out(axes: Any, x: Array, inches: float, is_first: bool, is_last: bool) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.92")
    axes.set_axisbelow(True)
    if len(x) > 1:
        axes.set_xlim(x[0], x[-1])
    most = max(int(inches / 0.8), 1)
    if x.dtype.kind != "M":
        axes.xaxis.set_major_locator(ticker.MaxNLocator(most, integer=True))
    elif is_first and is_last:
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(axes.xaxis.get_major_locator()))
    else:  # whole dates, clear of the breaks
        count = max(int(inches / 1.2), 1)
        axes.set_xticks(x[0] + (x[-1] - x[0]) * (np.arange(count) + 0.5) / count)
        axes.xaxis.set_major_formatter(dates.DateFormatter("%Y-%m-%d" if inches > 0.8 else "%m-%d"))
    slash = {"marker": [(-1, -2), (1, 2)], "ms": 9, "color": "black", "ls": "", "clip_on": False}
    if is_first:
        axes.set_ylabel("Hs (m)")
    else:
        axes.spines["left"].set_visible(False)
        axes.tick_params(left=False, labelleft=False)
        axes.plot(0, 0, transform=axes.transAxes, **slash)
    if not is_last:
        axes.plot(1, 0, transform=axes.transAxes, **slash)


def _mark_parts(axes: Any, shown: Series, panel: slice, inches: float) -> None:
    """Shade each part, and name it by the longest of its names that fits."""
    x, edges = shown.x, shown.edges
    parts: list[tuple[int, int, tuple[str, ...], str]] = [(0, edges[0], ("training",), "white")]
    for fold, block in enumerate(itertools.pairwise(edges), 1):
        names = (f"fold {fold}", str(fold)) if len(edges) > 2 else ("selection",)
        parts.append((*block, names, ("#d5e5f1", "#e6f0f7")[fold % 2]))
    parts.append((edges[-1], len(x), ("holdout",), "#fcefe3"))
    for start, stop, choices, shade in parts:
        start, stop = max(start, panel.start), min(stop, panel.stop - 1)
        if start < stop:
            axes.axvspan(x[start], x[stop], color=shade, zorder=0, linewidth=0)
            room = inches * ((x[stop] - x[start]) / np.ptp(x[panel]))
            name = next((name for name in choices if _LETTER * (len(name) + 1) <= room), "")
            place = {"ha": "center", "va": "bottom", "transform": axes.get_xaxis_transform()}
            axes.text(x[start] + (x[stop] - x[start]) / 2, 1.01, name, **place)
