"""This module sizes a figure for the report's page on a screen, or for a manuscript's column."""

from typing import Any, NamedTuple

from matplotlib.figure import Figure

from wese_gpu.utils.process import SCREEN_POINTS

_PRINT_POINTS = 8
_TALLEST_IN_PRINT = 3.5  # inches


class Sheet(NamedTuple):
    """A Sheet is where a figure goes: a column ``width`` inches wide, or a screen if None."""

    width: float | None = None

    @property
    def points(self) -> int:
        """Return the size of the type, in points."""
        return SCREEN_POINTS if self.width is None else _PRINT_POINTS

    def scaled(self, size: float) -> float:
        """Return the size on this sheet of a margin or a marker that has ``size`` on a screen."""
        return size * self.points / SCREEN_POINTS

    def size(self, on_screen: tuple[float, float], shape: float) -> tuple[float, float]:
        """Return a figure's inches. In print, the height is about ``shape`` times the width."""
        if self.width is None:
            return on_screen
        return self.width, min(max(shape * self.width, 1.9), _TALLEST_IN_PRINT)

    def axes(
        self,
        on_screen: tuple[float, float],
        shape: float,
        right: float = 0.15,
        below: float = 0.55,
        above: float = 0.25,
    ) -> tuple[Figure, Any]:
        """Return a figure with one pair of axes. The margins are for a screen, in inches.

        In print, a layout engine finds the margins instead. That takes two more drawings, and so is
        not used for a screen.
        """
        width, height = self.size(on_screen, shape)
        if self.width is None:
            figure, left = Figure((width, height)), 0.75
            spans = 1 - (left + right) / width, 1 - (below + above) / height
            axes = figure.add_axes((left / width, below / height, *spans))
        else:
            figure = Figure((width, height), layout="constrained")
            axes = figure.add_subplot()
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="0.92")
        axes.set_axisbelow(True)
        return figure, axes


SCREEN = Sheet()
