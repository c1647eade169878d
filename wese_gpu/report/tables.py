"""A summary as tables of text, the same for the terminal and for the report."""

from typing import NamedTuple

from wese_gpu.report.sentences import Summary, cell, model_name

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
            model_name(fold["choice"]) if fold["choice"] else "-",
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
    return Table(
        "The members of WESE's ensemble", ["Signal", "Statistic", "L", "D", "M", "Ridge"], rows, 2
    )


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
        "WESE's best of each statistic and signal, on the selection records",
        ["Statistic", "Signal", *columns],
        rows,
        2,
    )


def comparison_table(summary: Summary) -> Table:
    """The paper's second table."""
    columns = {"Method": "method", "--method": "name", "K": "largest"}
    columns |= {"Smoother": "smoother", "W": "smoothing"}
    if len(summary["grid"]["smoothers"]) == 1:
        del columns["Smoother"]
    for part, prefix in (("holdout", "holdout_"), ("forward", "forward_"), ("selection", "")):
        if any(row[f"{prefix}rmse"] is not None for row in summary["comparison"]):
            columns |= {
                f"{part.title()} RMSE (m)": f"{prefix}rmse",
                f"{part.title()} r": f"{prefix}r",
            }
    rows = []
    for row in summary["comparison"]:
        remark = " (saved)" * (row["name"] == summary["method"]) + " (no fit)" * bool(
            row["failure"]
        )
        rows.append([cell((row | {"method": row["method"] + remark})[k]) for k in columns.values()])
    return Table("The methods side by side", list(columns), rows, 2)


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
