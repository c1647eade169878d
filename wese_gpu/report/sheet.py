"""What a figure is drawn for: the report's page on a screen, or a manuscript's column."""

from typing import Any, NamedTuple

from matplotlib.figure import Figure

from wese_gpu.utils.process import SCREEN_POINTS

_PRINT_POINTS = 8
_TALLEST_IN_PRINT = 3.5  # inches


class Sheet(NamedTuple):
    """``width`` is a column's in inches; or None for a screen, where each figure has its own."""

    width: float | None = None

    @property
    def points(self) -> int:
        """The size of the type."""
        return SCREEN_POINTS if self.width is None else _PRINT_POINTS

    def scaled(self, size: float) -> float:
        """A margin or a marker that has this size on a screen, in proportion to the type."""
        return size * self.points / SCREEN_POINTS

    def size(self, on_screen: tuple[float, float], shape: float) -> tuple[float, float]:
        """A figure's inches. In print its height is ``shape`` times its width, within limits."""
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
        """A figure with one pair of axes. The margins are a screen's, in inches.

        A layout engine draws a figure twice more to find those, which only print is worth.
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
