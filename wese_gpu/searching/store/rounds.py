"""An Optuna search's trials, and how a round of them is stored."""

import json
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from wese_gpu.core.backends.contract import Batch, Scores
from wese_gpu.core.equations import PAPER, Smoothings, Variant
from wese_gpu.core.grid import Family
from wese_gpu.searching.store.units import Units
from wese_gpu.utils.arrays import Array, Floats

# Past this budget a trial covers several neighbouring M, since a sampler slows down.
MOST_TRIALS = 1800


class Trial(NamedTuple):
    """Sampled parameters, the fits that stood for it, and their scores.

    ``seen`` is how many of the selection's blocks had a part in its being tried.
    """

    params: dict[str, Any]
    batch: Batch
    scores: Scores
    seen: int

    def rmse(self, blocks: int) -> Floats:
        """Each fit's least RMSE on the first blocks; infinite if it is rejected, to be avoided."""
        earlier = self.scores.earlier[:, 0, blocks - 1 : blocks]
        scores = earlier if earlier.size else self.scores.rmse[:, 0]
        return np.fmin.reduce(scores, axis=1, initial=math.inf)


def stored_rounds(units: Units, smoothings: Smoothings) -> dict[str, list[Trial]]:
    """Each whole round, by its name, in order."""
    loaded = ((name, units.load(name)) for name in sorted(units.names()))
    return {name: _unpack(unit, smoothings) for name, unit in loaded if unit}


def _described(trial: Trial) -> list[Any]:
    """Its family's variant is left out if it is the paper's, as earlier releases have it."""
    *family, variant = trial.batch.family
    stated = family if variant == PAPER else [*family, *trial.batch.family.variant]
    return [trial.params, stated, trial.batch.samples, trial.batch.ridges]


def pack(trials: list[Trial]) -> dict[str, Array]:
    """A round as the arrays of a unit."""
    described = json.dumps([_described(trial) for trial in trials])
    columns = zip(*(trial.scores for trial in trials), strict=True)
    scores = Scores(*map(np.concatenate, columns))._asdict()
    del scores["raw"]
    return {"trials": np.array(described), "seen": np.array(trials[0].seen), **scores}


def _unpack(unit: Mapping[str, Array], smoothings: Smoothings) -> list[Trial]:
    """The round that ``pack`` was given."""
    trials, start, seen = [], 0, int(unit.get("seen", 1))
    for params, stated, samples, ridges in json.loads(unit["trials"].item()):
        rows = slice(start, start + len(samples))
        start = rows.stop
        scores = Scores(*(part[rows] for part in Scores.stored(unit)))
        representation, statistic, window, step, *variant = stated
        family = Family(representation, statistic, window, step, Variant(*variant))
        batch = Batch(family, samples, tuple(ridges), smoothings)
        trials.append(Trial(params, batch, scores, seen))
    return trials
