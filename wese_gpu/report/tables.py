"""A summary as sentences and tables of text, the same for the terminal and for the report."""

from typing import Any, NamedTuple

Summary = dict[str, Any]
_SCORES = {
    "RMSE (m)": "rmse",
    "RMSE, 95% interval (m)": "rmse_interval",
    "r": "r",
    "Bias (m)": "bias",
    "Slope": "slope",
    "Intercept (m)": "intercept",
    "Scatter index": "scatter_index",
    "HH": "hh",
    "Unsmoothed RMSE (m)": "unsmoothed_rmse",
    "Skill against the training mean": "skill",
    "Records": "records",
}


class Table(NamedTuple):
    """Text cells under headings; the first ``labels`` columns are names, and the rest figures."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    labels: int = 1


def cell(value: Any) -> str:
    """A figure as text."""
    if isinstance(value, list):
        return " to ".join(map(cell, value))
    if isinstance(value, float):
        return f"{value:.4f}"
    return "-" if value is None else str(value)


def _fit(fit: dict[str, Any]) -> str:
    ridge = f", ridge {fit['ridge']:g}" if fit["ridge"] else ""
    return (
        f"{fit['representation']}, {fit['statistic']}, L {fit['window']}, D {fit['step']}, "
        f"M {fit['samples']}{ridge}"
    )


def _model(members: int, first: dict[str, Any], smoothing: dict[str, Any]) -> str:
    fits = f"the mean of {members} fits" if members > 1 else _fit(first)
    return f"{fits}, {smoothing['smoother']} W {smoothing['smoothing']}"


def winner(summary: Summary) -> str:
    """The saved model in one line, with its selection score."""
    best, ensemble, scores = summary["best"], summary["ensemble"], summary["selection"]
    if ensemble:
        model = _model(len(ensemble["members"]), ensemble["members"][0], ensemble)
    else:
        model, scores = _model(1, best, best), best
    near = summary["neighbours"]
    return f"Winner: {model}: selection score {cell(scores['rmse'])} m, r {cell(scores['r'])}." + (
        f" Its neighbours in M score {cell(near['median_rmse'])} m in the median." if near else ""
    )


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
        "It is the best of many on the same records, and so optimistic. --protocol robust or "
        "--holdout N gives an independent one.",
    )


def effort(summary: Summary) -> str:
    """How much was scored, and by what."""
    return (
        f"{summary['fits']:,} fits ({summary['configurations']:,} configurations) in "
        f"{summary['seconds']:.1f} s on {summary['backend']}; {summary['rejected_fits']:,} "
        f"rejected, {summary['svd_fits']:,} solved by SVD."
    )


def scores_table(summary: Summary) -> Table:
    """The winner's scores on each part of the split."""
    parts = [part for part in ("holdout", "forward", "selection") if summary[part]]
    rows = [[name, *(cell(summary[part][key]) for part in parts)] for name, key in _SCORES.items()]
    roles = {parts[0]: " (quote)", "selection": " (optimistic)"}
    headings = [part.title() + roles.get(part, "") for part in parts]
    return Table("The winner's scores", ["Score", *headings], rows)


def folds_table(summary: Summary) -> Table:
    """Each block, with the choice that was made before it."""
    rows = [
        [
            str(number),
            f"{fold['fitted'] + 1} to {fold['fitted'] + fold['records']}",
            _model(choice["members"], choice, choice) if (choice := fold["choice"]) else "-",
            f"{fold['mean_hs']:.2f}",
            *(cell(fold[f"{name}_rmse"]) for name in ("forward", "selection", "training_mean")),
        ]
        for number, fold in enumerate(summary["folds"], 1)
    ]
    headings = ["Fold", "Records", "Chosen on the folds before", "Mean Hs"]
    return Table("RMSE by fold (m)", [*headings, "Forward", "Selection", "Training mean"], rows, 3)


def members_table(summary: Summary) -> Table:
    """The ensemble's fits, best first."""
    rows = [
        [cell(value) for value in (fit | {"ridge": f"{fit['ridge']:g}"}).values()]
        for fit in summary["ensemble"]["members"]
    ]
    return Table("The ensemble's members", ["Signal", "Statistic", "L", "D", "M", "Ridge"], rows, 2)


def leaders_table(summary: Summary) -> Table:
    """The paper's first table. Axes that were not searched get no column."""
    columns = {"L": "window", "D": "step", "M": "samples", "Ridge": "ridge", "Smoother": "smoother"}
    for heading, axis in (("D", "steps"), ("Ridge", "ridge"), ("Smoother", "smoothers")):
        if len(summary["grid"][axis]) == 1:
            del columns[heading]
    columns |= {"W": "smoothing", "RMSE (m)": "rmse", "r": "r"}
    rows = []
    for statistic in summary["grid"]["statistics"]:
        for pair in (pair for pair in summary["pairs"] if pair["statistic"] == statistic):
            best = pair["best"] | {"ridge": f"{pair['best']['ridge']:g}"} if pair["best"] else {}
            rows.append(
                [
                    statistic,
                    pair["representation"],
                    *(cell(best.get(key)) for key in columns.values()),
                ]
            )
    return Table(
        "Best of each statistic and signal, by selection score",
        ["Statistic", "Signal", *columns],
        rows,
        2,
    )


def comparison_table(summary: Summary) -> Table:
    """The paper's second table."""
    columns = {"Method": "method", "K": "largest", "Smoother": "smoother", "W": "smoothing"}
    if len(summary["grid"]["smoothers"]) == 1:
        del columns["Smoother"]
    for part in ("holdout", "forward"):
        if summary[part]:
            columns[f"{part.title()} RMSE (m)"] = f"{part}_rmse"
    columns |= {"Selection RMSE (m)": "rmse", "r": "r"}
    rows = [[cell(row[key]) for key in columns.values()] for row in summary["comparison"]]
    return Table("Beside the other methods", list(columns), rows)


def result_tables(summary: Summary) -> list[Table]:
    """The tables that both the terminal and the report show."""
    compared = [comparison_table(summary)] if summary["comparison"] else []
    folds = [folds_table(summary)] if summary["folds"] else []
    return [scores_table(summary), *folds, *compared, leaders_table(summary)]


def rejections_table(summary: Summary) -> Table:
    """What became of the fits."""
    keys = ("fits", "rejected_not_rising", "rejected_too_small", "svd_fits")
    rows = [
        [pair["statistic"], pair["representation"], *(f"{pair[key]:,}" for key in keys)]
        for pair in summary["pairs"]
    ]
    headings = [
        "Statistic",
        "Signal",
        "Fits",
        "Rejected: A ≤ 0",
        "Rejected: 0 < A ≤ 1e-12",
        "Solved by SVD",
    ]
    return Table("Rejected fits", headings, rows, 2)
