"""The CPU's time per fit beside other ways to the same scores, and how it grows with the data."""

import importlib.util
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from benchmarks import rivals
from benchmarks.common import campaign_of, parser_with_data, print_machine, print_table, run_search
from wese_gpu import simulate
from wese_gpu.core import backends
from wese_gpu.core.backends.contract import Batch, Problem, Scores
from wese_gpu.core.backends.svd import disagreement
from wese_gpu.core.split import Split
from wese_gpu.diagnostics.baselines import Baseline
from wese_gpu.diagnostics.timing import FAMILIES, run_backend, spread, timed
from wese_gpu.utils.environment import available_cores

BASELINE = "NumPy baseline"
Timing = tuple[float, float | None]  # milliseconds per fit, and the largest disagreement


def measure(problem: Problem, data: Any) -> dict[str, Timing]:
    """Every method, on fits spread evenly over M. Slow methods get fewer of them."""
    cores, length = available_cores(), problem.iq.shape[1]
    stretches = max(8, cores)
    few, many = (spread(FAMILIES, length, 5 * stretches * each, stretches) for each in (6, 100))
    baseline, results = Baseline(problem, few), {}
    reference = baseline.score(few, cores)

    def record(
        name: str,
        batches: Sequence[Batch],
        work: Callable[[], Any],
        scores: list[Scores] | None = None,
    ) -> None:
        seconds, result = timed(work)
        checked = result if batches is few and isinstance(result, list) else scores
        difference = disagreement(checked, reference) if checked else None
        results[name] = (1e3 * seconds / sum(batch.fits for batch in batches), difference)

    record("Literal equations", few, partial(rivals.Literal(problem, []).score, few, cores))
    if importlib.util.find_spec("torch"):
        rivals.torch_scores(baseline, few[:1], cores)
        record("PyTorch, batched lstsq", few, partial(rivals.torch_scores, baseline, few, cores))
    record(BASELINE, few, partial(baseline.score, few, cores))
    record("BLAS floor", many, rivals.blas_floor(problem.train, many, cores))

    backend = backends.create(backends.choose("cpu"), problem)
    scores = run_backend(backend, few, cores)
    record("CPU kernels", many, partial(run_backend, backend, many, cores), scores)
    run = run_search(data, "--backend", "cpu")
    solved = run.summary["fits"] - run.summary["rejected_fits"]
    results["Whole command"] = (1e3 * run.seconds / solved, None)
    # Once more, in case the machine's speed drifted; the baseline keeps its better time.
    earlier = results[BASELINE]
    record(BASELINE, few, partial(baseline.score, few, cores))
    results[BASELINE] = min(earlier, results[BASELINE])
    return results


def scaling() -> Iterator[list[str]]:
    """One family at 8 stretches of M, at three sizes, against what the arithmetic and data need."""
    first = None
    # A stretch is about as long as one unit of a search at that size.
    for records, length, each in ((335, 4096, 200), (335, 16384, 200), (3350, 4096, 8)):
        campaign = simulate(records, length)
        train, batches = Split.of(campaign).train, spread(FAMILIES[1:2], length, 8 * each, 8)
        counts = np.concatenate([batch.counts() for batch in batches]).astype(float)
        rank = np.minimum(counts, train)
        samples = ",".join(f"{batch.samples[0]}:{batch.samples[-1]}:2" for batch in batches)
        family = ("--representations", "Q", "--statistics", "var", "--windows", 16)
        run = run_search(campaign, *family, "--samples", samples, "--backend", "cpu", "--no-report")
        backend = backends.create(backends.choose("cpu"), Problem.of(campaign, Split.of(campaign)))
        backend.compile()
        work = partial(run_backend, backend, batches[::-1], available_cores())
        seconds = min(timed(work)[0] for _ in range(2))
        flops = np.mean(train * counts * rank + rank**3 / 3)
        figures = np.array([1e3 * seconds / len(counts), flops, run.megabytes, campaign.iq.nbytes])
        first = figures if first is None else first
        growth = [f"{ratio:.1f}" for ratio in figures / first]
        yield [
            f"{records} x {length}",
            f"{figures[0]:.1f}",
            *growth[:2],
            f"{figures[2]:.0f}",
            *growth[2:],
        ]


def main() -> None:
    """Print the tables of docs/performance.md."""
    arguments = parser_with_data(__doc__).parse_args()
    campaign = campaign_of(arguments)
    files = [arguments.radar, *(["--buoy", arguments.buoy] if arguments.buoy else [])]
    print_machine()
    results = measure(
        Problem.of(campaign, Split.of(campaign)), files if arguments.radar else campaign
    )
    print_table(
        ["Method", "ms per fit", "Times the baseline", "Largest disagreement"],
        (
            [name, f"{ms:.2f}", f"{results[BASELINE][0] / ms:.1f}", "" if not gap else f"{gap:.0e}"]
            for name, (ms, gap) in results.items()
        ),
    )
    headings = [
        "Records x samples",
        "ms per fit",
        "Growth",
        "Arithmetic's growth",
        "Peak MB",
        "Growth",
        "Data's growth",
    ]
    print_table(headings, scaling())


if __name__ == "__main__":
    main()
