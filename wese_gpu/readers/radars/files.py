"""This module finds the series of files in a folder or zip, their order, and any gaps."""

import fnmatch
import re
from collections import defaultdict

import numpy as np

from wese_gpu.errors import WeseError
from wese_gpu.readers.opening.sources import Source, pattern
from wese_gpu.readers.series import Notes, Options
from wese_gpu.utils.arrays import Ints
from wese_gpu.utils.text import listed

_PAPERWORK = re.compile(
    r"readme|licen[sc]e|notes?\b|buoy|\.(md|pdf|png|jpg|docx?|html|json|m|py)$", re.IGNORECASE
)


def _natural(source: Source) -> list[str | int]:
    return [
        int(part) if i % 2 else part
        for i, part in enumerate(re.split(r"(\d+)", str(source.member).lower()))
    ]


def matches(source: Source, glob: str | None) -> bool:
    """Return whether the pattern of ``--files`` matches a file's name or its relative path."""
    return not glob or any(
        fnmatch.fnmatch(n, glob) for n in (str(source.member), source.member.name)
    )


def matching(found: list[Source], glob: str | None, name: str) -> list[Source]:
    """Return the files that ``--files`` names, or all, in natural order: 2 comes before 10."""
    chosen = [source for source in found if matches(source, glob)]
    if not chosen:
        raise WeseError(
            f"--files: nothing in {name} matches {glob!r}. It holds "
            f"{listed((s.member for s in found), 4)}."
        )
    return sorted(chosen, key=_natural)


def series_of(found: list[Source], name: str, options: Options, notes: Notes) -> list[Source]:
    """Return the radar's series of files, in natural order, or refuse several series."""
    if options.files:
        return matching(found, options.files, name)
    groups = defaultdict(list)
    for source in found:
        if len(found) == 1 or not _PAPERWORK.search(source.member.name):
            groups[pattern(source.member)].append(source)
    series = [shape for shape, members in groups.items() if len(members) > 1]
    if len(series) > 1:
        example = re.sub(r"\d+", "[0-9]*", str(groups[series[0]][0].member))
        raise WeseError(
            f"{name} is ambiguous: it holds several series of files ({listed(series)}). Choose one "
            f"with --files, such as --files '{example}', or "
            "take all with --files '*'."
        )
    chosen = groups[series[0]] if series else [s for members in groups.values() for s in members]
    if not chosen:
        raise WeseError(
            f"{name} holds no radar files, only {listed((s.member for s in found), 4)}. Name them "
            "with --files."
        )
    if others := sorted({s.member for s in found} - {s.member for s in chosen}):
        notes.warn(f"{name}: passed over {listed(others, 4)}, as not part of the series (--files).")
    return sorted(chosen, key=_natural)


def slots_of(files: list[Source], name: str, notes: Notes) -> Ints:
    """Return each file's position from 0 by the number in its name, and warn of any gap."""
    numbers = [re.findall(r"\d+", str(source.member)) for source in files]
    same_width = len(set(map(len, numbers))) == 1
    varying = (
        [part for part in zip(*numbers, strict=False) if len(set(part)) > 1] if same_width else []
    )
    if len(varying) != 1 or max(map(len, varying[0])) > 15:
        return np.arange(len(files))
    values = np.array(list(map(int, varying[0])))
    steps = np.diff(values)
    if (steps == 0).any():
        twins = [files[int(np.argmin(np.abs(steps))) + k].member for k in (0, 1)]
        raise WeseError(
            f"{name}: {twins[0]} and {twins[1]} have the same number. Remove one, or choose with "
            "--files."
        )
    if (steps < 0).any():
        return np.arange(len(files))
    step = int(np.gcd.reduce(steps)) if len(files) > 2 else 1
    after = np.flatnonzero(steps > step)
    if after.size:
        holes = (
            f"{a}" if a == b else f"{a} to {b}"
            for a, b in zip(values[after] + step, values[after + 1] - step, strict=True)
        )
        notes.warn(
            f"{name}: there is a hole in the numbering of the files: {listed(holes)} missing."
        )
    return (values - values[0]) // step
