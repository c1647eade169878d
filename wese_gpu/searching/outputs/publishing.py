"""This module writes a search's model, predictions and summary into its run folder."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from wese_gpu.echo.quality import BAD_RECORD
from wese_gpu.searching.choosing.findings import Findings
from wese_gpu.searching.job import Job
from wese_gpu.searching.outputs.reporting import Report
from wese_gpu.searching.outputs.result import SearchResult, note_warned
from wese_gpu.searching.outputs.summary import SUMMARY_VERSION, summarise, summarise_shard
from wese_gpu.searching.outputs.warnings import warnings_for
from wese_gpu.searching.scoring_loop import ScoringResults
from wese_gpu.searching.screening import Screened
from wese_gpu.searching.store import run_folder
from wese_gpu.searching.store.run_folder import RunFolder
from wese_gpu.terms import for_command_line, for_python, note
from wese_gpu.utils.files import write_json
from wese_gpu.utils.record_tables import record_table, write_csv


def publish(
    findings: Findings,
    leaders: ScoringResults,
    folder: RunFolder,
    is_kept: bool,
    report: Report | None,
    found: Callable[[SearchResult], None] | None,
) -> SearchResult:
    """Write the outputs, call ``found`` with the result, log the warnings, and return the result.

    Args:
        is_kept: whether the folder is the user's, and not a temporary one.
    """
    stage, kept_in = folder.stage, folder.path.absolute() if is_kept else None
    warnings = list(warnings_for(findings, kept_in))
    summary, predictions = summarise(findings, leaders, warnings), _predictions_of(findings)
    if report:
        report.add_estimates(summary, predictions)

    findings.model.save(stage / run_folder.MODEL)
    write_csv(predictions, stage / run_folder.PREDICTIONS)
    in_python = {for_command_line(each): for_python(each) for each in warnings}
    write_json(stage / run_folder.WARNINGS, in_python, SUMMARY_VERSION)
    write_json(stage / run_folder.SUMMARY, summary, SUMMARY_VERSION)
    folder.publish()

    result = SearchResult(summary, findings.model, predictions, folder.path.absolute())
    if not is_kept:
        # Read the table before its temporary folder is removed.
        result.table, result.folder = result.table, None
    if found:
        found(result)
    for warning in warnings:
        note(warning, finding=for_command_line(warning))
    note_warned(result)
    return result


def publish_shard(job: Job, leaders: ScoringResults, folder: RunFolder) -> dict[str, Any]:
    """Write a shard's table and summary into its folder, and return the summary."""
    summary = summarise_shard(job, leaders)
    write_json(folder.stage / run_folder.SUMMARY, summary, SUMMARY_VERSION)
    folder.publish()
    return summary


def _predictions_of(findings: Findings) -> pd.DataFrame:
    """Return the table of ``predictions.csv``, with a row for every record that was given."""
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
    """Return predictions with each record's fault, and rows for any records that were left out."""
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
