"""The Optuna strategy: rounds of trials, each trial a few neighbouring M of one family.

A round is the unit of work. The stored rounds are the record; the journal that optuna-dashboard
opens is written from them, so nothing that a kill does to it can matter.
"""

import itertools
import json
import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import optuna
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock

from wese_gpu.arrays import Array
from wese_gpu.backends.contract import Batch, Problem, Scores
from wese_gpu.engine.executors import Executor
from wese_gpu.engine.folder import STUDY, RunFolder
from wese_gpu.engine.progress import Progress
from wese_gpu.engine.space import Space
from wese_gpu.files import writing
from wese_gpu.grid import Family, Grid

_ROUND = 10  # trials at least; more as the budget grows, so that a GPU has work
_TRIALS = 600  # a trial widens once the budget would need more trials than this
_WIDEST = 64
_STARTUP_SHARE = 0.25


@dataclass
class _Trial:
    params: dict[str, Any]
    batch: Batch
    scores: Scores

    @property
    def value(self) -> float:
        """The least RMSE; a rejected trial is the worst possible, so the sampler avoids its like."""
        return float(np.fmin.reduce(self.scores.rmse, axis=None, initial=math.inf))

    def frozen(self, space: Space) -> optuna.trial.FrozenTrial:
        """The trial for a study; its attributes say which fits stood for the sampled point."""
        scored = {
            **self.batch.family._asdict(),
            "samples": self.batch.samples,
            "ridge": self.batch.ridges[0],
        }
        return optuna.trial.create_trial(
            params=self.params,
            distributions=space.distributions,
            value=self.value,
            user_attrs=scored,
        )


def run(
    grid: Grid,
    problem: Problem,
    folder: RunFolder,
    executor: Executor,
    progress: Progress,
    budget: int,
    seed: int,
    sampler: Any = None,
) -> Iterator[tuple[Batch, Scores]]:
    """Spend the budget of fits, and give each scored fit in grid order."""
    length = problem.iq.shape[1]
    space, budget = Space(grid, length), min(budget, grid.size(length)[0])
    width = min(math.ceil(budget / _TRIALS), _WIDEST)
    size = max(_ROUND, budget // width // 60)
    startup = math.ceil(_STARTUP_SHARE * budget / width)

    stored = {name: _unpack(unit) for name in folder.stored() if (unit := folder.load(name))}
    resumed = [trial for trials in stored.values() for trial in trials]
    for trial in resumed:
        space.mark(trial.batch)
    left = budget - sum(trial.batch.fits for trial in resumed)
    progress.start(max(budget, budget - left), resumed=budget - left)

    done: list[_Trial] = []
    with _quietly():
        study, journal = optuna.create_study(sampler=sampler), _new_journal(folder)
        for number in itertools.count():
            name = f"round-{number:06d}"
            if name in stored:
                trials = stored.pop(name)
                study.add_trials([trial.frozen(space) for trial in trials])
            elif left > 0:
                if sampler is None:
                    study.sampler = _default_sampler(seed, number, startup)
                trials = _play(study, space, executor, size, width, left)
                folder.store(name, _pack(trials))
                spent = sum(trial.batch.fits for trial in trials)
                left -= spent
                progress.advance(spent)
            elif stored:
                continue
            else:
                break
            with writing(folder.path / STUDY):
                journal.add_trials([trial.frozen(space) for trial in trials])
            done += trials
    return _in_grid_order(done, space)


def _default_sampler(seed: int, number: int, startup: int) -> optuna.samplers.BaseSampler:
    """Seeded by the round, so that a resumed search draws what an unbroken one would."""
    return optuna.samplers.TPESampler(
        seed=int(np.random.SeedSequence([seed, number]).generate_state(1)[0]),
        n_startup_trials=startup,
        multivariate=True,
        constant_liar=True,
    )


def _play(
    study: optuna.Study, space: Space, executor: Executor, size: int, width: int, left: int
) -> list[_Trial]:
    """Ask for a round of trials, score them together, and tell the study."""
    asked, batches = [], []
    while len(asked) < size and left > 0:
        asked.append(study.ask(space.distributions))
        batches.append(space.take(asked[-1].params, min(width, left)))
        left -= batches[-1].fits
    scores = dict(executor.run(batches))
    trials = [_Trial(trial.params, batches[i], scores[i]) for i, trial in enumerate(asked)]
    for handle, trial in zip(asked, trials, strict=True):
        study.tell(handle, trial.value)
    return trials


def _new_journal(folder: RunFolder) -> optuna.Study:
    path = folder.path / STUDY
    with writing(path):
        for stale in (path, path.with_name(f"{STUDY}.lock")):
            stale.unlink(missing_ok=True)
        storage = JournalStorage(JournalFileBackend(str(path), JournalFileOpenLock(str(path))))
        return optuna.create_study(storage=storage, study_name="wese")


@contextmanager
def _quietly() -> Iterator[None]:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)


def _pack(trials: list[_Trial]) -> dict[str, Array]:
    described = json.dumps([[trial.params, *trial.batch[:3]] for trial in trials])
    columns = zip(*(trial.scores for trial in trials), strict=True)
    return {"trials": np.array(described), **Scores(*map(np.concatenate, columns))._asdict()}


def _unpack(unit: Mapping[str, Array]) -> list[_Trial]:
    trials, start = [], 0
    for params, family, samples, ridges in json.loads(unit["trials"].item()):
        rows = slice(start, start := start + len(samples))
        scores = Scores(*(unit[field][rows] for field in Scores._fields))
        trials.append(_Trial(params, Batch(Family(*family), samples, tuple(ridges)), scores))
    return trials


def _in_grid_order(trials: list[_Trial], space: Space) -> Iterator[tuple[Batch, Scores]]:
    fits = sorted(
        (space.order(trial.batch.family), samples, trial.batch.ridges, number, i)
        for number, trial in enumerate(trials)
        for i, samples in enumerate(trial.batch.samples)
    )
    for _, samples, ridges, number, i in fits:
        trial = trials[number]
        yield (
            Batch(trial.batch.family, [samples], ridges),
            Scores(*(part[i : i + 1] for part in trial.scores)),
        )
