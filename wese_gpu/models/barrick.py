"""Barrick's estimator: Hs = c sqrt(weighted second-order power / first-order power) / k0."""

from dataclasses import dataclass

import numpy as np

from wese_gpu.models.base import FitError, RecordSet
from wese_gpu.models.spectral import SpectralModel
from wese_gpu.physics import bragg
from wese_gpu.physics.spectra import FIRST_ORDER, Spectra
from wese_gpu.utils.arrays import Floats

# The weighting function w(nu) of Barrick (1977), Radio Science 12, Fig. 3, as digitised by
# Alattabi, Cahl and Voulgaris (2019).
_WEIGHTS = {
    0.18: 94, 0.29: 22.7, 0.54: 2.19, 0.66: 1.62, 0.92: 2.36, 1.05: 2.62, 1.19: 2.36,
    1.30: 2.90, 1.41: 5.20, 1.48: 2.51, 1.52: 1.92, 1.57: 3.50, 1.62: 12.4, 1.67: 107,
    1.71: 10.3, 1.82: 5.36, 1.97: 6.74, 2.22: 11.9, 2.39: 17.9,
}  # fmt: skip
_SECOND_ORDER = (0.35, 1.7)


def spectral_ratios(spectra: Spectra, radar_frequency: float) -> Floats:
    """Hs / c for each record; NaN if it shows no Bragg line."""
    nu = np.abs(spectra.nu)
    first = np.abs(nu - 1) <= FIRST_ORDER
    second = ~first & (nu >= _SECOND_ORDER[0]) & (nu <= _SECOND_ORDER[1]) & spectra.at_sea
    weight = np.exp(np.interp(nu, list(_WEIGHTS), np.log(list(_WEIGHTS.values()))))
    above, below = (spectra.echo * second / weight).sum(axis=1), (spectra.echo * first).sum(axis=1)
    ratio = np.maximum(above, 0) / np.where(below > 0, below, np.nan)
    return np.asarray(np.sqrt(ratio) / bragg.wavenumber(radar_frequency))


@dataclass(eq=False)
class Barrick(SpectralModel):
    """Barrick's ratio times a fitted ``c_``. It takes the radar's MHz and seconds."""

    method = "barrick"
    title = "Barrick's spectral ratio"

    def _features(self, records: RecordSet) -> Floats:
        return spectral_ratios(self._spectra(records), self._radar[0])

    def _fit(self, features: Floats, hs: Floats) -> None:
        if not (seen := features > 0).any():
            raise FitError("No spectrum shows a Bragg line with second-order power beside it.")
        self.c_ = float(features[seen] @ hs[seen] / (features[seen] @ features[seen]))
        self.mean_ = float(hs.mean())

    def _estimate(self, features: Floats) -> Floats:
        return np.where(np.isnan(features), self.mean_, self.c_ * features)

    def _shapes(self) -> dict[str, tuple[int, ...]]:
        return {"c": (), "mean": ()}
