"""This module defines the inputs, outputs and numerical limits that all backends share."""

import itertools
import threading
import zlib
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wese_gpu.core import equations
from wese_gpu.core.campaign import Campaign, as_records
from wese_gpu.core.equations import Functions, Smoothings
from wese_gpu.core.family import Family
from wese_gpu.core.grid import as_array
from wese_gpu.core.split import Split
from wese_gpu.utils.arrays import Array, Floats, Ints, Mask, Records

# The statuses that a fit can have. Run folders store these numbers.
UNCONVERGED = -1  # solved by a Gram matrix, after conjugate gradients had not converged
SOLVED = 0
DOUBTFUL = 1  # the kernels' solution may be inexact, so ``svd`` solves the fit again
REJECTED = 2  # A <= 0. Every status from this one up is a rejection.
REJECTED_SMALL_A = 3  # 0 < A <= 1e-12
STATUSES = 5  # the number of statuses above

# The solvers' accuracy limits, the same on every backend. docs/method.md gives the reasons.
SMALLEST_PIVOT = 1e-13  # A Cholesky pivot below this share of its diagonal entry is rounding noise.
# If a Gram block's condition number is above this, refinement may miss an error.
LARGEST_CONDITION = 1e15
TOLERANCE = 1e-10  # the relative error in w that refinement must get under
ROUNDS = 8
# In a tall block of up to this many entries, rounding errors are assumed to add up in full.
CHECKED_ENTRIES = 64 * 64
AGREEMENT = 1e-6  # the largest ``deviation`` from the plain equations that is allowed
# The sensitivity is only an estimate, so its limit has a margin of ten.
LARGEST_SENSITIVITY = AGREEMENT / 10

# A rough Gram matrix is computed mostly in float32. It pays for a wide block that has at least this
# many columns for each row, and this many columns in all.
ROUGH_COLUMNS_PER_ROW, ROUGH_COLUMNS = 1.3, 64
# The rough Gram matrix takes Q's columns in groups of GROUP. The first HEAD columns fall too
# steeply to be grouped, and stay in float64.
GROUP, HEAD = 32, 16
SINGLE_EPSILON = 2.0**-24
# A rough Gram matrix is used only if a round of refinement leaves at most this share of the error.
SLOWEST_CONTRACTION = 0.01
# Refinement from a rough Gram matrix stops when the relative error of w is bounded by this.
ROUGH_TOLERANCE = LARGEST_SENSITIVITY / 10

# Inserting this many descriptors into a sorted record costs as much as sorting it again.
RESORT = 24

STAGES = (
    "moments",
    "ordering",
    "compensate",
    "gram",
    "cholesky",
    "solve",
    "predict",
    "score",
    "svd",
)


def deviation(score: ArrayLike, reference: ArrayLike, rmse: ArrayLike) -> Floats:
    """Return how far a score is from the plain equations' score, whose RMSE is ``rmse``.

    The promise is that this stays under ``AGREEMENT``: RMSE and r are within 1e-6 x max(1, RMSE).
    """
    return np.asarray(np.abs(np.subtract(score, reference)) / np.fmax(rmse, 1.0))


@dataclass(frozen=True)
class Problem:
    """A Problem holds the data that all the fits of a search share, without the holdout.

    Attributes:
        iq: (records, samples) scaled voltages, the training records first.
        hs: (records,) metres.
        edges: the record at which each block of the selection starts, and then the end of the last
            block. A block's estimates come from a fit to all the records before the block.
        fresh: (selection,) True at each record where smoothing restarts.
    """

    iq: Records
    hs: Floats
    edges: tuple[int, ...]
    fresh: Mask

    @property
    def train(self) -> int:
        """Return the number of training records, which come before the first block."""
        return self.edges[0]

    @property
    def blocks(self) -> list[tuple[int, int]]:
        """Return the first record and the end of each block of the selection."""
        return list(itertools.pairwise(self.edges))

    @classmethod
    def of(
        cls,
        campaign: Campaign,
        split: Split,
        scale: float = 1.0,
        max_gap: float = equations.MAX_GAP_HOURS,
    ) -> "Problem":
        """Return the problem made of a campaign's training and selection records."""
        iq = campaign.iq[: split.searched]
        time = None if campaign.time is None else campaign.time[split.train : split.searched]
        return cls(
            iq if scale == 1 else as_records(iq * scale),
            campaign.hs[: split.searched],
            split.edges,
            equations.restarts(time, split.selection, max_gap),
        )

    def folds(self) -> list["Fold"]:
        """Return a ``Fold`` for each block, with the arrays that the kernels need to fit it."""
        found, originals = [], _originals(self.iq[: self.edges[-2]])
        for train, stop in self.blocks:
            rows, merged, copies = np.unique(
                originals[:train], return_inverse=True, return_counts=True
            )
            fold = Fold(
                train=train,
                size=stop - train,
                offset=train - self.train,
                rows=rows.astype(np.int32),
                copies=copies.astype(float),
                target=np.bincount(merged, self.hs[:train]) / np.sqrt(copies),
                probe=np.random.default_rng(0).standard_normal(len(rows)),
                hs_length=float(np.sqrt(np.sum(self.hs[:train] ** 2))),
            )
            found.append(fold)
        return found

    def calibrations(self) -> "Calibrations":
        """Return the arrays that the kernels need to find the compensation's A, B and C."""
        shape = (len(self.edges), len(self.hs))
        quadratic, full = np.zeros((2, *shape)), np.zeros((2, *shape))
        means = np.empty((2, len(self.edges)))
        for k, train in enumerate(self.edges):
            hs = self.hs[:train]
            squares = hs**2
            centred = squares - squares.mean()
            quadratic[0, k, :train] = centred / (centred @ centred)
            full[:, k, :train] = np.linalg.pinv(np.vander(hs, 3))[:2]
            means[:, k] = squares.mean(), hs.mean()
        return Calibrations(np.array(self.edges, np.int32), quadratic, full, means)

    def scoring(self, smoothings: Smoothings) -> "Scoring":
        """Return the arrays that the kernels need to smooth and score the selection's estimates."""
        observed = self.hs[self.train :]
        lengths, decays = equations.lengths_and_decays(smoothings)
        return Scoring(
            ends=np.array(self.edges[1:], np.int32) - np.int32(self.train),
            observed=observed.copy(),
            standardised=equations.standardise(observed),
            fresh=self.fresh.astype(np.int32),
            lengths=lengths.astype(np.int32),
            decays=decays.astype(np.int32),
        )


def _originals(iq: Records) -> Ints:
    """Return, for each record, the index of the first record with identical samples."""
    # Identical records have the same sum of their bits. That one call clears nearly every record,
    # where a call for each would wait for the GIL whenever the host's threads are busy.
    sums = iq.real.view(np.uint64).sum(axis=1)
    _, group, group_sizes = np.unique(sums, return_inverse=True, return_counts=True)
    originals, first_with = np.arange(len(iq)), dict[int, int]()
    for i in np.flatnonzero(group_sizes[group] > 1):
        first = first_with.setdefault(zlib.crc32(iq[i].tobytes()), int(i))
        if np.array_equal(iq[i], iq[first]):
            originals[i] = first
    return originals


class Fold(NamedTuple):
    """A Fold fits the first ``train`` records, and estimates the next ``size`` records.

    Identical records would make Q rank-deficient. So n identical records become one row with their
    mean Hs, and both are multiplied by sqrt(n). That leaves Q'Q, Q'h and w unchanged.
    """

    train: int
    size: int
    offset: int  # where the fold's block starts among the selection records
    rows: Ints  # the record behind each row of Q
    copies: Floats  # (rows,) the number n of identical records behind each row
    target: Floats  # (rows,) h, the right-hand side of the regression
    probe: Floats  # (rows,) a fixed random vector, for estimating a condition number
    hs_length: float  # the Euclidean norm of the training Hs


class Calibrations(NamedTuple):
    """Calibrations holds the regressions of descriptors on Hs, for each fold and then the refit.

    The dot product of a row of leverages with the records' mean descriptors is A or B. The first
    axis of ``quadratic``, ``full`` and ``means`` is the term: Hs^2 for A, and then Hs for B.
    """

    trains: Ints  # how many of the first records each regression takes
    quadratic: Floats  # (2, calibrations, records) leverages of the paper's curve, whose B is 0
    full: Floats  # (2, calibrations, records) leverages of the full compensation
    means: Floats  # (2, calibrations) the mean of each term over the regression's records

    def leverages(self, compensation: str) -> Floats:
        """Return the leverages for the compensation ``"quadratic"`` or ``"full"``."""
        return self.full if compensation == "full" else self.quadratic


class Scoring(NamedTuple):
    """Scoring holds the selection's Hs and the smoothers, as arrays for the kernels."""

    ends: Ints  # (folds,) where each block ends among the selection records
    observed: Floats  # (selection,) Hs
    standardised: Floats  # (selection,) Hs, centred and of unit length
    fresh: Ints  # (selection,) 1 where smoothing starts afresh
    lengths: Ints  # (smoothings,) W
    decays: Ints  # (smoothings,) 1 for the exponential smoother


class Batch(NamedTuple):
    """A Batch is a set of fits of one family: each M of ``samples`` with each of ``ridges``.

    Attributes:
        samples, ridges: the values of M and of the ridge, both ascending.
        smoothings: each (smoother, W) to score a fit with.
        siblings: the window lengths of this batch and its neighbours, whose descriptors one pass
            over the records can compute together. A sweep names siblings, and never returns to a
            family. With no siblings, the backend caches the family. Scores do not depend on this.
        estimates: whether to return the raw estimates too, and the A of a refit.
        sent: on a Dask worker, the family's functions as they were registered on the driver.
    """

    family: Family
    samples: Sequence[int]
    ridges: tuple[float, ...]
    smoothings: Smoothings
    siblings: tuple[int, ...] = ()
    estimates: bool = False
    sent: Functions | None = None

    @property
    def fits(self) -> int:
        """Return the number of fits in the batch."""
        return len(self.samples) * len(self.ridges)

    @property
    def windows(self) -> tuple[int, ...]:
        """Return the window lengths whose descriptors are computed in one pass, ascending."""
        if self.siblings and self.family.is_from_moments:
            return self.siblings
        return (self.family.window,)

    def functions(self) -> Functions:
        """Return the representation and the statistic of the batch's family."""
        return self.sent or Functions.of(self.family)

    def descriptors_key(self) -> tuple[object, ...]:
        """Return a cache key of the settings, other than L, that decide the kernels' input."""
        (representation, statistic), family = self.functions(), self.family
        return (
            representation.key,
            statistic.key,
            family.step,
            family.described().variant,
            family.variant.compensation,
        )

    def lengths(self) -> Ints:
        """Return the batch's values of M as an array."""
        return as_array(self.samples)

    def counts(self) -> Ints:
        """Return the number of windows R for each M of the batch."""
        return (self.lengths() - self.family.window) // self.family.step + 1

    def widths(self) -> Ints:
        """Return the number of Q's columns for each M: R, or ``ranks`` if that is smaller."""
        ranks = self.family.variant.ranks
        return np.minimum(self.counts(), ranks) if ranks else self.counts()

    def part(self, samples: Ints, ridges: Ints) -> "Batch":
        """Return a smaller batch, given indexes into this batch's values of M and its ridges."""
        chosen = tuple(self.ridges[place] for place in ridges)
        return self._replace(samples=self.lengths()[samples].tolist(), ridges=chosen)

    def parts(self, is_chosen: Mask) -> list["Batch"]:
        """Return the fits that a (samples, ridges) mask selects, as a batch per set of ridges."""
        if is_chosen.all():
            return [self]
        return [self.part(*rectangle) for rectangle in rectangles(is_chosen)]


def rectangles(mask: Mask) -> list[tuple[Ints, Ints]]:
    """Group a mask's identical rows, and return each group's row indexes and true columns."""
    if not mask.any():
        return []
    patterns, places = np.unique(mask, axis=0, return_inverse=True)
    return [
        (np.flatnonzero(places == number), np.flatnonzero(pattern))
        for number, pattern in enumerate(patterns)
        if pattern.any()
    ]


class Scores(NamedTuple):
    """Scores holds a batch's results. A fit that any fold rejects has NaN for its scores.

    ``earlier[..., j]`` is the score by which a model would have been chosen before block j + 1,
    counted from 0: the least RMSE of any smoothing on blocks 0 to j. The value is NaN if one of
    folds 0 to j + 1 rejects the fit. Later folds do not count, since they use later records.
    """

    status: Array  # (samples, ridges) int8
    rmse: Floats  # (samples, ridges, smoothings)
    r: Floats  # (samples, ridges, smoothings)
    earlier: Floats  # (samples, ridges, folds - 1)
    raw: Floats  # (samples, ridges, selection or 0), NaN on a block whose fold rejects the fit
    # (samples, ridges, 1 or 0): A fitted to all the problem's records, if ``raw`` was asked for
    refit_a: Floats

    @classmethod
    def blank(cls, problem: Problem, batch: Batch) -> "Scores":
        """Return scores in the shape of a batch, with every score NaN and every fit doubtful."""
        fits = (len(batch.samples), len(batch.ridges))
        return cls(
            status=np.full(fits, DOUBTFUL, np.int8),
            rmse=np.full((*fits, len(batch.smoothings)), np.nan),
            r=np.full((*fits, len(batch.smoothings)), np.nan),
            earlier=np.full((*fits, len(problem.blocks) - 1), np.nan),
            raw=np.full((*fits, len(problem.fresh) if batch.estimates else 0), np.nan),
            refit_a=np.full((*fits, 1 if batch.estimates else 0), np.nan),
        )

    @classmethod
    def stored(cls, arrays: Mapping[str, Array]) -> "Scores":
        """Return the scores in a stored unit's arrays. Units of format 1 have no ``earlier``."""
        nothing = np.empty((*arrays["status"].shape, 0))
        earlier = arrays.get("earlier", nothing)
        return cls(arrays["status"], arrays["rmse"], arrays["r"], earlier, nothing, nothing)


def smallest_job() -> tuple[Problem, list[Batch]]:
    """Return a tiny problem and one fit, with which a backend compiles and tries its kernels."""
    hs = np.arange(1.0, 7.0)
    problem = Problem(hs[:, None] + 0j, hs, (3, 6), np.arange(3) == 0)
    return problem, [Batch(Family("I", "mean", 1, 1), [1], (0.0,), (("average", 1),))]


class Backend(ABC):
    """A Backend scores batches of fits for one problem. No score depends on the other fits.

    Attributes:
        name: ``"cpu"`` or ``"cuda"``.
        uses_gpu: whether any scores come from a GPU, and so are to be checked.
        gram: how Gram matrices are computed, for the summary; None until that is known.
        concurrent: whether the backend needs a calling thread for each core to be kept busy.
            Every backend may be called from several threads.
        fits_per_call: how many fits one call needs to keep the hardware busy.
        stopping: once set, calls in progress return early, with scores that must be dropped.
        seconds: if not None, receives the time spent in each of ``STAGES``.
    """

    name: str
    uses_gpu = False
    gram: str | None = None
    concurrent: bool
    fits_per_call: int

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.stopping = threading.Event()
        self.seconds: dict[str, float] | None = None

    @abstractmethod
    def score(self, batches: Sequence[Batch]) -> list[Scores]:
        """Score the batches, and return the scores of each in the same order."""

    @abstractmethod
    def compile(self) -> None:
        """Build the kernels or load them from the cache, and run each kernel once."""

    def close(self) -> None:  # noqa: B027
        """Free the backend's device memory. The backend can still score afterwards."""

    def _charge(self, stage: str, seconds: float) -> None:
        """Add to the time spent in one stage, if stages are being timed."""
        if self.seconds is not None:
            self.seconds[stage] = self.seconds.get(stage, 0.0) + seconds
