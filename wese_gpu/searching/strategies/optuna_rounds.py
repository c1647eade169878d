"""This module runs Optuna in rounds of trials: first exploring, and then refining along M.

A round is the unit of work that is stored. The journal for optuna-dashboard is rebuilt from the
stored rounds, so it does not matter if a killed search damages the journal.
"""

import heapq
import itertools
import logging
import math
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from optuna.storages import JournalStorage
from optuna.storages.journal import BaseJournalBackend, JournalFileBackend, JournalFileOpenLock

from wese_gpu.core.backends.contract import Batch, Problem, Scores
from wese_gpu.core.family import Family
from wese_gpu.core.fit_scores import ScoredBatch
from wese_gpu.core.grid import Grid, as_array, family_count, grid_order, samples_of, smoothings_of
from wese_gpu.searching.score_source import ScoreSource
from wese_gpu.searching.store.run_folder import STUDY, RunFolder
from wese_gpu.searching.store.unit_keys import MOST_TRIALS, Trial, pack, stored_rounds
from wese_gpu.searching.strategies.optuna_space import SearchSpace
from wese_gpu.terms import note, option
from wese_gpu.utils.arrays import Floats
from wese_gpu.utils.files import writing
from wese_gpu.utils.process import Shared, quick_turns, warning_filter

log = logging.getLogger("wese_gpu")

_ROUND = 20  # the fewest trials in a round
_WIDEST = 64
_RANDOM_SHARE = 1 / 6
# The share of the trials that are random or from the sampler. A small grid gets less, since the
# sampler adds little once random trials have met each family several times.
_SAMPLED_SHARE, _SMALL_GRID_SHARE, _SEVERAL = 1 / 3, 1 / 5, 5
_TRIALS_PER_LINE = 40

_DIP = 0.04  # how far log RMSE may dip in a gap, per square root of the gap's width in windows

Line = tuple[Family, float]  # the fits that differ only in M: a family and a ridge


class _Rounds:
    """_Rounds chooses and scores each round of trials, using only the rounds before it.

    With K folds, the first Kth of the budget is guided by the first block, the next Kth by two
    blocks, and so on. The choices behind the forward score then owe nothing to the blocks that test
    them.
    """

    def __init__(self, grid: Grid, problem: Problem, budget: int, seed: int, sampler: Any) -> None:
        self._grid, self._length, self.folds = grid, problem.iq.shape[1], len(problem.blocks)
        self.space = SearchSpace(grid, self._length)
        self._seed, self._sampler, self._own_sampler = seed, sampler, sampler is None
        self._distributions = (
            self.space.continuous if self._own_sampler else self.space.distributions
        )
        self._width = min(math.ceil(budget / MOST_TRIALS), _WIDEST)
        self._planned = math.ceil(budget / self._width)
        self._size = max(_ROUND, self._planned // 90)
        small = _SEVERAL * family_count(grid) * len(grid.ridge) <= _RANDOM_SHARE * self._planned
        self._sampled = (_SMALL_GRID_SHARE if small else _SAMPLED_SHARE) * self._planned
        self.trials: list[Trial] = []
        self._judge_by(1)

    def _judge_by(self, blocks: int) -> None:
        """Start a new study that judges all trials by the first ``blocks`` blocks."""
        self._seen, self._refinement = blocks, _Refinement(self._grid, self._length)
        self._study = optuna.create_study(sampler=self._sampler)
        earlier, self.trials, self._untold = self.trials, [], list[Trial]()
        self.remember(earlier)

    def remember(self, trials: list[Trial], told: bool = False) -> None:
        """Add a round of trials to the history. ``told`` says that the study already has them."""
        self.trials += trials
        for trial in trials:
            self._refinement.add(trial.batch, trial.rmse(self._seen))
        if not told:
            self._untold += trials

    def score_next(self, source: ScoreSource, left: int) -> list[Trial]:
        """Choose and score a round of at most ``left`` fits, and return its trials."""
        due = min(len(self.trials) * self.folds // self._planned + 1, self.folds)
        if (blocks := max([due, *(trial.seen for trial in self.trials)])) > self._seen:
            self._judge_by(blocks)
        points = self._refinements()
        if not points:  # Update the study only when it is about to be asked.
            self._study.add_trials(
                [self.space.as_asked(t, self._seen, self._distributions) for t in self._untold]
            )
            self._untold = []
        if self._own_sampler and not points:
            with warning_filter("ignore", ".*experimental"):
                self._study.sampler = self._default_sampler()
        asked, params, batches = [], [], list[Batch]()

        def propose(left: int) -> Iterator[Batch]:
            """Yield one trial's batch at a time, so that scoring overlaps with sampling."""
            while left > 0 and len(batches) < (len(points) or self._size):
                if not points:
                    asked.append(self._study.ask(self._distributions))
                params.append(points[len(batches)] if points else asked[-1].params)
                batches.append(self.space.take(params[-1], min(self._width, left)))
                left -= batches[-1].fits
                yield batches[-1]

        scores = [scored.scores() for scored in source.run(propose(left))]
        trials = list(map(Trial, params, batches, scores, [self._seen] * len(batches)))
        for handle, trial in zip(asked, trials, strict=False):
            self._tell(handle, float(trial.rmse(self._seen).min()))
        self.remember(trials, told=bool(asked))
        return trials

    def _tell(self, asked: optuna.Trial, rmse: float) -> None:
        """Report a trial's RMSE to the study, ignoring a sampler's attempt to stop the study."""
        try:
            self._study.tell(asked, rmse)
        except RuntimeError as error:
            if "Study.stop" not in str(error):
                raise

    def _refinements(self) -> list[dict[str, Any]]:
        """Return points between scored values of M, once the default sampler's share is spent."""
        if not self._own_sampler or len(self.trials) < self._sampled:
            return []
        lines = math.ceil(self._planned / _TRIALS_PER_LINE)
        gaps = self._refinement.promising(lines, self._size)
        return [self.space.point(*line, samples) for line, samples in gaps]

    def _default_sampler(self) -> optuna.samplers.BaseSampler:
        """Return a TPE sampler seeded for this round, so that resuming changes no draw."""
        return optuna.samplers.TPESampler(
            seed=int(np.random.SeedSequence([self._seed, len(self.trials)]).generate_state(1)[0]),
            n_startup_trials=math.ceil(_RANDOM_SHARE * self._planned),
            multivariate=True,
            constant_liar=True,
        )


def run(
    grid: Grid,
    problem: Problem,
    folder: RunFolder,
    source: ScoreSource,
    budget: int,
    seed: int,
    sampler: Any = None,
) -> Iterator[tuple[Batch, Scores]]:
    """Score ``budget`` fits with Optuna, and return each with its scores in grid order."""
    length, units, progress = problem.iq.shape[1], folder.units, source.progress
    left = budget = min(budget, grid.size(length)[0])
    stored = stored_rounds(units, smoothings_of(grid))
    with _quietly, quick_turns, ThreadPoolExecutor(1, "wese-journal") as journal_writer:
        rounds = _Rounds(grid, problem, budget, seed, sampler)
        journal = _Journal(folder.path / STUDY)
        for trial in itertools.chain(*stored.values()):
            rounds.space.mark(trial.batch)
            left -= trial.batch.fits
        if left > 0:
            source.warm_up()
        if stored:
            log.info(f"Resuming: {budget - left:,} fits are already stored.")
        progress.start(max(budget, budget - left), budget - left)
        if left < 0:
            limit = option("budget", budget)
            note(f"The folder holds more fits than {limit}, and all of them count.", logging.INFO)

        def record(trials: list[Trial]) -> None:
            journal.add([rounds.space.as_scored(trial, rounds.folds) for trial in trials])

        recorded = []  # The journal is written while the next round is scored.
        for name in map("round-{:06d}".format, itertools.count()):
            if name in stored:
                trials = stored.pop(name)
                rounds.remember(trials)
            elif left > 0:
                trials = rounds.score_next(source, left)
                units.store(name, pack(trials))
                spent = sum(trial.batch.fits for trial in trials)
                left -= spent
                progress.advance(spent)
            elif stored:
                continue
            else:
                break
            for trial in trials:
                progress.update_best(ScoredBatch.of(trial.batch, trial.scores, rows=False))
            recorded.append(journal_writer.submit(record, trials))
    for each in recorded:
        each.result()
    return _in_grid_order(rounds.trials, grid)


def _in_grid_order(trials: list[Trial], grid: Grid) -> Iterator[tuple[Batch, Scores]]:
    """Yield each tried fit as its own batch, in grid order.

    A fit's scores are hidden from any choice made before a block that guided the sampler to that
    fit.
    """
    fits = sorted(
        (grid_order(grid, trial.batch.family), samples, trial.batch.ridges, number, i)
        for number, trial in enumerate(trials)
        for i, samples in enumerate(trial.batch.samples)
    )
    for _, samples, _, number, i in fits:
        _, batch, scores, seen = trials[number]
        alone = Scores(*(part[i : i + 1].copy() for part in scores))
        alone.earlier[..., : seen - 1] = np.nan
        yield batch._replace(samples=[samples]), alone


@Shared
@contextmanager
def _quietly() -> Iterator[None]:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(verbosity)


class _Journal(BaseJournalBackend):
    """This backend writes a new ``study.log`` a round at a time, not after every trial."""

    def __init__(self, path: Path) -> None:
        self._path, self._unread, self._unwritten = path, list[Any](), list[Any]()
        with writing(path):
            for stale in (path, path.with_name(f"{path.name}.lock")):
                stale.unlink(missing_ok=True)
            self._file = JournalFileBackend(str(path), JournalFileOpenLock(str(path)))
        self._study = optuna.create_study(storage=JournalStorage(self), study_name="wese")

    def read_logs(self, log_number_from: int) -> list[Any]:
        """Return the entries added since the last call, which are all that Optuna asks for."""
        unread, self._unread = self._unread, []
        return unread

    def append_logs(self, logs: list[Any]) -> None:
        self._unread += logs
        self._unwritten += logs

    def add(self, trials: list[optuna.trial.FrozenTrial]) -> None:
        """Add a round of trials to the journal, and write it to the file."""
        self._study.add_trials(trials)
        with writing(self._path):
            self._file.append_logs(self._unwritten)
        self._unwritten = []


class _Refinement:
    """_Refinement chooses the unscored values of M that are most worth scoring next.

    Along M the RMSE wanders like a random walk, with narrow minima that a sampler seldom hits.
    Between two scored values, the RMSE can dip by about the square root of the gap. The gaps that
    could dip lowest are split first.
    """

    def __init__(self, grid: Grid, length: int) -> None:
        self._grid, self._length = grid, length
        self._lines: dict[Line, dict[int, float]] = defaultdict(dict)
        # each line's gaps, until it changes
        self._found: dict[Line, list[tuple[float, Line, int]]] = {}

    def add(self, batch: Batch, rmse: Floats) -> None:
        """Record the least RMSE of each fit in a batch that has one ridge value."""
        line = batch.family, batch.ridges[0]
        self._lines[line].update(zip(batch.samples, rmse.tolist(), strict=True))
        self._found.pop(line, None)

    def promising(self, lines: int, gaps: int) -> list[tuple[Line, int]]:
        """Return the middle M of the ``gaps`` most promising gaps, in the ``lines`` best lines."""
        best = heapq.nsmallest(lines, self._lines, key=lambda line: min(self._lines[line].values()))
        for line in best - self._found.keys():
            self._found[line] = list(self._gaps(line, gaps))
        found = (gap for line in best for gap in self._found[line])
        return [(line, samples) for _, line, samples in heapq.nsmallest(gaps, found)]

    def _gaps(self, line: Line, most: int) -> Iterator[tuple[float, Line, int]]:
        scored, step = self._lines[line], line[0].step
        values = as_array(samples_of(self._grid, line[0], self._length))
        known = sorted(scored)
        edges = np.array([-1, *np.searchsorted(values, known), len(values)])
        heights = np.log(np.maximum([scored[m] for m in (known[0], *known, known[-1])], 1e-300))
        widths = np.diff(values[edges.clip(0, len(values) - 1)]) / step
        floors = np.minimum(heights[:-1], heights[1:]) - _DIP * np.sqrt(widths)
        open_gaps = np.flatnonzero((np.diff(edges) > 1) & np.isfinite(floors))
        for i in open_gaps[np.argsort(floors[open_gaps], kind="stable")[:most]]:
            yield float(floors[i]), line, int(values[(edges[i] + edges[i + 1]) // 2])
