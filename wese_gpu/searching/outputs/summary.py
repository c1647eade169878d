"""This module builds the content of ``summary.json``."""

import hashlib
import json
from typing import Any

import numpy as np

from wese_gpu.core.backends.contract import DOUBTFUL, REJECTED, REJECTED_SMALL_A, UNCONVERGED
from wese_gpu.core.equations.probes import as_json
from wese_gpu.core.grid import axes_used, optional_columns
from wese_gpu.models.estimates.intervals import LEVEL
from wese_gpu.searching.choosing.choice import Choice
from wese_gpu.searching.choosing.findings import Findings, headline
from wese_gpu.searching.choosing.other_methods import own_settings
from wese_gpu.searching.choosing.side_by_side import title_of
from wese_gpu.searching.job import Job
from wese_gpu.searching.leaderboard import NEIGHBOURHOOD
from wese_gpu.searching.scoring_loop import ScoringResults
from wese_gpu.terms import for_command_line
from wese_gpu.utils import environment
from wese_gpu.utils.files import to_json

SUMMARY_VERSION = 1  # later releases have only added keys
_POWER_LAW = ("exponent", "r", "factor", "records")


def summarise(findings: Findings, leaders: ScoringResults, warnings: list[str]) -> dict[str, Any]:
    """Return a search's summary: the saved model's scores, WESE's search, and the settings."""
    job, leaderboard, scores = findings.job, findings.leaderboard, findings.scores
    content = {
        "format_version": SUMMARY_VERSION,
        "method": findings.model.method,
        "model": _described(findings.saved.choices[-1]),
        "headline": headline(scores),
        **{name: scores.get(name) for name in ("selection", "forward", "holdout")},
        "interval": _interval(findings),
        "folds": _folds(findings),
        "comparison": findings.rows,
        "paired": findings.paired,
        "errors": findings.errors,
        "papers_best": findings.papers_best,
        "untried": list(findings.untried),
        "amplitude": {name: getattr(findings.growth, name) for name in _POWER_LAW},
        "exponent_range": findings.growth.exponent_range,
        "site": findings.growth.site,
        "bad_records": _bad_records(job),
        "warnings": list(map(for_command_line, warnings)),
        "best": leaderboard.best,
        "neighbours": _neighbours(findings),
        "ensemble": _ensemble(findings),
        "ablation": findings.ablation,
        **_counts(job, leaders),
        "method_asked": job.protocol.method,
        "protocol": {
            "name": job.protocol.name,
            "folds": job.split.folds,
            "ensemble": len(findings.wese.members),
            "refit": findings.job.folds.final > job.split.train,
        },
        **_request(job),
    }
    return _as_in_the_file(content)


def summarise_shard(job: Job, leaders: ScoringResults) -> dict[str, Any]:
    """Return a shard's summary, which covers only its own fits and has no model."""
    content = {"format_version": SUMMARY_VERSION, "shard": str(job.shard)}
    content |= {"best": leaders.overall.best, **_counts(job, leaders), **_request(job)}
    return _as_in_the_file(content)


def _counts(job: Job, leaders: ScoringResults) -> dict[str, Any]:
    leaderboard = leaders.overall
    return {
        "fits": leaderboard.total(),
        "configurations": leaderboard.total() * len(job.smoothings),
        "rejected_fits": leaderboard.total(REJECTED, REJECTED_SMALL_A),
        "svd_fits": leaderboard.total(DOUBTFUL),
        "unconverged_fits": leaderboard.total(UNCONVERGED),
        "resumed_fits": leaders.resumed,
        "pairs": leaderboard.by_pair(),
        **leaders.effort,
        **job.strategy.summary(leaderboard.total()),
    }


def _request(job: Job) -> dict[str, Any]:
    return {
        "keep": job.keep,
        "grid": axes_used(job.grid),
        "functions": list(map(as_json, job.probes.on_noise)),
        "split": {name: getattr(job.split, name) for name in ("train", "selection", "holdout")},
        "scale": job.protocol.scale,
        "max_gap": job.protocol.max_gap,
        "data": {
            "source": job.campaign.source,
            "records": len(job.campaign),
            "samples": job.length,
            **_described_records(job),
            "digest": hashlib.sha256("".join(job.digests.values()).encode()).hexdigest(),
        },
        "versions": environment.versions(),
    }


def _as_in_the_file(content: dict[str, Any]) -> dict[str, Any]:
    return dict(json.loads(to_json(content)))


def _described_records(job: Job) -> dict[str, Any]:
    """Return what a paper's methods section needs to say of the data: period, seas and radar."""
    campaign, period = job.campaign, None
    if campaign.time is not None:
        period = np.datetime_as_string(campaign.time[[0, -1]], "m", "UTC")
    radar = campaign.stated()
    beam = radar.pop("beam", {})
    return {
        "period": period,
        "hs_range": [campaign.hs.min(), campaign.hs.max()],
        "hs_mean": campaign.hs.mean(),
        "radar": radar | {key: beam[key] for key in ("range_km", "bearing") if key in beam},
        "dropped": campaign.dropped,
    }


def _interval(findings: Findings) -> dict[str, Any] | None:
    if (interval := findings.model.interval_) is None:
        return None
    held = findings.scores.get("holdout", {}).get("coverage")
    return {"level": LEVEL, **interval._asdict(), "holdout_coverage": held}


def _bad_records(job: Job) -> list[dict[str, Any]]:
    given = job.screened.given
    bad = given.faults != ""
    return [
        {"record": number, "fault": fault, "left_out": job.screened.left_out}
        for number, fault in zip(given.numbers[bad], given.faults[bad], strict=True)
    ]


def _described(choice: Choice | None) -> dict[str, Any] | None:
    if choice is None:
        return None
    model = choice.candidate.model
    return {
        "method": model.method,
        "title": title_of(model),
        "members": len(getattr(model, "members", [model])),
        **own_settings(model),
        **dict(zip(("smoother", "smoothing"), choice.smoothing, strict=True)),
        "rmse": choice.rmse,
    }


def _neighbours(findings: Findings) -> dict[str, Any] | None:
    rmse = findings.neighbours
    if not rmse.size:
        return None
    return {"within": NEIGHBOURHOOD, "fits": rmse.size, "median_rmse": np.median(rmse)}


def _ensemble(findings: Findings) -> dict[str, Any] | None:
    """Return the members of WESE's model, or None if the model is just the best fit."""
    wese, model = findings.wese, findings.wese.outcome.model
    if model is None or (len(wese.members) == 1 and not wese.dropped):
        return None
    members = [fit.settings(optional_columns(findings.job.grid)) for fit in wese.members]
    return {"smoother": model.smoother, "smoothing": model.smoothing, "members": members}


def _folds(findings: Findings) -> list[dict[str, Any]] | None:
    """Return each block's records, the choice made before it and its RMSE; None for one fold."""
    saved, folds, hs = findings.saved, findings.job.folds, findings.job.campaign.hs
    if len(folds.blocks) == 1:
        return None
    series = {name: each.smoothed for name, each in saved.series.items() if name != "holdout"}
    series["training_mean"] = folds.training_mean()
    return [
        {
            "fitted": block.start,
            "records": block.stop - block.start,
            "mean_hs": hs[block].mean(),
            "choice": _described(choice),
            "forward_rmse": None,
            **{f"{name}_rmse": folds.rmse_on(block, e) for name, e in series.items()},
        }
        for block, choice in zip(folds.blocks, [None, *saved.choices], strict=False)
    ]
