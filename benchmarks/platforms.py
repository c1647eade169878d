"""Whether another Python or another processor gives the same scores.

The first run with a folder stores a simulated campaign there, with its scores. Each later run
scores that campaign again, and prints how far it is from those.
"""

import argparse
import platform
from pathlib import Path

import numpy as np

from wese_gpu import Grid, Scorer, read_campaign, simulate
from wese_gpu.core.backends.contract import deviation

# Both solvers, and every variant of the regression.
GRID = Grid(
    representations="Q,envelope",
    statistics="std,var",
    windows=16,
    samples="128,640",
    ridge=(0, 1e-4),
    smoothers="average,exponential",
    smoothing=(1, 6),
    compensations="quadratic,full,none",
    orderings="sorted,none",
    intercepts="no,yes",
)


def main() -> None:
    """Store the scores, or print their largest deviation from the stored ones."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    campaign, stored = folder / "campaign.npz", folder / "scores.npy"
    if not stored.exists():
        folder.mkdir(parents=True, exist_ok=True)
        simulate(335, 640).save(campaign)
    with Scorer(read_campaign(campaign), train=260, backend="cpu") as scorer:
        scores = scorer.score(GRID)[["rmse", "r"]].to_numpy()
    where = f"Python {platform.python_version()} on {platform.machine()}"
    if not stored.exists():
        np.save(stored, scores)
        print(f"{where}: stored {len(scores):,} configurations.")
        return
    expected = np.load(stored)
    differing = np.count_nonzero(np.isnan(scores) != np.isnan(expected))
    gap = np.nanmax(deviation(scores, expected, expected[:, :1]))
    print(f"{where}: within {gap:.1e}, and {differing} scores are missing on one side alone.")


if __name__ == "__main__":
    main()
