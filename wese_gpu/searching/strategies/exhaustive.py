"""This module has the exhaustive strategy, which scores and stores every unit of a grid."""

import logging
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from wese_gpu.core.backends.contract import Batch
from wese_gpu.core.fit_scores import ScoredBatch
from wese_gpu.core.grid import Grid, smoothings_of
from wese_gpu.core.planning import check_size
from wese_gpu.core.score_table import SCORE_BYTES
from wese_gpu.core.workload import Work
from wese_gpu.searching import pace
from wese_gpu.searching.reuse import Reuse
from wese_gpu.searching.score_source import ScoreSource
from wese_gpu.searching.store.run_folder import RunFolder
from wese_gpu.searching.store.stored_run import StoredRun
from wese_gpu.searching.store.unit_keys import name_of
from wese_gpu.searching.strategies import Forecast, Strategy
from wese_gpu.searching.work_units import WorkUnits
from wese_gpu.terms import note, option
from wese_gpu.utils.shards import Shard


class Exhaustive(Strategy):
    """This strategy scores every fit of the grid that is not stored already."""

    def check(self, grid: Grid, length: int, shard: Shard | None) -> None:
        sampling = f"{option('strategy', 'optuna')} and {option('budget', 'FITS')}"
        check_size(grid, length, f"Thin it, or sample it with {sampling}.")

    def most_fits(self, grid_fits: int) -> int:
        return grid_fits

    def identity(self) -> dict[str, Any]:
        return {"--strategy": "exhaustive"}

    def summary(self, fits: int) -> dict[str, Any]:
        return {"strategy": "exhaustive", "budget": None, "seed": None}

    def load(self, work: WorkUnits, reuse: Reuse) -> Forecast:
        units, weight = work.sample()
        lacking = [part for unit in units for part in reuse.lacking(unit)]
        sampled_fits = max(sum(unit.fits for unit in units), 1)
        if work.shard and weight != 1:  # the exact number would take a pass over the whole grid
            fits = round(work.grid.size(work.length)[0] / work.shard.parts)
        else:
            fits = work.fits
        stored = reuse.count(units)
        return Forecast(
            fits=fits,
            stored=round(fits * (stored.own + stored.taken) / sampled_fits),
            rejected_share=work.workload.rejected_fits(units) / sampled_fits,
            work=Work().plus(work.workload.of(lacking), times=weight),
            timed=lacking,
            temporary_disk=SCORE_BYTES * fits * len(smoothings_of(work.grid)) if reuse.rows else 0,
        )

    def advise(self, work: WorkUnits, load: Forecast, measured: pace.Pace, keep: str) -> None:
        """Give no advice, since no other strategy can find a better fit."""

    def reuse(
        self, folder: RunFolder, others: Sequence[StoredRun], folds: int, rows: bool
    ) -> Reuse:
        return Reuse(StoredRun(folder.path, folder.manifest, folder.units), others, folds, rows)

    def run(
        self, work: WorkUnits, folder: RunFolder, source: ScoreSource, rows: bool, estimates: bool
    ) -> Iterator[ScoredBatch]:
        progress = source.progress
        with source.clock.paused():
            stored = source.reuse.count(work.units())
        for sentence in stored.notes(work.fits):
            note(sentence, logging.INFO)
        if stored.own + stored.taken < work.fits:
            source.warm_up()
        progress.start(work.fits, stored.own + stored.taken, _time_left(work, source))

        def keep(scored: ScoredBatch, fresh_fits: int) -> None:
            every = dict(zip(("rmse", "r"), scored.rows, strict=True)) if scored.rows else None
            folder.units.store(name_of(scored.batch), {"least": scored.best}, every)
            progress.update_best(scored)
            if fresh_fits:
                progress.advance(fresh_fits)

        due = (unit._replace(estimates=estimates) for unit in work.units())
        for scored in source.run(due, keep):
            if stored.own:
                progress.update_best(scored)
            yield scored

    def tidy(self, folder: RunFolder) -> None:
        folder.rely_on_table()


def _time_left(work: WorkUnits, source: ScoreSource) -> Callable[[], float]:
    def lacking() -> Iterator[Batch]:
        return (part for unit in work.units() for part in source.reuse.lacking(unit))

    def measure() -> pace.Pace:
        with source.clock.paused():
            return pace.measure(source.executor, work.workload, work.sample().units)

    estimate = pace.TimeLeft(work.workload, lacking, measure)
    return lambda: estimate.after(source.fits, source.clock.seconds())
