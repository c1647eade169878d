"""Ridge fits on many records: their growth, their stages, their peers, and an earlier checkout.

The peers' rows need scikit-learn and himalaya.
"""

import argparse
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks import peers
from benchmarks.common import (
    THIS_CHECKOUT,
    YEAR,
    in_checkout,
    print_machine,
    print_table,
    run_search,
    simulated_year,
)
from wese_gpu import Campaign, Protocol
from wese_gpu.core import backends, equations
from wese_gpu.core.backends.contract import STAGES, Batch, Problem
from wese_gpu.core.planning import plan
from wese_gpu.core.split import Split
from wese_gpu.diagnostics.timing import run_backend, simulated, stage_milliseconds, timed
from wese_gpu.utils.environment import available_cores

AUTO, CPU = ("--protocol", "auto"), ("--backend", "cpu")
FEW, MANY = 335, 3350


def searches() -> Iterator[tuple[str, Campaign, tuple[str, ...], int]]:
    """Each one's name, campaign and flags, and how often to run it."""
    yield f"`auto`, {FEW} records", simulated(FEW), AUTO, 3
    yield f"`auto`, {MANY:,} records", simulated(MANY), AUTO, 1
    yield f"`auto`, a year of {YEAR:,}", simulated_year(), AUTO, 1
    yield f"`robust`, {FEW} records", simulated(FEW), ("--protocol", "robust"), 3
    yield "The paper's grid", simulated(FEW), (), 1


def whole_commands(earlier: Path | None) -> Iterator[list[str]]:
    """The medians here, and then those of the earlier checkout, which runs in turns with it."""
    trees = [THIS_CHECKOUT, *([earlier] if earlier else [])]
    for tree in trees:
        with in_checkout(tree):
            run_search(simulated(FEW), *AUTO, *CPU, "--windows", 8)  # which compiles its kernels
    for name, campaign, flags, repeats in searches():
        runs = []
        for tree in repeats * trees:
            with in_checkout(tree):
                runs.append(run_search(campaign, *flags, *CPU))
        by_tree = [runs[i :: len(trees)] for i in range(len(trees))]
        row = [name, f"{median(run.summary['seconds'] for run in by_tree[0]):.1f}"]
        seconds = [median(run.seconds for run in each) for each in by_tree]
        for whole, each in zip(seconds, by_tree, strict=True):
            row += [f"{whole:.1f}", f"{median(run.megabytes for run in each):,.0f}"]
        yield [*row, f"{seconds[1] / seconds[0]:.2f}"] if earlier else row


def some_fits(records: int) -> tuple[Problem, list[Batch]]:
    """Four families of ``robust``, with its four folds."""
    campaign = simulated(records)
    problem = Problem.of(campaign, Split.of(campaign, folds=4))
    axes = {"representations": "Q,envelope", "statistics": "std,var", "windows": 16}
    grid = Protocol("robust").grid(campaign.iq.shape[1], **axes)
    return problem, [unit._replace(estimates=True) for unit in plan(grid, problem)]


def stages() -> Iterator[list[str]]:
    """Milliseconds of one core for a fit."""
    for records in (FEW, MANY, YEAR):
        problem, batches = some_fits(records)
        spent = stage_milliseconds(backends.create(backends.choose("cpu"), problem), batches)
        yield [f"{records:,}", *(f"{spent[stage]:.1f}" for stage in STAGES[:-2])]


def beside_peers() -> Iterator[list[str]]:
    """We make the descriptors within our time, and the peers are given them."""
    (problem, batches), cores = some_fits(MANY), available_cores()
    backend = backends.create(backends.choose("cpu"), problem)
    seconds, scores = timed(partial(run_backend, backend, batches, cores))
    ours = 1e3 * seconds / sum(batch.fits for batch in batches)
    yield ["wese-gpu", f"{ours:.0f}", "1", ""]

    batch, family = batches[0], batches[0].family  # one family, since a peer can take a minute
    x = equations.represent(problem.iq, family.representation)
    descriptors = equations.describe(x, family.statistic, family.window, family.step)
    for name, solver in peers.installed().items():
        solver(np.eye(2), np.eye(2), np.ones(2))  # which imports it
        work = partial(peers.raw_estimates, solver, problem, batch, descriptors, cores)
        seconds, raw = timed(work)
        theirs, gap = 1e3 * seconds / batch.fits, np.abs(raw - scores[0].raw).max()
        yield [name, f"{theirs:.0f}", f"{theirs / ours:.1f}", f"{gap:.0e} m"]


def main() -> None:
    """Print the tables of docs/performance.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, help="a checkout to time the searches beside")
    earlier = parser.parse_args().against
    print_machine()
    headings = ["Search", "Scoring (s)", "Whole command (s)", "Peak MB"]
    if earlier:
        headings += ["Earlier: whole command (s)", "Earlier: peak MB", "Times as fast"]
    print_table(headings, whole_commands(earlier))
    print_table(["Records", *(stage.title() for stage in STAGES[:-2])], stages())
    headings = ["Solver", "ms for a fit", "Time over ours", "Largest difference in an estimate"]
    print_table(headings, beside_peers())


if __name__ == "__main__":
    main()
