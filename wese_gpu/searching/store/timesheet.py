"""``scoring.jsonl``: a line for each run of a search that scored fits, with its backend and time.

The lines are all as long, so that a run rewrites its own after each unit, and a kill loses nothing.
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
_LINE = 256  # bytes


class Stint(NamedTuple):
    """One run's scoring. It is ``taken`` if it was another folder's, and came with ``--from``."""

    backend: str
    gram: str | None
    fits: int
    seconds: float
    taken: bool = False


def read_stints(run: Path) -> list[Stint]:
    """Those of a run folder. A line that is damaged costs only its time, with a warning."""
    lines, stints = [], []
    with suppress(OSError):
        lines = [line for line in (run / FILE).read_bytes().splitlines() if line.strip()]
    for line in lines:
        with suppress(ValueError, TypeError, LookupError, OverflowError):
            stints.append(_parsed(json.loads(line)))
    if len(stints) < len(lines):
        log.warning(
            f"{run / FILE} is damaged in part, so the time spent scoring is too short. No score "
            "is affected. Remove the damaged lines to silence this."
        )
    return stints


def _parsed(line: dict[str, Any]) -> Stint:
    seconds, gram = float(line["seconds"]), str(line["gram"]) if line["gram"] else None
    if not 0 <= seconds < math.inf:
        raise ValueError("it is no duration")
    return Stint(str(line["backend"]), gram, int(line["fits"]), seconds, bool(line["taken"]))


def stints_in_summary(path: Path) -> list[Stint]:
    """What a summary of format 6 or earlier tells: its last run's whole time, if that scored."""
    with suppress(OSError, ValueError, TypeError, KeyError):
        summary = json.loads(path.read_bytes())
        if fits := int(summary["fits"] - summary["resumed_fits"]):
            return [Stint(str(summary["backend"]), summary.get("gram"), fits, summary["seconds"])]
    return []


def totals(stints: Sequence[Stint]) -> dict[str, Any]:
    """The entries of ``summary.json``. ``backend`` is None if no stint is known."""
    return {
        "backend": _joined(stint.backend for stint in stints),
        "gram": _joined(stint.gram for stint in stints),
        "seconds": sum((stint.seconds for stint in stints), 0.0),
        "scoring": [stint._asdict() for stint in stints],
    }


def _joined(names: Iterable[str | None]) -> str | None:
    return "+".join(sorted({part for name in names if name for part in name.split("+")})) or None


class Timesheet:
    """Writes the file, for the holder of the folder's lock."""

    def __init__(self, run: Path) -> None:
        self._path = run / FILE
        self._own_line: int | None = None  # where this run's begins

    def extend(self, stints: Iterable[Stint]) -> None:
        """Append a line for each."""
        for stint in stints:
            self._write(stint, self._end())

    def update(self, stint: Stint) -> None:
        """Write this run's line."""
        if self._own_line is None:
            self._own_line = self._end()
        self._write(stint, self._own_line)

    def drop_own(self) -> None:
        """Remove this run's line, and any after it."""
        if self._own_line is not None:
            os.truncate(self._path, self._own_line)
            self._own_line = None

    def _end(self) -> int:
        """Where a new line begins, once any that was left open has been ended."""
        with writing(self._path), self._path.open("a+b") as file:
            file.seek(max(file.tell() - 1, 0))
            if file.read(1) not in (b"", b"\n"):
                file.write(b"\n")
            return file.tell()

    def _write(self, stint: Stint, position: int) -> None:
        line = json.dumps(stint._asdict()).ljust(_LINE - 1) + "\n"
        with writing(self._path), self._path.open("r+b") as file:
            file.seek(position)
            file.write(line.encode())
