"""A summary in words, the same for the terminal, the warnings and the report."""

from typing import Any

Summary = dict[str, Any]


def cell(value: Any) -> str:
    """A figure as text."""
    if isinstance(value, list):
        return " to ".join(map(cell, value))
    if isinstance(value, float):
        return f"{value:.4f}"
    return "-" if value is None else str(value)


def model_name(model: dict[str, Any]) -> str:
    """A choice, or a row of WESE's table, in a few words."""
    if model.get("members", 1) > 1:
        name = f"the mean of {model['members']} WESE fits"
    elif "window" in model:
        name = "{representation}, {statistic}, L {window}, D {step}, M {samples}".format(**model)
        name += f", ridge {model['ridge']:g}" * bool(model["ridge"])
    else:
        name = model["title"]
        name += f", K {model['largest']}" if "largest" in model else ""
        name += f", penalty {model['penalty']:g}" if "penalty" in model else ""
    return f"{name}, {model['smoother']} W {model['smoothing']}"


def winner(summary: Summary) -> str:
    """The saved model with its selection score, and then WESE's best, if that is not it."""

    def scored(model: dict[str, Any], scores: dict[str, Any]) -> str:
        return (
            f"{model_name(model)}: selection score {cell(scores['rmse'])} m, r {cell(scores['r'])}."
        )

    text = f"Winner: {scored(summary['model'], summary['selection'])}"
    best, near = summary["best"], summary["neighbours"]
    if summary["method"] != "wese":
        text += f" It is saved as --method {summary['method']}."
        text += f" WESE's best configuration: {scored(best, best)}" if best else ""
    if near:
        text += f" Its neighbours in M score {cell(near['median_rmse'])} m in the median."
    return text


def headline(summary: Summary) -> tuple[str, str, str]:
    """The figure to quote: its name, the figure, and what it is."""
    quoted = summary["headline"]
    interval = f" (95%: {cell(quoted['rmse_interval'])})" if quoted["rmse_interval"] else ""
    figure = f"RMSE {cell(quoted['rmse'])} m{interval}, r {cell(quoted['r'])}"
    if quoted["score"] == "holdout":
        forward = summary["forward"]
        return (
            "Quote the holdout score",
            figure,
            f"It is the saved model's, on {quoted['records']} held-out records."
            + (f" The forward score foretold {cell(forward['rmse'])} m." if forward else ""),
        )
    if quoted["score"] == "forward":
        return (
            "Quote the forward score",
            figure,
            f"It is what this way of choosing scored on {quoted['records']} records that took no "
            "part in the choice.",
        )
    return (
        "Do not quote the selection score",
        figure,
        "It is the best of many on the same records, and so optimistic. --protocol auto or "
        "--holdout N gives an independent one.",
    )


def site(summary: Summary) -> str:
    """How the echo's amplitude grows with Hs."""
    found = summary["amplitude"]
    if found["exponent"] is None:
        return "Too few records have both an echo and waves to say how the amplitude grows with Hs."
    return (
        f"On the {found['records']:,} records that are not held out, the echo's amplitude goes as "
        f"Hs to the power {found['exponent']:.2f}, with r {found['r'] or 0:.2f}; 1 is proportion."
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


def effort(summary: Summary) -> str:
    """How much was scored, and by what."""
    return (
        f"{summary['fits']:,} fits ({summary['configurations']:,} configurations) in "
        f"{summary['seconds']:.1f} s on {summary['backend']}; {summary['rejected_fits']:,} "
        f"rejected, {summary['svd_fits']:,} solved by SVD."
    )
