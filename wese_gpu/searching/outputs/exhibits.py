"""Which figures a search's report has, each with its caption and what it shows."""

import numpy as np

from wese_gpu.echo.band_powers import BANDS
from wese_gpu.models.bands import OTHER_TERMS, Bands
from wese_gpu.models.spectral import spectra_for
from wese_gpu.report import plotted
from wese_gpu.report.search_page import Exhibit
from wese_gpu.searching.choosing.findings import Findings

_AMPLITUDE = (
    "The echo's standard deviation against Hs, on the records that are not held out. WESE needs it "
    "to rise."
)
_BANDS = (
    "The weights of the method bands: the Hs that one standard deviation of each term adds. Above "
    "them is the mean spectrum, less the current, with the stronger Bragg line on the right."
)
_SAMPLES = (
    "WESE's least RMSE near each M for {representation}, {statistic}, in the best seven windows."
)


def exhibits(findings: Findings) -> dict[str, Exhibit]:
    """By the names that their files take."""
    timeline = "Buoy and estimate. Smoothing starts after training."
    if "forward" in findings.saved.series:
        timeline += " A fold is fitted to the records before it; "
        timeline += "its forward estimate is chosen on them too."
    hs = findings.job.campaign.hs[: len(findings.amplitudes)]
    found = {
        "series": Exhibit(timeline, _series(findings)),
        "scatter": Exhibit("Estimate against buoy, after training.", _scatter(findings)),
        "smoothing": Exhibit("The winner at each length.", _by_smoothing(findings)),
        "amplitude": Exhibit(
            _AMPLITUDE, plotted.Amplitude(hs, findings.amplitudes, findings.growth._asdict())
        ),
    }
    bands = findings.outcomes["bands"].model if "bands" in findings.outcomes else None
    if isinstance(bands, Bands):
        found["bands"] = Exhibit(_BANDS, _band_weights(findings, bands))
    if best := findings.leaderboard.best:
        curves = findings.leaderboard.curves(best["representation"], best["statistic"])
        shown = plotted.BySamples(curves, (best["samples"], best["rmse"]))
        found["samples"] = Exhibit(_SAMPLES.format(**best), shown)
    return found


def _series(findings: Findings) -> plotted.Series:
    campaign, series = findings.job.campaign, findings.saved.series
    return plotted.Series(
        title=findings.model.title,
        x=campaign.numbers if campaign.time is None else campaign.time,
        fresh=findings.job.folds.fresh,
        buoy=campaign.hs,
        raw=series["selection"].raw,
        smoothed=series["selection"].smoothed,
        bounds=(findings.estimates.low, findings.estimates.high),
        forward=series["forward"].smoothed if "forward" in series else None,
        edges=findings.job.split.edges,
    )


def _scatter(findings: Findings) -> plotted.Scatter:
    hs, parts, series = findings.job.campaign.hs, findings.job.folds.parts, findings.saved.series
    names = [name for name in series if name != "selection" or "forward" not in series]
    return plotted.Scatter({n: (hs[parts[n]], series[n].smoothed[parts[n]]) for n in names})


def _by_smoothing(findings: Findings) -> plotted.BySmoothing:
    grid, chosen = findings.job.grid, findings.model.smoothing
    raw = findings.saved.series["selection"].raw
    lengths = sorted({*grid.smoothing[:: len(grid.smoothing) // 300 + 1], chosen})
    rmse = {}
    for smoother in grid.smoothers:
        smoothings = [(smoother, length) for length in lengths]
        rmse[smoother] = findings.job.folds.rmse([raw], smoothings, ~np.isnan(raw))[-1, 0]
    return plotted.BySmoothing(lengths, rmse, (chosen, findings.scores["selection"]["rmse"]))


def _band_weights(findings: Findings, model: Bands) -> plotted.BandWeights:
    nu, power = spectra_for(model, findings.records).mean(len(findings.amplitudes))
    weights, others = np.split(model.weights_, [len(BANDS)])
    used = {name: weight for name, weight in zip(OTHER_TERMS, others, strict=True) if weight}
    return plotted.BandWeights(nu, power, BANDS, weights, used)
