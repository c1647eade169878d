"""This module finds scores that are already stored, in the run folder or those of ``--from``."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wese_gpu.core.backends.contract import Batch
from wese_gpu.core.family import Family
from wese_gpu.core.fit_scores import ScoreCollector, ScoredBatch, is_among
from wese_gpu.errors import FunctionError, WeseError
from wese_gpu.searching.store import manifest
from wese_gpu.searching.store.manifest import Manifest
from wese_gpu.searching.store.stored_run import StoredFits, StoredRun
from wese_gpu.searching.store.timing_log import TimingRecord
from wese_gpu.terms import OVERWRITE, either, option
from wese_gpu.utils.arrays import Mask
from wese_gpu.utils.files import is_litter

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
_FROM = option("from_runs")
_REMEDY = f"Leave it out of {_FROM}, and its fits are scored again."


class Count(NamedTuple):
    """A Count says how many of a search's fits are already stored, and where."""

    own: int = 0  # fits in the search's own folder
    taken: int = 0  # fits that only other runs hold
    unsuitable: int = 0  # fits that other runs hold, but without the smoothings that are needed
    lost: tuple[tuple[Path, int], ...] = ()  # each damaged table, and the fits that only it had

    def notes(self, total: int) -> Iterator[str]:
        """Yield a sentence for each count that is not zero. ``total`` is the search's fits."""
        if self.own:
            yield f"Resuming: {self.own:,} of {total:,} fits are already stored."
        if self.taken:
            yield f"Taking {self.taken:,} of {total:,} fits from other runs."
        for table, fits in self.lost:
            yield f"{table} is damaged or missing, so {fits:,} of its fits are scored again."
        if self.unsuitable:
            yield (
                f"{self.unsuitable:,} fits of the other runs are scored again, since they lack a "
                f"smoothing. That happens under {option('keep', 'best')}, and when "
                f"{option('smoothers')} or {option('smoothing')} are widened or, with folds, "
                "changed at all."
            )


class Reuse:
    """Reuse finds a batch's fits in any of several runs, however each run cut its grid.

    Args:
        own: the search's own folder, which is tried first; None if that has no scores to give.
        others: runs on the same data and split.
        rows: whether every smoothing's scores are needed, or only each fit's best.
    """

    def __init__(
        self, own: StoredRun | None, others: Sequence[StoredRun], folds: int, rows: bool
    ) -> None:
        self._own, self.folds, self.rows = own, folds, rows
        self._runs: dict[Family, list[StoredRun]] = defaultdict(list)
        for run in [own, *others] if own else others:
            for family in run.families():
                self._runs[family].append(run)
        self._stored_batches = lru_cache(4)(self._stored_batches_of)
        self._taken = Counter[StoredRun]()

    def count(self, units: Iterable[Batch]) -> Count:
        """Count how many of the units' fits are stored, without reading any scores."""
        if not self._runs:
            return Count()
        own = taken = unsuitable = 0
        lost = Counter[Path]()
        for unit in (unit for unit in units if unit.family in self._runs):
            is_own, is_taken, is_seen = np.zeros((3, len(unit.samples), len(unit.ridges)), bool)
            in_lost_tables = []
            for run, stored, is_held in self._overlapping(unit):
                if self._suits(stored, unit):
                    (is_own if run is self._own else is_taken)[is_held] = True
                elif run.lost_table:
                    in_lost_tables.append((run.lost_table, is_held))
                elif run is not self._own:
                    is_seen |= is_held
            own += int(is_own.sum())
            taken += int((is_taken & ~is_own).sum())
            is_left = ~is_taken & ~is_own
            for table, is_held in in_lost_tables:
                lost[table] += int((is_held & is_left).sum())
                is_left &= ~is_held
            unsuitable += int((is_seen & is_left).sum())
        return Count(own, taken, unsuitable, tuple((+lost).items()))

    def lacking(self, unit: Batch) -> list[Batch]:
        """Return a unit's fits that are stored nowhere, as batches, without reading any scores."""
        if unit.family not in self._runs:
            return [unit]
        is_known = np.zeros((len(unit.samples), len(unit.ridges)), bool)
        for _, stored, is_held in self._overlapping(unit):
            if self._suits(stored, unit):
                is_known |= is_held
        return unit.parts(~is_known)

    def gather(self, unit: Batch) -> tuple[ScoreCollector, bool]:
        """Read a unit's stored scores. Return them, and whether the own folder held them all."""
        gathered, is_all_own = ScoreCollector(unit, self.folds, self.rows), True
        for run, stored, is_held in self._overlapping(unit):
            fits = int((is_held & ~gathered.is_known).sum())
            if fits and self._suits(stored, unit) and (scored := self._read(stored, unit)):
                gathered.add(scored)
                if run is not self._own:
                    self._taken[run] += fits
                    is_all_own = False
        return gathered, is_all_own and bool(gathered.is_known.all())

    def timings_taken(self) -> Iterator[TimingRecord]:
        """Yield the other runs' timing records, scaled to the share of fits taken."""
        for run, fits in self._taken.items():
            timings = run.timings()
            share = min(fits / max(sum(timing.fits for timing in timings), 1), 1)
            for timing in timings:
                if taken := round(share * timing.fits):
                    yield timing._replace(fits=taken, seconds=share * timing.seconds, taken=True)

    def _stored_batches_of(self, family: Family) -> list[tuple[StoredRun, StoredFits]]:
        runs = self._runs.get(family, [])
        return [(run, stored) for run in runs for stored in run.stored_batches(family)]

    def _overlapping(self, unit: Batch) -> Iterator[tuple[StoredRun, StoredFits, Mask]]:
        """Yield each run and stored batch that overlaps a unit, with a mask of the shared fits."""
        for run, stored in self._stored_batches(unit.family):
            held = stored.batch.samples
            if held and held[0] <= unit.samples[-1] and unit.samples[0] <= held[-1]:
                yield run, stored, is_among(unit, stored.batch)

    def _suits(self, stored: StoredFits, unit: Batch) -> bool:
        """Return whether stored fits have the smoothings that a unit needs.

        With folds, a subset of the stored smoothings will not do. The scores before each fold were
        stored only for the best of all the smoothings.
        """
        if stored.batch.smoothings == unit.smoothings:
            return not self.rows or stored.has_rows()
        held, wanted = set(stored.batch.smoothings), set(unit.smoothings)
        return (wanted == held or (wanted < held and self.folds == 1)) and stored.has_rows()

    def _read(self, stored: StoredFits, unit: Batch) -> ScoredBatch | None:
        if stored.batch.smoothings == unit.smoothings:
            return stored.load(self.rows)
        scored = stored.load(True)
        return scored.with_smoothings(unit.smoothings) if scored else None


def open_sources(
    given: Paths, wanted: Manifest, out: Path | None, overwrite: bool
) -> list[StoredRun]:
    """Open each run that ``--from`` names, once, leaving out ``out`` itself.

    The runs are neither locked nor changed. A run on other data, or with another split, is refused.
    """
    paths = [given] if isinstance(given, str | os.PathLike) else given
    found = {run.resolve(): run for path in paths for run in _runs_in(Path(path))}
    if out and found.pop(out.resolve(), None) and overwrite:
        raise WeseError(
            f"{OVERWRITE} would delete the scores in {out}, which {_FROM} is to take. Choose "
            f"another {either('--out', 'folder for out')}, or leave out {OVERWRITE}."
        )
    runs = [StoredRun.open(path, _REMEDY) for path in found.values()]
    for run in runs:
        _check(run, wanted)
    return runs


def _runs_in(path: Path) -> list[Path]:
    if (path / manifest.FILE).is_file():
        return [path]
    if not path.is_dir():
        cause = "is a file" if path.exists() else "does not exist"
        raise WeseError(f"{_FROM}: {path} {cause}. Give a run folder, or a folder of them.")
    inside = (each for each in sorted(path.iterdir()) if not is_litter(each.name))
    runs = [each for each in inside if (each / manifest.FILE).is_file()]
    if not runs:
        raise WeseError(
            f"{_FROM}: {path} is no run folder and holds none, since there is no {manifest.FILE}. "
            f"Give the {option('out')} folder of a search, or the folder that such folders are in."
        )
    return runs


def _check(run: StoredRun, wanted: Manifest) -> None:
    if differences := run.manifest.differences_in_scores(wanted):
        raise WeseError(
            f"{_FROM}: {run.path} differs from this search in {'; '.join(differences)}, so its "
            "scores do not hold here. Search the same records with the same split, or leave it out "
            f"of {_FROM}."
        )
    if probe := run.manifest.changed_function(wanted):
        raise FunctionError(
            f"{_FROM}: the {probe.kind} {probe.name!r} has changed since {run.path} was searched, "
            f"so the scores there no longer hold. Restore it, or leave that run out of {_FROM}."
        )
