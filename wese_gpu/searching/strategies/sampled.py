"""This module has the sampled strategy, which imports Optuna only when it runs."""

import math
from collections.abc import Iterator, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from wese_gpu.core.fit_scores import ScoredBatch
from wese_gpu.core.grid import Grid, family_count, smoothings_of
from wese_gpu.core.score_table import SCORE_BYTES
from wese_gpu.core.workload import Work
from wese_gpu.errors import WeseError, require
from wese_gpu.searching import pace
from wese_gpu.searching.reuse import Reuse
from wese_gpu.searching.score_source import ScoreSource
from wese_gpu.searching.store.run_folder import RunFolder
from wese_gpu.searching.store.stored_run import StoredRun
from wese_gpu.searching.store.unit_keys import MOST_TRIALS
from wese_gpu.searching.strategies import Forecast, Strategy
from wese_gpu.searching.work_units import WorkUnits
from wese_gpu.terms import either, note, option
from wese_gpu.utils import limits
from wese_gpu.utils.shards import Shard

_OPTUNA = option("strategy", "optuna")
_TRIAL_SECONDS = 3e-3  # the sampler's time for a trial, as measured on two cores
# Advice is worth giving if the sampler will take this long. Fits are then timed for this long.
_WORTH_ADVICE_SECONDS, _TIMING_SECONDS = 2.0, 0.2
_TRIAL_BYTES = 2_000  # for each trial in Optuna's journal
_CACHED_FAMILY_BYTES = (
    900 * 2**20
)  # the most bytes of families that the CPU backend caches for a sampler


def _sampler_seconds(fits: int) -> float:
    return _TRIAL_SECONDS * min(fits, MOST_TRIALS)


class Sampled(Strategy):
    """This strategy scores ``budget`` fits, chosen by ``sampler`` or by a TPE from ``seed``."""

    def __init__(self, budget: Any, seed: int, sampler: Any) -> None:
        if not isinstance(budget, Integral) or budget < 1 or seed < 0:
            raise WeseError(
                f"{_OPTUNA} needs a {option('budget')} of 1 or more fits, such as 1800, and a "
                f"{option('seed')} of 0 or more."
            )
        require("optuna", None, _OPTUNA)
        self._budget, self._seed, self._sampler = int(budget), seed, sampler

    def check(self, grid: Grid, length: int, shard: Shard | None) -> None:
        if shard:
            name = either("--shard", "the shard")
            raise WeseError(
                f"Each of Optuna's trials depends on those before, so only an exhaustive search "
                f"splits. Drop {name} or {_OPTUNA}; or give each job its own {option('seed')}."
            )
        scores = self.most_fits(grid.size(length)[0]) * len(smoothings_of(grid))
        most = limits.SAMPLED_CONFIGURATIONS
        limits.check(scores, most, option("budget"), "configurations", "Lower it.")

    def most_fits(self, grid_fits: int) -> int:
        return min(grid_fits, self._budget)

    def identity(self) -> dict[str, Any]:
        """Return the seed and the kind of sampler, but not the budget, which may be raised."""
        sampler = "default" if self._sampler is None else type(self._sampler).__name__
        return {"--strategy": "optuna", "--seed": self._seed, "sampler": sampler}

    def summary(self, fits: int) -> dict[str, Any]:
        """Return the budget and the seed. An earlier run may have spent more than this budget."""
        return {"strategy": "optuna", "budget": max(self._budget, fits), "seed": self._seed}

    def load(self, work: WorkUnits, reuse: Reuse) -> Forecast:
        """Forecast a sampled search, assuming that Optuna soon avoids rejected fits."""
        workload, fits = work.workload, self.most_fits(work.fits)
        units, weight = work.sample()
        width, random = math.ceil(fits / MOST_TRIALS), np.random.default_rng(0)
        sizes = np.array([unit.fits for unit in units])
        trials = []
        for number in sorted(random.choice(len(units), 200, p=sizes / sizes.sum())):
            unit = units[number]
            first = random.integers(len(unit.samples))
            samples = unit.samples[first : first + width]
            trials.append(unit._replace(samples=samples, ridges=unit.ridges[-1:], siblings=()))
        trials = [trial for trial in trials if not workload.rejected_fits([trial])] or trials

        solving = workload.of(trials).solving * fits / sum(trial.fits for trial in trials)
        families = len({unit.family for unit in units})
        describing = workload.of(units).describing * min(weight, fits / width / families)
        scores = SCORE_BYTES * fits * len(smoothings_of(work.grid))
        # for the descriptors, unsorted and sorted
        family_bytes = work.problem.iq.nbytes // work.grid.steps[0]
        return Forecast(
            fits=fits,
            stored=0,
            rejected_share=0.0,
            work=Work(describing, solving),
            timed=trials,
            own_seconds=_sampler_seconds(fits),
            own_memory=2 * scores
            + min(family_bytes * family_count(work.grid), _CACHED_FAMILY_BYTES),
            final_disk=scores + _TRIAL_BYTES * min(fits, MOST_TRIALS),
        )

    def advise(self, work: WorkUnits, load: Forecast, measured: pace.Pace, keep: str) -> None:
        """Tell the user if scoring the whole grid would take no longer than sampling it."""
        (units, weight), smoothings = work.sample(), len(smoothings_of(work.grid))
        whole = Work().plus(work.workload.of(units), times=weight)
        exhaustive = pace.scoring_seconds(measured, whole, work.fits * smoothings, keep)
        sampled = pace.scoring_seconds(measured, load.work, load.fits * smoothings, keep)
        if exhaustive <= sampled + load.own_seconds:
            note(
                f"Scoring all {work.fits:,} fits would take about {exhaustive:.1f} s here, and "
                f"Optuna's {load.fits:,} will take about {sampled + load.own_seconds:.1f} s, with "
                f"its sampler's own time. Leave out {_OPTUNA} and {option('budget')}, to be sure "
                "of the best fit."
            )

    def reuse(
        self, folder: RunFolder, others: Sequence[StoredRun], folds: int, rows: bool
    ) -> Reuse:
        """Return only the other runs' scores, since ``run`` reads this folder's rounds itself."""
        return Reuse(None, others, folds, rows=True)

    def run(
        self, work: WorkUnits, folder: RunFolder, source: ScoreSource, rows: bool, estimates: bool
    ) -> Iterator[ScoredBatch]:
        from wese_gpu.searching.strategies import optuna_rounds

        if source.executor.uses_gpu and not folder.units.names():
            with source.clock.paused():
                self._advise_on_gpu(work, source, "all" if rows else "best")
        tried = optuna_rounds.run(
            work.grid, work.problem, folder, source, self._budget, self._seed, self._sampler
        )
        return (ScoredBatch.of(batch, scores, rows) for batch, scores in tried)

    def _advise_on_gpu(self, work: WorkUnits, source: ScoreSource, keep: str) -> None:
        """Time a few fits and advise, unless the search is too short for that to be worthwhile."""
        if _sampler_seconds(self.most_fits(work.fits)) >= _WORTH_ADVICE_SECONDS:
            load = self.load(work, source.reuse)
            measured = pace.measure(source.executor, work.workload, load.timed, _TIMING_SECONDS)
            self.advise(work, load, measured, keep)

    def tidy(self, folder: RunFolder) -> None:
        """Remove nothing, since a later run with a higher budget needs the stored rounds."""
