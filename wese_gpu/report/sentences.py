"""This module words a search's summary, for the terminal, the warnings and the report."""

from typing import Any, NamedTuple

from wese_gpu.core.parameters import parameters_in, setting_for
from wese_gpu.core.settings import MAX_GAP_HOURS, SETTINGS, Setting
from wese_gpu.terms import option
from wese_gpu.utils.text import counted

Summary = dict[str, Any]
SCORED_ON = {
    "holdout": "on the held-out records",
    "forward": "in the forward score",
    "selection": "on the selection records",
}
HOURS = {  # that two models are compared on
    "holdout": "held-out hours",
    "independent": "hours that took no part in either choice",
    "selection": "hours, which helped to choose the models and so flatter them",
}
AXES = (
    "The cost of a value is the least RMSE that can be had with it, less the least of all. A "
    "setting with small costs hardly matters. The median is over the values beside the best."
)
SAMPLED_ABLATION = (
    "There are no intervals, since Optuna scored each variant on other fits, and a difference may "
    "be the sampler's luck alone. To compare the steps, search a smaller grid exhaustively."
)
_SPECTRAL = ("barrick", "bands")
_CHOICE = "The choice among methods"
_SITES = {
    "saturates": "This site saturates: the echo's amplitude hardly grows with Hs",
    "nearly saturates": "This site nearly saturates: the echo's amplitude follows Hs, but slowly",
    "follows loosely": "The echo's amplitude follows Hs only loosely at this site",
    "follows": "The echo's amplitude follows Hs at this site, as WESE assumes",
}


def cell(value: Any, decimals: int = 3) -> str:
    """Return a value as a table's text: a list as a range, and None as a hyphen."""
    if isinstance(value, list):
        return " to ".join(cell(each, decimals) for each in value)
    if isinstance(value, float):
        return f"{value:z.{decimals}f}"
    return "-" if value is None else str(value)


def signed_range(low: float | None, high: float | None) -> str:
    """Return the interval of a difference with signs, or a hyphen if there is none."""
    return cell(None) if low is None else f"{low:+z.3f} to {high:+z.3f}"


def is_one_configuration(summary: Summary) -> bool:
    """Return whether the selection records chose nothing, and so are a fair test."""
    has_no_settings = summary.get("method_asked", "wese") in ("wese", "line", "barrick")
    return bool(summary["configurations"] == 1 and has_no_settings)


def chose_the_method(summary: Summary) -> bool:
    """Return whether the forward score is for a choice among methods, and not for one method."""
    return summary.get("method_asked") == "best"


def departures(settings: dict[str, Any]) -> list[str]:
    """Return, in words, each of a row's parameters and of its steps that are not the paper's.

    A summary's ``model``, which has a title, keeps its parameters under a key of their own.
    """
    parameters = settings.get("parameters", {}) if "title" in settings else parameters_in(settings)
    steps = {
        each.name: settings[each.name]
        for each in SETTINGS.variants
        if settings.get(each.name, each.default) != each.default
    }
    return [setting_for(name, value).phrase(value) for name, value in (parameters | steps).items()]


def axes_in(summary: Summary) -> dict[Setting, list[Any] | None]:
    """Return each setting that a search's table has, in its order, with the grid's values."""
    grid = summary["grid"]
    parameters = grid.get("parameters", {})
    table = SETTINGS.including(setting_for(name, axis[0]) for name, axis in parameters.items())
    return {
        each: (grid | parameters)[each.axis] for each in table if each.axis in grid | parameters
    }


def fixed_settings(summary: Summary) -> str:
    """Return a sentence on each setting that a search held at another value than the paper's."""
    found = []
    for setting, axis in axes_in(summary).items():
        is_papers = setting.papers_axis is None and axis == [setting.default]
        if axis and len(axis) == 1 and not is_papers:
            found.append(_fixed_phrase(setting, axis[0]))
    protocol = summary["protocol"]
    if protocol.get("folds", 1) > 1:
        found.append(f"{protocol['folds']} rolling-origin folds")
    if summary["scale"] != 1:
        found.append(f"voltages multiplied by {summary['scale']:g}")
    if summary["max_gap"] != MAX_GAP_HOURS:
        found.append(f"smoothing restarted after gaps of over {summary['max_gap']:g} h")
    return f"Fixed otherwise than in the WESE paper: {'; '.join(found)}." if found else ""


def _fixed_phrase(setting: Setting, value: Any) -> str:
    if setting.is_optional or setting.name == "smoother":
        return setting.phrase(value)
    label = setting.heading if len(setting.heading) == 1 else setting.heading.lower()
    return f"{label} {setting.kind.spell(value)}"


def model_name(model: dict[str, Any]) -> str:
    """Return a short name for a chosen model, or for a row of WESE's table."""
    if model.get("members", 1) > 1:
        name = f"the mean of {model['members']} WESE fits"
    elif "window" in model:
        name = "{representation}, {statistic}, L {window}, D {step}, M {samples}".format(**model)
        if model["ridge"]:
            name += f", ridge {model['ridge']:g}"
        name = ", ".join([name, *departures(model)])
    else:
        name = model["title"]
        name += f", on the {model['largest']} largest samples" if "largest" in model else ""
        name += f", penalty {model['penalty']:g}" if "penalty" in model else ""
        name += ", with the amplitude" if model.get("amplitude") else ""
    return f"{name}, {model['smoother']} W {model['smoothing']}"


def saved(summary: Summary) -> str:
    """Return a sentence that names the saved model."""
    name = model_name(summary["model"])
    if "window" in summary["model"] and summary["model"].get("members", 1) == 1:
        name = f"WESE with {name}"
    if is_one_configuration(summary):
        return f"Model: {name}."
    if summary["method"] == "wese":
        return f"Winner: {name}."
    return f"Winner: {name}. It is saved as {option('method', summary['method'])}."


def wese_best(summary: Summary) -> str:
    """Return a sentence on WESE's best row and its score, or "" if that row is the saved model."""
    best = summary["best"]
    if not best or model_name(best) == model_name(summary["model"]):
        return ""
    return (
        f"WESE's best single configuration is {model_name(best)}, with a selection RMSE of "
        f"{cell(best['rmse'])} m."
    )


def neighbours(summary: Summary) -> str:
    """Return a sentence on the scores of the fits next to WESE's best in M, or ""."""
    if not (near := summary["neighbours"]):
        return ""
    return f"The best fit's neighbours in M score {cell(near['median_rmse'])} m in the median."


def _own_forward_score(summary: Summary) -> str:
    """Return the saved method's own forward RMSE as text, or "" if the whole choice's is equal."""
    rows = [row for row in summary["comparison"] or [] if row["name"] == summary["method"]]
    if not (rows and summary["forward"]) or rows[0]["forward_rmse"] is None:
        return ""
    alone = cell(rows[0]["forward_rmse"])
    return "" if alone == cell(summary["forward"]["rmse"]) else alone


def two_figures(summary: Summary) -> str:
    """Explain why the forward score differs from the saved method's row, or return ""."""
    if not (alone := _own_forward_score(summary)):
        return ""
    return (
        f"The choice among methods scores {cell(summary['forward']['rmse'])} m, and the saved "
        f"method's own row {alone} m. Before some folds another method was ahead, and was used. "
        "The row takes the saved method throughout, which is known only afterwards."
    )


def passed_over(summary: Summary) -> str:
    """Explain why ``--method best`` did not save the method of least RMSE, or return ""."""
    key = "forward_rmse" if summary["forward"] else "rmse"
    rows = [row for row in summary["comparison"] or [] if row["name"] and row[key] is not None]
    leader = min(rows, key=lambda row: row[key], default=None)
    if not chose_the_method(summary) or leader is None or leader["name"] == summary["method"]:
        return ""
    why = "its lead may be luck"
    if leader["name"] not in _SPECTRAL and summary["method"] in _SPECTRAL:
        why += ", or rest on an amplitude that would not hold"
    return f"{leader['method']} scores less, {cell(leader[key])} m, but is passed over: {why}."


class Headline(NamedTuple):
    """Headline holds the score to quote, in words."""

    advice: str
    figure: str  # whose score it is, and the score
    meaning: str
    is_independent: bool = True  # of the choice


def headline(summary: Summary) -> Headline:
    """Return the score to quote: the holdout's, or else the forward, or else the selection's."""
    quoted, title = summary["headline"], summary["model"]["title"]
    score, records = f"RMSE {cell(quoted['rmse'])} m", f"{quoted['records']:,}"
    if quoted["rmse_interval"]:
        score += f" (95%: {cell(quoted['rmse_interval'])})"
    score += f", r {cell(quoted['r'])}"
    figure = f"{title}: {score}"
    if quoted["score"] == "holdout":
        meaning = f"It is the saved model's, on {records} held-out records."
        if summary["forward"]:
            meaning += f" The forward score foretold {cell(summary['forward']['rmse'])} m."
        else:
            meaning += f" Its selection score was {cell(summary['selection']['rmse'])} m."
        return Headline("Quote the holdout score", figure, meaning)
    if quoted["score"] == "forward":
        meaning = f"It is taken on {records} records that had no part in the choice."
        if chose_the_method(summary):
            figure = f"{_CHOICE}: {score}"
        if alone := _own_forward_score(summary):
            meaning += f" {title}, had it been taken throughout, scores {alone} m."
        return Headline("Quote the forward score", figure, meaning)
    if is_one_configuration(summary):
        meaning = f"Nothing was chosen on these {records} records, so they are a fair test."
        return Headline("Quote the selection score", figure, meaning)
    is_papers = summary["protocol"]["name"] == "paper"
    remedy = option("protocol", "auto") if is_papers else option("folds", 4)
    meaning = (
        f"It is the best of many on the same records, and so optimistic. {remedy} or "
        f"{option('holdout', 'N')} gives an independent one."
    )
    return Headline("Do not quote the selection score", figure, meaning, is_independent=False)


def in_brief(summary: Summary) -> list[str]:
    """Return the first lines that the terminal shows of a finished search."""
    advice, figure, meaning, _ = headline(summary)
    lines = [
        saved(summary),
        f"{advice}. {figure}.",
        meaning,
        passed_over(summary),
        wese_best(summary),
    ]
    return [line for line in lines if line]


def interval(summary: Summary) -> str:
    """Return a sentence on the width and the coverage of the estimates' intervals."""
    found = summary["interval"]
    if found is None:
        return "The estimates have no interval: that takes the errors of a search with --folds."
    text = f"Each estimate has a 90% interval, of ±{found['factor']:.0%} or more."
    if found["holdout_coverage"] is not None:
        text += f" It held {found['holdout_coverage']:.0%} of the held-out records."
    return text


def site(summary: Summary) -> str:
    """Return a sentence on how the echo's amplitude grows with Hs."""
    found = summary["amplitude"]
    if found["exponent"] is None:
        return "Too few records have both an echo and waves to say how the amplitude grows with Hs."
    exponent, r = found["exponent"], found["r"] or 0
    if summary["site"] == "undetermined":
        why = "Hs varies by no more than a buoy's own error"
        if allowed := summary["exponent_range"]:
            why = f"they allow any exponent from {allowed[0]:z.2f} to {allowed[1]:z.2f}"
        return (
            f"These records cannot show how the echo's amplitude grows with Hs: {why} (exponent "
            f"{exponent:z.2f}, r {r:z.2f}, on {found['records']:,} records, where proportion "
            "would give 1). Add hours of calmer and rougher seas."
        )
    verdict = _SITES[summary["site"]]
    return (
        f"{verdict}. Twice the Hs multiplies it by {2**exponent:.2f}, where proportion would "
        f"give 2 (exponent {exponent:z.2f}, r {r:z.2f}, on {found['records']:,} records)."
    )


def verdict(summary: Summary) -> str:
    """Say in plain words what a search with a holdout and a comparison of methods found."""
    held, saved = summary["holdout"], summary["model"]["title"]
    told = "forward" if summary["forward"] else "selection"
    text = (
        f"Verdict: on {held['records']} held-out hours the saved model, {saved}, is off by "
        f"{held['rmse']:.3f} m (RMSE), where its {told} score was {summary[told]['rmse']:.3f} m."
    )
    rows = [row for row in summary["comparison"] if row["holdout_rmse"] is not None]
    best = min(rows, key=lambda row: row["holdout_rmse"])
    if round(best["holdout_rmse"], 3) < round(held["rmse"], 3):
        return f"{text} Another method does better: {best['method']}, {best['holdout_rmse']:.3f} m."
    return f"{text} No other method does better."


def is_ablation_sampled(summary: Summary) -> bool:
    """Return whether the variants were scored on different fits, and so have no intervals."""
    return any(row["sampled"] for row in summary["ablation"])


def ablation(summary: Summary) -> str:
    """Return the paragraph that explains how to read the table of variants."""
    if is_ablation_sampled(summary):
        return f"Each row changes one step, and has the best of its own fits. {SAMPLED_ABLATION}"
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
    """Return a sentence on how many fits were scored, on which backend, and in how long."""
    backend = summary["backend"]
    if backend == "cuda" and summary["gram"]:
        backend += f", with the {summary['gram']} Gram product"
    text = (
        f"{counted(summary['fits'], 'fit')} ({counted(summary['configurations'], 'configuration')})"
    )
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
