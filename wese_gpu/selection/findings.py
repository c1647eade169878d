"""From a finished pass over WESE's fits to the model to save, and its scores."""

from concurrent.futures import Executor
from functools import partial

import numpy as np
import pandas as pd

from wese_gpu.data.quality import BAD_RECORD
from wese_gpu.engine.job import Job
from wese_gpu.engine.leaderboard import Leaderboard
from wese_gpu.engine.progress import Progress
from wese_gpu.errors import WeseError
from wese_gpu.models.line import amplitudes
from wese_gpu.selection.choice import best_of
from wese_gpu.selection.comparison import Comparison, comparison_rows
from wese_gpu.selection.scores import assess
from wese_gpu.selection.wese_choice import WeseChoice
from wese_gpu.utils.record_tables import record_table


class Findings:
    """All that the summary, the warnings and the report are made from.

    Attributes:
        wese: WESE's own choice, whichever method is saved.
        saved, model: the outcome of the protocol's method, and its model.
        scores: that outcome's, on each part that it has estimates for.
        outcomes: those of every method that was tried.
        amplitudes: of the records that may be seen.
        rows: the methods side by side, if ``compare``.
    """

    def __init__(
        self,
        job: Job,
        leaderboard: Leaderboard,
        others: Comparison,
        compare: bool,
        pool: Executor,
        progress: Progress,
    ) -> None:
        self.job, self.leaderboard, self.untried = job, leaderboard, others.untried
        self.records, folds = others.records, others.folds
        self.folds = folds
        method = job.protocol.method
        every = compare or method == "best"
        meanwhile = partial(others.start, None if every else ())
        self.wese = WeseChoice(job, leaderboard, folds, pool, progress, meanwhile)
        outcomes = {"wese": self.wese.outcome}
        if every:
            outcomes |= others.outcomes()
        elif method != "wese":
            outcomes[method] = others.outcome(method)
        self.saved = outcomes.get(method) or best_of(list(outcomes.values()), folds)
        if self.saved.model is None:
            raise WeseError("No method can be fitted. " * (method == "best") + self.saved.failure)
        self.model, self.outcomes = self.saved.model, outcomes
        self.amplitudes = self.records.cached(amplitudes)[: job.split.searched]
        self.rows = comparison_rows(outcomes, folds) if compare else None
        hs, mean, self.scores = job.campaign.hs, folds.training_mean(), {}
        for name, (raw, smoothed) in self.saved.series.items():
            part = folds.parts[name]
            self.scores[name] = assess(smoothed[part], raw[part], hs[part], mean[part])

    def predictions(self) -> pd.DataFrame:
        """The content of ``predictions.csv``."""
        campaign, split, series = self.job.campaign, self.job.split, self.saved.series
        sizes = (split.train, split.selection, split.holdout)
        table = record_table(
            campaign.numbers,
            campaign.time,
            split=np.repeat(("train", "selection", "holdout"), sizes),
            buoy_hs=campaign.hs,
            **series["selection"]._asdict(),
        )
        if split.folds > 1:
            fold = pd.Series(np.searchsorted(split.edges, table.index, "right"), dtype="Int64")
            table["fold"] = fold.where(table["split"] == "selection")
            table["forward"] = series["forward"].smoothed if "forward" in series else np.nan
        return self._with_bad_records(table)

    def _with_bad_records(self, table: pd.DataFrame) -> pd.DataFrame:
        """Name each one's fault, and give back the rows of any that were left out."""
        given, bad = self.job.given, self.job.faults != ""
        if len(table) < len(given):
            time = None if given.time is None else given.time[bad]
            rest = record_table(given.numbers[bad], time, buoy_hs=given.hs[bad])
            parts = [table, rest.assign(split=BAD_RECORD)]
            table = pd.concat(parts).iloc[np.argsort(bad, kind="stable").argsort()]
        return table.assign(fault=self.job.faults).reset_index(drop=True) if bad.any() else table
