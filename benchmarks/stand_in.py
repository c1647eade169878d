"""Backends that are not real: they take a GPU's batches, and answer with random scores.

As a program, this is the ``wese`` command behind one that takes two seconds for the paper's grid.
"""

import sys
import threading
import time
from collections.abc import Sequence
from importlib.abc import MetaPathFinder
from typing import Any

PAPER_FITS, PAPER_SMOOTHINGS, SECONDS = 91_089, 29, 2.0


def stand_in(problem: Any, seconds: float = 0.0) -> Any:
    """A backend on which the paper's grid takes that long, and no core."""
    import numpy as np

    from wese_gpu.core.backends.contract import FALLING, SOLVED, Backend, Batch, Scores

    class StandIn(Backend):
        name, concurrent, fits_per_call = "stand-in", False, 4096

        def compile(self) -> None:
            shape = (2, 20_000, 1, PAPER_SMOOTHINGS)
            self._scores = np.random.default_rng(0).random(shape)
            self._used, self._device, self._free_at = 0, threading.Lock(), 0.0

        def score(self, batches: Sequence[Batch]) -> list[Scores]:
            with self._device:  # calls queue, as launches do
                cost = seconds * sum(batch.fits for batch in batches) / PAPER_FITS
                done_at = self._free_at = max(self._free_at, time.monotonic()) + cost
                found = list(map(self._drawn, batches))
            time.sleep(max(done_at - time.monotonic(), 0))
            return found

        def _drawn(self, batch: Batch) -> Scores:
            """A different stretch for each batch, so that the table does not compress."""
            if batch.family.statistic == "mean" and batch.family.representation != "envelope":
                rejected = Scores.blank(self.problem, batch)  # as the real ones are
                return rejected._replace(status=np.full((batch.fits, 1), FALLING, np.int8))
            start = self._used = (self._used + batch.fits) % (self._scores.shape[1] - 4096)
            rmse, r = self._scores[:, start : start + batch.fits]
            status = np.full((batch.fits, 1), SOLVED, np.int8)
            return Scores(status, rmse, r, *np.empty((2, batch.fits, 1, 0)))

    return StandIn(problem)


class _OnImport(MetaPathFinder):
    """Puts the stand-in in place as the search is imported, so that nothing is loaded early."""

    def find_spec(self, name: str, *_: Any) -> None:
        if name == "wese_gpu.searching.search":
            from wese_gpu.core import backends

            replaced: Any = backends
            replaced.choose = lambda *_: backends.ChosenBackend(
                "stand-in", "two seconds and no core"
            )
            replaced.create = lambda choice, problem, threads=1: stand_in(problem, SECONDS)


if __name__ == "__main__":
    from wese_gpu.cli import main

    sys.meta_path.insert(0, _OnImport())
    main([*sys.argv[1:], "--backend", "cpu"])
