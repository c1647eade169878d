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


def headline(summary: Summary) -> str:
    """The winner in one line."""
    best = summary["best"]
    ridge = f", ridge {best['ridge']:g}" if best["ridge"] else ""
    return (
        f"{best['representation']}, {best['statistic']}, L {best['window']}, D {best['step']}, "
        f"M {best['samples']}{ridge}, {best['smoother']} W {best['smoothing']}: "
        f"RMSE {cell(best['rmse'])} m, r {cell(best['r'])}"
    )


def caveat(summary: Summary) -> str:
    """What the headline's RMSE is, and is not."""
    if holdout := summary["holdout"]:
        return (
            f"That is its selection score. On the {holdout['records']} held-out records: "
            f"RMSE {cell(holdout['rmse'])} m, r {cell(holdout['r'])}."
        )
    return (
        "This RMSE is a selection score, and so optimistic: --holdout N gives an independent one."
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
    parts = [part for part in ("selection", "holdout") if summary[part]]
    rows = [[name, *(cell(summary[part][key]) for part in parts)] for name, key in _SCORES.items()]
    return Table("The winner's scores", ["Score", *map(str.title, parts)], rows)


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
    return Table("Best of each statistic and signal", ["Statistic", "Signal", *columns], rows, 2)


def comparison_table(summary: Summary) -> Table:
    """The paper's second table."""
    columns = {"Method": "method", "K": "largest", "Smoother": "smoother", "W": "smoothing"}
    if len(summary["grid"]["smoothers"]) == 1:
        del columns["Smoother"]
    columns |= {"RMSE (m)": "rmse", "r": "r"}
    if summary["holdout"]:
        columns["Holdout RMSE (m)"] = "holdout_rmse"
    rows = [[cell(row[key]) for key in columns.values()] for row in summary["comparison"]]
    return Table("Beside the other methods", list(columns), rows)


def result_tables(summary: Summary) -> list[Table]:
    """The tables that both the terminal and the report show."""
    compared = [comparison_table(summary)] if summary["comparison"] else []
    return [scores_table(summary), leaders_table(summary), *compared]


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
