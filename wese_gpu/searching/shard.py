"""``--shard``: score one part of a grid, and fit no model."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from wese_gpu.core.executors.base import Executor
from wese_gpu.searching.job import Job
from wese_gpu.searching.leaders import drop_stored_rows, score_fits
from wese_gpu.searching.outputs.summary import SUMMARY_VERSION, summarise_shard
from wese_gpu.searching.progress import Progress
from wese_gpu.searching.sources import Paths, open_sources
from wese_gpu.searching.store import run_folder
from wese_gpu.utils.files import write_json


def score_shard(
    job: Job,
    executor: Executor,
    out: Path,
    overwrite: bool,
    from_runs: Paths,
    progress: Callable[[int, int], None] | None,
) -> dict[str, Any]:
    """Write the shard's table and its summary, and give that."""
    manifest = job.manifest()
    sources = open_sources(from_runs, manifest, out, overwrite)
    with run_folder.claim(out, manifest, overwrite) as folder:
        leaders = score_fits(job, executor, folder, Progress(progress), sources)
        summary = summarise_shard(job, leaders)
        write_json(folder.stage / run_folder.SUMMARY, summary, SUMMARY_VERSION)
        folder.publish()
        drop_stored_rows(job, folder)
    return summary
