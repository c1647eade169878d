"""``wese status``; and the searches that give no model, ``--dry-run`` and ``--shard``."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any

import click

from wese_gpu.cli import advice, options, progress, terminal
from wese_gpu.report import sentences, sweeps
from wese_gpu.utils.process import one_blas_thread
from wese_gpu.utils.shards import Shard

if TYPE_CHECKING:
    from wese_gpu import Campaign
    from wese_gpu.searching.job import Job

_STRATEGY = ("strategy", "budget", "seed")
_JOB = ("keep", "compare", "amplitude", "radar_frequency", "sample_interval", "overwrite_iq")
_PLACE = ("backend", "threads", "devices", "scheduler")


@click.command(short_help="Show how far a search is, and its best so far.")
@click.argument("run", type=options.PATH)
@options.as_json
def status(run: Path, as_json: bool) -> None:
    """Show how much of the search in the folder RUN is done, and its ten best fits so far.

    It may be running elsewhere, or have been stopped. Nothing is locked or changed.
    """
    from wese_gpu.searching.status import status_of

    found = status_of(run)
    if as_json:
        terminal.print_json(found)
        return
    terminal.say(sweeps.share_done(found))
    if found["leaders"]:
        terminal.print_table(sweeps.leaders_so_far(found))


def dry_run(campaign: "Campaign", shard: Shard | None, started: float, **flags: Any) -> None:
    """Print what the search would take. ``started`` is when the command did."""
    from wese_gpu.core.executors.placement import place
    from wese_gpu.searching.forecast import dry_run

    job = _job(campaign, shard, flags)
    with one_blas_thread, place(job.problem, *(flags[name] for name in _PLACE)) as executor:
        start_up = perf_counter() - started
        asked = (flags[name] for name in ("out", "overwrite", "from_runs", "report"))
        plan = dry_run.dry_run(job, executor, *asked)
    plan["seconds"] += start_up
    if flags["as_json"]:
        terminal.print_json(plan)
    else:
        terminal.say(sweeps.planned(plan))


def score_shard(campaign: "Campaign", shard: Shard, **flags: Any) -> None:
    """Score it, and say how to join it with the others."""
    from wese_gpu.core.executors.placement import place
    from wese_gpu.searching.shard import score_shard

    job, out = _job(campaign, shard, flags), flags["out"]
    with (
        one_blas_thread,
        place(job.problem, *(flags[name] for name in _PLACE)) as executor,
        progress.shown() as display,
    ):
        summary = score_shard(job, executor, out, flags["overwrite"], flags["from_runs"], display)
    terminal.say(sentences.effort(summary), err=True)
    if flags["as_json"]:
        terminal.print_json(summary)
    else:
        terminal.say(f"Shard {shard} is written to {out}. {advice.to_join(out)}")


def _job(campaign: "Campaign", shard: Shard | None, flags: dict[str, Any]) -> "Job":
    """Refuse what the whole search would."""
    from wese_gpu.searching.choosing.other_methods import OtherMethods
    from wese_gpu.searching.progress import Progress
    from wese_gpu.searching.request import job_for
    from wese_gpu.searching.strategies import Strategy

    strategy = Strategy(*(flags[name] for name in _STRATEGY))
    settings = {name: flags[name] for name in _JOB}
    job = job_for(campaign, flags["grid"], flags["protocol"], strategy, shard=shard, **settings)
    with ThreadPoolExecutor(1) as pool:
        OtherMethods(job, pool, Progress()).check(job.protocol.method)
    return job
