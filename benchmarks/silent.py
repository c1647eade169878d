"""How many disturbed hours go out wrong and unflagged. ``holdout`` prints it.

An hour is silently wrong if it has no flag, and is off by more than its interval's whole width.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import scenes
from benchmarks.common import print_table
from wese_gpu import Campaign, Model, Protocol, WeseError, search
from wese_gpu.models.estimates import flags
from wese_gpu.simulation import Echo
from wese_gpu.utils.arrays import Array, Floats

METHODS = ("barrick", "bands", "wese")
TRAINING_SEAS = {"calm": (0.5, 1.6), "varied": (0.5, 3.5)}  # metres
TRAINING, LATER = 335, 240
DISTURBED, SCORED = slice(60, 180), slice(60, 196)  # of the later hours; smoothing carries it on
BEFORE_RISE, RISES = 48, 3
RISE = np.concatenate([np.ones(BEFORE_RISE), np.linspace(1, 5, 13)[1:]])
ORDINARY = "Ordinary hours: flagged by these tests"
NO_SKILL = "Models with no skill, whose every hour is flagged"
_TESTS = "|".join((flags.LAGGING, flags.INTERFERENCE, flags.DOUBTFUL_AMPLITUDE))
_ONE_FIT = {"representations": "envelope", "statistics": "std", "windows": 16, "samples": 4096}


def drawn(seed: int, lowest: float, highest: float) -> Floats:
    """A value for each disturbed hour, which changes every six."""
    values = np.random.default_rng([seed, 6]).uniform(lowest, highest, LATER // 6)
    return np.repeat(values, 6)[DISTURBED]


DISTURBANCES: dict[str, Callable[[Array, int], Array]] = {
    "A steady tone": lambda iq, seed: scenes.with_tones(iq, drawn(seed, -1.8, 1.8)),
    "A tone as strong as the echo": lambda iq, seed: scenes.with_tones(
        iq, drawn(seed, -1.8, 1.8), decibels=0
    ),
    "A band of interference": lambda iq, seed: scenes.with_clutter(
        iq, seed, width=drawn(seed, 0.03, 0.15), nu=drawn(seed + 1, -1.8, 1.8)
    ),
    "Clutter around zero Doppler": lambda iq, seed: scenes.with_clutter(
        iq, seed, width=drawn(seed, 0.1, 0.5)
    ),
    "6 dB more gain": lambda iq, _: 2 * iq,
    "3 dB less gain": lambda iq, _: iq / np.sqrt(2),
    "Noise 6 dB under the echo": lambda iq, seed: scenes.with_noise(iq, seed, decibels=6),
}


def site(seed: int, echo: Echo, seas: tuple[float, float]) -> Campaign:
    """The training hours, later ones of the same range, and then some rises."""
    parts = scenes.sea_between(seed, seas, TRAINING), scenes.sea_between(seed + 1000, seas, LATER)
    return scenes.site(seed, echo, np.concatenate([*parts, np.tile(RISE, RISES)]))


def trained(campaign: Campaign, method: str, smoothing: int | None = None) -> Model:
    """By the robust protocol, which chooses W unless it is given."""
    axes: dict[str, Any] = {} if method == "wese" else dict(_ONE_FIT)
    if smoothing:
        axes["smoothing"] = smoothing
    first = Campaign(campaign.iq[:TRAINING], campaign.hs[:TRAINING], **campaign.stated())
    grid = Protocol("robust").grid(first.iq.shape[1], **axes)
    return search(first, grid=grid, protocol="robust", method=method, compare=False).model


def silently_wrong(table: pd.DataFrame, hs: Floats) -> Array:
    """Which of the rows are."""
    is_wrong = (table.hs - hs).abs() > table.hs_high - table.hs_low
    return np.asarray(is_wrong & (table.flag == ""))


def on_rises(model: Model, campaign: Campaign) -> float:
    """The share of the rising hours that are silently wrong."""
    rises = campaign.iq[TRAINING + LATER :].reshape(RISES, len(RISE), -1)
    found = [silently_wrong(model.estimate(iq), RISE)[BEFORE_RISE:] for iq in rises]
    return float(np.mean(found))


def shares(model: Model, slow: Model, campaign: Campaign, seed: int) -> dict[str, float]:
    """One model's figures. ``slow`` is its twin with a W of 16."""
    later = slice(TRAINING, TRAINING + LATER)
    iq, hs = campaign.iq[later], campaign.hs[later]
    found = {
        "A sea that rises from 1 to 5 m in 12 hours": on_rises(model, campaign),
        "The same, with a W of 16": on_rises(slow, campaign),
    }
    for name, disturb in DISTURBANCES.items():
        changed = iq.copy()
        changed[DISTURBED] = disturb(iq[DISTURBED], seed)
        found[name] = silently_wrong(model.estimate(changed), hs)[SCORED].mean()
    found[ORDINARY] = model.estimate(iq).flag.str.contains(_TESTS).mean()
    return found | {NO_SKILL: model.lacks_skill_}


def cases(seeds: Sequence[int], echoes: Sequence[Echo]) -> Iterator[dict[str, Any]]:
    """Each method's figures on each campaign."""
    for seed, echo, (name, seas) in product(seeds, echoes, TRAINING_SEAS.items()):
        campaign = site(seed, echo, seas)
        for method in METHODS:
            try:
                models = trained(campaign, method), trained(campaign, method, smoothing=16)
            except WeseError:  # every fit of WESE is rejected
                continue
            found = shares(*models, campaign, seed)
            print(seed, echo, name, method, np.round([*found.values()], 2), file=sys.stderr)
            yield {"echo": echo, "seas": name, "method": method, **found}


def print_tables(seeds: Sequence[int], echoes: Sequence[Echo]) -> None:
    """One for each echo. A cell has the seeds' mean after calm training, and after varied."""
    means = pd.DataFrame(cases(seeds, echoes)).groupby(["echo", "method", "seas"]).mean()

    def cell(figure: str, echo: Echo, method: str) -> str:
        return ", ".join(f"{means[figure][echo, method, seas]:.1%}" for seas in TRAINING_SEAS)

    for echo in echoes:
        print_table(
            [f"`--echo {echo}`", *(f"`{method}`" for method in METHODS)],
            ([name, *(cell(name, echo, method) for method in METHODS)] for name in means),
        )


def amplitude_models_saved(seeds: Sequence[int]) -> int:
    """By ``--protocol auto`` at saturating sites. Half are calm, and half have ships."""
    count = 0
    for seed in seeds:
        hs = scenes.calm_then_storm(seed)[:TRAINING] if seed // 4 % 2 else None
        campaign = scenes.site(seed, "barrick", hs, TRAINING)
        if seed // 2 % 2:
            campaign.iq = scenes.with_ships(campaign.iq, seed)
        result = search(campaign, protocol="auto")
        print(seed, result.summary["site"], result.model, file=sys.stderr)
        count += not result.model.ignores_gain
    return count
