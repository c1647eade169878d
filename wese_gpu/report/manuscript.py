"""A summary's tables for a manuscript: each with all its digits for CSV, and set for LaTeX."""

from typing import Any, NamedTuple

from wese_gpu.report import latex, sentences, tables
from wese_gpu.report.plotted import Landscape
from wese_gpu.report.sentences import Summary, cell
from wese_gpu.report.tables import TextTable

Row = dict[str, Any]
_NOT_PAIRED = dict.fromkeys(("difference", "interval_low", "interval_high", "hours", "records"))


class Exported(NamedTuple):
    """One table in both forms."""

    rows: list[Row]
    tex: str


def all_tables(summary: Summary, landscape: Landscape | None) -> dict[str, Exported]:
    """By the names that their files take."""
    found = {"best": _best(summary), "methods": _methods(summary)}
    if summary.get("ablation"):
        found["ablation"] = _ablation(summary)
    if landscape:
        ten_best = tables.ten_best_table(landscape, summary)
        found["ten-best"] = Exported(landscape.ten_best, latex.table(ten_best, "ten-best"))
    if landscape and landscape.axes:
        tex = latex.table(tables.axes_table(landscape), "axes", sentences.AXES)
        found["axes"] = Exported([axis._asdict() for axis in landscape.axes], tex)
    return found


def _best(summary: Summary) -> Exported:
    """The paper's Table I. A pair whose every fit was rejected has a row with no settings."""
    pairs = tables.pairs_in_order(summary)
    rejected = [
        {key: pair[key] for key in ("representation", "statistic")} | {"status": "rejected"}
        for pair in pairs
    ]
    rows = [pair["best"] or blank for pair, blank in zip(pairs, rejected, strict=True)]
    winner = rows.index(summary["best"]) if summary["best"] else None
    note = "A dash means that every fit was rejected." if None in (p["best"] for p in pairs) else ""
    return Exported(rows, latex.table(tables.leaders_table(summary), "best", note, winner))


def _paired_columns(found: dict[str, Any] | None) -> Row:
    if not found:
        return _NOT_PAIRED
    low, high = found["interval"] or (None, None)
    values = found["difference"], low, high, found["hours"], found["records"]
    return dict(zip(_NOT_PAIRED, values, strict=True))


def _method_rows(summary: Summary) -> list[Row]:
    """Each method's score of the kind to quote, beside the saved one's."""
    score, saved_title = summary["headline"]["score"], summary["model"]["title"]
    prefix = "" if score == "selection" else f"{score}_"
    alone = {"method": saved_title, "name": summary["method"]}
    alone |= {f"{prefix}{key}": summary["headline"][key] for key in ("rmse", "r")}
    compared = summary["comparison"] or [alone]
    saved_rmse = next(row[f"{prefix}rmse"] for row in compared if row["method"] == saved_title)
    rows = []
    for row in compared:
        rmse, is_saved = row[f"{prefix}rmse"], row["method"] == saved_title
        reduction = None
        if rmse and saved_rmse is not None and not is_saved:
            reduction = 100 * (1 - saved_rmse / rmse)
        rows.append(
            {
                "method": row["method"],
                "name": row.get("name"),
                "saved": is_saved,
                "score": score,
                "rmse": rmse,
                "r": row[f"{prefix}r"],
                "reduction_percent": reduction,
                **_paired_columns(summary.get("paired", {}).get(row["method"])),
            }
        )
    return rows


def _methods(summary: Summary) -> Exported:
    """The paper's Table II."""
    rows = _method_rows(summary)
    cells = [
        [
            row["method"],
            cell(row["rmse"]),
            cell(row["reduction_percent"], 1),
            sentences.signed_range(row["interval_low"], row["interval_high"]),
        ]
        for row in rows
    ]
    title = f"The methods side by side, {sentences.SCORED_ON[summary['headline']['score']]}"
    headings = ["Method", "RMSE\n(m)", "Reduction\n(%)", "Excess RMSE,\n95% interval (m)"]
    note = (
        f"The saved method, {summary['model']['title']}, is in bold. The reduction is how far its "
        "RMSE is below that of the row. The excess is the RMSE of the row less that of the saved "
        "method, with an interval from a paired block bootstrap."
    )
    saved = [row["saved"] for row in rows].index(True)
    return Exported(rows, latex.table(TextTable(title, headings, cells), "methods", note, saved))


def _ablation(summary: Summary) -> Exported:
    rows, cells = [], []
    for row in summary["ablation"]:
        found, name = row["paired"], tables.variant_name(row)
        compared = _paired_columns(found if row["axis"] else None)
        rmse = found["rmse"][0] if found else None
        rows.append({"steps": name, **row["variant"], **(row["best"] or {})})
        rows[-1] |= {"compared_rmse": rmse, **compared}
        interval = sentences.signed_range(compared["interval_low"], compared["interval_high"])
        cells.append([name, cell(rows[-1].get("rmse")), cell(rmse), interval])
    headings = [
        "Steps",
        "Selection\nRMSE (m)",
        "Compared\nRMSE (m)",
        "Excess RMSE,\n95% interval (m)",
    ]
    note = (
        "Each row changes one step, and takes the best of the other settings. The excess is its "
        "RMSE less that of the first row, with an interval from a paired block bootstrap."
    )
    if sentences.is_ablation_sampled(summary):
        note = f"Each row changes one step. {sentences.SAMPLED_ABLATION}"
    if first := summary["ablation"][0]["paired"]:
        note += f" They are compared on {first['records']:,} {sentences.HOURS[first['hours']]}."
    content = TextTable("Ablation: each step changed on its own", headings, cells)
    return Exported(rows, latex.table(content, "ablation", note))
