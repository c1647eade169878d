"""Which figures a search's report has, each with its caption and what it shows."""

from typing import Any

import numpy as np
import pandas as pd

from wese_gpu.echo.band_powers import BANDS
from wese_gpu.models.bands import OTHER_TERMS, Bands
from wese_gpu.models.spectral import spectra_for
from wese_gpu.report import plotted
from wese_gpu.report.plotted import Landscape
from wese_gpu.report.search_page import Exhibit
from wese_gpu.report.sentences import Summary
from wese_gpu.searching.choosing.findings import Findings
from wese_gpu.searching.outputs.estimate_exhibits import by_smoothing, scatter, series

_AMPLITUDE = (
    "The echo's standard deviation against Hs, on the records that are not held out. WESE needs it "
    "to rise."
)
_BANDS = (
    "The weights of the method bands: the Hs that one standard deviation of each term adds. Above "
    "them is the mean spectrum, less the current, with the stronger Bragg line on the right."
)
_SCATTER = "Estimate against buoy, after training, with the least-squares line."
_LANDSCAPE = (
    "WESE's least selection RMSE at each window L and number of samples M, over all the other "
    "settings. The star is the best. One in a wide dark region owes less to luck than one alone."
)
_MOST_CURVES = 7  # which is how many colours there are


def exhibits(
    findings: Findings, summary: Summary, predictions: pd.DataFrame, landscape: Landscape | None
) -> dict[str, Exhibit]:
    """By the names that their files take."""
    timeline = "Buoy and estimate. Smoothing starts after training."
    if summary["forward"]:
        timeline += " A fold is fitted to the records before it; "
        timeline += "its forward estimate is chosen on them too."
    hs = findings.job.campaign.hs[: len(findings.amplitudes)]
    found = {
        "series": Exhibit(timeline, series(summary, predictions, with_training=True)),
        "scatter": Exhibit(_SCATTER, scatter(summary, predictions)),
        "smoothing": Exhibit("The winner at each length.", by_smoothing(summary, predictions)),
        "amplitude": Exhibit(
            _AMPLITUDE, plotted.Amplitude(hs, findings.amplitudes, findings.growth._asdict())
        ),
    }
    bands = findings.outcomes["bands"].model if "bands" in findings.outcomes else None
    if isinstance(bands, Bands):
        found["bands"] = Exhibit(_BANDS, _band_weights(findings, bands))
    if best := findings.leaderboard.best:
        found["samples"] = _by_samples(findings, best)
    if landscape:
        found["landscape"] = Exhibit(_LANDSCAPE, landscape.region)
    return found


def _by_samples(findings: Findings, best: dict[str, Any]) -> Exhibit:
    curves = findings.leaderboard.curves(best["representation"], best["statistic"])
    windows = sorted(sorted(curves, key=lambda window: curves[window][1].min())[:_MOST_CURVES])
    which = "each window" if len(windows) == len(curves) else f"the best {len(windows)} windows"
    caption = "WESE's least RMSE near each M for {representation}, {statistic}".format(**best)
    shown = plotted.BySamples(
        {each: curves[each] for each in windows}, (best["samples"], best["rmse"])
    )
    return Exhibit(f"{caption}, in {which}.", shown)


def _band_weights(findings: Findings, model: Bands) -> plotted.BandWeights:
    nu, power = spectra_for(model, findings.records).mean(len(findings.amplitudes))
    weights, others = np.split(model.weights_, [len(BANDS)])
    used = {name: weight for name, weight in zip(OTHER_TERMS, others, strict=True) if weight}
    return plotted.BandWeights(nu, power, BANDS, weights, used)
