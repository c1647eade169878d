"""``--protocol auto`` on later hours that are unlike its training ones. ``holdout`` prints it."""

import sys
from collections.abc import Sequence

import numpy as np
import pandas as pd

from benchmarks import scenes
from wese_gpu import Campaign, Model, search
from wese_gpu.simulation import Echo
from wese_gpu.utils.arrays import Array, Floats

TRAINING, LATER = 335, 400
ORDINARY = "RMSE on ordinary later hours (m)"
STORM = "Estimate over truth, in seas over 1.5 times the highest in training"


def trained(campaign: Campaign, iq: Array) -> Model:
    """What ``auto`` saves from the first hours of these records."""
    first = Campaign(iq[:TRAINING], campaign.hs[:TRAINING], **campaign.stated())
    return search(first, protocol="auto").model


def later(model: Model, iq: Array, hs: Floats) -> pd.DataFrame:
    """The sound later hours' rows, with the truth, the error and whether the interval held."""
    table = model.estimate(iq[TRAINING:]).assign(truth=hs[TRAINING:]).dropna(subset="hs")
    held = table.truth.between(table.hs_low, table.hs_high)
    return table.assign(error=table.hs - table.truth, held=held)


def rmse(table: pd.DataFrame) -> float:
    """Of ``later``'s rows."""
    return float(np.sqrt((table.error**2).mean()))


def figures(seed: int, echo: Echo) -> dict[str, float]:
    """One campaign's."""
    site = scenes.site(seed, echo, records=TRAINING + LATER)
    model = trained(site, site.iq)
    usual = later(model, site.iq, site.hs)
    noisy, louder = (
        rmse(later(model, iq, site.hs)) / rmse(usual)
        for iq in (scenes.with_noise(site.iq, seed), 2 * site.iq)
    )
    ships = scenes.with_ships(site.iq, seed)
    stormy = scenes.site(seed, echo, scenes.calm_then_storm(seed, TRAINING))
    storm = later(trained(stormy, stormy.iq), stormy.iq, stormy.hs)
    storm = storm[storm.truth > 1.5 * stormy.hs[:TRAINING].max()]
    found = {
        ORDINARY: rmse(usual),
        "RMSE with ships, in training too (m)": rmse(later(trained(site, ships), ships, site.hs)),
        "RMSE with noise 15 dB under the echo, over the ordinary one": noisy,
        "RMSE with 6 dB more gain, over the ordinary one": louder,
        STORM: storm.hs.sum() / storm.truth.sum(),
        "Share of ordinary hours inside the interval": usual.held.mean(),
        "Half-width of the interval, over the RMSE": (usual.hs_high - usual.hs_low).mean()
        / 2
        / rmse(usual),
        "Share of storm hours inside the interval": storm.held.mean(),
    }
    print(echo, seed, model.method, np.round([*found.values()], 3), file=sys.stderr, flush=True)
    return found


def rows(seeds: Sequence[int], echoes: Sequence[Echo]) -> list[list[str]]:
    """For each figure and echo: the campaigns' mean, and their range."""
    tables = [pd.DataFrame([figures(seed, echo) for seed in seeds]) for echo in echoes]
    return [
        [
            name,
            *(f"{t[name].mean():.3f} ({t[name].min():.2f} to {t[name].max():.2f})" for t in tables),
        ]
        for name in tables[0]
    ]
