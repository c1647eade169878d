"""The content of ``predictions.csv``."""

import numpy as np
import pandas as pd

from wese_gpu.echo.quality import BAD_RECORD
from wese_gpu.searching.choosing.findings import Findings
from wese_gpu.searching.screening import Screened
from wese_gpu.utils.record_tables import record_table


def predictions_of(findings: Findings) -> pd.DataFrame:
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
