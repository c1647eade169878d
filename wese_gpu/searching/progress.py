"""This module tracks a search's finished fits, best row and remaining time, for display."""

import logging
import time
from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

import numpy as np

from wese_gpu.core.fit_scores import ScoredBatch

log = logging.getLogger("wese_gpu")
_QUIET_SECONDS = 5


@runtime_checkable
class DetailedWatcher(Protocol):
    """A DetailedWatcher is a progress callback that also shows the best row and the time left."""

    def follow(self, progress: "Progress") -> None:
        """Receive the ``Progress`` that can be asked for the best row and the time left."""


class Progress:
    """Progress counts finished fits, and calls ``watcher(done, total)`` as the count grows.

    Attributes:
        best: the best row so far, if the watcher shows it and any fit is admissible.
    """

    def __init__(self, watcher: Callable[[int, int], None] | None = None) -> None:
        self._watcher, self._is_followed = watcher, isinstance(watcher, DetailedWatcher)
        self.total = self.done = 0
        self.best: dict[str, Any] | None = None
        self._seconds_left: Callable[[], float] | None = None
        self._noted = time.monotonic()
        if isinstance(watcher, DetailedWatcher):
            watcher.follow(self)

    def start(self, total: int, done: int, seconds_left: Callable[[], float] | None = None) -> None:
        """Set the total number of fits, and count the ``done`` fits that are already stored."""
        self.total, self._seconds_left = total, seconds_left
        self.advance(done)

    def advance(self, fits: int) -> None:
        """Count finished fits, up to the total, since a damaged stored fit is counted twice."""
        self.done = min(self.done + fits, self.total)
        self._noted = time.monotonic()
        if self._watcher:
            self._watcher(self.done, self.total)

    def update_best(self, scored: ScoredBatch) -> None:
        """Update the best row so far from a scored batch, if the watcher shows that row."""
        if self._is_followed:
            least = np.fmin.reduce(scored.best["rmse"], axis=None, initial=np.inf)
            if least < (self.best["rmse"] if self.best else np.inf):
                self.best = scored.leading_rows(1)[0]

    def seconds_left(self) -> float | None:
        """Return the seconds of scoring left, NaN if not yet known, or None with no estimator."""
        return self._seconds_left() if self._seconds_left else None

    def note(self, text: str) -> None:
        """Log a message about the work after scoring, if nothing has been shown for a while."""
        if time.monotonic() - self._noted >= _QUIET_SECONDS:
            self._noted = time.monotonic()
            log.info(text)
