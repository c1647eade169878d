"""This module remembers an hourly job's messages, so that the job logs each only once."""

import hashlib
import logging
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from wese_gpu.errors import WeseError
from wese_gpu.readers.series import Notes
from wese_gpu.utils.files import atomic, short_name


class SaidOnce(Notes):
    """SaidOnce logs a note only if the last run for the same output did not make that note too.

    The notes are remembered in a hidden file beside the output. If the file is lost, they are
    logged once more.
    """

    def __init__(self, out: Path | None) -> None:
        super().__init__()
        self._file = out and out.with_name(f".wese-{short_name(out)}.said")
        self._before, self._now = set[str](), set[str]()
        if self._file:
            with suppress(OSError, ValueError):
                self._before = set(self._file.read_text("ascii").split())

    def is_news(self, subject: str) -> bool:
        """Record a subject, and return whether the last run did not mention it."""
        key = hashlib.sha256(subject.encode(errors="replace")).hexdigest()[:12]
        self._now.add(key)
        return key not in self._before

    def news_in(self, subjects: Iterable[str]) -> list[str]:
        """Return the subjects that the last run did not mention."""
        return [subject for subject in subjects if self.is_news(subject)]

    def add(self, note: str, level: int = logging.INFO) -> None:
        """Note something, unless it was noted in this run or the last."""
        if self.is_news(note):
            super().add(note, level)

    def remember(self) -> None:
        """Store this run's subjects for the next run. Call this once the work is done."""
        if self._file and self._now != self._before:
            with suppress(WeseError), atomic(self._file) as file:
                file.write("\n".join(sorted(self._now)).encode())
