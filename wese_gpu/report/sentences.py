"""A summary in words, the same for the terminal, the warnings and the report."""

import math
from typing import Any

Summary = dict[str, Any]
_PAPERS_STEPS = {
    "start": 0,
    "ranks": 0,
    "compensation": "quadratic",
    "ordering": "sorted",
    "intercept": False,
}
_SITES = {
    "saturates": "This site saturates: the echo's amplitude hardly grows with Hs",
    "nearly saturates": "This site nearly saturates: the echo's amplitude follows Hs, but slowly",
    "follows loosely": "The echo's amplitude follows Hs only loosely at this site",
    "follows": "The echo's amplitude follows Hs at this site, as WESE assumes",
}


def cell(value: Any, decimals: int = 3) -> str:
    """A figure as text."""
    if isinstance(value, list):
        return " to ".join(cell(each, decimals) for each in value)
    if isinstance(value, float):
        return f"{value:.{decimals}f}"
    return "-" if value is None else str(value)


def decimals_for(scores: dict[str, Any]) -> int:
    """As many as show the first digit of the RMSE's uncertainty, and two at least."""
    low, high = scores["rmse_interval"] or (0, scores["rmse"])
    return min(max(-math.floor(math.log10(max(high - low, 2e-3) / 2)), 2), 3)


def step_name(setting: str, value: Any) -> str:
    """One setting of a variant, in words."""
    if setting == "start":
        return f"from sample {value}"
    if setting == "ranks":
        return f"the first {value} ranks" if value else "all ranks"
    if setting == "intercept":
        return "an intercept" if value else "no intercept"
    return f"no {setting}" if value == "none" else f"{value} {setting}"


def departures(settings: dict[str, Any]) -> list[str]:
    """Those of the settings that are not the paper's steps, in words."""
    differing = (key for key, value in _PAPERS_STEPS.items() if settings.get(key, value) != value)
    return [step_name(key, settings[key]) for key in differing]


def model_name(model: dict[str, Any]) -> str:
    """A choice, or a row of WESE's table, in a few words."""
    if model.get("members", 1) > 1:
        name = f"the mean of {model['members']} WESE fits"
    elif "window" in model:
        name = "{representation}, {statistic}, L {window}, D {step}, M {samples}".format(**model)
        if model["ridge"]:
            name += f", ridge {model['ridge']:g}"
        name = ", ".join([name, *departures(model)])
    else:
        name = model["title"]
        name += f", K {model['largest']}" if "largest" in model else ""
        name += f", penalty {model['penalty']:g}" if "penalty" in model else ""
        name += ", with the amplitude" if model.get("amplitude") else ""
    return f"{name}, {model['smoother']} W {model['smoothing']}"


def saved(summary: Summary) -> str:
    """What the saved model is."""
    name = model_name(summary["model"])
    return f"Winner: {name}. It is saved as --method {summary['method']}."


def wese_best(summary: Summary) -> str:
    """WESE's best row. Its score is exact, and has the digits by which to check it."""
    best, near = summary["best"], summary["neighbours"]
    if not best:
        return ""
    text = (
        f"WESE's best configuration: {model_name(best)}: selection score {cell(best['rmse'], 4)} "
        f"m, r {cell(best['r'], 4)}."
    )
    if near:
        text += f" Its neighbours in M score {cell(near['median_rmse'])} m in the median."
    return text


def winner(summary: Summary) -> str:
    """The saved model, and WESE's best."""
    return f"{saved(summary)} {wese_best(summary)}".strip()


def two_figures(summary: Summary) -> str:
    """Why the forward score is not that of the saved method's row, where it is not."""
    rows = [row for row in summary["comparison"] or [] if row["name"] == summary["method"]]
    if not (rows and summary["forward"]):
        return ""
    whole, alone = cell(summary["forward"]["rmse"]), cell(rows[0]["forward_rmse"])
    if whole == alone:
        return ""
    return (
        f"The forward score, {whole} m, differs from the {alone} m in the saved method's row. It "
        "also pays for choosing the method: before some folds another was ahead, and was used. "
        "The row takes this method throughout, which is known only afterwards."
    )


def headline(summary: Summary) -> tuple[str, str, str]:
    """The figure to quote: its name, the method with the figure, and what it is."""
    quoted, decimals = summary["headline"], decimals_for(summary["headline"])
    figure = f"{summary['model']['title']}: RMSE {cell(quoted['rmse'], decimals)} m"
    if quoted["rmse_interval"]:
        figure += f" (95%: {cell(quoted['rmse_interval'], decimals)})"
    figure += f", r {cell(quoted['r'], 2)}"
    if quoted["score"] == "holdout":
        forward = summary["forward"]
        return (
            "Quote the holdout score",
            figure,
            f"It is the saved model's, on {quoted['records']} held-out records."
            + (
                f" The forward score foretold {cell(forward['rmse'], decimals)} m."
                if forward
                else ""
            ),
        )
    if quoted["score"] == "forward":
        return (
            "Quote the forward score",
            figure,
            f"It is what this way of choosing scored on {quoted['records']} records that took no "
            "part in the choice.",
        )
    remedy = "--protocol auto" if summary["protocol"]["name"] == "paper" else "--folds 4"
    return (
        "Do not quote the selection score",
        figure,
        f"It is the best of many on the same records, and so optimistic. {remedy} or "
        "--holdout N gives an independent one.",
    )


def interval(summary: Summary) -> str:
    """How sure each estimate is."""
    found = summary["interval"]
    if found is None:
        return "The estimates have no interval: that takes the errors of a search with --folds."
    text = f"Each estimate has a 90% interval, of ±{found['factor']:.0%} or more."
    if found["holdout_coverage"] is not None:
        text += f" It held {found['holdout_coverage']:.0%} of the held-out records."
    return text


def site(summary: Summary) -> str:
    """How the echo's amplitude grows with Hs."""
    found = summary["amplitude"]
    if found["exponent"] is None:
        return "Too few records have both an echo and waves to say how the amplitude grows with Hs."
    exponent, r = found["exponent"], found["r"] or 0
    verdict = _SITES[summary["site"]]
    return (
        f"{verdict}. Twice the Hs multiplies it by {2**exponent:.2f}, where proportion would "
        f"give 2 (exponent {exponent:.2f}, r {r:.2f}, on {found['records']:,} records)."
    )


def verdict(summary: Summary) -> str:
    """In plain words, what a search with a holdout and a comparison found."""
    held, saved = summary["holdout"], summary["model"]["title"]
    told = "forward" if summary["forward"] else "selection"
    text = (
        f"Verdict: on {held['records']} held-out hours the saved model, {saved}, is off by "
        f"{held['rmse']:.2f} m (RMSE), where its {told} score was {summary[told]['rmse']:.2f} m."
    )
    rows = [row for row in summary["comparison"] if row["holdout_rmse"] is not None]
    best = min(rows, key=lambda row: row["holdout_rmse"])
    if round(best["holdout_rmse"], 2) < round(held["rmse"], 2):
        return f"{text} Another method does better: {best['method']}, {best['holdout_rmse']:.2f} m."
    return f"{text} No other method does better."


def ablation(summary: Summary) -> str:
    """How to read the table of variants."""
    text = (
        "Each row changes one step, and takes the best of the other settings, as a search of that "
        "variant alone would. "
    )
    compared = [row["paired"] for row in summary["ablation"] if row["paired"]]
    if not compared:
        return text + "Too few hours have both its estimates and the first row's to compare them."
    return text + (
        "Its model and the first row's are then compared hour by hour, as wese compare does. A "
        "negative difference favours the change, and an interval that takes in 0 cannot tell."
    )


def effort(summary: Summary) -> str:
    """How much was scored, by what, and in how long over all the search's runs."""
    backend = summary["backend"]
    if backend == "cuda" and summary["gram"]:
        backend += f", with the {summary['gram']} Gram product"
    text = f"{summary['fits']:,} fits ({summary['configurations']:,} configurations)"
    runs, timed = summary["scoring"], sum(run["fits"] for run in summary["scoring"])
    if runs:
        which = f", {timed:,} of them" if timed < summary["fits"] else ""
        text += f"{which} scored in {summary['seconds']:.1f} s on {backend}"
    if len(runs) > 1:
        text += f", over {len(runs):,} runs"
    text += f"; {summary['rejected_fits']:,} rejected, {summary['svd_fits']:,} solved by SVD"
    if unconverged := summary["unconverged_fits"]:
        text += f", {unconverged:,} by a Gram matrix where iterating did not converge"
    return f"{text}."
