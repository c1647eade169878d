"""The count of finished fits, passed on to whoever is watching."""

import logging
import time
from collections.abc import Callable

log = logging.getLogger("wese_gpu")
_QUIET_SECONDS = 5


class Progress:
    """Calls ``watcher(done, total)`` as fits finish, and remembers how many were resumed."""

    def __init__(self, watcher: Callable[[int, int], None] | None = None) -> None:
        self._watcher = watcher
        self.total = self.done = self.resumed = 0
        self._noted = time.monotonic()

    def start(self, total: int, resumed: int) -> None:
        """Set the goal, and count the fits that an earlier run left."""
        self.total, self.resumed = total, resumed
        if resumed:
            log.info(f"Resuming: {resumed:,} of {total:,} fits are already stored.")
        self.advance(resumed)

    def lose(self, fits: int) -> None:
        """Take back stored fits that turn out to be damaged."""
        self.resumed -= fits
        self.done -= fits

    def advance(self, fits: int) -> None:
        """Count finished fits."""
        self.done += fits
        self._noted = time.monotonic()
        if self._watcher:
            self._watcher(self.done, self.total)

    def note(self, text: str) -> None:
        """Say how the work after the scoring is going, if it has been quiet for a while."""
        if time.monotonic() - self._noted >= _QUIET_SECONDS:
            self._noted = time.monotonic()
            log.info(text)
