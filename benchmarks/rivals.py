"""What the CPU path is timed against, beyond the NumPy baseline of ``wese benchmark``."""

import ctypes
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address
from threadpoolctl import threadpool_limits

from wese_gpu.core import equations
from wese_gpu.core.backends.contract import Batch, Scores
from wese_gpu.core.family import Family
from wese_gpu.diagnostics.baselines import Baseline
from wese_gpu.utils.arrays import Floats


class Literal(Baseline):
    """The equations as written: new descriptors for every fit, and two pseudoinverses."""

    def fit(self, family: Family, count: int) -> Scores:
        """One fit, from the samples."""
        train, hs = self.problem.train, self.problem.hs
        samples = family.window + (count - 1) * family.step
        x = equations.represent(self.problem.iq[:, :samples], family.representation)
        s = equations.describe(x, family.statistic, family.window, family.step)
        squares = np.repeat(hs[:train] ** 2, count)
        a, c = np.linalg.pinv(np.column_stack([squares, np.ones_like(squares)])) @ s[:train].ravel()
        if a <= equations.SMALLEST_A:
            return self.rate(None)
        q = equations.compensate(s, a, c)
        return self.rate(
            q[train:] @ np.linalg.pinv(q[:train], rtol=max(train, count) * 2.0**-52) @ hs[:train]
        )


def torch_scores(baseline: Baseline, batches: Sequence[Batch], threads: int) -> list[Scores]:
    """Each batch as one padded call of ``torch.linalg.lstsq``, a batch to a thread."""
    import torch

    train = baseline.problem.train
    hs = torch.from_numpy(baseline.problem.hs[:train].copy())

    def score(batch: Batch) -> Scores:
        descriptors, counts = torch.from_numpy(baseline.descriptors[batch.family]), batch.counts()
        q = torch.zeros((len(counts), len(descriptors), counts[-1]), dtype=torch.float64)
        calibrations = [baseline.calibrate(batch.family, count) for count in counts]
        for matrix, count, (_, c) in zip(q, counts, calibrations, strict=True):
            matrix[:, :count] = (descriptors[:, :count] - c).clamp(min=0).sqrt()
        q = q.sort(descending=True).values
        w = torch.linalg.lstsq(
            q[:, :train], hs.expand(len(q), -1)[..., None], driver="gelsd"
        ).solution
        raws = zip((q[:, train:] @ w)[..., 0].numpy(), calibrations, strict=True)
        rated = [baseline.rate(raw if a > equations.SMALLEST_A else None) for raw, (a, _) in raws]
        return Scores(*map(np.concatenate, zip(*rated, strict=True)))

    torch.set_num_threads(1)
    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        return list(pool.map(score, batches))


def _fortran(module: str, name: str, *arguments: Any) -> None:
    """Call SciPy's BLAS or LAPACK without the GIL, which its Python wrappers hold."""
    address = get_cython_function_address(f"scipy.linalg.cython_{module}", name)
    held = [np.array(a, np.int32) if isinstance(a, int) else np.asarray(a) for a in arguments]
    ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(held))(address)(*(a.ctypes.data for a in held))


def blas_floor(train: int, batches: Sequence[Batch], threads: int) -> Callable[[], object]:
    """A bare ``dsyrk`` and ``dpotrf`` for each fit's shape, on numbers that are already there."""
    import scipy.linalg  # noqa: F401  (loads its BLAS, so that its threads can be limited)

    counts = [int(count) for batch in batches for count in batch.counts()]
    numbers = np.random.default_rng(0).random(train * max(counts))

    def factor(count: int) -> Floats:
        side, depth = sorted((train, count))
        gram = np.empty((side, side))
        _fortran("blas", "dsyrk", b"L", b"N", side, depth, 1.0, numbers, side, 0.0, gram, side)
        _fortran("lapack", "dpotrf", b"L", side, gram, side, 0)
        return gram

    def run() -> int:
        with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
            return sum(1 for _ in pool.map(factor, counts))

    return run
