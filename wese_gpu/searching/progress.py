"""The count of finished fits, the best so far and the time left, for whoever is watching."""

import logging
import time
from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

import numpy as np

from wese_gpu.core.fit_scores import Scored

log = logging.getLogger("wese_gpu")
_QUIET_SECONDS = 5


@runtime_checkable
class Follower(Protocol):
    """A watcher that shows more than the count, as the terminal's does."""

    def follow(self, progress: "Progress") -> None:
        """Be told where to ask for the rest."""


class Progress:
    """Calls ``watcher(done, total)`` as fits finish.

    Attributes:
        best: the best row so far, if a follower wants it and any fit is admissible.
    """

    def __init__(self, watcher: Callable[[int, int], None] | None = None) -> None:
        self._watcher, self._is_followed = watcher, isinstance(watcher, Follower)
        self.total = self.done = 0
        self.best: dict[str, Any] | None = None
        self._seconds_left: Callable[[], float] | None = None
        self._noted = time.monotonic()
        if isinstance(watcher, Follower):
            watcher.follow(self)

    def start(self, total: int, done: int, seconds_left: Callable[[], float] | None = None) -> None:
        """Set the goal, and count the fits that are stored already."""
        self.total, self._seconds_left = total, seconds_left
        self.advance(done)

    def advance(self, fits: int) -> None:
        """Count finished fits. A stored one that turns out to be damaged comes a second time."""
        self.done = min(self.done + fits, self.total)
        self._noted = time.monotonic()
        if self._watcher:
            self._watcher(self.done, self.total)

    def meet(self, scored: Scored) -> None:
        """See whether a batch has a better fit than any before."""
        if self._is_followed:
            least = np.fmin.reduce(scored.best["rmse"], axis=None, initial=np.inf)
            if least < (self.best["rmse"] if self.best else np.inf):
                self.best = scored.leading_rows(1)[0]

    def seconds_left(self) -> float | None:
        """Of the scoring; NaN if it is not yet known, and None if all fits are taken as alike."""
        return self._seconds_left() if self._seconds_left else None

    def note(self, text: str) -> None:
        """Say how the work after the scoring is going, if it has been quiet for a while."""
        if time.monotonic() - self._noted >= _QUIET_SECONDS:
            self._noted = time.monotonic()
            log.info(text)
