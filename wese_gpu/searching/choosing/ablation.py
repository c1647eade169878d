"""This module builds the ablation table, which compares each variant with the paper's steps.

Each variant's model is chosen as a search of that variant alone would choose it. So the difference
and its interval are what ``wese compare`` would give for two such searches. That holds only if
every fit was scored, since a sampler may give one variant ten times as many fits as another.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

from wese_gpu.core.family import PAPER, Variant
from wese_gpu.core.fit_scores import ScoredBatch
from wese_gpu.core.grid import Grid, axis_of
from wese_gpu.core.settings import SETTINGS
from wese_gpu.models.estimates import paired
from wese_gpu.searching.choosing.choice import run_estimates_of
from wese_gpu.searching.choosing.wese_choice import choose_wese
from wese_gpu.searching.job import Job
from wese_gpu.searching.leaderboard import Leaderboard
from wese_gpu.searching.progress import Progress

# Only this many of an axis's best values get a row, since each row needs a model fitted.
_MOST_VALUES = 12


def _baseline_of(grid: Grid) -> Variant:
    """Return the paper's steps, but an axis's first value where the axis lacks the paper's."""
    steps = {}
    for setting in SETTINGS.variants:
        values = axis_of(grid, setting)
        steps[setting.name] = setting.default if setting.default in values else values[0]
    return Variant(**steps)


def _changes(baseline: Variant, variant: Variant) -> list[str]:
    """Return the names of the steps in which two variants differ."""
    return [name for name, value in variant.steps().items() if baseline.value_of(name) != value]


class Ablations:
    """Ablations keeps a leaderboard for the baseline, and for each change of a single step."""

    def __init__(self, grid: Grid, blank: Callable[[], Leaderboard]) -> None:
        self._grid, self._baseline = grid, _baseline_of(grid)
        self._is_varied = any(len(axis_of(grid, setting)) > 1 for setting in SETTINGS.variants)
        self._leaders: dict[Variant, Leaderboard] = defaultdict(blank)
        self._open: Leaderboard | None = None  # the leaderboard whose last family is unfinished

    def add(self, scored: ScoredBatch) -> None:
        """Add a scored batch to its variant's leaderboard, if that variant is in the ablation."""
        if not self._is_varied:
            return
        variant = Variant(**scored.batch.family.variant.steps())
        if len(_changes(self._baseline, variant)) > 1:
            return
        if self._open and self._open is not self._leaders[variant]:
            self._open.close()
        self._open = self._leaders[variant]
        self._open.add(scored)

    def close(self) -> dict[Variant, Leaderboard]:
        """Return the leaderboards, the baseline's first, or an empty dict if no step is varied."""
        if not self._is_varied:
            return {}
        if self._open:
            self._open.close()
        shown = [self._baseline]
        for setting in SETTINGS.variants:
            steps, values = self._baseline.steps(), axis_of(self._grid, setting)
            variants = (Variant(**steps | {setting.name: value}) for value in values)
            others = [each for each in variants if each != self._baseline]
            best = sorted(others, key=self._least_rmse)[:_MOST_VALUES]
            shown += [each for each in others if each in best]
        return {variant: self._leaders[variant] for variant in shown}

    def _least_rmse(self, variant: Variant) -> float:
        best = self._leaders[variant].best if variant in self._leaders else None
        return best["rmse"] if best else math.inf


def as_sampled(row: dict[str, Any]) -> dict[str, Any]:
    """Return an ablation row without its intervals, which do not allow for a sampler's luck."""
    compared = row["paired"]
    if compared:
        by_class = [each | {"interval": None} for each in compared["by_class"]]
        compared = compared | {"interval": None, "by_class": by_class}
    return row | {"paired": compared, "sampled": True}


def ablation_rows(
    job: Job,
    leaders: dict[Variant, Leaderboard],
    scored_fits: int,
    pool: Executor,
    progress: Progress,
) -> list[dict[str, Any]]:
    """Return a row of the ablation for each variant, compared with the first row's baseline."""
    candidates = {}
    for done, (variant, leaderboard) in enumerate(leaders.items(), 1):
        chosen = choose_wese(job, leaderboard, pool, Progress())
        candidates[variant] = run_estimates_of(chosen.outcome, job.folds)
        progress.note(f"Fitting each variant's model: {done} of {len(leaders)} are done.")
    baseline, rows = next(iter(leaders), PAPER), []
    for variant, leaderboard in leaders.items():
        axis = next(iter(_changes(baseline, variant)), None)
        ours, theirs = candidates[variant], candidates[baseline]
        compared = paired.difference(ours, theirs, job.campaign.hs) if ours and theirs else None
        row = {
            "axis": axis,
            "variant": variant.steps(),
            "fits": leaderboard.total(),
            "best": leaderboard.best,
            "paired": compared,
            "sampled": False,
        }
        rows.append(row)
    grids_fits, _ = job.grid.size(job.length)
    return rows if scored_fits == grids_fits else list(map(as_sampled, rows))
