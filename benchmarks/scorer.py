"""``Scorer`` against ``search``: on the paper's grid, and under a user's own Optuna study.

Each side is timed from its call to its table, in turns, with the kernels already compiled.
"""

from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from typing import Any

import optuna

from benchmarks.common import campaign_of, parser_with_data, print_machine, print_table
from wese_gpu import Campaign, Grid, Scorer, search
from wese_gpu.diagnostics.timing import timed

BUDGET, BATCH = 1800, 200  # fits
ALONE = 40  # fits, each of which takes a whole search


def suggested(trial: optuna.Trial, length: int) -> dict[str, Any]:
    """A configuration of the paper's grid."""
    grid = Grid()
    window = trial.suggest_categorical("window", grid.windows)
    return {
        "representation": trial.suggest_categorical("representation", grid.representations),
        "statistic": trial.suggest_categorical("statistic", grid.statistics),
        "window": window,
        "samples": trial.suggest_int("samples", window, length, step=2),
        "smoothing": trial.suggest_int("smoothing", 2, 30),
    }


def own_study(campaign: Campaign, batch: int) -> None:
    """Random fits, asked and told so many at a time."""
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    with Scorer(campaign) as scorer:
        for _ in range(BUDGET // batch):
            trials = [study.ask() for _ in range(batch)]
            table = scorer.score([suggested(trial, campaign.iq.shape[1]) for trial in trials])
            for trial, rmse in zip(trials, table.rmse.fillna(float("inf")), strict=True):
                study.tell(trial, rmse)


def a_search_for_each_trial(campaign: Campaign) -> None:
    """The same study without a ``Scorer``. A search of one rejected fit is an error."""

    def objective(trial: optuna.Trial) -> float:
        one = suggested(trial, campaign.iq.shape[1])
        axes = {f"{key}s": one.pop(key) for key in ("representation", "statistic", "window")}
        return float(search(campaign, grid=Grid(**axes, **one), compare=False).best["rmse"])

    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(objective, n_trials=ALONE, catch=ValueError)


def whole_grid(campaign: Campaign) -> None:
    """The paper's, from a new ``Scorer``."""
    with Scorer(campaign) as scorer:
        scorer.score(Grid())


def rows(
    runs: dict[str, tuple[Callable[[], object], int]], repeats: int
) -> Iterator[tuple[str, ...]]:
    """From each run and its fits: the median time for a fit, and that over the first run's."""
    seconds: dict[str, list[float]] = {name: [] for name in runs}
    for _ in range(repeats):
        for name, (run, fits) in runs.items():
            seconds[name].append(timed(run)[0] / fits)
    first = median(next(iter(seconds.values())))
    for name, each in seconds.items():
        yield name, f"{1e3 * median(each):.2f}", f"{median(each) / first:.2f}"


def main() -> None:
    """Print the tables of docs/performance.md."""
    parser = parser_with_data(__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    campaign = campaign_of(arguments)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    search(campaign, grid=Grid(windows=16, samples=64), compare=False)  # compiles
    print_machine()

    sampled = partial(search, campaign, strategy="optuna", budget=BUDGET, compare=False)
    studies: dict[str, tuple[Callable[[], object], int]] = {
        "`search(strategy='optuna')`": (sampled, BUDGET),
        f"Your own, in batches of {BATCH}": (partial(own_study, campaign, BATCH), BUDGET),
        "Your own, a trial at a time": (partial(own_study, campaign, 1), BUDGET),
        "A `search` for each trial": (partial(a_search_for_each_trial, campaign), ALONE),
    }
    headings = ["Milliseconds a fit", "Time over the first row's"]
    print_table([f"A study of {BUDGET:,} fits", *headings], rows(studies, arguments.repeats))

    fits, _ = Grid().size(campaign.iq.shape[1])
    grids: dict[str, tuple[Callable[[], object], int]] = {
        "`search`": (partial(search, campaign, compare=False), fits),
        "`Scorer`": (partial(whole_grid, campaign), fits),
    }
    print_table(["The paper's grid", *headings], rows(grids, arguments.repeats))


if __name__ == "__main__":
    main()
