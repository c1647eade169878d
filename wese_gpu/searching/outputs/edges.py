"""The axes of the grid that end at the winner, and how each could go on."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from wese_gpu.core import axes
from wese_gpu.core.grid import samples_of, spelled
from wese_gpu.searching.choosing.findings import Findings


class Edge(NamedTuple):
    """The winner has this ``value`` of a flag. ``wider`` is the flag's list with more beyond it."""

    flag: str
    value: Any
    wider: str


class _Axis(NamedTuple):
    winner: Any
    searched: Sequence[Any]
    floor: float
    ceiling: float


def edges_of(findings: Findings) -> list[Edge]:
    """The searched axes that end at the winner, though they could go on."""
    found = []
    for flag, axis in _axes(findings).items():
        if len(axis.searched) > 1 and (beyond := _beyond(axis)):
            present = spelled(findings.job.grid)[flag]
            spellings = [f"{present},{axes.spell(beyond)}"]
            if present == axes.spell(axis.searched):
                spellings.insert(0, axes.spell(sorted([*axis.searched, *beyond])))
            found.append(Edge(flag, axis.winner, min(spellings, key=len)))
    return found


def _axes(findings: Findings) -> dict[str, _Axis]:
    grid, length = findings.job.grid, findings.job.length
    found = {}
    if findings.model.method == "wese" and len(findings.wese.members) == 1:
        family, samples, ridge = findings.wese.members[0]
        start, ranks = family.variant.start, family.variant.ranks
        held = samples_of(grid, family, length)
        has_room = samples + family.step <= length - start
        found = {
            "--windows": _Axis(family.window, grid.windows, 1, held[-1]),
            "--steps": _Axis(family.step, grid.steps, 1, math.inf),
            "--samples": _Axis(samples, held, family.window, length - start if has_room else 0),
            "--ridge": _Axis(ridge, grid.ridge, 0, math.inf),
            "--starts": _Axis(start, grid.starts, 0, length - samples),
        }
        if ranks:  # beyond the most there is nothing, if all were tried
            some = [each for each in grid.ranks if each]
            most = 0 if 0 in grid.ranks else family.count(samples)
            found["--ranks"] = _Axis(ranks, some, 1, most)
    return found | {"--smoothing": _Axis(findings.model.smoothing, grid.smoothing, 1, math.inf)}


def _beyond(axis: _Axis) -> list[Any]:
    """Ascending values past a winner that is at an end: to half or twice it; a ridge tenfold."""
    winner, searched, floor, ceiling = axis
    is_lowest, is_highest = floor < winner == searched[0], searched[-1] == winner < ceiling
    if not (is_lowest or is_highest):
        return []
    if isinstance(winner, float):
        return [float(f"{winner / 10 if is_lowest else winner * 10:.6g}")]
    end = int(max(winner // 2, floor) if is_lowest else min(2 * winner, ceiling))
    step = searched[1] - searched[0]
    if list(searched) != list(range(searched[0], searched[-1] + 1, step)):
        return [end]
    if is_lowest:
        return sorted(range(winner - step, end - 1, -step)) or [end]
    return list(range(winner + step, end + 1, step)) or [end]
