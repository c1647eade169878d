"""Small campaigns that each strain the solver in one way."""

import numpy as np

from tests import jitter
from wese_gpu import Campaign, Grid
from wese_gpu.core.backends.contract import Batch, Problem
from wese_gpu.core.family import Family
from wese_gpu.core.grid import smoothings_of
from wese_gpu.core.split import Split

TRAIN = 37
GRID = Grid(ridge=(0, 1e-7, 1e-3), smoothers="average,exponential", smoothing=(1, 2, 7, 40))
SMOOTHINGS = smoothings_of(GRID)


def plain(records=50, samples=330, seed=0):
    random = np.random.default_rng(seed)
    hs = random.uniform(0.3, 3, records)
    iq = hs[:, None] * random.standard_normal((records, 2 * samples)).view(complex)
    return jitter.moved(iq), hs


def clamped(iq, hs):
    """A step in the gain puts C above most descriptors of the calm records."""
    return iq / hs[:, None] * (1 + 9 * (hs[:, None] > 1.2))


def repeated(iq, hs):
    iq[5], iq[20], hs[20] = iq[4], iq[4], hs[4]
    iq[33:42] = iq[33]  # a stuck receiver, into the selection
    return iq


def alike_at_first(iq, hs):
    """Rows of Q that are identical, from records that are not."""
    iq[6, :-1] = iq[4, :-1] = iq[np.argmax(hs[:TRAIN]), :-1]
    return iq


def nearly_repeated(iq, hs):
    iq[5] = iq[4] * (1 + 1e-4 * np.cos(np.arange(iq.shape[1])))
    return iq


def zeros(iq, hs):
    iq[[2, 11, 12, 41]] = 0
    return iq


def clipped(iq, hs):
    return np.clip(iq.view(float), -0.8, 0.8).view(complex)


def quantised(iq, hs):
    return np.round(iq / 2)


def spikes(iq, hs):
    iq[np.argmax(hs[:TRAIN]), [0, 90]] *= 1e4
    iq[44, 7] *= 1e3
    return iq


def offset(iq, hs):
    return iq + 1e5 * (1 + 1j)


def faint(iq, hs):
    """Variances are rejected for their tiny A, and the rest are not."""
    return iq * 1e-7


def huge(iq, hs):
    return iq * 1e40


CASES = {
    change.__name__: change
    for change in (
        clamped,
        repeated,
        alike_at_first,
        nearly_repeated,
        zeros,
        clipped,
        quantised,
        spikes,
        offset,
        faint,
        huge,
    )
} | {"plain": lambda iq, hs: iq}


def problem_of(iq, hs, train=TRAIN, folds=1):
    hours = np.arange(len(hs)) + 9 * (np.arange(len(hs)) > train + 5)  # one long gap
    campaign = Campaign(iq, hs, np.datetime64("2020-01-01T00") + hours.astype("timedelta64[h]"))
    return Problem.of(campaign, Split.of(campaign, train, folds=folds))


def hard_problem(name, seed=0, folds=1):
    iq, hs = plain(seed=seed)
    return problem_of(CASES[name](iq, hs), hs, folds=folds)


def batch_of(family, counts, ridges=GRID.ridge):
    samples = [family.window + (count - 1) * family.step for count in counts]
    return Batch(family, samples, ridges, SMOOTHINGS)


def hard_batches():
    """Odd L and D, and R of 1, around the number of training records, and far past it."""
    counts = (1, 3, TRAIN - 1, TRAIN, TRAIN + 1, 100)
    return [
        batch_of(Family("envelope", "mean", 8, 2), counts),
        batch_of(Family("I", "var", 7, 3), counts),
        batch_of(Family("Q", "std", 33, 1), (2, 20, TRAIN, 290)),
        batch_of(Family("I", "mean", 1, 5), (4, 60), (1e-5,)),
    ]
