"""This module words a search's warnings: reasons to doubt its scores, each with a remedy."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from wese_gpu.core.backends.contract import AGREEMENT, REJECTED_SMALL_A, deviation
from wese_gpu.core.radar_settings import RadarSettings
from wese_gpu.echo.doppler import RADAR_OPTIONS
from wese_gpu.echo.quality import NO_LINE
from wese_gpu.models.estimates import flags
from wese_gpu.models.estimates.scores import parts_without_skill
from wese_gpu.models.rows import rules_of
from wese_gpu.report.sentences import SCORED_ON
from wese_gpu.searching.choosing.amplitude import reads_amplitude
from wese_gpu.searching.choosing.findings import Findings
from wese_gpu.searching.leaderboard import NEIGHBOURHOOD
from wese_gpu.searching.outputs.edges import edges_of
from wese_gpu.searching.rejections import all_methods_option, explain_rejections, falling_statistics
from wese_gpu.terms import DROP_RECORDS, OVERWRITE, either, extended, option, rerun, rerun_beside
from wese_gpu.utils.text import apart, listed

# the winner is a lone spike if its neighbours' median RMSE is this many times its own
_SPIKE = 1.25
_FEWEST_NEIGHBOURS = 4
_AS_WELL = 1.05  # a simpler method does as well if its RMSE is within this factor of WESE's
_SKILFUL = 0.5
_MANY_DOUBTFUL = 0.25  # warn if this share of the later records would have one flag
_POOR_COVERAGE = 0.75
_FLAG_WARNINGS = {  # the cause and the remedy of each flag
    flags.WEAK_ECHO: ("rest on a weak echo", "A nearer range cell has a stronger one."),
    flags.SPREAD_LINES: (
        "rest on spread Bragg lines",
        "If sidelobes bring in other currents, wese beamform --calibrate --taper hamming keeps "
        "them out; or choose a cell with an even current.",
    ),
    flags.INTERFERENCE: (
        "may have been moved by ships, interference or clutter",
        "Choose a cell with less of those.",
    ),
    flags.DOUBTFUL_AMPLITUDE: (
        "rest on an amplitude that the noise floor or the sidebands contradict",
        f"If the radar's gain has changed, leave out the records before that with {DROP_RECORDS}.",
    ),
}


def warnings_for(findings: Findings, folder: Path | None) -> Iterator[str]:
    """Yield a search's warnings, the most serious first. docs/results.md lists them."""
    yield from _bad_records(findings)
    yield from _radar_settings(findings)
    yield from _saturation(findings, folder)
    yield from _no_skill(findings)
    yield from _untried(findings)
    if findings.model.method == "wese":
        yield from _lone_spike(findings)
        yield from _unstable(findings)
    yield from _another_method(findings)
    yield from _unfinished(findings)
    yield from _on_an_edge(findings, folder)
    yield from _outside_range(findings)
    yield from _doubtful_estimates(findings)
    yield from falling_statistics(findings.leaderboard)
    if faint := findings.leaderboard.total(REJECTED_SMALL_A):
        why = explain_rejections(findings.leaderboard, findings.job.protocol)
        yield f"{faint:,} fits were rejected for a tiny A. {why}"


def _bad_records(findings: Findings) -> Iterator[str]:
    screened = findings.job.screened
    is_bad = screened.given.faults != ""
    if not is_bad.any():
        return
    numbers, faults = screened.given.numbers[is_bad], screened.given.faults[is_bad]
    names = listed(f"{number} ({fault})" for number, fault in zip(numbers, faults, strict=True))
    asked, scored = findings.job.protocol.holdout, findings.scores.get("holdout", {})
    held = scored.get("records", 0)
    if screened.left_out:
        effect = "They take no part in fitting, choosing or scoring"
        effect += "." if held < asked / 2 else ", and need nothing done."
    else:
        but = ""
        if findings.model.reads_spectrum and NO_LINE in faults:
            but = "Those with no Bragg line get no estimate, and are not scored. "
        effect = (
            f"{but}{'Any others' if but else 'They'} are fitted and scored like the rest, which "
            f"can spoil both the model and its score. Leave them out with {DROP_RECORDS}, or use "
            f"{option('protocol', 'auto')}, which does."
        )
    if held < asked / 2:
        left = f"the holdout score rests on {held}" if held else "there is no holdout score"
        effect += (
            f" They include {asked - held} of the {asked} held-out records, so {left}. Raise "
            f"{option('holdout')}, or cut the bad ones off with {DROP_RECORDS}."
        )
    yield f"Bad records: {names}. {effect}"


def _radar_settings(findings: Findings) -> Iterator[str]:
    job = findings.job
    if found := job.in_files.differences(RadarSettings.of(job.campaign)):
        yield (
            f"A flag contradicts the radar's file: the search took {'; '.join(found)} as the file "
            f"states. Unless the file is wrong, leave out {option('radar_frequency')} and "
            f"{option('sample_interval')}."
        )
    yield from job.screened.warnings


def _saturation(findings: Findings, folder: Path | None) -> Iterator[str]:
    growth, model = findings.growth, findings.model
    if growth.site != "saturates" or model.reads_spectrum or findings.job.protocol.method == "best":
        return
    if not reads_amplitude(model, findings.records):
        return
    scores = findings.scores[findings.quoted]
    if not scores["skill"] > _SKILFUL:
        effect = "which is why it has little skill here on new hours"
    else:
        effect = (
            f"so although its {findings.quoted} skill is {scores['skill']:z.2f}, a "
            "small change of gain would move its estimates far"
        )
    yield (
        f"The echo's amplitude hardly grows with Hs at this site: as Hs to the power "
        f"{growth.exponent:z.2f} (r = {growth.r or 0:z.2f}), where 1 is in proportion. "
        f"{model.title} measures that amplitude, {effect}. {_try_all_methods(findings, folder)}"
    )


def _try_all_methods(findings: Findings, folder: Path | None) -> str:
    protocol, needs = findings.job.protocol, f", given {RADAR_OPTIONS}" if findings.untried else ""
    command = rerun_beside(folder, "auto", protocol="auto")
    if protocol.name == "auto":
        command = rerun(method="best")
    return f"{all_methods_option(protocol)} also tries the Doppler spectrum{needs}: {command}"


def _untried(findings: Findings) -> Iterator[str]:
    if findings.untried and findings.job.protocol.method == "best":
        yield (
            f"The search could not try {' and '.join(findings.untried)}, which suit a site whose "
            f"amplitude saturates. {next(iter(findings.untried.values()))} Add them to this "
            f"{either('command', 'call')}: nothing is scored again."
        )


def _no_skill(findings: Findings) -> Iterator[str]:
    tried_all = findings.job.protocol.method == "best"
    ending = "." if tried_all else f", or try {all_methods_option(findings.job.protocol)}."
    for name, failed in parts_without_skill(findings.scores).items():
        yield (
            f"The winner shows no skill on the {name} records: {'; and '.join(failed)}. Every "
            "estimate of its model will be flagged. Check with wese inspect that the radar and "
            f"the buoy belong together, and give more records, of more varied seas{ending}"
        )


def _best_rmse(findings: Findings) -> float:
    """Return the RMSE of WESE's best configuration. Call this only if a WESE is saved."""
    assert findings.leaderboard.best is not None
    return float(findings.leaderboard.best["rmse"])


def _lone_spike(findings: Findings) -> Iterator[str]:
    near, rmse = findings.neighbours, _best_rmse(findings)
    if len(near) >= _FEWEST_NEIGHBOURS and np.median(near) > _SPIKE * rmse:
        ours, theirs = apart(rmse, float(np.median(near)))
        remedy = f"{option('protocol', 'auto')}, or for WESE alone {option('protocol', 'robust')}"
        if findings.job.protocol.name != "paper":
            remedy = f"{option('ensemble', 30)}, with {option('folds', 4)}"
        yield (
            f"The winner is a lone spike: it scores {ours} m, and its neighbours within "
            f"{NEIGHBOURHOOD} samples of M {theirs} m in the median. Its score is largely luck, "
            f"and will not hold on new hours. Use {remedy}, for a model and a score that will."
        )


def _winners_own_functions(findings: Findings) -> list[str]:
    """Return the user's functions in WESE's best configuration, such as ``statistic 'iqr'``."""
    best = findings.leaderboard.best or {}
    used = (probe for probe in findings.job.probes.on_noise if best[probe.kind] == probe.name)
    return list(dict.fromkeys(f"{probe.kind} {probe.name!r}" for probe in used))


def _unstable(findings: Findings) -> Iterator[str]:
    wese, scored = findings.wese, _best_rmse(findings)
    if (plain := wese.best_rmse) is not None and not deviation(scored, plain, plain) <= AGREEMENT:
        figures = f"refitted by SVD it scores {plain:.7f} m, not {scored:.7f} m"
        if own := _winners_own_functions(findings):
            yield (
                f"The winner's score does not hold: {figures}. It uses your {' and '.join(own)}. "
                "If you edited that after a score was stored, or it does not always give the same "
                f"values, score every fit again with {OVERWRITE}, and without "
                f"{option('from_runs')}. If not, the fit is ill-conditioned: search with "
                f"{option('ridge')} for a stable one."
            )
        else:
            yield (
                f"The winner's fit is ill-conditioned: {figures}. Search with {option('ridge')} "
                "for a stable one."
            )
    if wese.dropped:
        yield (
            f"The refit rejects {len(wese.dropped)} of the chosen fits, whose descriptors no "
            f"longer rise with Hs. The model is made of the other {len(wese.members)}. Check "
            "whether the radar's gain changed, and if so leave out the records before the change "
            f"with {DROP_RECORDS}."
        )


def _better_method(findings: Findings) -> tuple[dict[str, Any], float] | None:
    """Return the row and the RMSE of a method that would be worth saving instead, or None.

    Under ``--method best`` the result is None, since the records that test that choice must not
    overrule it.
    """
    name, ours = findings.quoted, findings.scores[findings.quoted]["rmse"]
    key = "rmse" if name == "selection" else f"{name}_rmse"
    others = [
        row for row in findings.rows or [] if row["name"] not in (None, findings.model.method)
    ]
    row = min((row for row in others if row[key] is not None), key=lambda r: r[key], default=None)
    if row is None or findings.job.protocol.method == "best":
        return None
    worth = row[key] <= _AS_WELL * ours if findings.model.method == "wese" else row[key] < ours
    return (row, row[key]) if worth else None


def _another_method(findings: Findings) -> Iterator[str]:
    if found := _better_method(findings):
        row, rmse = found
        name, ours = findings.quoted, findings.scores[findings.quoted]["rmse"]
        subject = "A simpler method" if findings.model.method == "wese" else "Another method"
        figures = apart(rmse, ours)
        yield (
            f"{subject} does {'better than' if rmse < ours else 'nearly as well as'} "
            f"{findings.title} {SCORED_ON[name]}: {row['method']} scores {figures[0]} m, "
            f"against {figures[1]} m. To save it instead, without scoring again: "
            + rerun(method=row["name"])
        )


def _unfinished(findings: Findings) -> Iterator[str]:
    split = findings.job.split
    if split.folds > 1 and "forward" not in findings.scores:
        yield (
            "There is no forward score: an early block had no admissible fit to choose. Raise "
            f"{option('train')} or {option('budget')}."
        )
    if split.folds > 1 and findings.job.folds.final == split.train:
        yield (
            f"The saved model is fitted to the first {split.train} records only, fewer than the "
            f"folds behind its scores. Add {option('refit', True)} to use them all."
        )


def _outside_range(findings: Findings) -> Iterator[str]:
    low, high = findings.model.hs_range_
    later = findings.job.campaign.hs[findings.job.folds.final :]
    if outside := int(np.sum((later < low) | (later > high))):
        (low_text, lowest), (high_text, highest) = (
            apart(*pair, digits=2) for pair in ((low, later.min()), (high, later.max()))
        )
        remedy = f"add {option('refit', True)}"
        if findings.job.protocol.refit:
            remedy = f"leave out {option('holdout')}"
        yield (
            f"{outside} of the {len(later)} later records lie outside the training range of "
            f"{low_text} to {high_text} m (they span {lowest} to {highest} m), where the model "
            f"extrapolates. For a model to use, fit them too: {remedy}."
        )


def _doubtful_estimates(findings: Findings) -> Iterator[str]:
    later = ~np.isnan(findings.estimates.hs)
    for flag, (cause, remedy) in _FLAG_WARNINGS.items():
        flagged = flags.is_set(flag, findings.estimates.bits[later])
        if flagged.mean() > _MANY_DOUBTFUL:
            yield (
                f"{flagged.sum():,} of the {later.sum():,} later estimates {cause}, and "
                f"{either('wese predict', 'Model.estimate')} would flag them. {remedy}"
            )
    limit = rules_of(findings.model).highest
    if beyond := int(np.sum(findings.job.campaign.hs > limit)):
        yield (
            f"{beyond:,} records have seas past the limit of second-order theory, which is "
            f"{limit:.1f} m at this frequency. {findings.model.title} rests on that theory, and "
            "may read them low."
        )
    held = findings.scores.get("holdout", {}).get("coverage")
    if held is not None and held < _POOR_COVERAGE:
        yield (
            f"The 90% interval held only {held:.0%} of the held-out records, which are unlike the "
            f"earlier ones. For a model to use, fit them too: leave out {option('holdout')}."
        )


def _on_an_edge(findings: Findings, folder: Path | None) -> Iterator[str]:
    if edges := edges_of(findings):
        places = ", ".join(edge.place for edge in edges)
        effect = "without scoring these fits again"
        if edges[-1].setting.name == "smoothing":
            effect = "which for more smoothings scores every fit again"
        wider = {e.setting.axis: e.wider for e in edges if not e.setting.is_parameter}
        parameters = {e.setting.name: e.wider for e in edges if e.setting.is_parameter}
        command = extended(folder, parameters, **wider)
        yield (
            f"The winner sits on the edge of the searched grid ({places}), and a better setting "
            f"may lie beyond it. To extend the grid there, {effect}: {command}"
        )
