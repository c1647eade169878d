"""Optuna and random search against the exhaustive optimum of the paper's grid."""

from collections.abc import Iterator
from statistics import median

from optuna.samplers import RandomSampler

from benchmarks.common import campaign_of, parser_with_data, print_machine, print_table
from wese_gpu import Campaign, search, simulate

BUDGET = 1800
SEEDS = range(5)


def rows(name: str, campaign: Campaign) -> Iterator[list[str]]:
    """A row for each strategy."""
    whole = search(campaign, compare=False).summary
    optimum = whole["best"]["rmse"]
    yield [
        name,
        "exhaustive",
        f"{whole['fits']:,}",
        f"{optimum:.4f} m",
        "",
    ]
    for label in ("Optuna", "random"):
        samplers = [RandomSampler(seed) if label == "random" else None for seed in SEEDS]
        runs = [
            search(
                campaign,
                strategy="optuna",
                budget=BUDGET,
                seed=seed,
                sampler=sampler,
                compare=False,
            ).summary
            for seed, sampler in zip(SEEDS, samplers, strict=True)
        ]
        excess = [run["best"]["rmse"] / optimum - 1 for run in runs]
        yield [
            "",
            label,
            f"{BUDGET:,}",
            f"{median(excess):+.1%}",
            ", ".join(f"{100 * e:.1f}" for e in excess),
        ]


def main() -> None:
    """Print the table of docs/accuracy.md."""
    parser = parser_with_data(__doc__)
    parser.add_argument(
        "--seeds", type=int, nargs="*", default=[1, 2], help="of the simulated campaigns"
    )
    arguments = parser.parse_args()
    campaigns = {"Given": campaign_of(arguments)} if arguments.radar else {}
    campaigns |= {f"Simulated, seed {seed}": simulate(seed=seed) for seed in arguments.seeds}
    print_machine()
    print_table(
        [
            "Campaign",
            "Strategy",
            "Fits",
            "Median RMSE",
            "Each seed, % above the optimum",
        ],
        (row for item in campaigns.items() for row in rows(*item)),
    )


if __name__ == "__main__":
    main()
