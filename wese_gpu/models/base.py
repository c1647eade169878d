"""What every method shares: features of each record, a fit to Hs, and a causal smoother.

A method fills in ``Model``'s private steps. They stay out of the public API, so the rest of the
package takes them through functions: those at the end of this file, and those of ``steps``.
"""

import functools
import hashlib
import inspect
import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wese_gpu.core import equations
from wese_gpu.core.campaign import Campaign, as_times, check_varies, with_masks
from wese_gpu.core.radar_settings import RadarSettings
from wese_gpu.echo import doppler, quality
from wese_gpu.echo.records import RecordSet, first_samples
from wese_gpu.errors import NotFiniteError, WeseError
from wese_gpu.models import model_file
from wese_gpu.models.arguments import also_x_and_y, paired, unpacked
from wese_gpu.models.estimates import remarks
from wese_gpu.models.estimates.intervals import Interval
from wese_gpu.models.estimates.series import Rules
from wese_gpu.models.estimates.table import HourTable
from wese_gpu.models.model_file import Content, Shapes
from wese_gpu.models.radar import check_same_radar, radar_to_keep
from wese_gpu.models.registry import is_registered, model_class
from wese_gpu.utils.arrays import Floats, Ints, Mask, Times
from wese_gpu.utils.checks import check_choice, check_positive, check_whole
from wese_gpu.utils.files import to_json, write_json

log = logging.getLogger("wese_gpu")
Features: TypeAlias = Any  # an array with a row for each record, or anything that slices like one


class Echoes(NamedTuple):
    """What the records' spectra show of the echo that a method reads."""

    has_line: Mask | None  # None where too little is known of the radar to look for one
    snr: Floats  # dB over the noise; NaN if not known
    line_depth: Floats  # dB from the Bragg line to the null beside it; NaN if the method reads none


class Model(ABC):
    """A method of estimating Hs, in scikit-learn's manner.

    Every model has these settings, besides its own:
        samples: how many to use from the start of each record; None for all.
        smoother: ``"average"`` or ``"exponential"``.
        smoothing: W, in records; 1 is none.
        max_gap: the hours between records past which smoothing starts afresh.

    After ``fit`` it has ``samples_``; ``hs_range_``, the lowest and highest training Hs; and
    ``radar_``, what the records stated of their radar. One that a search made has ``score_``, and
    with folds ``interval_``, from which ``estimate`` bounds each hour.
    """

    method: ClassVar[str]  # as --method spells it
    title: ClassVar[str]
    reads_spectrum: ClassVar[bool] = False  # so that a record with no Bragg line has no estimate
    _is_calibrated: ClassVar[bool] = True  # its numbers were fitted to a buoy's Hs
    _largest: ClassVar[Mapping[str, float]] = {}  # fitted numbers that may exceed the usual limit
    _unstated: ClassVar[dict[str, Any]] = {}  # settings that its file names only if they differ

    samples: int | None
    smoother: str
    smoothing: int
    max_gap: float
    samples_: int
    hs_range_: tuple[float, float]
    radar_: dict[str, Any] | None = None
    score_: dict[str, Any] | None = None
    interval_: Interval | None = None

    @property
    def ignores_gain(self) -> bool:
        """Whether its estimates stay as they are when the echo is scaled."""
        return self.reads_spectrum and not getattr(self, "amplitude", False)

    @property
    def _start(self) -> int:
        """How many of a record's first samples come before those that it uses."""
        return 0

    @abstractmethod
    def _features(self, records: RecordSet) -> Features:
        """What the method measures, with a row for each record. Hs has no part in it."""

    @abstractmethod
    def _fit(self, features: Features, hs: Floats) -> None:
        """Set the fitted numbers, or raise ``FitError``."""

    @abstractmethod
    def _estimate(self, features: Features) -> Floats:
        """Hs for each row, from that row alone."""

    @abstractmethod
    def _shapes(self) -> Shapes:
        """The fitted numbers' keys in the model's file, and their shapes."""

    def _number(self, key: str) -> Any:
        """A fitted number as the file holds it. ``A`` is ``self.a_``."""
        return getattr(self, f"{key.lower()}_")

    def _set_number(self, key: str, value: Any) -> None:
        """The reverse of ``_number``."""
        setattr(self, f"{key.lower()}_", value)

    def _is_usable(self) -> bool:
        """Whether fitted numbers from a file, all finite, could have come from a fit."""
        return True

    def _echoes(self, records: RecordSet) -> Echoes:
        """From whole records. A method that measures the amplitude reads all of their echo."""
        radar = radar_of(self).as_used().or_else(records.radar)
        unknown = np.full(len(records.iq), np.nan)
        if not doppler.can_show_lines(radar, records.iq.shape[1]):
            return Echoes(None, unknown, unknown.copy())
        spectra = doppler.spectra_of(records, radar)
        return Echoes(spectra.has_line, spectra.total_snr(), unknown)

    def _highest_sea(self) -> float:
        """The Hs past which the method's theory fails."""
        return math.inf

    def _margin(self) -> float:
        """The metres outside the training range in which that theory vouches for an estimate."""
        return 0.0

    @classmethod
    def _candidates(cls, campaign: Campaign) -> list[Self]:
        """The unfitted models that a search chooses among."""
        return [cls()]

    @also_x_and_y
    def fit(self, iq: Campaign | ArrayLike, hs: ArrayLike | None = None) -> Self:
        """Fit to a ``Campaign``, or to voltages and heights, also named ``X`` and ``y``."""
        self._check_settings()
        training = paired(iq, hs)
        check_varies(training.hs)
        length = training.iq.shape[1]
        records = first_samples(training.iq, self._start + self.samples if self.samples else length)
        self._forget_origin()
        stated = RadarSettings.of(training)
        check_same_radar(radar_of(self), stated, training.source or "The campaign")
        self.radar_ = radar_to_keep(stated, stated, training.iq).as_dict() or None
        return self._fit_features(self._features(records), training.hs, length)

    def _forget_origin(self) -> None:
        """Before a new fit, drop what was known of the last one's records."""
        self.radar_ = self.score_ = self.interval_ = None

    def _fit_features(self, features: Features, hs: Floats, length: int) -> Self:
        self._fit(features, hs)
        self.samples_ = self.samples or length - self._start
        self.hs_range_ = (float(hs.min()), float(hs.max()))
        return self

    @also_x_and_y
    def predict_raw(self, iq: Campaign | ArrayLike) -> Floats:
        """Hs in metres for each record on its own, before smoothing. A bad one draws a warning."""
        self._check_fitted()
        return self._unscreened(*unpacked(radar_of(self), iq, None))

    @also_x_and_y
    def predict(self, iq: Campaign | ArrayLike, time: ArrayLike | None = None) -> Floats:
        """Smoothed Hs in metres for records in chronological order; ``time`` marks their gaps.

        Every record takes part, and a bad one draws a warning. ``estimate`` leaves those out.
        """
        self._check_fitted()
        records, times = unpacked(radar_of(self), iq, time)
        return self.smooth(self._unscreened(records, times), times)

    def _unscreened(self, records: RecordSet, time: Times | None) -> Floats:
        table = rows_of(self, records, time, np.arange(1, len(records.iq) + 1))
        measures = quality.Measures(table.level, table.fault, table.digest)
        table.fault = quality.judge(measures, table.time)
        if (table.fault != "").any():
            log.warning(
                f"Bad records, whose estimates mean nothing: {remarks.name_bad_records(table)}. "
                "Model.estimate leaves them out, and flags them."
            )
        return records.cached(_raw_estimates, self)

    def estimate(self, records: Any, time: ArrayLike | None = None) -> pd.DataFrame:
        """The table of ``wese predict``: Hs with its 90% interval and its flags, a row a record.

        Args:
            records: (records, samples) voltages in chronological order, a ``Campaign``, or the
                result of ``read_radar``.
            time: the UTC times of an array's records.
        """
        self._check_fitted()
        checked, times = unpacked(radar_of(self), records, time)
        numbers = records.numbers if hasattr(records, "stated") else None
        numbers = np.arange(1, len(checked.iq) + 1) if numbers is None else numbers
        table = rows_of(self, checked, times, numbers)
        table.settle(rules_of(self), label(self), 0)
        remarks.remark_on(table, rules_of(self), "Give earlier records too.")
        return table.as_frame()

    def smooth(self, raw: Floats, time: ArrayLike | None = None) -> Floats:
        """Apply the model's smoother to the result of ``predict_raw``."""
        raw = np.ma.filled(with_masks(raw).astype(float), np.nan)
        fresh = equations.restarts(as_times(time, len(raw)), len(raw), self.max_gap)
        return equations.smooth(raw, self.smoother, self.smoothing, fresh)

    @also_x_and_y
    def score(self, iq: Campaign | ArrayLike, hs: ArrayLike | None = None) -> float:
        """R squared of ``predict``, which scikit-learn takes where it is given no ``scoring``."""
        data = paired(iq, hs)
        variance = float(data.hs.var())
        error = equations.rmse(self.predict(data), data.hs)
        return 1 - error**2 / variance if variance else math.nan

    def save(self, path: str | Path) -> None:
        """Write the fitted model as JSON. A subclass of your own is refused."""
        self._check_fitted()
        self._check_storable()
        interval = self.interval_._asdict() if self.interval_ else None
        origin = {"radar": self.radar_, "score": self.score_, "interval": interval}
        content = self._content() | {key: value for key, value in origin.items() if value}
        write_json(Path(path), content, model_file.oldest_format(content))

    @classmethod
    def load(cls, path: str | Path) -> "Model":
        """Read any method's ``model.json``, given as the file or as its run folder."""
        with model_file.opened(Path(path)) as content:
            model = restored(content)
            model.radar_ = model_file.checked_radar(content)
            model.score_ = model_file.checked_score(content)
            model.interval_ = model_file.checked_interval(content)
        return model

    def _content(self) -> Content:
        """The settings and fitted numbers. Their order is part of the label, which tables hold."""
        method = {} if self.method == "wese" else {"method": self.method}
        fitted = {key: self._number(key) for key in self._shapes() | {"hs_range": (2,)}}
        return {**method, **stated_settings(self), "samples": self.samples_, **fitted}

    @classmethod
    def _restored(cls, content: Content) -> Self:
        """The reverse of ``_content``. Raises ``ValueError`` or ``KeyError`` with the cause."""
        content = cls._unstated | content
        model = cls(**{name: content[name] for name in parameter_names(cls)})
        model._check_settings()
        model.samples_ = int(content["samples"])
        shapes = model._shapes() | {"hs_range": (2,)}
        for key, value in model_file.checked_numbers(content, shapes, cls._largest).items():
            model._set_number(key, value)
        low, high = map(float, model.hs_range_)
        model.hs_range_ = (low, high)
        if not (0 <= low <= high and model._is_usable()):
            raise ValueError("no fit gives its numbers, and its estimates could be NaN or overflow")
        return model

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The settings, by name."""
        return {name: getattr(self, name) for name in parameter_names(type(self))}

    def set_params(self, **params: Any) -> Self:
        """Change settings by name."""
        if unknown := set(params) - set(self.get_params()):
            raise WeseError(f"{type(self).__name__} has no setting {', '.join(sorted(unknown))}.")
        for name, value in params.items():
            setattr(self, name, value)
        return self

    def __sklearn_clone__(self) -> Self:
        return type(self)(**self.get_params())

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "hs_range_")

    def __sklearn_tags__(self) -> Any:
        """Only scikit-learn calls this, so only then is it imported."""
        from sklearn.utils import RegressorTags, Tags, TargetTags

        return Tags("regressor", TargetTags(required=True), regressor_tags=RegressorTags())

    def _check_settings(self) -> None:
        check_choice("smoother", self.smoother, equations.SMOOTHERS)
        check_whole("smoothing", self.smoothing)
        if self.samples is not None:
            check_whole("samples", self.samples)
        check_positive("--max-gap", self.max_gap)

    def _check_storable(self) -> None:
        """A file names its method, and is loaded as that method's own class."""
        if not is_registered(type(self)):
            raise WeseError(
                f"{type(self).__name__} is a class of your own, and a model's file cannot hold its "
                "code: it would load as one of ours, and could give other numbers. Keep the code "
                "that fits it, or save a model of a class that wese_gpu has."
            )

    def _check_fitted(self) -> None:
        if not is_fitted(self):
            from wese_gpu.models.not_fitted import NotFittedError

            raise NotFittedError("This model is not fitted. Call fit, or WESE.load.")


@dataclass(eq=False, kw_only=True)
class KeywordModel(Model):
    """A model that takes the shared settings as keywords, after its own."""

    samples: int | None = None
    smoother: str = "average"
    smoothing: int = 1
    max_gap: float = equations.MAX_GAP_HOURS


@functools.cache
def parameter_names(kind: type[Model]) -> tuple[str, ...]:
    """A class's settings, in the order that it takes them."""
    return tuple(inspect.signature(kind).parameters)


def stated_settings(model: Model) -> dict[str, Any]:
    """Its settings, but for those that go without saying."""
    unstated = model._unstated.items()
    return dict(item for item in model.get_params().items() if item not in unstated)


def is_fitted(model: Model) -> bool:
    """Whether it can estimate."""
    return model.__sklearn_is_fitted__()


def _raw_estimates(records: RecordSet, model: Model) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        raw = model._estimate(model._features(records.first(model._start + model.samples_)))
    if not np.isfinite(raw).all():
        raise WeseError(
            "The model's estimates overflow on these records. Check that they are in the unit that "
            "it was fitted to."
        )
    return raw


def _raw_unless_bad(model: Model, records: RecordSet, is_bad: Mask) -> Floats:
    """A user's function may have no value for a bad record, which must cost only its own row."""
    try:
        return records.cached(_raw_estimates, model)
    except NotFiniteError:
        raw = np.full(len(is_bad), np.nan)
        if not is_bad.all():
            raw[~is_bad] = _raw_estimates(RecordSet(records.iq[~is_bad]), model)
        return raw


def rows_of(
    model: Model, records: RecordSet, time: Times | None, numbers: Ints, is_real: bool = False
) -> HourTable:
    """What each record gives on its own. ``is_real`` says that one channel is no fault."""
    has_line, snr, line_depth = model._echoes(records)
    channels = 1 if is_real else channels_of(model)
    measures = quality.measure(records.iq, has_line, channels)
    raw = _raw_unless_bad(model, records, measures.fault != "")
    if model.reads_spectrum and has_line is not None:
        raw = np.where(has_line, raw, np.nan)  # the training mean is no measurement
    return HourTable.unsettled(label(model), numbers, time, measures, raw, snr, line_depth)


def rules_of(model: Model) -> Rules:
    """How its raw estimates are smoothed, bounded and flagged."""
    return Rules(
        smoothing=(model.smoother, model.smoothing),
        max_gap=model.max_gap,
        hs_range=model.hs_range_,
        interval=model.interval_,
        highest=model._highest_sea(),
        margin=model._margin(),
        is_calibrated=model._is_calibrated,
    )


def radar_of(model: Model) -> RadarSettings:
    """All that it knows of its radar: from its training records, or else from its own settings."""
    return RadarSettings.from_dict(model.radar_).or_else(RadarSettings.of(model))


def channels_of(model: Model) -> int:
    """1 if its training records were a real signal, and otherwise 2."""
    return radar_of(model).channels or 2


def content_of(model: Model) -> Content:
    """The settings and fitted numbers, as the model's file holds them."""
    return model._content()


def restored(content: Content) -> Model:
    """The reverse of ``content_of``."""
    return cast(Model, model_class(model_file.kind_of(content))._restored(content))


def label(model: Model) -> str:
    """A short name that only this model has, for the tables that it writes."""
    digest = hashlib.sha256(to_json(content_of(model)).encode()).hexdigest()
    return f"{model.method}-{digest[:10]}"
