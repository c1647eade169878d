"""What every strategy does. A strategy decides which of a grid's fits are scored."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from wese_gpu.core.backends.contract import Batch
from wese_gpu.core.fit_scores import Scored
from wese_gpu.core.grid import Grid
from wese_gpu.core.workload import Work
from wese_gpu.searching.pace import Pace
from wese_gpu.searching.reuse import Reuse
from wese_gpu.searching.score_source import ScoreSource
from wese_gpu.searching.store.run_folder import RunFolder
from wese_gpu.searching.store.stored_run import StoredRun
from wese_gpu.searching.work_units import WorkUnits
from wese_gpu.utils.shards import Shard


class Load(NamedTuple):
    """What a strategy expects to score, and what it needs beyond the backend and the table."""

    fits: int
    stored: int  # of those, already
    rejected_share: float
    work: Work  # for those that are not stored
    timed: list[Batch]  # some of them
    own_seconds: float = 0.0
    own_memory: int = 0  # in bytes, as the two below
    lasting_disk: int = 0
    passing_disk: int = 0  # until the table is complete


class Strategy(ABC):
    """A way to choose the fits to score."""

    @abstractmethod
    def check(self, grid: Grid, length: int, shard: Shard | None) -> None:
        """Refuse work past the limits, and a shard if the strategy cannot be split."""

    @abstractmethod
    def most_fits(self, grid_fits: int) -> int:
        """Return how many of a grid's fits will be scored."""

    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """Return the entries of ``run.json`` on which a continued search must agree."""

    @abstractmethod
    def summary(self, fits: int) -> dict[str, Any]:
        """Return the strategy's entries in ``summary.json``, once so many fits are scored."""

    @abstractmethod
    def load(self, work: WorkUnits, reuse: Reuse) -> Load:
        """Return what a dry run is to expect."""

    @abstractmethod
    def advise(self, work: WorkUnits, load: Load, measured: Pace, keep: str) -> None:
        """Tell the user if, at this pace, another strategy would be the better choice."""

    @abstractmethod
    def reuse(
        self, folder: RunFolder, others: Sequence[StoredRun], folds: int, rows: bool
    ) -> Reuse:
        """Return the stored scores that ``run`` can take, given whether the table needs rows."""

    @abstractmethod
    def run(
        self, work: WorkUnits, folder: RunFolder, source: ScoreSource, rows: bool, estimates: bool
    ) -> Iterator[Scored]:
        """Give every scored batch, in grid order; with ``rows``, every configuration's scores too.

        With ``estimates``, a batch also has its raw estimates wherever those cost nothing.
        """

    @abstractmethod
    def tidy(self, folder: RunFolder) -> None:
        """Remove any stored scores that the published table makes needless."""
