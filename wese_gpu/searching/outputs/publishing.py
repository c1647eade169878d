"""A search's model, predictions, summary and report, written into its run folder."""

from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from wese_gpu.core.grid import spelled
from wese_gpu.echo.quality import BAD_RECORD
from wese_gpu.report import search_page
from wese_gpu.report.plotted import Landscape
from wese_gpu.searching.choosing.findings import Findings
from wese_gpu.searching.job import Job
from wese_gpu.searching.outputs.exhibits import exhibits
from wese_gpu.searching.outputs.landscape import landscape_of
from wese_gpu.searching.outputs.result import SearchResult, note_warned
from wese_gpu.searching.outputs.summary import SUMMARY_VERSION, summarise, summarise_shard
from wese_gpu.searching.outputs.warnings import warnings_for
from wese_gpu.searching.scoring_loop import Leaders
from wese_gpu.searching.screening import Screened
from wese_gpu.searching.store import run_folder
from wese_gpu.searching.store.run_folder import RunFolder
from wese_gpu.terms import for_command_line, for_python, note
from wese_gpu.utils.files import write_json
from wese_gpu.utils.record_tables import record_table, write_csv


class Publication:
    """Writes a search's outputs. It begins on the report's landscape as soon as it is made.

    Args:
        is_kept: whether the folder is the user's, and not a temporary one.
    """

    def __init__(self, folder: RunFolder, host: Executor, is_kept: bool, has_report: bool) -> None:
        self._folder, self._host, self._is_kept = folder, host, is_kept
        self._landscape = _start_landscape(folder, host) if has_report else None

    def publish(
        self, findings: Findings, leaders: Leaders, found: Callable[[SearchResult], None] | None
    ) -> SearchResult:
        """Put the outputs in place, tell ``found`` of the result, and then log the warnings."""
        folder, stage = self._folder, self._folder.stage
        kept_in = folder.path.absolute() if self._is_kept else None
        warnings = list(warnings_for(findings, kept_in))
        self._summary = summary = summarise(findings, leaders, warnings)
        self._grid, predictions = findings.job.grid, _predictions_of(findings)
        if landscape := self._landscape:
            self._figures = self._host.submit(
                lambda: search_page.draw(
                    exhibits(findings, summary, predictions, landscape.result())
                )
            )

        findings.model.save(stage / run_folder.MODEL)
        write_csv(predictions, stage / run_folder.PREDICTIONS)
        in_python = {for_command_line(each): for_python(each) for each in warnings}
        write_json(stage / run_folder.WARNINGS, in_python, SUMMARY_VERSION)
        write_json(stage / run_folder.SUMMARY, summary, SUMMARY_VERSION)
        folder.publish()

        result = SearchResult(summary, findings.model, predictions, folder.path.absolute())
        if not self._is_kept:
            result.table, result.folder = result.table, None  # read it before its folder goes
        if found:
            found(result)
        for warning in warnings:
            note(warning, finding=for_command_line(warning))
        note_warned(result)
        return result

    def write_report(self) -> None:
        """Write the page and its figures, if a report is wanted, once ``publish`` has returned."""
        if self._landscape:
            page = self._folder.path / run_folder.REPORT
            gallery = self._folder.path / run_folder.FIGURES
            figures, landscape = self._figures.result(), self._landscape.result()
            search_page.write(page, gallery, self._summary, spelled(self._grid), figures, landscape)


def publish_shard(job: Job, leaders: Leaders, folder: RunFolder) -> dict[str, Any]:
    """Put a shard's table and summary in place, and return the summary."""
    summary = summarise_shard(job, leaders)
    write_json(folder.stage / run_folder.SUMMARY, summary, SUMMARY_VERSION)
    folder.publish()
    return summary


def _start_landscape(folder: RunFolder, pool: Executor) -> Future[Landscape | None]:
    """Read the table on the pool. It is opened first, since publishing moves a staged one."""

    def read(file: BinaryIO) -> Landscape | None:
        with file:
            return landscape_of(file)

    staged = folder.stage / run_folder.RESULTS
    table = staged if staged.exists() else folder.path / run_folder.RESULTS
    return pool.submit(read, table.open("rb"))


def _predictions_of(findings: Findings) -> pd.DataFrame:
    """A row for every record that was given."""
    campaign, split, series = findings.job.campaign, findings.job.split, findings.saved.series
    sizes = (split.train, split.selection, split.holdout)
    table = record_table(
        campaign.numbers,
        campaign.time,
        split=np.repeat(("train", "selection", "holdout"), sizes),
        buoy_hs=campaign.hs,
        raw=series["selection"].raw,
        smoothed=series["selection"].smoothed,
    )
    if split.folds > 1:
        fold = pd.Series(np.searchsorted(split.edges, table.index, "right"), dtype="Int64")
        table["fold"] = fold.where(table["split"] == "selection")
        table["forward"] = series["forward"].smoothed if "forward" in series else np.nan
        table["hs_low"], table["hs_high"] = findings.estimates.low, findings.estimates.high
    return _with_bad_records(table, findings.job.screened)


def _with_bad_records(table: pd.DataFrame, screened: Screened) -> pd.DataFrame:
    """Name each one's fault, and give back the rows of any that were left out."""
    given = screened.given
    bad = given.faults != ""
    if not bad.any():
        return table
    if screened.left_out:
        time = None if given.time is None else given.time[bad]
        rest = record_table(given.numbers[bad], time, buoy_hs=given.hs[bad])
        rest["split"] = BAD_RECORD
        table.index, rest.index = np.flatnonzero(~bad), np.flatnonzero(bad)
        table = pd.concat([table, rest]).sort_index()
    return table.assign(fault=given.faults).reset_index(drop=True)
