"""This module draws the least RMSE along each searched axis, in a panel for each."""

import math
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from wese_gpu.report.plotted import Profile, Profiles
from wese_gpu.report.sheet import Sheet

_PANEL = (1.7, 1.25)  # inches, in a manuscript's size of type
_COLOUR = "#0072B2"
_MOST_MARKED = 40  # values that each get a point
_MOST_TICKS = 6
_MOST_LETTERS = 18  # of all the names under a panel, past which they are turned
_LONGEST_NAME = 16


def profiles(shown: Profiles, sheet: Sheet) -> Figure:
    """Draw each profile, with a star at its least RMSE."""
    width = sheet.width or 9
    columns = min(max(int(width / _PANEL[0]), 1), len(shown.each))
    rows = math.ceil(len(shown.each) / columns)
    figure = Figure((width, rows * _PANEL[1] + 0.35), layout="constrained")
    for place, profile in enumerate(shown.each, 1):
        _draw(figure.add_subplot(rows, columns, place), profile)
    figure.supylabel("Least selection RMSE (m)", size="medium")
    return figure


def _draw(axes: Any, profile: Profile) -> None:
    values, rmse = profile.values, profile.rmse
    is_named, is_few = isinstance(values[0], str), len(values) <= _MOST_MARKED
    is_listed = is_named or _is_short_and_uneven(values)
    x = np.arange(len(values)) if is_listed else np.array(values)
    style = "o" if is_named else "o-" if is_few else "-"
    axes.plot(x, rmse, style, color=_COLOUR, ms=2.5, lw=0.9 if is_few else 0.5)
    axes.plot(x[rmse.argmin()], rmse.min(), "k*", ms=7)
    if is_listed:
        _name_ticks(axes, [value if is_named else f"{value:g}" for value in values])
    else:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(4, integer=isinstance(values[0], int)))
    axes.set_xlabel(profile.heading, parse_math=False)
    axes.yaxis.set_major_locator(ticker.MaxNLocator(3))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.margins(0.1, 0.15)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.92")


def _is_short_and_uneven(values: list[Any]) -> bool:
    """Return whether numbers read better evenly spaced, as ridges of 0, 1e-4 and 1e-2 do."""
    gaps = np.diff(values)
    return len(values) <= _MOST_TICKS or (
        len(values) <= _MOST_MARKED and gaps.max() > 8 * gaps.min()
    )


def _name_ticks(axes: Any, names: list[str]) -> None:
    """Label evenly spaced values. A user's text is never taken for mathematics."""
    places = range(0, len(names), math.ceil(len(names) / (2 * _MOST_TICKS)))
    labels = [_shortened(names[place]) for place in places]
    is_long = len(labels) * max(map(len, labels)) > _MOST_LETTERS
    turned = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if is_long else {}
    axes.set_xticks(places, labels, parse_math=False, **turned)


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 3]}..."
