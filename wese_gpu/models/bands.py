"""Doppler bands: Hs = a ridge regression on sqrt(each band's power / the Bragg lines' power).

The method is ours, not the paper's. Barrick's ratio weights the sidebands by one curve from theory;
here a site's own records set the weights.
"""

import dataclasses
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Self

import numpy as np

from wese_gpu import equations
from wese_gpu.data.campaign import Campaign
from wese_gpu.data.split import FEWEST_RECORDS
from wese_gpu.models.base import FitError, RecordSet
from wese_gpu.models.spectral import SpectralModel, spectra_of
from wese_gpu.physics import interference
from wese_gpu.physics.spectra import Spectra
from wese_gpu.utils.arrays import Floats

STRONGER_LINE, WEAKER_LINE = (0.87, 1.13), (-1.13, -0.87)
BANDS = (
    *pairwise((-1.7, -1.45, -1.13, -0.87, -0.6, -0.35)),
    *pairwise((0.35, 0.5, 0.62, 0.74, 0.87)),
    *pairwise((1.13, 1.25, 1.37, 1.5, 1.7)),
)
# The terms beside the bands', each with its size in standard deviations. A larger one is held back
# less, so that a heavy penalty leaves the two simple estimators, and not a constant.
OTHER_TERMS = {"Noise ratio": 1, "Sidebands": 1, "Sideband ratio": 3, "Bragg lines": 10}
PENALTIES = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0)
_WIDTHS = np.diff(BANDS).ravel()
_SIDEBANDS = np.array([band != WEAKER_LINE for band in BANDS])
_ACROSS = 2 * np.sign(BANDS) - np.fliplr(BANDS)  # each band's image in its Bragg line
_LAYOUT = interference.Layout(
    np.array([[min(b, d) - max(a, c) > 1e-9 for c, d in BANDS] for a, b in _ACROSS]),
    np.array([[a == d or b == c for c, d in BANDS] for a, b in BANDS])
    & np.outer(_SIDEBANDS, _SIDEBANDS),
)
_SIZES = np.array([*np.ones(len(BANDS)), *OTHER_TERMS.values()])


def band_powers(spectra: Spectra) -> Floats:
    """Each band's power above the noise, the stronger line's, and the noise; NaN with no line."""
    powers = np.maximum([spectra.band(*band) for band in (*BANDS, STRONGER_LINE)], 0)
    return np.where(powers[-1] > 0, [*powers, spectra.noise], np.nan).T


def _levels(powers: Floats) -> Floats:
    """The bands with their noise, then the noise alone: logarithms, relative to the line."""
    bands, line, noise = powers[:, :-2], powers[:, -2:-1], powers[:, -1:]
    return np.log(np.hstack([bands + noise * _WIDTHS, noise]) / line + 1e-6)


def _terms(powers: Floats, foretelling: Floats) -> Floats:
    bands, line, noise = powers[:, :-2], powers[:, -2], powers[:, -1]
    levels = _levels(powers)
    excess = (levels - interference.without(levels, foretelling, _LAYOUT))[:, :-1]
    bands = np.maximum(bands + (bands + np.outer(noise, _WIDTHS)) * np.expm1(-excess), 0)
    sidebands, first = bands[:, _SIDEBANDS].sum(axis=1), line + bands[:, ~_SIDEBANDS][:, 0]
    others = noise / first, sidebands, sidebands / first, first
    return np.sqrt(np.column_stack([bands / first[:, None], *others]))


@lru_cache(8)
def _training_terms(content: bytes) -> tuple[Floats, Floats]:
    """The foretelling and the terms of these powers, which every penalty's fit shares."""
    powers = np.frombuffer(content).reshape(-1, len(BANDS) + 2)
    foretelling = interference.fit(_levels(powers), _LAYOUT)
    return foretelling, _terms(powers, foretelling)


@dataclass(eq=False)
class Bands(SpectralModel):
    """Hs = ``mean_`` + ``weights_`` . (terms - ``centres_``) / ``spreads_``.

    It takes the radar's MHz and seconds, and the ridge ``penalty`` per training record. A band with
    far more power than the others foretell, as from a ship, is given what they foretell.
    """

    method = "bands"
    title = "Doppler bands"

    penalty: float = 0.03

    def _features(self, records: RecordSet) -> Floats:
        return records.cached(_cached_powers, *self._radar)

    def _fit(self, features: Floats, hs: Floats) -> None:
        if (seen := ~np.isnan(features[:, 0])).sum() < FEWEST_RECORDS:
            raise FitError(f"Fewer than {FEWEST_RECORDS} spectra show a Bragg line.")
        foretelling, terms = _training_terms(features[seen].tobytes())
        self.foretelling_, hs = foretelling.copy(), hs[seen]
        self.mean_, self.centres_, spreads = float(hs.mean()), terms.mean(axis=0), terms.std(axis=0)
        self.spreads_ = np.where(spreads > equations.FLAT * self.centres_, spreads, 1.0)
        design = (terms - self.centres_) / self.spreads_ * _SIZES
        ridge = self.penalty * len(hs) / max(np.sum(design**2), 1.0)
        self.weights_ = _SIZES * equations.regress(design, hs - self.mean_, ridge)

    def _estimate(self, features: Floats) -> Floats:
        standardised = (_terms(features, self.foretelling_) - self.centres_) / self.spreads_
        return self.mean_ + equations.weighted_sum(np.nan_to_num(standardised), self.weights_)

    def _shapes(self) -> dict[str, tuple[int, ...]]:
        each = dict.fromkeys(("weights", "centres", "spreads"), _SIZES.shape)
        return {"mean": (), **each, "foretelling": interference.shape(len(BANDS) + 1)}

    def _is_usable(self) -> bool:
        return bool(self.spreads_.min() > 1e-150) and interference.is_usable(self.foretelling_)

    @classmethod
    def _candidates(cls, campaign: Campaign) -> list[Self]:
        (model,) = super()._candidates(campaign)
        return [dataclasses.replace(model, penalty=penalty) for penalty in PENALTIES]

    def _check_settings(self) -> None:
        self._check_penalty("penalty")
        super()._check_settings()


def _cached_powers(records: RecordSet, *radar: float | None) -> Floats:
    return band_powers(records.cached(spectra_of, *radar))
