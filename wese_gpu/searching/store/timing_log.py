"""This module keeps ``scoring.jsonl``, with the backend and the time of each run of a search.

Every line has the same length, so a run can rewrite its own line after each unit. Killing the run
then loses nothing.
"""

import json
import logging
import math
import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from wese_gpu.utils.files import writing

log = logging.getLogger("wese_gpu")
FILE = "scoring.jsonl"
_LINE = 256  # the bytes in a line


class TimingRecord(NamedTuple):
    """A TimingRecord gives the backend, the number of fits and the seconds of one run.

    ``taken`` is True if the fits were scored in another folder, and came with ``--from``.
    """

    backend: str
    gram: str | None
    fits: int
    seconds: float
    taken: bool = False


def read_timings(run: Path) -> list[TimingRecord]:
    """Return a run folder's timing records, skipping a damaged line with a warning."""
    lines, timings = [], []
    with suppress(OSError):
        lines = [line for line in (run / FILE).read_bytes().splitlines() if line.strip()]
    for line in lines:
        with suppress(ValueError, TypeError, LookupError, OverflowError):
            timings.append(_parsed(json.loads(line)))
    if len(timings) < len(lines):
        log.warning(
            f"{run / FILE} is damaged in part, so the time spent scoring is too short. No score "
            "is affected. Remove the damaged lines to silence this."
        )
    return timings


def _parsed(line: dict[str, Any]) -> TimingRecord:
    seconds, gram = float(line["seconds"]), str(line["gram"]) if line["gram"] else None
    if not 0 <= seconds < math.inf:
        raise ValueError("it is no duration")
    return TimingRecord(str(line["backend"]), gram, int(line["fits"]), seconds, bool(line["taken"]))


def timings_in_summary(path: Path) -> list[TimingRecord]:
    """Return the timing record in a summary of format 6 or earlier, which has only its last run."""
    with suppress(OSError, ValueError, TypeError, KeyError):
        summary = json.loads(path.read_bytes())
        if fits := int(summary["fits"] - summary["resumed_fits"]):
            return [
                TimingRecord(str(summary["backend"]), summary.get("gram"), fits, summary["seconds"])
            ]
    return []


def totals(timings: Sequence[TimingRecord]) -> dict[str, Any]:
    """Return the summary's entries on backends and time. With no records, ``backend`` is None."""
    return {
        "backend": _joined(timing.backend for timing in timings),
        "gram": _joined(timing.gram for timing in timings),
        "seconds": sum((timing.seconds for timing in timings), 0.0),
        "scoring": [timing._asdict() for timing in timings],
    }


def _joined(names: Iterable[str | None]) -> str | None:
    return "+".join(sorted({part for name in names if name for part in name.split("+")})) or None


class TimingLog:
    """A TimingLog writes a run folder's timing records. The caller must hold the folder's lock."""

    def __init__(self, run: Path) -> None:
        self._path = run / FILE
        self._own_line: int | None = None  # the position of this run's line in the file

    def extend(self, timings: Iterable[TimingRecord]) -> None:
        """Append a line for each timing record."""
        for timing in timings:
            self._write(timing, self._end())

    def update(self, timing: TimingRecord) -> None:
        """Write this run's timing record, replacing the one that it wrote before."""
        if self._own_line is None:
            self._own_line = self._end()
        self._write(timing, self._own_line)

    def drop_own(self) -> None:
        """Remove this run's line from the file, and any lines after it."""
        if self._own_line is not None:
            os.truncate(self._path, self._own_line)
            self._own_line = None

    def _end(self) -> int:
        """Return the position for a new line, after ending any line that was left incomplete."""
        with writing(self._path), self._path.open("a+b") as file:
            file.seek(max(file.tell() - 1, 0))
            if file.read(1) not in (b"", b"\n"):
                file.write(b"\n")
            return file.tell()

    def _write(self, timing: TimingRecord, position: int) -> None:
        line = json.dumps(timing._asdict()).ljust(_LINE - 1) + "\n"
        with writing(self._path), self._path.open("r+b") as file:
            file.seek(position)
            file.write(line.encode())
