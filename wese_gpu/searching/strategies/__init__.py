"""The user's choice of strategy, checked, and dispatched to the module that carries it out."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from wese_gpu.core.fit_scores import Scored
from wese_gpu.core.grid import Grid
from wese_gpu.core.planning import check_size
from wese_gpu.errors import WeseError, require
from wese_gpu.searching.schedule import Schedule
from wese_gpu.searching.scoring import Scoring
from wese_gpu.searching.store.run_folder import RunFolder
from wese_gpu.searching.strategies import exhaustive
from wese_gpu.utils import limits
from wese_gpu.utils.shards import Shard


@dataclass(frozen=True)
class Strategy:
    """Which fits of a grid to score."""

    name: str
    budget: int | None
    seed: int
    sampler: Any = None

    def check(self, grid: Grid, length: int, shard: Shard | None) -> None:
        """Refuse settings that do not go together, and work past the limits."""
        if self.name == "exhaustive":
            if self.budget is not None or self.sampler is not None:
                raise WeseError(
                    "--budget and a sampler belong to --strategy optuna. Add it, or drop them."
                )
            check_size(grid, length, "Thin it, or sample it with --strategy optuna --budget FITS.")
        elif self.name != "optuna":
            raise WeseError(f"--strategy: {self.name!r} is unknown. Choose exhaustive or optuna.")
        elif shard:
            raise WeseError(
                "--shard splits an exhaustive search, and each of Optuna's trials depends on those "
                "before. Drop --shard or --strategy optuna; or give each job its own --seed."
            )
        elif not isinstance(self.budget, Integral) or self.budget < 1 or self.seed < 0:
            raise WeseError(
                "--strategy optuna needs a --budget of 1 or more fits, such as 1800, and a --seed "
                "of 0 or more."
            )
        else:
            require("optuna", None, "--strategy optuna")
            fits, configurations = grid.size(length)
            scores = min(int(self.budget), fits) * (configurations // fits)
            limits.check(
                scores, limits.SAMPLED_CONFIGURATIONS, "--budget", "configurations", "Lower it."
            )

    def identity(self) -> dict[str, Any]:
        """What a continued search must agree on. The budget may be raised."""
        if self.name == "exhaustive":
            return {"--strategy": self.name}
        sampler = "default" if self.sampler is None else type(self.sampler).__name__
        return {"--strategy": self.name, "--seed": self.seed, "sampler": sampler}

    def summary(self, fits: int) -> dict[str, Any]:
        """The strategy's entries in ``summary.json``. An earlier run may have spent more."""
        if self.budget is None:
            return {"strategy": self.name, "budget": None, "seed": None}
        return {"strategy": self.name, "budget": max(self.budget, fits), "seed": self.seed}

    def run(
        self, schedule: Schedule, folder: RunFolder, scoring: Scoring, rows: bool, estimates: bool
    ) -> Iterator[Scored]:
        """Every scored batch, in grid order; with ``rows``, every configuration's scores too.

        With ``estimates``, a batch also has its raw estimates wherever those cost nothing.
        """
        if self.budget is None:
            return exhaustive.run(schedule, folder.units, scoring, estimates)
        from wese_gpu.searching.strategies.optuna import rounds

        tried = rounds.run(
            schedule.grid, schedule.problem, folder, scoring, self.budget, self.seed, self.sampler
        )
        return (Scored.of(batch, scores, rows) for batch, scores in tried)
