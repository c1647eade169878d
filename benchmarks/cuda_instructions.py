"""The float64 instructions of the paper's grid, counted under emulation. It needs no GPU.

The shipped kernels score fits that are spread evenly over the grid, with a ``double`` that counts.
"""

import importlib
import sys
from collections import Counter

import numpy as np

from benchmarks.common import campaign_of, parser_with_data, print_table
from wese_gpu import Grid
from wese_gpu.core.backends.contract import Problem
from wese_gpu.core.backends.cuda.backend import CudaBackend
from wese_gpu.core.grid import families, samples_of
from wese_gpu.core.split import Split
from wese_gpu.diagnostics.timing import paper_batch

_ONCE_A_FAMILY = ("moments", "calibrate", "accumulate", "rank_order")
_EMULATED = {"float64": 70, "mixed": 89}  # an architecture that takes each path
# 10^9 float64 instructions a second, which is half of the makers' GFLOP/s.
_CARDS = {"T4": 127, "L4": 237, "RTX 4090": 645}


def instructions(problem: Problem, architecture: int, each: int) -> Counter[str]:
    """By kernel, for the whole grid, from ``each`` fits of every family."""
    cupy = importlib.import_module("tests.emulator.cupy").Cupy(
        mode="count", architecture=architecture, cuda=12
    )
    sys.modules["cupy"] = cupy
    grid, backend, total = Grid(), CudaBackend(problem), Counter[str]()
    backend.compile()
    for number, family in enumerate(families(grid, problem.iq.shape[1])):
        samples = samples_of(grid, family, problem.iq.shape[1])
        offset = (0.5 + 0.618034 * number) % 1  # so that the families together cover M evenly
        places = (np.arange(each) + offset) / each * len(samples)
        cupy.float64_instructions.clear()
        batch = paper_batch(family, [samples[int(i)] for i in places])
        backend.score([batch._replace(siblings=grid.windows)])
        for kernel, count in cupy.float64_instructions.items():
            total[kernel] += count if kernel in _ONCE_A_FAMILY else count * len(samples) // each
    return total


def main() -> None:
    """Print the figures of docs/performance.md."""
    parser = parser_with_data(__doc__)
    parser.add_argument("--each", type=int, default=2, help="fits of each family")
    arguments = parser.parse_args()
    campaign = campaign_of(arguments)
    problem = Problem.of(campaign, Split.of(campaign))
    counts = [instructions(problem, each, arguments.each) for each in _EMULATED.values()]
    kernels = [kernel for kernel, count in (counts[0] + counts[1]).most_common() if count > 1e9]
    rows = [
        [f"`{kernel}`", *(f"{each[kernel] / 1e9:,.0f}" for each in counts)] for kernel in kernels
    ]
    totals = [each.total() / 1e9 for each in counts]
    rows.append(["All", *(f"{total:,.0f}" for total in totals)])
    rows += [
        [f"Least seconds on a {card}", *(f"{total / rate:.1f}" for total in totals)]
        for card, rate in _CARDS.items()
    ]
    print_table(["Float64 instructions, 10^9", *_EMULATED], rows)
    print(f"\nMixed over float64: {totals[1] / totals[0]:.2f}")


if __name__ == "__main__":
    main()
