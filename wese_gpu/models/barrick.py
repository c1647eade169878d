"""Barrick's estimator: Hs = c sqrt(weighted second-order power / first-order power) / k0."""

from dataclasses import dataclass

import numpy as np

from wese_gpu.data.records import RecordSet
from wese_gpu.errors import FitError
from wese_gpu.models.model_file import Shapes
from wese_gpu.models.spectral import SpectralModel, sampling_of, spectra_for
from wese_gpu.physics import bragg
from wese_gpu.physics.spectra import LEAST_ECHO, Spectra
from wese_gpu.utils.arrays import Floats


def spectral_ratios(spectra: Spectra, radar_frequency: float) -> Floats:
    """Hs / c for each record; NaN if it shows no Bragg line."""
    above = (spectra.echo * spectra.in_sidebands / bragg.weighting(spectra.nu)).sum(axis=1)
    below = (spectra.echo * spectra.in_lines).sum(axis=1)
    ratio = np.maximum(above, LEAST_ECHO * spectra.noise) / np.where(below > 0, below, np.nan)
    return np.asarray(np.sqrt(ratio) / bragg.wavenumber(radar_frequency))


@dataclass(eq=False)
class Barrick(SpectralModel):
    """Barrick's ratio times a fitted ``c_``. It takes the radar's MHz and seconds."""

    method = "barrick"
    title = "Barrick's spectral ratio"

    def _features(self, records: RecordSet) -> Floats:
        return spectral_ratios(spectra_for(self, records), sampling_of(self).radar_frequency)

    def _fit(self, features: Floats, hs: Floats) -> None:
        seen = features > 0
        if not seen.any():
            raise FitError("No spectrum shows a Bragg line with second-order power beside it.")
        self.c_ = float(features[seen] @ hs[seen] / (features[seen] @ features[seen]))
        self.mean_ = float(hs.mean())

    def _estimate(self, features: Floats) -> Floats:
        return np.where(np.isnan(features), self.mean_, self.c_ * features)

    def _shapes(self) -> Shapes:
        return {"c": (), "mean": ()}
