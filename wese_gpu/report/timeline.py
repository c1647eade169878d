"""This module draws buoy and estimate over time. The axis is broken at long gaps."""

import itertools
import math
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.figure import Figure

from wese_gpu.report.plotted import Series
from wese_gpu.report.sheet import Sheet
from wese_gpu.utils.arrays import Array, Floats

# In inches, with a screen's size of type.
_LEFT, _RIGHT, _ABOVE, _BREAK = 0.75, 0.15, 0.25, 0.16
_AXIS, _LEGEND_ROW, _LEGEND_COLUMN, _LETTER = 0.66, 0.24, 1.5, 0.075
_LONG_GAP, _MOST_PANELS = 0.15, 5  # the first is a share of the time that has records
_ESTIMATE, _FORWARD = "#D55E00", "#009E73"


def panels_of(x: Array, fresh: Array) -> list[slice]:
    """Return a slice of records for each panel. The panels are split at the longest gaps."""
    steps = np.diff(x).astype(float)
    is_long = fresh[1:] & (steps > _LONG_GAP * steps[~fresh[1:]].sum())
    longest = np.argsort(-steps, kind="stable")[: min(is_long.sum(), _MOST_PANELS - 1)]
    cuts = [0, *sorted((longest + 1).tolist()), len(x)]
    return [slice(start, stop) for start, stop in itertools.pairwise(cuts)]


def series(shown: Series, sheet: Sheet) -> Figure:
    """Draw buoy and estimate over time, with the parts of the split and the folds marked."""
    width, height = sheet.size((9, 3.4), shape=0.66)
    figure, panels = Figure((width, height)), panels_of(shown.x, shown.fresh)
    entries = 3 + (shown.forward is not None) + (not np.isnan(shown.bounds).all())
    columns = min(int(width / sheet.scaled(_LEGEND_COLUMN)), entries)
    legend = sheet.scaled(_LEGEND_ROW) * math.ceil(entries / columns)
    left, right, above, gap, axis = map(sheet.scaled, (_LEFT, _RIGHT, _ABOVE, _BREAK, _AXIS))
    spans = np.array([np.ptp(shown.x[panel]).astype(float) for panel in panels])
    spans = np.maximum(spans, 0.06 * spans.sum() or 1)
    inches = spans / spans.sum() * (width - left - right - gap * (len(panels) - 1))
    below, first = legend + axis, None
    for panel, wide in zip(panels, inches, strict=True):
        box = (left / width, below / height, wide / width, 1 - (below + above) / height)
        axes, room = figure.add_axes(box, sharey=first), wide / sheet.scaled(1)
        _draw_lines(axes, shown, panel, sheet)
        _lay_out(axes, shown.x[panel], room, is_first=first is None, is_last=panel is panels[-1])
        _mark_parts(axes, shown, panel, room)
        left, first = left + wide + gap, first or axes
    assert first is not None
    name = f"Time (UTC), {_period(shown.x)}" if shown.x.dtype.kind == "M" else "Record"
    figure.text(0.53, (legend + axis / 5) / height, name, ha="center")
    layout: dict[str, Any] = {
        "ncols": columns,
        "loc": "lower center",
        "borderaxespad": 0,
        "columnspacing": 1.2,
    }
    figure.legend(*first.get_legend_handles_labels(), frameon=False, handlelength=1.5, **layout)
    return figure


def _period(times: Array) -> str:
    """Return the first and the last day in words, since the ticks may name neither's month."""
    first, last = times[[0, -1]].astype("M8[D]").tolist()
    end = f"{last.day} {last:%b %Y}"
    if first == last:
        return end
    year = "" if first.year == last.year else f" {first.year}"
    return f"{first.day} {first:%b}{year} to {end}"


def _draw_lines(axes: Any, shown: Series, panel: slice, sheet: Sheet) -> None:
    x, gaps = shown.x[panel], np.flatnonzero(shown.fresh[panel][1:]) + 1

    def broken(values: Floats) -> Floats:
        return np.insert(values[panel], gaps, np.nan)

    along, thick, thin = np.insert(x, gaps, x[gaps]), sheet.scaled(1.3), sheet.scaled(0.9)
    is_short = len(shown.title) * _LETTER < _LEGEND_COLUMN
    name = shown.title.replace("$", r"\$") if is_short else "Estimate"  # it may hold a user's name
    axes.plot(along, broken(shown.buoy), color="black", linewidth=thick, label="Buoy")
    axes.plot(along, broken(shown.smoothed), color=_ESTIMATE, linewidth=thick, label=name)
    if not np.isnan(shown.bounds).all():
        band = {"color": _ESTIMATE, "alpha": 0.2, "linewidth": 0, "label": "90% interval"}
        axes.fill_between(along, *map(broken, shown.bounds), **band)
    if shown.forward is not None:
        axes.plot(along, broken(shown.forward), color=_FORWARD, linewidth=thin, label="Forward")
    later = np.where(np.arange(len(shown.x)) >= shown.edges[0], shown.raw, np.nan)[panel]
    is_in_view = np.abs(later) <= 2 * shown.buoy.max()  # one wild hour must not set the scale
    dots = {"color": "0.6", "ms": sheet.scaled(3), "zorder": 1, "label": "Unsmoothed"}
    axes.plot(x[is_in_view], later[is_in_view], ".", **dots)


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
        locator = dates.AutoDateLocator(minticks=min(most // 2, 5), maxticks=max(most + 2, 5))
        formatter = dates.ConciseDateFormatter(locator, show_offset=False)
        axes.xaxis.set(major_locator=locator, major_formatter=formatter)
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
