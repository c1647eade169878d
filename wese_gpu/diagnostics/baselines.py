"""This module has the baselines: what a researcher would write without the kernels."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from wese_gpu.core import equations
from wese_gpu.core.backends.contract import REJECTED, SOLVED, Batch, Problem, Scores
from wese_gpu.core.backends.cuda.device import load_cupy
from wese_gpu.core.family import Family
from wese_gpu.core.grid import Grid, smoothings_of
from wese_gpu.utils.arrays import Floats
from wese_gpu.utils.process import one_blas_thread

_NONE = np.empty((1, 1, 0))


class Baseline:
    """A Baseline loops over fits, with the descriptors computed first and all W scored at once.

    The batches must be of the paper's grid. This class is the NumPy baseline, which uses
    ``np.sort`` and ``np.linalg.lstsq`` for each fit.
    """

    def __init__(self, problem: Problem, batches: Sequence[Batch]) -> None:
        self.problem = problem
        self.descriptors = {family: self.describe(family) for family in {b.family for b in batches}}
        # Smoothing is linear, so one product with this matrix applies every W.
        impulses = np.eye(len(problem.fresh))
        self._smoothers = np.array(
            [
                np.transpose([equations.smooth(i, *choice, problem.fresh) for i in impulses])
                for choice in smoothings_of(Grid())
            ]
        )

    def describe(self, family: Family) -> Floats:
        """Return a family's descriptors."""
        x = equations.represent(self.problem.iq, family.representation)
        return equations.describe(x, family.statistic, family.window, family.step)

    def estimate(self, family: Family, count: int, a: float, c: float) -> Floats:
        """Return the raw estimates of the fit that uses the first ``count`` descriptors."""
        train = self.problem.train
        q = equations.compensate(self.descriptors[family][:, :count], a, c)
        return q[train:] @ equations.regress(q[:train], self.problem.hs[:train])

    def calibrate(self, family: Family, count: int) -> tuple[float, float]:
        """Return A and C of the fit that uses the first ``count`` descriptors."""
        train = self.problem.train
        means = self.descriptors[family][:train, :count].mean(axis=1, keepdims=True)
        return equations.calibrate(means, self.problem.hs[:train])

    def rate(self, raw: Floats | None) -> Scores:
        """Return one fit's scores from its raw estimates, which are None for a rejected fit."""
        if raw is None:
            nothing = np.full((1, 1, len(self._smoothers)), np.nan)
            return Scores(np.array([[REJECTED]]), nothing, nothing, _NONE, _NONE, _NONE)
        hs, smoothed = self.problem.hs[self.problem.train :], self._smoothers @ raw
        centred = smoothed - smoothed.mean(axis=1, keepdims=True)
        r = centred @ equations.standardise(hs) / np.linalg.norm(centred, axis=1)
        rmse = np.sqrt(np.mean((smoothed - hs) ** 2, axis=1))
        return Scores(np.array([[SOLVED]]), rmse[None, None], r[None, None], _NONE, _NONE, _NONE)

    def fit(self, family: Family, count: int) -> Scores:
        """Calibrate, solve and score one fit."""
        a, c = self.calibrate(family, count)
        return self.rate(self.estimate(family, count, a, c) if a > equations.SMALLEST_A else None)

    def score(self, batches: Sequence[Batch], threads: int) -> list[Scores]:
        """Score the batches with one fit per thread, which beats a threaded BLAS at this size."""
        with one_blas_thread, ThreadPoolExecutor(threads) as pool:
            futures = [
                [pool.submit(self.fit, b.family, int(n)) for n in b.counts()] for b in batches
            ]
            return [
                Scores(*map(np.concatenate, zip(*(f.result() for f in row), strict=True)))
                for row in futures
            ]


class CupyLoop(Baseline):
    """CupyLoop is the baseline on a GPU, with ``cupy.linalg.pinv`` for each fit."""

    def __init__(self, problem: Problem, batches: Sequence[Batch]) -> None:
        super().__init__(problem, batches)
        self._cupy = load_cupy()
        self._on_device = {
            key: self._cupy.asarray(value) for key, value in self.descriptors.items()
        }
        self._hs = self._cupy.asarray(problem.hs[: problem.train])

    def estimate(self, family: Family, count: int, a: float, c: float) -> Floats:
        """Return one fit's raw estimates, which do not depend on the order of Q's columns."""
        cupy, train = self._cupy, self.problem.train
        q = cupy.sort(
            cupy.sqrt(cupy.maximum((self._on_device[family][:, :count] - c) / a, 0.0)), axis=1
        )
        inverse = cupy.linalg.pinv(q[:train], rcond=max(train, count) * np.finfo(float).eps)
        return np.asarray((q[train:] @ (inverse @ self._hs)).get())
