"""The ``wese`` command behind a stand-in for a GPU, which takes a GPU's batches and no core.

    python benchmarks/stand_in.py [--seconds S] [--record FILE | --replay FILE] -- search ...

The search treats it as a GPU, and so checks it. Its scores are random, unless it replays those that
the CPU's kernels gave under ``--record``. It also runs under an earlier checkout's package. Its
last line of output is the time of its last score, in seconds since 1970.
"""

import argparse
import pickle
import sys
import threading
import time
from collections.abc import Callable, Sequence
from importlib.abc import MetaPathFinder
from pathlib import Path
from typing import Any

PAPER_FITS, PAPER_SMOOTHINGS = 91_089, 29
_DRAWN_FITS = 40_000
Answer = Callable[[Any, Any], Any]  # from a problem and a batch to the batch's scores
_last_score = time.time()


def stand_in(problem: Any, answer: Answer, seconds: float = 0.0) -> Any:
    """Return a backend on which the paper's grid takes so many seconds."""
    from wese_gpu.core.backends.contract import Backend

    class StandIn(Backend):
        name, uses_gpu, concurrent, fits_per_call = "cuda", True, False, 4096

        def compile(self) -> None:
            self._device, self._free_at = threading.Lock(), 0.0

        def score(self, batches: Sequence[Any]) -> list[Any]:
            global _last_score
            with self._device:  # calls queue, as launches do
                cost = seconds * sum(batch.fits for batch in batches) / PAPER_FITS
                done_at = self._free_at = max(self._free_at, time.monotonic()) + cost
                found = [answer(problem, batch) for batch in batches]
            time.sleep(max(done_at - time.monotonic(), 0))
            _last_score = time.time()
            return found

    return StandIn(problem)


def random_scores() -> Answer:
    """Return answers for the paper's smoothings. Each batch's differ, so no table compresses."""
    import numpy as np

    from wese_gpu.core.backends.contract import REJECTED, SOLVED, Scores

    drawn, used = np.random.default_rng(0).random((2, _DRAWN_FITS, PAPER_SMOOTHINGS)), 0

    def answer(problem: Any, batch: Any) -> Any:
        nonlocal used
        if batch.family.statistic == "mean" and batch.family.representation != "envelope":
            rejected = Scores.blank(problem, batch)  # as the real ones are
            rejected.status[...] = REJECTED
            return rejected
        scores = Scores.blank(problem, batch._replace(smoothings=()))
        scores.status[...] = SOLVED
        used = (used + batch.fits) % (_DRAWN_FITS - batch.fits)
        rmse, r = drawn[:, used : used + batch.fits].reshape(2, *scores.status.shape, -1)
        return scores._replace(rmse=rmse, r=r)

    return answer


def _key(batch: Any) -> str:
    return repr((batch.family, list(batch.samples), batch.ridges, batch.estimates))


def _recorded_in(file: Path) -> Answer:
    """Return the CPU's answers, each of which is added to the file."""
    from wese_gpu.core.backends.cpu.backend import CpuBackend

    backends: list[Any] = []

    def answer(problem: Any, batch: Any) -> Any:
        if not backends:
            backends.append(CpuBackend(problem))
        (scores,) = backends[0].score([batch])
        with file.open("ab") as opened:
            pickle.dump((_key(batch), scores), opened)
        return scores

    return answer


def _replayed_from(file: Path) -> Answer:
    known = {}
    with file.open("rb") as opened:
        while opened.peek(1):
            key, scores = pickle.load(opened)
            known[key] = scores
    return lambda problem, batch: known[_key(batch)]


class _OnImport(MetaPathFinder):
    """Puts the stand-in in place as the search is imported, so that nothing is loaded early."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self._arguments = arguments

    def find_spec(self, name: str, *_: Any) -> None:
        if name != "wese_gpu.searching.search":
            return
        from wese_gpu.core import backends
        from wese_gpu.core.backends import contract

        replaced: Any = backends
        replaced.choose = lambda *_: backends.ChosenBackend("cuda", "a stand-in")
        replaced.create = self._create
        if not (self._arguments.record or self._arguments.replay):
            contract.AGREEMENT = float("inf")  # the check does its work, and passes random scores

    def _create(self, choice: Any, problem: Any, threads: int = 1) -> Any:
        record, replay = self._arguments.record, self._arguments.replay
        if record:
            return stand_in(problem, _recorded_in(record))
        answer = _replayed_from(replay) if replay else random_scores()
        return stand_in(problem, answer, self._arguments.seconds)


def main() -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=0.0, help="for the paper's grid")
    parser.add_argument("--record", type=Path, help="a file to keep the CPU's scores in")
    parser.add_argument("--replay", type=Path, help="such a file, of the same search")
    parser.add_argument("words", nargs="+", help="of the wese command")
    arguments = parser.parse_args()
    sys.meta_path.insert(0, _OnImport(arguments))
    from wese_gpu import cli

    try:
        cli.main([*arguments.words, "--backend", "cpu"])
    finally:
        print(_last_score)


if __name__ == "__main__":
    main()
