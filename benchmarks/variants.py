"""What a fit costs under each statistic and variant, and what the paper's grid costs.

Each is a whole ``wese search`` on the CPU, in turns. A variant's time is that of its scoring.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.common import (
    THIS_CHECKOUT,
    campaign_of,
    in_checkout,
    parser_with_data,
    print_machine,
    print_table,
    run_search,
)
from wese_gpu import Campaign

DEFINITIONS = "import numpy, wese_gpu; wese_gpu.register_statistic('own', numpy.median)"
QUIET = ("--backend", "cpu", "--no-compare", "--no-report")
FULL = ("--compensations", "full")
UNORDERED = ("--orderings", "none")
INTERCEPT = ("--intercepts", "yes")


def cases(definitions: Path) -> dict[str, tuple[str, ...]]:
    """The flags of each row. All are of the envelope and the paper's five windows, with every M."""
    return {
        "The variance": ("--statistics", "var"),
        "`--statistics median`": ("--statistics", "median"),
        "`--statistics rms`": ("--statistics", "rms"),
        "`numpy.median`, registered": ("--define", str(definitions), "--statistics", "own"),
        "`--starts 256`": ("--statistics", "var", "--starts", "256"),
        "`--ranks 64`": ("--statistics", "var", "--ranks", "64"),
        "`--compensations none`": ("--statistics", "var", "--compensations", "none"),
        "`--compensations full`": ("--statistics", "var", *FULL),
        "`--orderings none`": ("--statistics", "var", *UNORDERED),
        "`--intercepts yes`": ("--statistics", "var", *INTERCEPT),
        "Those three together": ("--statistics", "var", *FULL, *UNORDERED, *INTERCEPT),
    }


def variant_rows(campaign: Campaign, folder: Path, repeats: int) -> Iterator[tuple[str, ...]]:
    """The median time for a fit that is not rejected, and that over the variance's."""
    (folder / "own.py").write_text(DEFINITIONS)
    flags = cases(folder / "own.py")
    seconds: dict[str, list[float]] = {name: [] for name in flags}
    counts = {}
    for _ in range(repeats):
        for name, own in flags.items():
            summary = run_search(campaign, "--representations", "envelope", *own, *QUIET).summary
            fits = summary["fits"] - summary["rejected_fits"]
            seconds[name].append(summary["seconds"] / fits)
            counts[name] = f"{fits:,}", f"{summary['svd_fits']:,}"
    first = median(seconds["The variance"])
    for name, each in seconds.items():
        yield name, *counts[name], f"{1e3 * median(each):.2f}", f"{median(each) / first:.2f}"


def paper_rows(campaign: Campaign, checkout: Path, repeats: int) -> Iterator[tuple[str, ...]]:
    """The paper's grid on another checkout, and on this one."""
    trees = {checkout.name: checkout, "This checkout": THIS_CHECKOUT}
    seconds: dict[str, list[float]] = {name: [] for name in trees}
    for turn in range(repeats + 1):
        for name, tree in trees.items():
            with in_checkout(tree):
                if turn == 0:  # which compiles its kernels
                    run_search(campaign, "--samples", 256, *QUIET)
                else:
                    seconds[name].append(run_search(campaign, *QUIET).seconds)
    first = median(seconds[checkout.name])
    for name, each in seconds.items():
        yield name, f"{median(each):.1f}", f"{median(each) / first:.2f}"


def main() -> None:
    """Print the table of docs/performance.md."""
    parser = parser_with_data(__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--against", type=Path, help="a checkout to time the paper's grid beside")
    arguments = parser.parse_args()
    campaign = campaign_of(arguments)
    run_search(campaign, "--samples", 256, *QUIET)  # compiles
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        headings = ["Search", "Fits", "By SVD", "Milliseconds a fit"]
        rows = variant_rows(campaign, Path(folder), arguments.repeats)
        print_table([*headings, "Time over the variance's"], rows)
    if arguments.against:
        rows = paper_rows(campaign, arguments.against, arguments.repeats)
        print_table(["The paper's grid", "Seconds", "Time over the first row's"], rows)


if __name__ == "__main__":
    main()
