"""A summary as tables of text, the same for the terminal and for the report."""

from collections import defaultdict
from typing import NamedTuple

from wese_gpu.report.sentences import Summary, cell, decimals_for, model_name
from wese_gpu.utils.text import listed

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
_RADAR = {
    "radar_frequency": "{:g} MHz",
    "sample_interval": "a sample every {:g} s",
    "run_length": "runs of {} samples",
    "range_km": "range {:.1f} km",
    "bearing": "bearing {:.0f} degrees",
}


class TextTable(NamedTuple):
    """Text cells under headings; the first ``labels`` columns are names, and the rest figures."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    labels: int = 1


def scores_table(summary: Summary) -> TextTable:
    """The winner's scores on each part of the split."""
    parts = [part for part in ("holdout", "forward", "selection") if summary[part]]
    decimals = decimals_for(summary["headline"])
    rows = [
        [name, *(cell(summary[part][key], decimals) for part in parts)]
        for name, key in _SCORES.items()
    ]
    roles = {parts[0]: " (quote)", "selection": " (optimistic)"}
    headings = [part.title() + roles.get(part, "") for part in parts]
    return TextTable("The winner's scores", ["Score", *headings], rows)


def classes_table(summary: Summary) -> TextTable:
    """The errors behind the score to quote, by the buoy's Hs."""
    part, decimals = summary["headline"]["score"], decimals_for(summary["headline"])
    rows = [
        [each["class"], *(cell(each[key], decimals) for key in ("records", "rmse", "bias"))]
        for each in summary[part]["by_class"]
    ]
    return TextTable(
        f"The {part} error by class of Hs", ["Buoy Hs", "Records", "RMSE (m)", "Bias (m)"], rows
    )


def data_table(summary: Summary) -> TextTable:
    """What a methods section needs."""
    data, protocol = summary["data"], summary["protocol"]
    period = " to ".join(data["period"] or ()).replace("T", " ").replace("Z", "")
    radar = (
        form.format(data["radar"][key]) for key, form in _RADAR.items() if key in data["radar"]
    )
    choice = f"--protocol {protocol['name']}, on one split"
    if protocol["folds"] > 1:
        choice = f"--protocol {protocol['name']}, on {protocol['folds']} rolling-origin folds"
    rows = {
        "Period": f"{period} UTC" if period else "The records have no times",
        "Radar": ", ".join(radar) or "Its settings were not given",
        "Buoy Hs": f"{cell(data['hs_range'], 2)} m, mean {cell(data['hs_mean'], 2)} m",
        **_record_rows(summary),
        "Split": ", ".join(f"{count} {name}" for name, count in summary["split"].items()),
        "Choice": f"{choice}, and then refitted" if protocol["refit"] else choice,
        "Software": f"wese-gpu {summary['versions']['wese-gpu']}",
    }
    return TextTable("", ["", ""], [list(row) for row in rows.items()], 2)


def _record_rows(summary: Summary) -> dict[str, str]:
    """How many were used, and each reason that others were not."""
    data, bad = summary["data"], defaultdict(list)
    for each in summary["bad_records"]:
        fate = "Dropped as bad" if each["left_out"] else "Bad, but kept"
        bad[f"{fate}: {each['fault']}"].append(each["record"])
    groups = {f"Dropped for {why}": numbers for why, numbers in data["dropped"].items()} | bad
    dropped = sum(len(numbers) for name, numbers in groups.items() if name.startswith("Dropped"))
    used = f"{data['records']:,} of {data['samples']:,} samples"
    rows = {"Records": f"{used}; {dropped:,} of {data['records'] + dropped:,} were dropped"}
    for name, numbers in groups.items():
        rows[name] = f"{len(numbers):,} (record {listed(numbers, 10)})"
    return rows


def folds_table(summary: Summary) -> TextTable:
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
    return TextTable(
        "RMSE by fold (m)", [*headings, "Forward", "Selection", "Training mean"], rows, 3
    )


def members_table(summary: Summary) -> TextTable:
    """The ensemble's fits, best first."""
    rows = [
        [cell(value) for value in (fit | {"ridge": f"{fit['ridge']:g}"}).values()]
        for fit in summary["ensemble"]["members"]
    ]
    return TextTable(
        "The members of WESE's ensemble", ["Signal", "Statistic", "L", "D", "M", "Ridge"], rows, 2
    )


def leaders_table(summary: Summary) -> TextTable:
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
                    *(cell(best.get(key), 4) for key in columns.values()),
                ]
            )
    return TextTable(
        "WESE's best of each statistic and signal, on the selection records",
        ["Statistic", "Signal", *columns],
        rows,
        2,
    )


def comparison_table(summary: Summary) -> TextTable:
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
        remark = ""
        if row["name"] == summary["method"]:
            remark = " (saved)"
        elif row["failure"]:
            remark = " (no fit)"
        rows.append([cell((row | {"method": row["method"] + remark})[k]) for k in columns.values()])
    return TextTable("The methods side by side", list(columns), rows, 2)


def model_tables(summary: Summary) -> list[TextTable]:
    """Those of the saved model."""
    return [scores_table(summary), classes_table(summary)]


def choice_tables(summary: Summary) -> list[TextTable]:
    """Those of how it was chosen."""
    compared = [comparison_table(summary)] if summary["comparison"] else []
    return [*compared, *([folds_table(summary)] if summary["folds"] else [])]


def search_tables(summary: Summary) -> list[TextTable]:
    """The same, with WESE's leaders."""
    return [*choice_tables(summary), leaders_table(summary)]


def rejections_table(summary: Summary) -> TextTable:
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
    return TextTable("Rejected fits", headings, rows, 2)
