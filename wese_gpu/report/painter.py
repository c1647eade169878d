"""Draws the figures, with matplotlib loaded on a thread while the work that they show is done.

Loading it and its fonts takes longer than the drawing, and as long as a GPU's whole search.
"""

import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from wese_gpu.errors import require
from wese_gpu.utils.process import loading_in_background


def getting_ready() -> AbstractContextManager[None]:
    """Load what ``draw_all`` needs, beside the block. Enter ``one_blas_thread`` first."""
    if "wese_gpu.report.figures" in sys.modules:
        return nullcontext()
    return loading_in_background(_warm_up, "wese-painter")


def _warm_up() -> None:
    from wese_gpu.report import figures

    figures.warm_up()


def draw_all(shown: Sequence[Any]) -> list[Any]:
    """A ``plotted.Drawn`` for each of ``plotted``'s records; ``WeseError`` without matplotlib."""
    require("matplotlib", "report", "Drawing the figures")
    from wese_gpu.report import figures

    return list(map(figures.draw, shown))
