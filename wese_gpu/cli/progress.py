"""This module shows progress: as a bar on a terminal, and in a log as an occasional line."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from wese_gpu.report import sentences
from wese_gpu.utils.files import printable
from wese_gpu.utils.text import duration

if TYPE_CHECKING:
    from wese_gpu.searching.progress import Progress

_LOG_SECONDS, _BAR_SECONDS = 15, 0.25  # from one line to the next
_FIRST_ESTIMATE = 3  # seconds, before which a bar gives no time left


class Display:
    """A Display shows progress when it is called with the finished and the total number."""

    def __init__(self, unit: str, show: Callable[[int, int, str], None], seconds: float) -> None:
        self._unit, self._show, self._seconds = unit, show, seconds
        self._search: Progress | None = None
        self._started, self._done_at_start = 0.0, -1
        self._shown = 0.0

    def follow(self, progress: "Progress") -> None:
        """Take the time left and the best so far from a search."""
        self._search = progress

    def __call__(self, done: int, total: int) -> None:
        """Show a line, if one is due."""
        now = time.monotonic()
        if self._done_at_start < 0:
            self._started, self._shown, self._done_at_start = now, now, done
        elif done > self._done_at_start and (now - self._shown >= self._seconds or done == total):
            self._show(done, total, self._line(done, total, now - self._started))
            self._shown = time.monotonic()

    def _line(self, done: int, total: int, elapsed: float) -> str:
        line = f"{done:,} of {total:,} {self._unit} ({done / total:.0%})"
        if done < total and elapsed >= _FIRST_ESTIMATE:
            left = self._search.seconds_left() if self._search else None
            if left is None:
                left = (total - done) * elapsed / (done - self._done_at_start)
            if not math.isnan(left):
                line += f", {duration(left)} left"
        if self._search and (best := self._search.best):
            line += f"; best so far {best['rmse']:.3f} m ({sentences.model_name(best)})"
        return printable(line)


@contextmanager
def shown(unit: str = "fits") -> Iterator[Display]:
    """Yield a display to pass as ``progress``: a bar on a terminal, and otherwise lines."""
    if not sys.stderr.isatty():
        yield Display(unit, lambda done, total, line: click.echo(line, err=True), _LOG_SECONDS)
        return
    from rich import progress as bars
    from rich.console import Console

    columns = bars.BarColumn(12), bars.TextColumn("{task.description}", markup=False)
    console = Console(stderr=True)
    with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:

        def show(done: int, total: int, line: str) -> None:
            task = bar.task_ids[0] if bar.task_ids else bar.add_task(line)
            bar.update(task, description=line, completed=done, total=total)

        yield Display(unit, show, _BAR_SECONDS)
