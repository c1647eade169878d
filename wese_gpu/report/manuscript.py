"""This module makes a summary's tables for a manuscript, as CSV rows and as LaTeX."""

from typing import Any

from wese_gpu.report import latex, sentences, tables
from wese_gpu.report.exported import Exported, Row
from wese_gpu.report.plotted import Landscape
from wese_gpu.report.sentences import Summary, cell
from wese_gpu.report.tables import TextTable

_NOT_PAIRED = dict.fromkeys(("difference", "interval_low", "interval_high", "hours", "records"))
_COMPARED_ON = {"holdout": "Holdout", "independent": "Independent"}
_ERRORS = ("records", "bias", "scatter_index", "by_class")


def all_tables(summary: Summary, landscape: Landscape | None) -> dict[str, Exported]:
    """Return the tables by the names that their files take."""
    methods, by_class = _methods(summary), _methods_by_class(summary)
    found = {
        "best": _best(summary),
        "methods": methods._replace(tex=f"{methods.tex}\n{by_class.tex}"),
        "methods-by-class": by_class._replace(tex=""),
    }
    if summary.get("ablation"):
        found["ablation"] = _ablation(summary)
    if landscape:
        ten_best, rows = tables.ten_best_table(landscape, summary), landscape.ten_best
        found["ten-best"] = Exported(rows, _of_selection(ten_best, "ten-best", rows, summary))
    if landscape and landscape.axes:
        content = tables.axes_table(landscape)
        content = content._replace(title=f"{content.title}, on the selection records")
        tex = latex.table(content, "axes", _note(summary, sentences.AXES, _honest_score(summary)))
        found["axes"] = Exported([axis._asdict() for axis in landscape.axes], tex)
    return found


def _note(summary: Summary, *sentences_before: str) -> str:
    """Return a table's note, which ends with the fixed settings that are not the paper's."""
    return " ".join(filter(None, [*sentences_before, sentences.fixed_settings(summary)]))


def _quoted_key(summary: Summary, figure: str) -> str:
    """Return the key of the score to quote, in a row of the summary's ``comparison``."""
    score = summary["headline"]["score"]
    return figure if score == "selection" else f"{score}_{figure}"


def _compared(summary: Summary) -> list[Row]:
    """Return the summary's ``comparison``, or rows for the saved model and the paper's best."""
    if summary["comparison"]:
        return list(summary["comparison"])
    quoted = summary["headline"]
    alone = {"method": summary["model"]["title"], "name": summary["method"]}
    alone |= {_quoted_key(summary, key): quoted[key] for key in ("rmse", "r")}
    return [alone, *filter(None, [summary.get("papers_best")])]


def _weses_honest_rmse(summary: Summary) -> float | None:
    """Return the holdout or forward RMSE of WESE's model, if the search has one."""
    if summary["headline"]["score"] == "selection":
        return None
    key = _quoted_key(summary, "rmse")
    return next((row[key] for row in _compared(summary) if row.get("name") == "wese"), None)


def _honest_score(summary: Summary) -> str:
    """Return the note for a selection score: whether it is optimistic, and what to quote."""
    score, records = summary["headline"]["score"], summary["selection"]["records"]
    if sentences.is_one_configuration(summary) and score == "selection":
        return f"Nothing was chosen on these {records:,} records, so they are a fair test."
    text = f"The {records:,} selection records chose the settings, so their scores are optimistic."
    if score == "selection":
        return f"{text} This search has no independent score."
    subject, rmse = "The winner", _weses_honest_rmse(summary)
    if rmse is None:
        subject, rmse = f"The saved model, {summary['model']['title']},", summary[score]["rmse"]
    elif summary.get("ensemble"):
        subject = f"WESE's model, the mean of {len(summary['ensemble']['members'])} fits,"
    return (
        f"{text} {subject} has a {score} RMSE of {cell(rmse)} m, on {summary[score]['records']:,} "
        "records that had no part in the choice. That is the figure to quote."
    )


def _of_selection(
    content: TextTable, label: str, rows: list[Row], summary: Summary, remark: str = ""
) -> str:
    """Return the LaTeX of rows that end with a selection RMSE and r, with the winner in bold.

    A row that is a whole model also gets its holdout or forward RMSE. If the search has such a
    score, the selection scores are not set in bold.
    """
    *settings, _, _ = content.headings
    headings, cells = [*settings, "Selection\nRMSE (m)", "Selection\nr"], content.rows
    honest, score = _weses_honest_rmse(summary), summary["headline"]["score"]
    if honest is not None and not summary.get("ensemble"):
        known = [(summary["best"], honest)]
        if papers := summary.get("papers_best"):
            known.append((papers["best"], papers[f"{score}_rmse"]))
        headings.append(f"{score.title()}\nRMSE (m)")
        cells = [
            [*own, cell(next((rmse for best, rmse in known if best == row), None))]
            for own, row in zip(cells, rows, strict=True)
        ]
    winner = rows.index(summary["best"]) if summary["best"] in rows else None
    optimistic = () if score == "selection" else (len(settings), len(settings) + 1)
    note = _note(summary, _honest_score(summary), remark)
    content = content._replace(headings=headings, rows=cells)
    return latex.table(content, label, note, winner, optimistic)


def _best(summary: Summary) -> Exported:
    """Return the paper's Table I. A pair whose every fit was rejected has a row of dashes."""
    pairs = tables.pairs_in_order(summary)
    rejected = [
        {key: pair[key] for key in ("representation", "statistic")} | {"status": "rejected"}
        for pair in pairs
    ]
    rows = [pair["best"] or blank for pair, blank in zip(pairs, rejected, strict=True)]
    has_rejected = any(pair["best"] is None for pair in pairs)
    remark = "A row of dashes means that every fit was rejected." if has_rejected else ""
    tex = _of_selection(tables.leaders_table(summary), "best", rows, summary, remark)
    return Exported(rows, tex)


def _paired_columns(found: dict[str, Any] | None) -> Row:
    if not found:
        return _NOT_PAIRED
    low, high = found["interval"] or (None, None)
    values = found["difference"], low, high, found["hours"], found["records"]
    return dict(zip(_NOT_PAIRED, values, strict=True))


def _method_rows(summary: Summary) -> list[Row]:
    """Return a row for each method, with its score to quote compared with the saved method's."""
    saved_title, compared = summary["model"]["title"], _compared(summary)
    rmse_key, r_key = _quoted_key(summary, "rmse"), _quoted_key(summary, "r")
    saved_rmse = next(row[rmse_key] for row in compared if row["method"] == saved_title)
    rows = []
    for row in compared:
        rmse, is_saved = row[rmse_key], row["method"] == saved_title
        errors = _errors_of(summary, row["method"])
        reduction = None
        if rmse and saved_rmse is not None and not is_saved:
            reduction = 100 * (1 - saved_rmse / rmse)
        rows.append(
            {
                "method": row["method"],
                "name": row.get("name"),
                "saved": is_saved,
                "score": summary["headline"]["score"],
                "rmse": rmse,
                "r": row[r_key],
                "reduction_percent": reduction,
                **_paired_columns(summary.get("paired", {}).get(row["method"])),
                "n": errors["records"],
                "bias": errors["bias"],
                "scatter_index": errors["scatter_index"],
            }
        )
    return rows


def _errors_of(summary: Summary, title: str) -> Row:
    """Return a method's further figures on the score to quote, each None if it is not known."""
    # An earlier release stored these figures for the saved method alone.
    saved = {summary["model"]["title"]: summary[summary["headline"]["score"]]}
    known = (saved | summary.get("errors", {})).get(title, {})
    return {key: known.get(key) for key in _ERRORS}


def _methods(summary: Summary) -> Exported:
    """Return the paper's Table II, which compares the methods."""
    rows, score = _method_rows(summary), summary["headline"]["score"]
    cells = [
        [
            row["method"],
            *(cell(row[key]) for key in ("n", "rmse", "bias", "scatter_index")),
            cell(row["reduction_percent"], 1),
            sentences.signed_range(row["interval_low"], row["interval_high"]),
        ]
        for row in rows
    ]
    title = f"The methods side by side, {sentences.SCORED_ON[score]}"
    headings = ["Method", "N", f"{score.title()}\nRMSE (m)", "Bias\n(m)", "Scatter\nindex"]
    headings += ["Reduction\n(%)", "Excess RMSE,\n95% interval (m)"]
    note = _note(
        summary,
        _honest_score(summary) if score == "selection" else "",
        f"The saved method, {summary['model']['title']}, is in bold. The reduction is how far its "
        "RMSE is below that of the row. The excess is the RMSE of the row less that of the saved "
        "method, with an interval from a paired block bootstrap. The bias is the mean of estimate "
        "less buoy, and the scatter index is the standard deviation of that error over the root "
        "mean square of the buoy's Hs.",
    )
    saved = [row["saved"] for row in rows].index(True)
    return Exported(rows, latex.table(TextTable(title, headings, cells), "methods", note, saved))


def _methods_by_class(summary: Summary) -> Exported:
    """Return each method's errors in each class of the buoy's Hs, on the score to quote."""
    score = summary["headline"]["score"]
    classes = {each["class"]: each["records"] for each in summary[score].get("by_class", [])}
    rows: list[Row] = []
    cells = [["Records", *(f"{records:,}" for records in classes.values())]]
    for method in _compared(summary):
        by_class = _errors_of(summary, method["method"])["by_class"]
        own = {each["class"]: each for each in by_class or ()}
        rows += [{"method": method["method"], "score": score, **each} for each in own.values()]
        if own:
            cells.append([method["method"], *(_error_cell(own.get(name)) for name in classes)])
    title = f"RMSE and bias (m) by the buoy's Hs, {sentences.SCORED_ON[score]}"
    note = _note(
        summary,
        _honest_score(summary) if score == "selection" else "",
        "Each cell has the RMSE, with the bias in brackets.",
    )
    content = TextTable(title, ["Method", *classes], cells)
    return Exported(rows, latex.table(content, "methods-by-class", note))


def _error_cell(errors: dict[str, Any] | None) -> str:
    return f"{cell(errors['rmse'])} ({errors['bias']:+z.3f})" if errors else cell(None)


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
    first = summary["ablation"][0]["paired"]
    headings = [
        "Steps",
        "Selection\nRMSE (m)",
        f"{_COMPARED_ON.get(first and first['hours'], 'Compared')}\nRMSE (m)",
        "Excess RMSE,\n95% interval (m)",
    ]
    note = (
        "Each row changes one step, and takes the best of the other settings. The excess is its "
        "RMSE less that of the first row, with an interval from a paired block bootstrap."
    )
    if sentences.is_ablation_sampled(summary):
        note = f"Each row changes one step. {sentences.SAMPLED_ABLATION}"
    if first:
        note += f" They are compared on {first['records']:,} {sentences.HOURS[first['hours']]}."
    content = TextTable("Ablation: each step changed on its own", headings, cells)
    return Exported(rows, latex.table(content, "ablation", _note(summary, note)))
