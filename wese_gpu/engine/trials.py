"""An Optuna search's trials, and how a round of them is stored."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import optuna

from wese_gpu.arrays import Array
from wese_gpu.backends.contract import Batch, Scores
from wese_gpu.engine.space import Space
from wese_gpu.grid import Family


class Trial(NamedTuple):
    """A point of the space, the fits that stood for it, and their scores."""

    params: dict[str, Any]
    batch: Batch
    scores: Scores

    @property
    def value(self) -> float:
        """The least RMSE; infinite if all is rejected, so that a sampler avoids the like."""
        return float(np.fmin.reduce(self.scores.rmse, axis=None, initial=math.inf))

    def frozen(self, space: Space) -> optuna.trial.FrozenTrial:
        """The trial for a study; its attributes name the fits."""
        family, samples, ridges, _ = self.batch
        return optuna.trial.create_trial(
            params=self.params,
            distributions=space.distributions,
            value=self.value,
            user_attrs={**family._asdict(), "samples": samples, "ridge": ridges[0]},
        )


def pack(trials: list[Trial]) -> dict[str, Array]:
    """A round as the arrays of a unit."""
    described = json.dumps([[trial.params, *trial.batch[:3]] for trial in trials])
    columns = zip(*(trial.scores for trial in trials), strict=True)
    return {"trials": np.array(described), **Scores(*map(np.concatenate, columns))._asdict()}


def unpack(unit: Mapping[str, Array]) -> list[Trial]:
    """The round that ``pack`` was given."""
    trials, start = [], 0
    for params, family, samples, ridges in json.loads(unit["trials"].item()):
        rows = slice(start, start := start + len(samples))
        scores = Scores(*(unit[field][rows] for field in Scores._fields))
        trials.append(Trial(params, Batch(Family(*family), samples, tuple(ridges)), scores))
    return trials


def in_grid_order(trials: list[Trial], space: Space) -> Iterator[tuple[Batch, Scores]]:
    """Each fit as a batch of its own."""
    fits = sorted(
        (space.order(trial.batch.family), samples, trial.batch.ridges, number, i)
        for number, trial in enumerate(trials)
        for i, samples in enumerate(trial.batch.samples)
    )
    for _, samples, ridges, number, i in fits:
        _, batch, scores = trials[number]
        yield Batch(batch.family, [samples], ridges), Scores(*(part[i : i + 1] for part in scores))
