"""This module finds the grid's axes that end at the winner, and suggests how to extend them."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from wese_gpu.core.axes import RealNumbers, WholeNumbers
from wese_gpu.core.equations.record_probes import try_functions
from wese_gpu.core.grid import axis_of, parameter_axes, samples_of, settings_of, uses_of
from wese_gpu.core.settings import SETTINGS, Setting
from wese_gpu.errors import WeseError
from wese_gpu.searching.choosing.findings import Findings
from wese_gpu.searching.job import Job
from wese_gpu.terms import option


class Edge(NamedTuple):
    """An Edge is a setting whose winning ``value`` is at an end of its axis.

    ``wider`` is the extended axis, as the command line spells it.
    """

    setting: Setting
    value: Any
    wider: str

    @property
    def place(self) -> str:
        """Return the setting and the winner's value as text, for a message."""
        if self.setting.is_parameter:
            return f"{self.setting.name}={self.value}"
        return option(self.setting.axis, self.value)


class _Axis(NamedTuple):
    winner: Any
    searched: Sequence[Any]
    floor: float
    ceiling: float = math.inf
    is_parameter: bool = False


def edges_of(findings: Findings) -> list[Edge]:
    """Return the searched axes that end at the winner, although they could be extended."""
    found, settings = [], settings_of(findings.job.grid)
    for name, axis in _axes(findings).items():
        setting = settings[name]
        beyond = _beyond(axis) if len(axis.searched) > 1 else []
        if setting.is_parameter:
            beyond = [value for value in beyond if _can_take(findings.job, name, value)]
        if beyond:
            spell = setting.kind.spell_axis
            present = spell(axis_of(findings.job.grid, setting))
            spellings = [f"{present},{spell(beyond)}"]
            if present == spell(axis.searched):
                spellings.insert(0, spell(sorted([*axis.searched, *beyond])))
            found.append(Edge(setting, axis.winner, min(spellings, key=len)))
    return found


def _axes(findings: Findings) -> dict[str, _Axis]:
    """Return the numeric axes that the winner lies on. Only a single WESE lies on more than W."""
    grid, length = findings.job.grid, findings.job.length
    found = {}
    if findings.model.method == "wese" and len(findings.wese.members) == 1:
        fit = findings.wese.members[0]
        winner = fit.settings()
        for setting in sorted(SETTINGS, key=lambda setting: setting.is_optional):
            if setting.name in winner and isinstance(setting.kind, WholeNumbers | RealNumbers):
                values = axis_of(grid, setting)
                found[setting.name] = _Axis(winner[setting.name], values, setting.kind.lowest)

        for name, values in parameter_axes(grid, *fit.family[:2]).items():
            if type(winner[name]) in (int, float):
                found[name] = _Axis(winner[name], values, _floor_of(values), is_parameter=True)

        # The next four axes are bounded by the record's length, or by another setting.
        family, samples, start = fit.family, fit.samples, winner["start"]
        held = samples_of(grid, family, length)
        has_room = samples + family.step <= length - start
        found["window"] = found["window"]._replace(ceiling=held[-1])
        found["start"] = found["start"]._replace(ceiling=length - samples)
        found["samples"] = _Axis(samples, held, family.window, length - start if has_room else 0)
        some = [each for each in grid.ranks if each and winner["ranks"]]
        # If "all" was among the ranks, there is nothing beyond.
        most = 0 if 0 in grid.ranks else family.count(samples)
        found["ranks"] = _Axis(winner["ranks"], some, 1, most)
    return found | {"smoothing": _Axis(findings.model.smoothing, grid.smoothing, 1)}


def _floor_of(values: Sequence[float]) -> float:
    """Return the lowest value to suggest for a parameter, without changing its values' sign."""
    if values[0] < 0:
        return -math.inf
    return min(values[0], 1) if isinstance(values[0], int) else 0


def _can_take(job: Job, name: str, value: Any) -> bool:
    """Return whether every function with a parameter works at ``value``, for every window."""
    uses = {
        use._replace(parameters=tuple((dict(use.parameters) | {name: value}).items()))
        for use in uses_of(job.grid, job.length)
        if name in dict(use.parameters)
    }
    try:
        try_functions(job.problem.iq[:1], list(uses), job.grid.steps[0])
    except WeseError:
        return False
    return True


def _beyond(axis: _Axis) -> list[Any]:
    """Return new values, ascending, beyond a winner that is at an end of its axis.

    Whole numbers extend to half or twice the winner, a ridge by a factor of ten, and a float
    parameter by the ratio of its last two values.
    """
    winner, searched, floor, ceiling, _ = axis
    is_lowest, is_highest = floor < winner == searched[0], searched[-1] == winner < ceiling
    if not (is_lowest or is_highest):
        return []
    inner = searched[1 if is_lowest else -2]
    if winner <= 0:  # Only a parameter can go below zero.
        return [2 * winner - inner]
    if isinstance(winner, float) and axis.is_parameter:
        return [float(f"{winner * winner / inner if inner > 0 else 2 * winner:.6g}")]
    if isinstance(winner, float):
        return [float(f"{winner / 10 if is_lowest else winner * 10:.6g}")]
    end = int(max(winner // 2, floor) if is_lowest else min(2 * winner, ceiling))
    step = searched[1] - searched[0]
    if list(searched) != list(range(searched[0], searched[-1] + 1, step)):
        return [end]
    if is_lowest:
        return sorted(range(winner - step, end - 1, -step)) or [end]
    return list(range(winner + step, end + 1, step)) or [end]
