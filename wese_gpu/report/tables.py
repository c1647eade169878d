"""This module turns a summary into tables of text, for the terminal and for the report."""

from collections import defaultdict
from typing import TYPE_CHECKING, Any, NamedTuple

from wese_gpu.core.parameters import setting_for
from wese_gpu.core.settings import SETTINGS
from wese_gpu.report import sentences
from wese_gpu.report.sentences import Summary, cell, departures, model_name
from wese_gpu.utils.text import listed

if TYPE_CHECKING:  # the command's help must not wait for NumPy
    from wese_gpu.report.plotted import Landscape

_SCORES = {
    "RMSE (m)": "rmse",
    "RMSE, 95% interval (m)": "rmse_interval",
    "r": "r",
    "Bias (m)": "bias",
    "Slope": "slope",
    "Intercept (m)": "intercept",
    "Scatter index": "scatter_index",
    "Hanna and Heinold's index (HH)": "hh",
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
    """A TextTable holds text cells. The first ``labels`` columns are names, the rest numbers."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    labels: int = 1


def scores_table(summary: Summary) -> TextTable:
    """Return a table of the winner's scores on each part of the split."""
    parts = [part for part in ("holdout", "forward", "selection") if summary[part]]
    rows = [[name, *(cell(summary[part][key]) for part in parts)] for name, key in _SCORES.items()]
    names = {part: part.title() for part in parts}
    if sentences.chose_the_method(summary):
        names["forward"] = "Forward, of the choice among methods"
    roles = {parts[0]: " (quote)"}
    if not sentences.is_one_configuration(summary):
        roles["selection"] = " (optimistic)"
    headings = [names[part] + roles.get(part, "") for part in parts]
    return TextTable("The winner's scores", ["Score", *headings], rows)


def classes_table(summary: Summary) -> TextTable:
    """Return a table of the errors behind the score to quote, by class of the buoy's Hs."""
    part = summary["headline"]["score"]
    rows = [
        [each["class"], *(cell(each[key]) for key in ("records", "rmse", "bias"))]
        for each in summary[part]["by_class"]
    ]
    return TextTable(
        f"The {part} error by class of Hs", ["Buoy Hs", "Records", "RMSE (m)", "Bias (m)"], rows
    )


def data_table(summary: Summary) -> TextTable:
    """Return a table of the facts that a paper's methods section needs."""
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
    """Return rows that count the records used, and the others under each reason."""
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
    """Return a table of each block's scores, with the choice that was made before the block."""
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
    """Return a table of the ensemble's fits, best first."""
    members = summary["ensemble"]["members"]
    rows = [[_setting(fit, key) for key in members[0]] for fit in members]
    headings = list(map(heading_of, members[0]))
    return TextTable("The members of WESE's ensemble", headings, rows, 2)


def _setting(row: dict[str, Any] | None, key: str) -> str:
    """Return one value of a row of WESE's table as text, or a hyphen if there is none."""
    if row is None or row[key] is None:
        return cell(None)
    if key in ("rmse", "r"):
        return cell(row[key])
    return setting_for(key, row[key]).kind.spell(row[key])


def heading_of(name: str) -> str:
    """Return a setting's label. A parameter's is its own name."""
    return SETTINGS[name].heading if name in SETTINGS else name


def _searched(summary: Summary) -> list[str]:
    """Return the settings beside the signal and the statistic that are worth a column."""
    always, never = ("window", "samples", "smoothing"), ("representation", "statistic")
    return [
        setting.name
        for setting, axis in sentences.axes_in(summary).items()
        if setting.name not in never
        and (setting.name in always or setting.is_parameter or len(axis or ()) > 1)
    ]


def pairs_in_order(summary: Summary) -> list[dict[str, Any]]:
    """Return the summary's ``pairs``, ordered by statistic as in the paper's first table."""
    statistics = summary["grid"]["statistics"]
    return sorted(summary["pairs"], key=lambda pair: statistics.index(pair["statistic"]))


def leaders_table(summary: Summary) -> TextTable:
    """Return the paper's first table. An axis that was not searched gets no column."""
    keys, rows = _searched(summary), []
    for pair in pairs_in_order(summary):
        cells = (_setting(pair["best"], key) for key in (*keys, "rmse", "r"))
        rows.append([pair["statistic"], pair["representation"], *cells])
    return TextTable(
        "WESE's best of each statistic and signal, on the selection records",
        ["Statistic", "Signal", *map(heading_of, keys), "RMSE (m)", "r"],
        rows,
        2,
    )


def rows_table(title: str, rows: list[dict[str, Any]], summary: Summary) -> TextTable:
    """Return a table of some rows of the results, with a column for each searched setting."""
    keys = ["representation", "statistic", *_searched(summary)]
    cells = [[_setting(row, key) for key in (*keys, "rmse", "r")] for row in rows]
    return TextTable(title, [*map(heading_of, keys), "RMSE (m)", "r"], cells, 2)


def ten_best_table(landscape: "Landscape", summary: Summary) -> TextTable:
    """Return a table of the ten configurations of least RMSE."""
    title = "WESE's best configurations, on the selection records"
    return rows_table(title, landscape.ten_best, summary)


def axes_table(landscape: "Landscape") -> TextTable:
    """Return a table of how much each searched setting matters."""
    rows = [
        [
            heading_of(axis.setting),
            _setting({axis.setting: axis.best}, axis.setting),
            f"{axis.values:,}",
            cell(axis.median_cost),
            cell(axis.largest_cost),
        ]
        for axis in landscape.axes
    ]
    headings = ["Setting", "Best value", "Values", "Median\ncost (m)", "Largest\ncost (m)"]
    return TextTable("How much each setting matters", headings, rows, 2)


def variant_name(row: dict[str, Any]) -> str:
    """Return, in words, what a row of the summary's ``ablation`` changes."""
    if row["axis"]:
        name = SETTINGS[row["axis"]].phrase(row["variant"][row["axis"]])
    else:
        name = ", ".join(departures(row["variant"])) or "the paper's steps"
    return name[0].upper() + name[1:]


def ablation_table(summary: Summary) -> TextTable:
    """Return a table of each variant's best model, compared with the first row's model."""
    rows = []
    for row in summary["ablation"]:
        best = "Every fit was rejected" if row["fits"] else "No fit was scored"
        if row["best"]:
            best = model_name({k: v for k, v in row["best"].items() if k not in row["variant"]})
        compared = ["-"] * 4
        if found := row["paired"]:
            compared[:2] = f"{found['records']:,} {found['hours']}", cell(found["rmse"][0])
            if row["axis"]:
                interval = sentences.signed_range(*found["interval"] or (None, None))
                compared[2:] = f"{found['difference']:+z.3f}", interval
        rows.append([variant_name(row), best, _setting(row["best"], "rmse"), *compared])
    headings = [
        "Steps",
        "Best configuration",
        "Selection\nRMSE",
        "Hours\ncompared",
        "RMSE on\nthose",
    ]
    title = "Ablation: each step changed on its own (m)"
    if sentences.is_ablation_sampled(summary):
        title += ". No intervals, since Optuna gave each other fits"
    return TextTable(title, [*headings, "Difference", "95% interval"], rows, 2)


def comparison_table(summary: Summary, named_by: str = "--method") -> TextTable:
    """Return the paper's second table. ``named_by`` heads the column of the methods' names."""
    columns = {"Method": "method", named_by: "name", "Largest\nsamples used": "largest"}
    columns |= {"Smoother": "smoother", "W": "smoothing"}
    if len(summary["grid"]["smoothers"]) == 1:
        del columns["Smoother"]
    for part, prefix in (("holdout", "holdout_"), ("forward", "forward_"), ("selection", "")):
        if any(row[f"{prefix}rmse"] is not None for row in summary["comparison"]):
            columns |= {
                f"{part.title()}\nRMSE (m)": f"{prefix}rmse",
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
    """Return the tables that describe the saved model's errors."""
    return [scores_table(summary), classes_table(summary)]


def choice_tables(summary: Summary) -> list[TextTable]:
    """Return the tables that show how the saved model was chosen."""
    compared = [comparison_table(summary)] if summary["comparison"] else []
    return [*compared, *([folds_table(summary)] if summary["folds"] else [])]


def search_tables(summary: Summary) -> list[TextTable]:
    """Return the tables of the choice, of WESE's best rows, and of any ablation."""
    ablation = [ablation_table(summary)] if summary["ablation"] else []
    return [*choice_tables(summary), leaders_table(summary), *ablation]


def rejections_table(summary: Summary) -> TextTable:
    """Return a table of how many fits were rejected or solved by SVD, by statistic and signal."""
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
