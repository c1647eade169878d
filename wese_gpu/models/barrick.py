"""This module has Barrick's estimator, which takes Hs from a ratio of powers in the spectrum."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wese_gpu.core.radar_settings import RadarSettings
from wese_gpu.echo import bragg
from wese_gpu.echo.doppler import check_radar, read_from_spectra, spectra_of
from wese_gpu.echo.records import RecordSet
from wese_gpu.echo.spectra import Spectra
from wese_gpu.errors import FitError
from wese_gpu.models.model_file import Shapes
from wese_gpu.models.spectral import SpectralModel
from wese_gpu.utils.arrays import Floats

USUAL_CONSTANT = 4.47  # c, as fitted to 16 measured spectra at 12 MHz; see docs/maps.md


def spectral_ratios(spectra: Spectra, radar_frequency: float) -> Floats:
    """Return Barrick's Hs / c for each record, or NaN for a record with no Bragg line."""
    return spectra.barrick_ratio() / bragg.wavenumber(radar_frequency)


def _ratios(records: RecordSet, radar: RadarSettings, percentile_floor: bool) -> Floats:
    spectra, (frequency, _) = spectra_of(records, radar, percentile_floor), check_radar(radar)
    return read_from_spectra(records, spectra, lambda some: spectral_ratios(some, frequency))


@dataclass(eq=False)
class Barrick(SpectralModel):
    """Barrick estimates Hs from the ratio of second-order to first-order Doppler power.

    The formula is Hs = c sqrt(weighted second-order power / first-order power) / k0, where k0 is
    the radar's wavenumber. Only the constant c is fitted, and the estimate ignores the radar's
    gain.

    A record with no Bragg line takes no part in the fit. :meth:`~Model.predict` gives such a record
    the training mean and warns, and :meth:`~Model.estimate` gives it no Hs.

    Args:
        radar_frequency: the radar's frequency in MHz. It must be given before fitting.
        sample_interval: the time between samples in seconds. It must be given before fitting.
        run_length: the samples in each run, if a record is several runs joined.
        samples, smoother, smoothing, max_gap: as for every :class:`Model`.

    Attributes:
        c_: the fitted constant, which has no unit.
        mean_: the mean training Hs, in metres.

    Examples:
        >>> import wese_gpu as wese
        >>> sea = wese.simulate(60, 1024, echo="barrick")
        >>> model = wese.Barrick(sea.radar_frequency, sea.sample_interval).fit(sea)
        >>> model.predict(sea).shape
        (60,)
    """

    method = "barrick"
    title = "Barrick's spectral ratio"

    def _features(self, records: RecordSet) -> Floats:
        return records.cached(_ratios, RadarSettings.of(self), self.is_format_3_)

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


class UncalibratedBarrick(Barrick):
    """This model uses Barrick's ratio with the usual constant, for a site that has no buoy."""

    _is_calibrated = False

    @classmethod
    def for_records(cls, radar: RadarSettings, samples: int) -> Self:
        """Return a model that is ready to estimate from records of ``samples`` samples."""
        model = cls(*check_radar(radar), run_length=radar.run_length)
        model.radar_ = radar.as_dict()
        model.c_, model.mean_ = USUAL_CONSTANT, 0.0
        model.samples_, model.hs_range_ = samples, (0.0, model._highest_sea())
        return model
