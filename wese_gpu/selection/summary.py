"""From a finished pass over the fits to the model, the predictions and the summary."""

import hashlib
import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wese_gpu import equations
from wese_gpu.backends.contract import DOUBTFUL, FAINT, FALLING
from wese_gpu.engine.job import Job
from wese_gpu.engine.leaderboard import NEIGHBOURHOOD, Leaderboard
from wese_gpu.engine.store import run_folder as layout
from wese_gpu.selection import comparison as methods
from wese_gpu.selection.warnings import cautions
from wese_gpu.selection.wese_choice import Winner
from wese_gpu.utils import environment
from wese_gpu.utils.environment import available_cores
from wese_gpu.utils.files import to_json, write_json
from wese_gpu.utils.process import one_blas_thread
from wese_gpu.utils.record_tables import record_table, write_csv

_SUMMARY_VERSION = 1  # it has only gained keys
_MOST_THREADS = 16  # each holds a copy of the samples


class Findings:
    """The winner, and with ``compare`` the other methods; ``radar`` adds Barrick's."""

    def __init__(
        self,
        job: Job,
        leaderboard: Leaderboard,
        compare: bool,
        radar: tuple[float, float] | None,
        threads: int | None,
    ) -> None:
        self.job, self.leaderboard = job, leaderboard
        pool = ThreadPoolExecutor(min(threads or available_cores(), _MOST_THREADS))
        with one_blas_thread, pool:
            self.winner = winner = Winner(job, leaderboard, pool)
            self._comparison = None
            if compare:
                self._comparison = [
                    methods.row("WESE", winner.choices, winner.schedule) | {"largest": None},
                    *methods.compare(winner.schedule, job.problem.smoothings, radar),
                ]
        self.predictions = self._predictions()

    def summary(self, backend: str, resumed: int, seconds: float) -> dict[str, Any]:
        """The content of ``summary.json``."""
        job, leaderboard, winner, scores = (
            self.job,
            self.leaderboard,
            self.winner,
            self.winner.scores,
        )
        quoted = next(name for name in ("holdout", "forward", "selection") if name in scores)
        content = {
            "format_version": _SUMMARY_VERSION,
            "headline": {
                "score": quoted,
                **{key: scores[quoted][key] for key in ("rmse", "rmse_interval", "r", "records")},
            },
            "best": leaderboard.best,
            "neighbours": self._neighbours(),
            "ensemble": self._ensemble(),
            **{name: scores.get(name) for name in ("selection", "forward", "holdout")},
            "folds": self._folds(),
            "warnings": [],
            "fits": leaderboard.total(),
            "configurations": leaderboard.total() * len(job.problem.smoothings),
            "rejected_fits": leaderboard.total(FALLING, FAINT),
            "svd_fits": leaderboard.total(DOUBTFUL),
            "resumed_fits": resumed,
            "pairs": leaderboard.by_pair(),
            "comparison": self._comparison,
            "backend": backend,
            "seconds": seconds,
            **job.strategy.summary(leaderboard.total()),
            "protocol": {
                "name": job.protocol.name,
                "folds": job.split.folds,
                "ensemble": len(winner.choice.label),
                "refit": winner.schedule.final > job.split.train,
            },
            "keep": job.keep,
            "grid": asdict(job.grid),
            "split": {name: getattr(job.split, name) for name in ("train", "selection", "holdout")},
            "scale": job.protocol.scale,
            "max_gap": job.protocol.max_gap,
            "data": {
                "source": job.campaign.source,
                "records": len(job.campaign),
                "samples": job.length,
                "digest": hashlib.sha256("".join(job.digests.values()).encode()).hexdigest(),
            },
            "versions": environment.versions(),
        }
        summary: dict[str, Any] = json.loads(to_json(content))
        summary["warnings"] = list(cautions(job, leaderboard, winner, summary))
        return summary

    def write(self, folder: Path, summary: dict[str, Any]) -> None:
        """Store the model, the predictions and the summary."""
        self.winner.model.save(folder / layout.MODEL)
        write_csv(self.predictions, folder / layout.PREDICTIONS)
        write_json(folder / layout.SUMMARY, summary, _SUMMARY_VERSION)

    def _predictions(self) -> pd.DataFrame:
        campaign, split, series = self.job.campaign, self.job.split, self.winner.series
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
        return table

    def _neighbours(self) -> dict[str, Any] | None:
        rmse = self.leaderboard.neighbours
        if not rmse.size or len(self.winner.choice.label) > 1:
            return None
        return {"within": NEIGHBOURHOOD, "fits": rmse.size, "median_rmse": np.median(rmse)}

    def _ensemble(self) -> dict[str, Any] | None:
        """What the model is, where that is not ``best``."""
        choice = self.winner.choice
        if len(choice.label) == 1 and not self.winner.dropped:
            return None
        smoother, smoothing = choice.smoothing
        members = [fit.settings() for fit in choice.label]
        return {"smoother": smoother, "smoothing": smoothing, "members": members}

    def _folds(self) -> list[dict[str, Any]] | None:
        """Each block: its records, the choice made before it, and the RMSE on it."""
        winner, hs, edges = self.winner, self.job.campaign.hs, self.job.split.edges
        if len(edges) == 2:
            return None
        series = {name: each.smoothed for name, each in winner.series.items() if name != "holdout"}
        series["training_mean"] = winner.baseline
        return [
            {
                "fitted": start,
                "records": stop - start,
                "mean_hs": hs[start:stop].mean(),
                "choice": choice
                and {
                    "members": len(choice.label),
                    **choice.label[0].settings(),
                    **dict(zip(("smoother", "smoothing"), choice.smoothing, strict=True)),
                    "rmse": choice.rmse,
                },
                "forward_rmse": None,
                **{
                    f"{name}_rmse": equations.rmse(estimate[start:stop], hs[start:stop])
                    for name, estimate in series.items()
                },
            }
            for start, stop, choice in zip(edges, edges[1:], [None, *winner.choices], strict=False)
        ]
