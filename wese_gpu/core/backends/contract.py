"""What goes into a backend and what comes out."""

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

# A fit's status. These numbers are stored in run folders.
UNCONVERGED = -1  # solved by a Gram matrix, after conjugate gradients had not converged
SOLVED = 0
DOUBTFUL = 1  # the fast solver would not vouch for it: see ``svd``
FALLING = 2  # rejected: A <= 0
FAINT = 3  # rejected: 0 < A <= 1e-12
STATUSES = 5  # how many there are

# The solver's guards, the same on every backend; docs/method.md gives the reasons.
SMALLEST_PIVOT = 1e-13  # as a share of its diagonal entry: below it, the pivot is rounding noise
LARGEST_CONDITION = 1e15  # of a Gram block: past it, refinement may miss an error
TOLERANCE = 1e-10  # the relative error in w that refinement must get under
ROUNDS = 8
CHECKED_ENTRIES = 64 * 64  # of a tall block: up to here its roundings are taken to add up in full
AGREEMENT = 1e-6  # see ``deviation``
LARGEST_SENSITIVITY = AGREEMENT / 10  # the sensitivity is an estimate, so it is given room

# A rough Gram matrix, which is mostly in float32. A wide block is worth one from this many columns
# to a row, and this many in all.
ROUGH_COLUMNS_PER_ROW, ROUGH_COLUMNS = 1.3, 64
GROUP, HEAD = 32, 16  # the columns in a group; and the first ones, too steep for a small remainder
SINGLE_EPSILON = 2.0**-24
SLOWEST_CONTRACTION = 0.01  # the share of its error that a round may leave, for it to serve
ROUGH_TOLERANCE = LARGEST_SENSITIVITY / 10  # of the bound on the relative error left in w

RESORT = 24  # insertions into a record's order that cost as much as sorting it afresh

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
    """How far a score is from the plain equations', whose RMSE is ``rmse``.

    The promise is that this stays under ``AGREEMENT``: RMSE and r are within 1e-6 x max(1, RMSE).
    """
    return np.asarray(np.abs(np.subtract(score, reference)) / np.fmax(rmse, 1.0))


@dataclass(frozen=True)
class Problem:
    """All that the fits of a search share. Held-out records never get here.

    Attributes:
        iq: (records, samples) scaled voltages, the training records first.
        hs: (records,) metres.
        edges: where each block of the selection starts, and where the last one ends. A block's
            estimates come from a fit to all the records before it.
        fresh: (selection,) where smoothing starts afresh.
    """

    iq: Records
    hs: Floats
    edges: tuple[int, ...]
    fresh: Mask

    @property
    def train(self) -> int:
        """The number of records before the first block."""
        return self.edges[0]

    @property
    def blocks(self) -> list[tuple[int, int]]:
        """The start and the end of each block."""
        return list(itertools.pairwise(self.edges))

    @classmethod
    def of(
        cls,
        campaign: Campaign,
        split: Split,
        scale: float = 1.0,
        max_gap: float = equations.MAX_GAP_HOURS,
    ) -> "Problem":
        """The part of a campaign that a search may see."""
        iq = campaign.iq[: split.searched]
        time = None if campaign.time is None else campaign.time[split.train : split.searched]
        return cls(
            iq if scale == 1 else as_records(iq * scale),
            campaign.hs[: split.searched],
            split.edges,
            equations.restarts(time, split.selection, max_gap),
        )

    def folds(self) -> list["Fold"]:
        """What both backends' kernels need to fit each block."""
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
        """Return what both backends' kernels need to find A, B and C."""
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
        """What both backends' kernels need to score the joined estimates."""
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
    """For each record, the first one that is identical to it."""
    first: dict[int, int] = {}
    found = (first.setdefault(zlib.crc32(record.tobytes()), i) for i, record in enumerate(iq))
    return np.array(
        [j if j < i and np.array_equal(iq[i], iq[j]) else i for i, j in enumerate(found)]
    )


class Fold(NamedTuple):
    """The first ``train`` records are fitted, and the next ``size`` estimated.

    Identical records would cost Q its rank, so n of them make one row, with their mean Hs, both
    multiplied by sqrt(n). That leaves Q'Q and Q'h, and therefore w, exactly as they were.
    """

    train: int
    size: int
    offset: int  # of its block among the selection records
    rows: Ints  # the record behind each row of Q
    copies: Floats  # (rows,) n
    target: Floats  # (rows,) h
    probe: Floats  # (rows,): a fixed random vector, to estimate a condition number with
    hs_length: float  # of the vector of the training Hs


class Calibrations(NamedTuple):
    """The regressions of descriptors on Hs: one for each fold, and last that of the refit.

    A row of leverages times the records' mean descriptors gives A or B. The first axis of the last
    three arrays is the term: Hs^2, whose factor is A, and then Hs, whose factor is B.
    """

    trains: Ints  # how many of the first records each regression takes
    quadratic: Floats  # (2, calibrations, records) leverages of the paper's curve, whose B is 0
    full: Floats  # the same, of the full compensation
    means: Floats  # (2, calibrations) of each term, over the regression's records

    def leverages(self, compensation: str) -> Floats:
        """Return the leverages of a compensation that fits a curve."""
        return self.full if compensation == "full" else self.quadratic


class Scoring(NamedTuple):
    """The selection records and the smoothers, in the form that the kernels use."""

    ends: Ints  # (folds,) of the blocks, among the selection records
    observed: Floats  # (selection,) Hs
    standardised: Floats  # (selection,) Hs, centred and of unit length
    fresh: Ints  # (selection,) 1 where smoothing starts afresh
    lengths: Ints  # (smoothings,) W
    decays: Ints  # (smoothings,) 1 for the exponential smoother


class Batch(NamedTuple):
    """Fits of one family: each M of ``samples`` with each of ``ridges``, both ascending.

    Attributes:
        smoothings: each (smoother, W) to score a fit with.
        siblings: the windows that neighbouring batches need, this family's among them, so that one
            pass over the records can serve them all. A sweep names them, and does not come back to
            a family. Without them, the backend keeps the family for later. No score changes.
        estimates: whether to give the raw estimates too, and the A of a refit.
        sent: on another machine, the functions as they were registered on the driver.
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
        """The number of fits."""
        return len(self.samples) * len(self.ridges)

    @property
    def windows(self) -> tuple[int, ...]:
        """The windows to describe in one pass, ascending."""
        if self.siblings and self.family.is_from_moments:
            return self.siblings
        return (self.family.window,)

    def functions(self) -> Functions:
        """Those of its family."""
        return self.sent or Functions.of(self.family)

    def descriptors_key(self) -> tuple[object, ...]:
        """All that decides what the kernels are given of its family, beside the window."""
        (representation, statistic), family = self.functions(), self.family
        return (
            representation.key,
            statistic.key,
            family.step,
            family.described().variant,
            family.variant.compensation,
        )

    def lengths(self) -> Ints:
        """Each M."""
        return as_array(self.samples)

    def counts(self) -> Ints:
        """R for each M."""
        return (self.lengths() - self.family.window) // self.family.step + 1

    def widths(self) -> Ints:
        """The columns of Q for each M: R, or the ranks if those are fewer."""
        ranks = self.family.variant.ranks
        return np.minimum(self.counts(), ranks) if ranks else self.counts()

    def part(self, samples: Ints, ridges: Ints) -> "Batch":
        """The fits at these places among its M and its ridges."""
        chosen = tuple(self.ridges[place] for place in ridges)
        return self._replace(samples=self.lengths()[samples].tolist(), ridges=chosen)

    def parts(self, is_chosen: Mask) -> list["Batch"]:
        """Some of its fits, by a mask (samples, ridges): a batch for each set of ridges."""
        if is_chosen.all():
            return [self]
        return [self.part(*rectangle) for rectangle in rectangles(is_chosen)]


def rectangles(mask: Mask) -> list[tuple[Ints, Ints]]:
    """The rows and the columns of each of the fewest rectangles that take its rows whole."""
    if not mask.any():
        return []
    patterns, places = np.unique(mask, axis=0, return_inverse=True)
    return [
        (np.flatnonzero(places == number), np.flatnonzero(pattern))
        for number, pattern in enumerate(patterns)
        if pattern.any()
    ]


class Scores(NamedTuple):
    """A batch's results. A fit that any fold rejects is rejected, and scores NaN.

    ``earlier[..., j]`` is what a choice made before block j + 1 (from 0) would go by: the least
    RMSE of any smoothing on the blocks before it. It is NaN if a fold up to that block's own
    rejects the fit; later folds do not count, since they rest on later records.
    """

    status: Array  # (samples, ridges) int8
    rmse: Floats  # (samples, ridges, smoothings)
    r: Floats  # the same
    earlier: Floats  # (samples, ridges, folds - 1)
    raw: Floats  # (samples, ridges, selection or 0), NaN on a block whose fold rejects the fit
    refit_a: Floats  # (samples, ridges, 1 or 0): A over all the problem's records; comes with raw

    @classmethod
    def blank(cls, problem: Problem, batch: Batch) -> "Scores":
        """Scores for a batch, all NaN and all doubtful."""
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
        """Return a unit's scores. No unit has estimates, and one of format 1 has no ``earlier``."""
        nothing = np.empty((*arrays["status"].shape, 0))
        earlier = arrays.get("earlier", nothing)
        return cls(arrays["status"], arrays["rmse"], arrays["r"], earlier, nothing, nothing)


def smallest_job() -> tuple[Problem, list[Batch]]:
    """One fit that runs every kernel."""
    hs = np.arange(1.0, 7.0)
    problem = Problem(hs[:, None] + 0j, hs, (3, 6), np.arange(3) == 0)
    return problem, [Batch(Family("I", "mean", 1, 1), [1], (0.0,), (("average", 1),))]


class Backend(ABC):
    """Scores batches of fits for one problem. A score depends on its fit alone.

    Attributes:
        name: ``"cpu"`` or ``"cuda"``.
        uses_gpu: whether any of its scores come from a GPU, and so are to be checked.
        gram: how it forms Gram matrices, for the summary; None until that is known.
        concurrent: whether it needs a calling thread for each core. Any backend allows several.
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
        """The scores of each batch, in order."""

    @abstractmethod
    def compile(self) -> None:
        """Build the kernels or load them from their cache, and run each once."""

    def close(self) -> None:  # noqa: B027
        """Give back any memory that it holds on a device. It may still score afterwards."""

    def _charge(self, stage: str, seconds: float) -> None:
        if self.seconds is not None:
            self.seconds[stage] = self.seconds.get(stage, 0.0) + seconds
