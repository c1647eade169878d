"""Ridge fits through scikit-learn's and himalaya's solvers, as their users would run them.

Each takes all the ridges at once, from cached descriptors, with a fit on each core.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec

import numpy as np
from threadpoolctl import threadpool_limits

from wese_gpu.core import equations
from wese_gpu.core.backends.contract import Batch, Problem
from wese_gpu.utils.arrays import Floats

# From Q, the same Hs for each ridge (rows, ridges), and their penalties, to w (columns, ridges).
Solver = Callable[[Floats, Floats, Floats], Floats]


def _scikit_learn(name: str) -> Solver:
    def solve(q: Floats, targets: Floats, penalties: Floats) -> Floats:
        from sklearn.linear_model import ridge_regression

        # Its iterative solvers need this tolerance to keep the promise of 1e-6.
        return np.asarray(ridge_regression(q, targets, penalties, solver=name, tol=1e-10).T)

    return solve


def _himalaya_primal(q: Floats, targets: Floats, penalties: Floats) -> Floats:
    from himalaya.ridge import solve_ridge_svd

    return np.asarray(solve_ridge_svd(q, targets, penalties, warn=False))


def _himalaya_kernel(q: Floats, targets: Floats, penalties: Floats) -> Floats:
    from himalaya.kernel_ridge import solve_kernel_ridge_eigenvalues

    return np.asarray(q.T @ solve_kernel_ridge_eigenvalues(q @ q.T, targets, penalties))


def installed() -> dict[str, Solver]:
    """By their names in the table."""
    solvers: dict[str, Solver] = {}
    if find_spec("sklearn"):
        names = ("cholesky", "lsqr", "sparse_cg")
        solvers |= {f"scikit-learn, `{name}`": _scikit_learn(name) for name in names}
    if find_spec("himalaya"):
        solvers["himalaya, `solve_ridge_svd`"] = _himalaya_primal
        solvers["himalaya, `solve_kernel_ridge_eigenvalues`"] = _himalaya_kernel
    return solvers


def raw_estimates(
    solver: Solver, problem: Problem, batch: Batch, descriptors: Floats, threads: int
) -> Floats:
    """(samples, ridges, selection). The folds share a sort for each M."""
    hs, ridges = problem.hs, np.array(batch.ridges)

    def block(count: int, ranked: Floats, train: int, stop: int) -> Floats:
        a, c = equations.calibrate(descriptors[:train, :count], hs[:train])
        q = np.sqrt(np.maximum(ranked[:stop] - c, 0) / a)
        targets = np.repeat(hs[:train, None], len(ridges), axis=1)
        weights = solver(q[:train], targets, ridges * np.vdot(q[:train], q[:train]))
        return np.asarray((q[train:] @ weights).T)

    def ranked_for(count: int) -> Floats:
        return np.ascontiguousarray(np.sort(descriptors[:, :count], axis=1)[:, ::-1])

    counts: Sequence[int] = batch.counts().tolist()
    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        blocks = [
            [pool.submit(block, count, ranked, *each) for each in reversed(problem.blocks)]
            for count, ranked in zip(counts, pool.map(ranked_for, counts), strict=True)
        ]
        return np.array([np.hstack([b.result() for b in reversed(each)]) for each in blocks])
