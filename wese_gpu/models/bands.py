"""Doppler bands: Hs = a ridge regression on sqrt(each band's power / the Bragg lines' power).

The method is ours, not the paper's. Barrick's ratio weights the sidebands by one curve from theory;
here a site's own records set the weights. A regression holds only near those records, so past them
the estimate hands over to ``corrected_ratio``.
"""

import dataclasses
import logging
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from wese_gpu.core import equations
from wese_gpu.core.campaign import Campaign
from wese_gpu.core.radar_settings import RadarSettings
from wese_gpu.core.split import FEWEST_RECORDS
from wese_gpu.echo import band_levels
from wese_gpu.echo.band_powers import BANDS, BandPowers
from wese_gpu.echo.doppler import read_from_spectra, spectra_of
from wese_gpu.echo.records import RecordSet
from wese_gpu.errors import FitError, WeseError
from wese_gpu.models import corrected_ratio, handover, model_file
from wese_gpu.models.corrected_ratio import CorrectedRatio
from wese_gpu.models.handover import Edges
from wese_gpu.models.model_file import Content, Shapes
from wese_gpu.models.spectral import SpectralModel
from wese_gpu.utils.arrays import Floats
from wese_gpu.utils.checks import check_not_negative

log = logging.getLogger("wese_gpu")

# The terms beside the bands', each with its size in standard deviations: without the amplitude, and
# with it. A larger one is held back less, so that a heavy penalty leaves a simple estimator and not
# a constant. Where the noise is steady, the noise ratio is the amplitude by another name.
OTHER_TERMS = {
    "Noise ratio": (0, 1),
    "Sidebands": (0, 1),
    "Sideband ratio": (10, 3),
    "Bragg lines": (0, 10),
}
PENALTIES = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0)
_TERMS = len(BANDS) + len(OTHER_TERMS)
_EXPECTED_LEVELS = "foretelling"  # their key in the model's file


def _terms(powers: BandPowers) -> Floats:
    """(records, terms): the bands', and then ``OTHER_TERMS``."""
    lines, sidebands = powers.first_order, powers.sidebands.sum(axis=1)
    others = {
        "Noise ratio": powers.noise / lines,
        "Sidebands": sidebands,
        "Sideband ratio": sidebands / lines,
        "Bragg lines": lines,
    }
    columns = [powers.bands / lines[:, None], *(others[name] for name in OTHER_TERMS)]
    return np.sqrt(np.column_stack(columns))


def _sizes(amplitude: bool) -> Floats:
    others = [with_it if amplitude else without for without, with_it in OTHER_TERMS.values()]
    return np.append(np.ones(len(BANDS)), others)


@dataclass(eq=False)
class Bands(SpectralModel):
    """The regression is ``mean_`` + ``weights_`` . (terms - ``centres_``) / ``spreads_``.

    Past ``edges_`` it hands over to ``corrected_ratio_``. A band with far more power than the
    others lead one to expect, as from a ship, is first brought down to that.

    Args:
        penalty: the ridge's, per training record.
        amplitude: whether to read the echo's amplitude too. It then holds at one gain and range.
    """

    method = "bands"
    title = "Doppler bands"

    penalty: float = 0.03
    amplitude: bool = field(default=False, kw_only=True)

    def _features(self, records: RecordSet) -> BandPowers:
        return records.cached(_band_powers, RadarSettings.of(self), self.is_format_3_)

    def _fit(self, features: BandPowers, hs: Floats) -> None:
        hs = hs[features.has_line]
        if len(hs) < FEWEST_RECORDS:
            raise FitError(f"Fewer than {FEWEST_RECORDS} spectra show a Bragg line.")
        self.expected_levels_, powers = features.as_training
        self.edges_ = Edges.of(powers, self.amplitude)
        self.corrected_ratio_ = CorrectedRatio.fit(powers, hs)

        terms, sizes = _terms(powers), _sizes(self.amplitude)
        self.mean_, self.centres_, spreads = float(hs.mean()), terms.mean(axis=0), terms.std(axis=0)
        self.spreads_ = np.where(spreads > equations.FLAT * self.centres_, spreads, 1.0)
        design = (terms - self.centres_) / self.spreads_ * sizes
        ridge = self.penalty * len(hs) / max(np.sum(design**2), 1.0)
        self.weights_ = sizes * equations.regress(design, hs - self.mean_, ridge)

    def _estimate(self, features: BandPowers) -> Floats:
        leeway = 0.0 if self.is_format_3_ else self.edges_.leeway(features)
        powers = features.without_intruders(self.expected_levels_, leeway)
        standardised = (_terms(powers) - self.centres_) / self.spreads_
        hs = self.mean_ + equations.weighted_sum(standardised, self.weights_)
        if not self.is_format_3_:
            share = self.edges_.handed_over(powers, self.amplitude)
            hs = (1 - share) * hs + share * self.corrected_ratio_.estimate(powers)
        return np.where(features.has_line, hs, self.mean_)

    def _shapes(self) -> Shapes:
        each = dict.fromkeys(("weights", "centres", "spreads"), (_TERMS,))
        return {"mean": (), **each, _EXPECTED_LEVELS: band_levels.table_shape(len(BANDS))}

    def _number(self, key: str) -> Any:
        return self.expected_levels_.as_table() if key == _EXPECTED_LEVELS else super()._number(key)

    def _set_number(self, key: str, value: Any) -> None:
        if key == _EXPECTED_LEVELS:
            self.expected_levels_ = band_levels.ExpectedLevels.from_table(value)
        else:
            super()._set_number(key, value)

    def _is_usable(self) -> bool:
        return bool(self.spreads_.min() > 1e-150) and self.expected_levels_.is_usable()

    def _content(self) -> Content:
        content = super()._content()
        if self.is_format_3_:
            del content["amplitude"]
            return content
        return content | self.edges_._asdict() | self.corrected_ratio_._asdict()

    @classmethod
    def _restored(cls, content: Content) -> Self:
        model = super()._restored({"amplitude": True, **content})
        if model.is_format_3_:  # it always read the amplitude, and never handed over
            log.warning(
                "This bands model is from an earlier release. It keeps its estimates, but reads a "
                "storm far too low, and follows any change of gain. Retrain it: run its wese "
                "search again, and continue a table with wese predict --switch-model."
            )
            return model
        model.edges_ = Edges(**model_file.checked_numbers(content, handover.SHAPES, {}))
        numbers = model_file.checked_numbers(content, corrected_ratio.SHAPES, {})
        model.corrected_ratio_ = CorrectedRatio(**numbers)
        if min(model.edges_) <= 0 or model.corrected_ratio_.c < 0:
            raise ValueError("no fit gives its numbers, and its estimates could be NaN")
        return model

    @classmethod
    def _candidates(cls, campaign: Campaign) -> list[Self]:
        (model,) = super()._candidates(campaign)
        return [
            dataclasses.replace(model, penalty=penalty, amplitude=amplitude)
            for amplitude in (False, True)
            for penalty in PENALTIES
        ]

    def _check_settings(self) -> None:
        check_not_negative("penalty", self.penalty)
        if self.amplitude not in (False, True):
            raise WeseError(f"amplitude must be True or False, not {self.amplitude!r}.")
        super()._check_settings()


def _band_powers(records: RecordSet, radar: RadarSettings, percentile_floor: bool) -> BandPowers:
    spectra = spectra_of(records, radar, percentile_floor)
    return BandPowers.from_table(read_from_spectra(records, spectra, BandPowers.table_of))
