"""What each step is worth: each variant's own model, beside that of the paper's steps.

Each is chosen as a search of that variant alone would choose it, so the difference and its interval
are those that ``wese compare`` would give for two such searches. That holds only if every fit
was scored: a sampler gives each variant other fits, and may give one ten times as many.
"""

from concurrent.futures import Executor
from typing import Any

from wese_gpu.core.equations import PAPER, Variant
from wese_gpu.models.estimates import paired
from wese_gpu.searching.ablations import as_sampled, changes
from wese_gpu.searching.choosing.choice import contender_of
from wese_gpu.searching.choosing.wese_choice import choose_wese
from wese_gpu.searching.job import Job
from wese_gpu.searching.leaderboard import Leaderboard
from wese_gpu.searching.progress import Progress


def ablation_rows(
    job: Job,
    leaders: dict[Variant, Leaderboard],
    scored_fits: int,
    pool: Executor,
    progress: Progress,
) -> list[dict[str, Any]]:
    """A row for each variant. The first is the baseline, which the others are compared with."""
    contenders = {}
    for done, (variant, leaderboard) in enumerate(leaders.items(), 1):
        chosen = choose_wese(job, leaderboard, job.folds, pool, Progress())
        contenders[variant] = contender_of(chosen.outcome, job.folds)
        progress.note(f"Fitting each variant's model: {done} of {len(leaders)} are done.")
    baseline, rows = next(iter(leaders), PAPER), []
    for variant, leaderboard in leaders.items():
        axis = next(iter(changes(baseline, variant)), None)
        ours, theirs = contenders[variant], contenders[baseline]
        compared = paired.difference(ours, theirs, job.campaign.hs) if ours and theirs else None
        row = {
            "axis": axis,
            "variant": variant._asdict(),
            "fits": leaderboard.total(),
            "best": leaderboard.best,
            "paired": compared,
            "sampled": False,
        }
        rows.append(row)
    grids_fits, _ = job.grid.size(job.length)
    return rows if scored_fits == grids_fits else list(map(as_sampled, rows))
