"""This module times the backends and the baselines on the same fits."""

import itertools
import logging
from collections.abc import Callable, Sequence
from contextlib import closing
from time import perf_counter
from typing import Any, NamedTuple

from wese_gpu.core import backends
from wese_gpu.core.backends.contract import STAGES, Backend, Batch, Problem, Scores
from wese_gpu.core.backends.svd import disagreement
from wese_gpu.core.campaign import Campaign
from wese_gpu.core.executors.threads import Threads
from wese_gpu.core.family import Family
from wese_gpu.core.grid import Grid, samples_of, smoothings_of
from wese_gpu.core.split import Split
from wese_gpu.diagnostics.baselines import Baseline, CupyLoop
from wese_gpu.errors import WeseError
from wese_gpu.simulation import RADAR_FREQUENCY, SAMPLE_INTERVAL, simulate
from wese_gpu.utils import environment
from wese_gpu.utils.process import one_blas_thread

log = logging.getLogger("wese_gpu")
# A family for each of the paper's windows, of signals and statistics that rise with Hs.
FAMILIES = (
    Family("envelope", "mean", 8, 2),
    Family("Q", "var", 16, 2),
    Family("I", "std", 32, 2),
    Family("envelope", "var", 64, 2),
    Family("Q", "std", 128, 2),
)
SHORTEST_RECORD = 16
_QUICK_FAMILIES, _STRETCHES = 2, 4


class Data(NamedTuple):
    """Data holds the campaign that a benchmark runs on.

    Attributes:
        words: the arguments with which ``wese search`` reads it; none if it is simulated.
        reading_seconds: how long that reading takes.
    """

    campaign: Campaign
    words: Sequence[str] = ()
    reading_seconds: float = 0.0

    def described(self) -> dict[str, Any]:
        """Return the campaign's origin and shape, as a benchmark's results state them."""
        records, samples = self.campaign.iq.shape
        origin = {"source": self.campaign.source, "simulated": not self.words}
        return origin | {"records": records, "samples": samples}


def simulated(records: int, samples: int = 4096) -> Campaign:
    """Simulate a campaign that states its radar's settings, so that ``auto`` tries every method."""
    campaign = simulate(records, samples)
    campaign.radar_frequency, campaign.sample_interval = RADAR_FREQUENCY, SAMPLE_INTERVAL
    return campaign


def families_for(length: int) -> list[Family]:
    """Return the members of ``FAMILIES`` whose window fits into ``length`` samples."""
    if length < SHORTEST_RECORD:
        raise WeseError(
            f"The records have {length} samples, and a benchmark needs {SHORTEST_RECORD} or more. "
            "Give longer ones, or leave out RADAR to time a simulated campaign."
        )
    return [family for family in FAMILIES if family.window <= length]


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """Return the seconds that a call takes, and its result."""
    started = perf_counter()
    result = work()
    return perf_counter() - started, result


def paper_batch(family: Family, samples: Sequence[int]) -> Batch:
    """Return a batch of a family's fits, with the paper's pseudoinverse and smoothings."""
    grid = Grid()
    return Batch(family, samples, grid.ridge, smoothings_of(grid))


def spread(families: Sequence[Family], length: int, fits: int, stretches: int) -> list[Batch]:
    """Return about ``fits`` fits, as stretches of consecutive M spread evenly over each family."""
    batches = []
    for family, k in itertools.product(families, range(stretches)):
        samples = samples_of(Grid(), family, length)
        size = min(max(fits // (stretches * len(families)), 1), max(len(samples) // stretches, 1))
        start = max(int((k + 0.5) * len(samples) / stretches) - size // 2, 0)
        batches.append(paper_batch(family, samples[start : start + size]))
    return batches


def run_backend(backend: Backend, batches: Sequence[Batch], threads: int) -> list[Scores]:
    """Score batches as a search would."""
    choice = backends.ChosenBackend(backend.name, "made already")
    with one_blas_thread, closing(Threads(choice, lambda: backend, threads)) as executor:
        return list(executor.run(batches))


def stage_milliseconds(backend: Backend, batches: Sequence[Batch]) -> dict[str, float]:
    """Return one worker's milliseconds per fit in each stage."""
    backend.seconds = seconds = dict.fromkeys(STAGES, 0.0)
    run_backend(backend, batches, 1)
    backend.seconds = None
    return {
        stage: 1e3 * spent / sum(batch.fits for batch in batches)
        for stage, spent in seconds.items()
    }


def benchmark(data: Data, fits: int, backend: str, threads: int) -> dict[str, Any]:
    """Time about ``fits`` fits on each backend, and return what ``benchmark --json`` prints."""
    gpu, campaign, samples = backends.choose(backend), data.campaign, data.campaign.iq.shape[1]
    problem = Problem.of(campaign, Split.of(campaign))
    batches = spread(families_for(samples)[:_QUICK_FAMILIES], samples, fits, _STRETCHES)
    fits = sum(batch.fits for batch in batches)

    log.info("Timing the NumPy baseline.")
    baseline = Baseline(problem, batches)
    slowest, reference = timed(lambda: baseline.score(batches, threads))

    def row(
        seconds: float, scores: list[Scores], compiling: float = 0.0, stages: Any = None
    ) -> dict[str, Any]:
        return {
            "fits_per_second": fits / seconds,
            "speedup": slowest / seconds,
            "compile_seconds": compiling,
            "disagreement": disagreement(scores, reference),
            "stage_ms": stages,
        }

    def measure(choice: backends.ChosenBackend) -> dict[str, Any]:
        log.info(f"Timing the {choice.name} backend.")
        with closing(backends.create(choice._replace(optional=False), problem, threads)) as engine:
            compiling, _ = timed(engine.compile)
            stages = stage_milliseconds(engine, batches)  # which also warms it up
            return row(*timed(lambda: run_backend(engine, batches, threads)), compiling, stages)

    runs = {"numpy": row(slowest, reference), "cpu": measure(backends.choose("cpu"))}
    if gpu.is_gpu:
        runs["cuda"] = measure(gpu)
        log.info("Timing a loop of cupy.linalg.pinv.")
        loop = CupyLoop(problem, batches)
        compiling, _ = timed(lambda: loop.estimate(batches[0].family, 1, 1.0, -1.0))
        runs["cupy_pinv"] = row(*timed(lambda: loop.score(batches, 1)), compiling)
    return {
        "fits": fits,
        **data.described(),
        "threads": threads,
        "processor": environment.processor(),
        "gpu": "not asked for" if backend == "cpu" else gpu.reason,
        "runs": runs,
    }
