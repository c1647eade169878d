"""The leaders of each variant that differs from the paper's steps in one of them alone."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from wese_gpu.core.equations import PAPER, Variant
from wese_gpu.core.fit_scores import Scored
from wese_gpu.core.grid import VARIANT_AXES, Grid
from wese_gpu.searching.leaderboard import Leaderboard

_MOST_VALUES = 12  # of one axis, the best of them: each costs a model's fit


def baseline_of(grid: Grid) -> Variant:
    """The paper's steps. Where an axis lacks the paper's value, its first stands in."""
    settings = {}
    for column, axis in VARIANT_AXES.items():
        values, papers = getattr(grid, axis), getattr(PAPER, column)
        settings[column] = papers if papers in values else values[0]
    return Variant(**settings)


def changes(baseline: Variant, variant: Variant) -> list[str]:
    """The settings in which they differ."""
    return [name for name in Variant._fields if getattr(baseline, name) != getattr(variant, name)]


class Ablations:
    """Takes in the scores as a ``Leaderboard`` does, and keeps one for each such variant."""

    def __init__(self, grid: Grid, blank: Callable[[], Leaderboard]) -> None:
        self._grid, self._baseline = grid, baseline_of(grid)
        self._is_varied = any(len(getattr(grid, axis)) > 1 for axis in VARIANT_AXES.values())
        self._leaders: dict[Variant, Leaderboard] = defaultdict(blank)
        self._open: Leaderboard | None = None  # the one with a family in hand

    def add(self, scored: Scored) -> None:
        """Take in a batch."""
        variant = scored.batch.family.variant
        if not self._is_varied or len(changes(self._baseline, variant)) > 1:
            return
        if self._open and self._open is not self._leaders[variant]:
            self._open.close()
        self._open = self._leaders[variant]
        self._open.add(scored)

    def close(self) -> dict[Variant, Leaderboard]:
        """The baseline's, and then the others' an axis at a time; none if no axis is varied."""
        if not self._is_varied:
            return {}
        if self._open:
            self._open.close()
        shown = [self._baseline]
        for column, axis in VARIANT_AXES.items():
            variants = (self._baseline._replace(**{column: v}) for v in getattr(self._grid, axis))
            others = [each for each in variants if each != self._baseline]
            best = sorted(others, key=self._least_rmse)[:_MOST_VALUES]
            shown += [each for each in others if each in best]
        return {variant: self._leaders[variant] for variant in shown}

    def _least_rmse(self, variant: Variant) -> float:
        best = self._leaders[variant].best if variant in self._leaders else None
        return best["rmse"] if best else math.inf


def as_sampled(row: dict[str, Any]) -> dict[str, Any]:
    """Return a row of the ablation without its intervals, which ignore a sampler's luck."""
    compared = row["paired"]
    if compared:
        by_class = [each | {"interval": None} for each in compared["by_class"]]
        compared = compared | {"interval": None, "by_class": by_class}
    return row | {"paired": compared, "sampled": True}
