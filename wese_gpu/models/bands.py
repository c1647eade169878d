"""This module has the Doppler bands method, a ridge regression on the spectrum's sidebands.

The method is ours, not the paper's. Barrick's ratio weights the sidebands by one curve from theory,
whereas here a site's own records set the weights. A regression holds only near its training
records, so beyond them the estimate blends into that of ``corrected_ratio``.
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

# The regression's other terms, each with its scale in standard deviations: first for a model that
# ignores the amplitude, then for one that reads it. The ridge shrinks a larger term less, so a
# heavy penalty leaves a simple estimator and not a constant. The noise ratio counts as an amplitude
# term, since under steady noise it measures the amplitude.
OTHER_TERMS = {
    "Noise ratio": (0, 1),
    "Sidebands": (0, 1),
    "Sideband ratio": (10, 3),
    "Bragg lines": (0, 10),
}
PENALTIES = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0)
_TERMS = len(BANDS) + len(OTHER_TERMS)
_EXPECTED_LEVELS = "foretelling"  # the key of the expected band levels in the model's file


def _terms(powers: BandPowers) -> Floats:
    """Return the (records, terms) regression terms: one for each band, then ``OTHER_TERMS``."""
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
    """Return each regression term's scale, for a model with or without the amplitude."""
    others = [with_it if amplitude else without for without, with_it in OTHER_TERMS.values()]
    return np.append(np.ones(len(BANDS)), others)


@dataclass(eq=False)
class Bands(SpectralModel):
    """Bands estimates Hs by a ridge regression on the power in bands of the Doppler spectrum.

    Each term is the square root of a band's power over the Bragg lines' power. By default the
    estimate therefore ignores the radar's gain. A band with far more power than the other bands
    suggest, as from a ship, is first reduced to its expected level. In seas or noise beyond the
    training records, the estimate blends into a corrected form of Barrick's ratio.

    A record with no Bragg line takes no part in the fit. :meth:`~Model.predict` gives such a record
    the training mean and warns, and :meth:`~Model.estimate` gives it no Hs.

    Args:
        radar_frequency: the radar's frequency in MHz. It must be given before fitting.
        sample_interval: the time between samples in seconds. It must be given before fitting.
        penalty: the ridge penalty, per training record.
        amplitude: whether to read the echo's amplitude too. The model then holds only at one gain
            and one range.
        run_length: the samples in each run, if a record is several runs joined.
        samples, smoother, smoothing, max_gap: as for every :class:`Model`.

    Attributes:
        mean_: the mean training Hs, in metres.
        centres_: (terms,) each term's mean in training.
        spreads_: (terms,) each term's standard deviation in training.
        weights_: (terms,) in metres. The regression is
            ``mean_ + weights_ @ ((terms - centres_) / spreads_)``.

    Examples:
        >>> import wese_gpu as wese
        >>> sea = wese.simulate(60, 1024, echo="barrick")
        >>> model = wese.Bands(sea.radar_frequency, sea.sample_interval).fit(sea)
        >>> model.predict(sea).shape
        (60,)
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
        # Models of format 3 always read the amplitude, and never blend into the corrected ratio.
        if model.is_format_3_:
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
