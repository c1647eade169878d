"""This module encodes which fits a stored unit holds: in its name, or as Optuna's trials.

A name states a family and a range of M. So a release can cut a grid differently, and still find
every stored fit.
"""

import hashlib
import json
import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from wese_gpu.core.backends.contract import Batch, Scores
from wese_gpu.core.equations import Smoothings
from wese_gpu.core.family import Family, Fit
from wese_gpu.core.grid import Grid, axis_of, settings_of
from wese_gpu.core.names import IQ
from wese_gpu.searching.store.units import Units
from wese_gpu.utils.arrays import Array, Floats

# The prefix of each value in a unit's name, as in formats 1 to 7. The first four settings are in
# every name. The other five appear together, unless all have the paper's values. Any further
# setting follows as NAME=VALUE, where it is used.
_ALWAYS = {"representation": "", "statistic": "", "window": "L", "step": "D"}
_TOGETHER = {"start": "S", "ranks": "K", "compensation": "", "ordering": "", "intercept": ""}
_NAME = re.compile(r"(?P<family>.+)-M(?P<first>\d+)-(?P<last>\d+)")

# With a larger budget, each trial covers several neighbouring M, since a sampler slows down.
MOST_TRIALS = 1800


class Span(NamedTuple):
    """A Span is one family's fits in a grid, from M = ``first`` to M = ``last``."""

    family: Family
    first: int
    last: int


def name_of(unit: Batch) -> str:
    """Return the name of a unit, which must hold all its grid's ridges and M within its range."""
    listed, named = _stored_values(unit.family)
    prefixes = (_ALWAYS | _TOGETHER).values()
    parts = [prefix + _plain(value) for prefix, value in zip(prefixes, listed, strict=False)]
    parts += [f"{name}={_plain(value)}" for name, value in named.items()]
    return f"{'-'.join(parts)}-M{unit.samples[0]}-{unit.samples[-1]}"


def name_of_fit(fit: Fit) -> str:
    """Return the name under which one fit's estimates are stored."""
    return f"{name_of(Batch(fit.family, [fit.samples], (fit.ridge,), ()))}-ridge={fit.ridge!r}"


class NameReader:
    """A NameReader turns the names of a grid's stored units into families and ranges of M."""

    def __init__(self, grid: Grid) -> None:
        self._values = {
            setting.name: {_plain(value): value for value in axis_of(grid, setting)}
            for setting in settings_of(grid).of_families
        }
        self._values["representation"][IQ] = IQ

    def span(self, name: str) -> Span | None:
        """Return the fits that a unit's name stands for, or None if it is not of this grid."""
        if (found := _NAME.fullmatch(name)) is None:
            return None
        parts = found["family"].split("-")
        listed = zip(
            (_ALWAYS | _TOGETHER).items(), (p for p in parts if "=" not in p), strict=False
        )
        texts = {setting: part.removeprefix(prefix) for (setting, prefix), part in listed}
        texts |= dict(part.split("=", 1) for part in parts if "=" in part)
        try:
            family = Family.of({key: self._values[key][text] for key, text in texts.items()})
        except KeyError:
            return None
        return Span(family, int(found["first"]), int(found["last"]))


def _stored_values(family: Family) -> tuple[list[Any], dict[str, Any]]:
    """Return a family's settings for storing: a list of the older ones, and a dict of the rest."""
    departures = dict(family.variant.departures)
    together = _TOGETHER if departures.keys() & _TOGETHER.keys() else ()
    named = {name: value for name, value in departures.items() if name not in _TOGETHER}
    return list(family.settings(together).values()), named


def _plain(value: Any) -> str:
    """Return a value as text for a unit's name, or its digest if it has unsafe characters."""
    text = str(int(value) if isinstance(value, bool) else value)
    if re.fullmatch(r"\w+", text, re.ASCII):
        return text
    return f"+{hashlib.sha256(text.encode()).hexdigest()[:16]}"


class Trial(NamedTuple):
    """A Trial holds the parameters that Optuna sampled, the fits scored for them, and the scores.

    ``seen`` is how many of the selection's blocks guided the sampler when it chose the trial.
    """

    params: dict[str, Any]
    batch: Batch
    scores: Scores
    seen: int

    def rmse(self, blocks: int) -> Floats:
        """Return each fit's least RMSE on the first ``blocks`` blocks, or infinity if rejected."""
        earlier = self.scores.earlier[:, 0, blocks - 1 : blocks]
        scores = earlier if earlier.size else self.scores.rmse[:, 0]
        return np.fmin.reduce(scores, axis=1, initial=math.inf)


def stored_rounds(units: Units, smoothings: Smoothings) -> dict[str, list[Trial]]:
    """Return the trials of each complete round in a run folder, by the round's name, in order."""
    loaded = ((name, units.load(name)) for name in sorted(units.names()))
    return {name: _unpack(unit, smoothings) for name, unit in loaded if unit}


def _described(trial: Trial) -> list[Any]:
    listed, named = _stored_values(trial.batch.family)
    described = [trial.params, listed, trial.batch.samples, trial.batch.ridges]
    return [*described, named] if named else described


def pack(trials: list[Trial]) -> dict[str, Array]:
    """Return a round of trials as the arrays of a stored unit."""
    described = json.dumps([_described(trial) for trial in trials])
    columns = zip(*(trial.scores for trial in trials), strict=True)
    scores = Scores(*map(np.concatenate, columns))._asdict()
    del scores["raw"], scores["refit_a"]
    return {"trials": np.array(described), "seen": np.array(trials[0].seen), **scores}


def _unpack(unit: Mapping[str, Array], smoothings: Smoothings) -> list[Trial]:
    """Return the round of trials in a stored unit's arrays."""
    trials, start, seen = [], 0, int(unit.get("seen", 1))
    for params, listed, samples, ridges, *named in json.loads(unit["trials"].item()):
        rows = slice(start, start + len(samples))
        start = rows.stop
        scores = Scores(*(part[rows] for part in Scores.stored(unit)))
        values = dict(zip(_ALWAYS | _TOGETHER, listed, strict=False))
        family = Family.of(values | (named[0] if named else {}))
        batch = Batch(family, samples, tuple(ridges), smoothings)
        trials.append(Trial(params, batch, scores, seen))
    return trials
