"""This package has the strategies, which decide which of a grid's fits are scored."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from wese_gpu.core.backends.contract import Batch
from wese_gpu.core.fit_scores import ScoredBatch
from wese_gpu.core.grid import Grid
from wese_gpu.core.workload import Work
from wese_gpu.searching.pace import Pace
from wese_gpu.searching.reuse import Reuse
from wese_gpu.searching.score_source import ScoreSource
from wese_gpu.searching.store.run_folder import RunFolder
from wese_gpu.searching.store.stored_run import StoredRun
from wese_gpu.searching.work_units import WorkUnits
from wese_gpu.utils.shards import Shard


class Forecast(NamedTuple):
    """A Forecast gives a strategy's expected fits, and the extra resources that it needs."""

    fits: int
    stored: int  # how many of the fits are already stored
    rejected_share: float
    work: Work  # the work of the fits that are not stored
    timed: list[Batch]  # a sample of the fits, to time
    own_seconds: float = 0.0
    own_memory: int = 0  # this field and the next two are in bytes
    final_disk: int = 0
    temporary_disk: int = 0  # needed only until the table is complete


class Strategy(ABC):
    """A Strategy decides which of a grid's fits are scored, and stores their scores."""

    @abstractmethod
    def check(self, grid: Grid, length: int, shard: Shard | None) -> None:
        """Refuse a grid that is too large, and a shard if the strategy cannot be split."""

    @abstractmethod
    def most_fits(self, grid_fits: int) -> int:
        """Return how many of a grid's fits will be scored."""

    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """Return the entries of ``run.json`` on which a continued search must agree."""

    @abstractmethod
    def summary(self, fits: int) -> dict[str, Any]:
        """Return the strategy's entries in ``summary.json``, given how many fits were scored."""

    @abstractmethod
    def load(self, work: WorkUnits, reuse: Reuse) -> Forecast:
        """Return a forecast of the fits and the resources, for a dry run."""

    @abstractmethod
    def advise(self, work: WorkUnits, load: Forecast, measured: Pace, keep: str) -> None:
        """Tell the user if another strategy would be better, at the ``measured`` pace."""

    @abstractmethod
    def reuse(
        self, folder: RunFolder, others: Sequence[StoredRun], folds: int, rows: bool
    ) -> Reuse:
        """Return the stored scores that ``run`` can reuse. ``rows`` asks for every smoothing's."""

    @abstractmethod
    def run(
        self, work: WorkUnits, folder: RunFolder, source: ScoreSource, rows: bool, estimates: bool
    ) -> Iterator[ScoredBatch]:
        """Yield every scored batch, in grid order.

        With ``rows``, each batch has the scores of every configuration. With ``estimates``, it also
        has raw estimates where those cost nothing.
        """

    @abstractmethod
    def tidy(self, folder: RunFolder) -> None:
        """Remove the stored scores that are no longer needed once the table is published."""
