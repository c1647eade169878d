"""The disk and the memory that a search will take."""

from typing import NamedTuple

from wese_gpu.core.fit_scores import fit_score_type
from wese_gpu.core.planning import family_count
from wese_gpu.searching.job import Job
from wese_gpu.searching.store.results_table import GROUP_ROWS
from wese_gpu.searching.store.rounds import MOST_TRIALS

_SCORES = 16  # bytes: an RMSE and an r. The table's other columns compress to almost nothing
_TRIAL = 2_000  # in Optuna's journal
_RECORD = 110  # in predictions.csv
_WEIGHT = 25  # in model.json
_SMALL_FILES, _REPORT = 30_000, 1_400_000

_ROW_IN_MEMORY = 400  # for each row of a group, with the groups that are on their way to the disk
_KEPT_FAMILIES = 900 * 2**20  # by the CPU's backend, for a sampler that comes back to them
_CHOOSING = 1.0  # times the campaign's bytes, for the other methods and the saved model's fits


class Disk(NamedTuple):
    """In bytes. Until the table is complete, every score is kept a second time."""

    most: int
    final: int


def disk(job: Job, fits: int, rejected_share: float, report: bool) -> Disk:
    """That of the run folder. A rejected fit's rows of the table take no room."""
    every = _SCORES * fits * len(job.smoothings)
    table = (every if job.keep == "all" else _SCORES * fits) * (1 - rejected_share)
    final = table + fits * fit_score_type(job.split.folds).itemsize + _SMALL_FILES
    if job.shard is None:
        weights = job.protocol.ensemble * job.length // job.grid.steps[0]
        final += _RECORD * len(job.campaign) + _WEIGHT * weights + (_REPORT if report else 0)
    if job.strategy.name == "optuna":  # whose rounds keep every score
        final += every + _TRIAL * min(fits, MOST_TRIALS)
    elif job.keep == "all":
        return Disk(round(final + every), round(final))
    return Disk(round(final), round(final))


def memory(job: Job, fits: int, while_scoring: int) -> int:
    """The most bytes in this process, from those that it held as it scored some of the fits."""
    configurations = fits * len(job.smoothings)
    rows = configurations if job.keep == "all" else fits
    total = while_scoring + _ROW_IN_MEMORY * min(rows, GROUP_ROWS)
    if job.strategy.name == "optuna":
        total += 2 * _SCORES * configurations
        family = job.problem.iq.nbytes // job.grid.steps[0]  # as made, and sorted
        total += min(family * family_count(job.grid), _KEPT_FAMILIES)
    if job.shard is None:
        total += round(_CHOOSING * job.campaign.iq.nbytes)
    return total
