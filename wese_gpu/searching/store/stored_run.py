"""This module reads the scores in a run folder of any release, finished or not, without a lock."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from wese_gpu.core.backends.contract import Batch
from wese_gpu.core.family import Family
from wese_gpu.core.fit_scores import ScoredBatch
from wese_gpu.core.grid import samples_between, smoothings_of
from wese_gpu.searching.store import manifest, run_folder, timing_log
from wese_gpu.searching.store.manifest import Manifest
from wese_gpu.searching.store.results_table import TableRows
from wese_gpu.searching.store.unit_keys import NameReader, Trial, stored_rounds
from wese_gpu.searching.store.units import Units
from wese_gpu.utils.arrays import Array, Floats

log = logging.getLogger("wese_gpu")


class StoredFits(NamedTuple):
    """StoredFits describes fits that were stored together, and loads their scores on demand."""

    batch: Batch
    has_rows: Callable[[], bool]  # whether every smoothing's scores are stored, or only the best's
    load: Callable[[bool], ScoredBatch | None]  # takes whether rows are wanted; None if damaged


class StoredRun:
    """A StoredRun gives the scores that a run folder held at the time when it was opened."""

    def __init__(self, path: Path, stated: Manifest, units: Units) -> None:
        self.path, self.manifest, self.units, self.grid = path, stated, units, stated.grid()
        self._smoothings = smoothings_of(self.grid)
        self._spans: dict[Family, list[tuple[int, int, str]]] = defaultdict(list)
        self._trials: dict[Family, list[Trial]] = defaultdict(list)
        if stated.is_sampled:
            for trials in stored_rounds(units, self._smoothings).values():
                for trial in trials:
                    self._trials[trial.batch.family].append(trial)
        else:
            reader = NameReader(self.grid)
            for name in units.names():
                if span := reader.span(name):
                    self._spans[span.family].append((span.first, span.last, name))

    @classmethod
    def open(cls, path: Path, remedy: str) -> Self:
        """Open a run folder, even if another process is writing to it."""
        # Read the units first, since an ending search records its table before it drops its rows.
        units = Units(path)
        return cls(path, Manifest.read(path, remedy), units)

    def families(self) -> Iterable[Family]:
        """Return the families of which the run has stored at least one fit."""
        return self._spans or self._trials

    def stored_batches(self, family: Family) -> Iterator[StoredFits]:
        """Yield a family's stored batches, which may overlap, with the latest first.

        A later batch may have replaced a damaged one.
        """
        for first, last, name in reversed(self._spans.get(family, [])):
            samples = samples_between(self.grid, family, first, last)
            batch = Batch(family, samples, self.grid.ridge, self._smoothings)
            yield StoredFits(batch, partial(self._has_rows, name), partial(self._load, name, batch))
        for trial in self._trials.get(family, []):
            yield StoredFits(
                trial.batch, lambda: True, partial(ScoredBatch.of, trial.batch, trial.scores)
            )

    def timings(self) -> list[timing_log.TimingRecord]:
        """Return a timing record for each run of the search that scored some of its fits."""
        if self.manifest.version < manifest.VERSION:
            return timing_log.timings_in_summary(self.path / run_folder.SUMMARY)
        return timing_log.read_timings(self.path)

    @property
    def lost_table(self) -> Path | None:
        """Return the path of the run's table if it held every score and is now damaged or gone."""
        had_one = self.manifest.table is not None and self.manifest.setting("--keep") == "all"
        return self.path / run_folder.RESULTS if had_one and self._table is None else None

    @cached_property
    def _table(self) -> TableRows | None:
        known_as, path = self.manifest.table, self.path / run_folder.RESULTS
        if known_as is None or self.manifest.setting("--keep") != "all":
            return None
        return TableRows(path, self.grid, known_as) if run_folder.is_table(path, known_as) else None

    def _has_rows(self, name: str) -> bool:
        return len(self._smoothings) == 1 or self._table is not None or self.units.has_rows(name)

    def _load(self, name: str, batch: Batch, rows: bool) -> ScoredBatch | None:
        unit = self.units.load(name)
        if unit is None or unit["least"].shape != (len(batch.samples), len(batch.ridges)):
            return None
        if not rows:
            return ScoredBatch(batch, unit["least"], None)
        every = self._rows(name, batch, unit["least"])
        return ScoredBatch(batch, unit["least"], every) if every else None

    def _rows(self, name: str, batch: Batch, best: Array) -> tuple[Floats, Floats] | None:
        if len(self._smoothings) == 1:
            return best["rmse"][..., None], best["r"][..., None]
        if stored := self.units.load_rows(name):
            return stored["rmse"], stored["r"]
        if self._table is None:
            return None
        every = self._table.rows_of(batch)
        if every and np.array_equal(every[0].min(axis=2), best["rmse"], equal_nan=True):
            return every
        log.warning(
            f"{self.path / run_folder.RESULTS} is damaged at {name}, so those fits count as not "
            "scored."
        )
        return None
