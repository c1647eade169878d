"""This benchmark times a GPU's kernels on the paper's whole grid, and then a larger sweep.

It needs a GPU. The kernels are timed on each Gram path that the card can run.
"""

from collections.abc import Iterator
from contextlib import closing

from benchmarks.common import (
    LARGER_GRID,
    campaign_of,
    parser_with_data,
    print_machine,
    print_table,
    run_search,
)
from wese_gpu import Campaign, Grid
from wese_gpu.core import backends
from wese_gpu.core.backends.contract import Batch, Problem
from wese_gpu.core.backends.cuda import gram
from wese_gpu.core.backends.cuda.backend import CudaBackend
from wese_gpu.core.backends.cuda.device import load_cupy
from wese_gpu.core.grid import families, samples_of
from wese_gpu.core.split import Split
from wese_gpu.diagnostics.timing import paper_batch, run_backend
from wese_gpu.utils.environment import available_cores

_COLUMNS = {
    "`compensate`": ("compensate",),
    "Gram product": ("gram", "gram_tensor", "rotate", "rough_gram", "readmit"),
    "`cholesky`": ("cholesky",),
    "`solve`": ("solve",),
    "`predict`": ("predict",),
}


def kernel_seconds(problem: Problem, batches: list[Batch], path: gram.GramPath) -> dict[str, float]:
    """Return the seconds that each kernel takes on some batches, with every launch timed alone."""
    with closing(CudaBackend(problem, threads=available_cores(), forced_path=path)) as backend:
        backend.compile()
        backend.launches = launches = dict[str, list[float]]()
        run_backend(backend, batches, 1)
    return {kernel: sum(seconds) for kernel, seconds in launches.items()}


def kernel_rows(campaign: Campaign, grid: Grid) -> Iterator[list[str]]:
    """Yield a row of milliseconds for each Gram path: the main kernels, the rest, and the total."""
    problem, length = Problem.of(campaign, Split.of(campaign)), campaign.iq.shape[1]
    batches = [paper_batch(each, samples_of(grid, each, length)) for each in families(grid, length)]
    for path in gram.PATHS.values():
        if not gram.can_run(load_cupy(), 0, path):
            continue
        seconds = kernel_seconds(problem, batches, path)
        main = [sum(seconds.get(kernel, 0) for kernel in kernels) for kernels in _COLUMNS.values()]
        total = sum(seconds.values())
        yield [f"`{path.name}`", *(f"{1e3 * s:.0f}" for s in (*main, total - sum(main), total))]


def sweep_rows(campaign: Campaign) -> Iterator[list[str]]:
    """Yield a row for each choice of ``--keep``: the median of three searches of a larger grid."""
    for keep in ("all", "best"):
        flags = (*LARGER_GRID, "--backend", "cuda", "--keep", keep)
        runs = [run_search(campaign, *flags) for _ in range(3)]
        run = sorted(runs, key=lambda run: run.seconds)[1]
        fits, scoring = run.summary["fits"], run.summary["seconds"]
        yield [f"`--keep {keep}`", f"{fits:,}", f"{run.seconds:.1f}", f"{scoring:.1f}"]


def main() -> None:
    """Print the two tables of docs/performance.md."""
    campaign = campaign_of(parser_with_data(__doc__).parse_args())
    print_machine()
    print(backends.choose("cuda").reason)
    headings = ["Milliseconds, by `gram`", *_COLUMNS, "Other kernels", "All"]
    print_table(headings, kernel_rows(campaign, Grid()))
    headings = ["The larger grid", "Fits", "Whole command (s)", "Of which scoring (s)"]
    print_table(headings, sweep_rows(campaign))


if __name__ == "__main__":
    main()
