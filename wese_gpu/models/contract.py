"""This module defines the steps that each method of estimating Hs must implement.

The steps are private methods, to keep them out of the public API. The rest of the package calls
them through the functions at the end of this file, and those in ``rows`` and ``steps``.
"""

import functools
import hashlib
import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np

from wese_gpu.core.axes import FunctionNames
from wese_gpu.core.campaign import Campaign
from wese_gpu.core.radar_settings import RadarSettings
from wese_gpu.core.settings import SETTINGS
from wese_gpu.echo import doppler
from wese_gpu.echo.records import RecordSet
from wese_gpu.echo.usual import UsualEcho
from wese_gpu.errors import WeseError
from wese_gpu.models import model_file
from wese_gpu.models.estimates.intervals import Interval
from wese_gpu.models.model_file import Content, Shapes
from wese_gpu.terms import option
from wese_gpu.utils.arrays import Floats, Mask
from wese_gpu.utils.checks import check_positive
from wese_gpu.utils.files import to_json

Features: TypeAlias = Any  # an array with a row for each record, or anything that slices like one
SMOOTHING = ("smoother", "smoothing", "max_gap")  # the settings that take no part in a fit


class Echoes(NamedTuple):
    """Echoes holds what each record's spectrum shows of the echo that a method reads."""

    has_line: Mask | None  # whether a Bragg line shows; None if the radar's settings are unknown
    snr: Floats  # dB over the noise; NaN if not known
    line_depth: Floats  # dB from the Bragg line to the null beside it; NaN if the method reads none


class Method(ABC):
    """Method has the private steps of a ``Model``, whose docstring explains the attributes."""

    method: ClassVar[str]  # the name that --method takes
    title: ClassVar[str]
    reads_spectrum: ClassVar[bool] = False  # if True, a record with no Bragg line has no estimate
    _is_calibrated: ClassVar[bool] = True  # whether the model was fitted to a buoy's Hs
    # The limit for each fitted number that may exceed the usual limit.
    _largest: ClassVar[Mapping[str, float]] = {}
    # Settings that the model's file names only if they differ from these values.
    _unstated: ClassVar[dict[str, Any]] = {}

    samples: int | None
    smoother: str
    smoothing: int
    max_gap: float
    samples_: int
    hs_range_: tuple[float, float]
    radar_: dict[str, Any] | None = None
    score_: dict[str, Any] | None = None
    interval_: Interval | None = None
    usual_echo_: UsualEcho | None = None
    lacks_skill_ = False
    _fitted_settings: dict[str, Any] | None = None  # the settings at the time of the last fit

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, _in_usual_form(name, value))

    @property
    def ignores_gain(self) -> bool:
        """Return whether the model's estimates stay the same when the radar's gain changes.

        Examples:
            >>> import wese_gpu as wese
            >>> wese.Barrick(13.385, 0.39).ignores_gain, wese.WESE().ignores_gain
            (True, False)
        """
        return self.reads_spectrum and not getattr(self, "amplitude", False)

    @property
    def _start(self) -> int:
        """Return the index of the first sample that the model uses in each record."""
        return 0

    @abstractmethod
    def _features(self, records: RecordSet) -> Features:
        """Return what the method measures in each record, with a row for each. Hs is not used."""

    @abstractmethod
    def _fit(self, features: Features, hs: Floats) -> None:
        """Set the fitted numbers from the training features and Hs, or raise ``FitError``."""

    @abstractmethod
    def _estimate(self, features: Features) -> Floats:
        """Return the raw estimate of Hs for each row of features, from that row alone."""

    @abstractmethod
    def _shapes(self) -> Shapes:
        """Return the key and the shape of each fitted number in the model's file."""

    def _number(self, key: str) -> Any:
        """Return the fitted number with a key of the model's file. The key ``A`` is ``self.a_``."""
        return getattr(self, f"{key.lower()}_")

    def _set_number(self, key: str, value: Any) -> None:
        """Set the fitted number with a key of the model's file. The key ``A`` is ``self.a_``."""
        setattr(self, f"{key.lower()}_", value)

    def _is_usable(self) -> bool:
        """Return whether the finite numbers read from a file could have come from a fit."""
        return True

    def _radar_for(self, records: RecordSet) -> RadarSettings:
        """Return the radar settings with which the model computes these records' spectra."""
        return radar_of(self).as_used().or_else(records.radar)

    def _part_in_spectra(self, records: RecordSet) -> RecordSet:
        """Return the part of each record from which the model computes a spectrum."""
        return records

    def _echoes(self, records: RecordSet) -> Echoes:
        """Return whether each whole record shows a Bragg line, and how strong its echo is.

        This default is for methods that measure the amplitude, and so counts the whole echo's
        power.
        """
        radar, unknown = self._radar_for(records), np.full(len(records.iq), np.nan)
        if not doppler.can_show_lines(radar, records.iq.shape[1]):
            return Echoes(None, unknown, unknown.copy())
        spectra = doppler.spectra_of(records, radar)
        return Echoes(spectra.has_line, spectra.total_snr(), unknown)

    def _highest_sea(self) -> float:
        """Return the Hs in metres above which the method's theory fails."""
        return math.inf

    def _margin(self) -> float:
        """Return how many metres outside the training range theory still supports an estimate."""
        return 0.0

    @classmethod
    def _candidates(cls, campaign: Campaign) -> list[Self]:
        """Return the unfitted models of this method that a search chooses among."""
        return [cls()]

    def _fit_features(self, features: Features, hs: Floats, length: int) -> Self:
        self._fit(features, hs)
        self._note_fit(hs, length)
        return self

    def _fit_and_estimate(self, features: Features, hs: Floats, length: int) -> Floats:
        """Fit to the first rows, one for each Hs, and return the estimate of every row."""
        return self._fit_features(features[: len(hs)], hs, length)._estimate(features)

    def _note_fit(self, hs: Floats, length: int) -> None:
        """Record the samples, the range of Hs and the settings that a fit has just used."""
        self.samples_ = self.samples or length - self._start
        self.hs_range_ = (float(hs.min()), float(hs.max()))
        self._note_fitted_settings()

    def _note_fitted_settings(self) -> None:
        settings = self.get_params().items()
        # A dict of parameters is copied, so that a later change to the dict is noticed.
        self._fitted_settings = {
            name: dict(value) if isinstance(value, Mapping) else value
            for name, value in settings
            if name not in SMOOTHING
        }

    def _changed_since_fit(self) -> list[str]:
        """Return the names of the settings that have changed since the fit, and invalidate it."""
        then = self._fitted_settings or {}
        return [name for name, value in then.items() if getattr(self, name) != value]

    def _content(self) -> Content:
        """Return the settings and fitted numbers for the model's file.

        Do not change their order. The model's label is a hash of this content, and stored tables
        hold the label.
        """
        method = {} if self.method == "wese" else {"method": self.method}
        fitted = {key: self._number(key) for key in self._shapes() | {"hs_range": (2,)}}
        return {**method, **stated_settings(self), "samples": self.samples_, **fitted}

    @classmethod
    def _restored(cls, content: Content) -> Self:
        """Return a model from its file's content, or raise ``ValueError`` or ``KeyError``."""
        content = cls._unstated | content
        settings = {name: content[name] for name in parameter_names(cls)}
        for name in (name for name in settings if name in SETTINGS):
            if settings[name] is True:  # An earlier release accepted True for the number 1.
                settings[name] = SETTINGS[name].kind.type(True)
        model = cls(**settings)
        model._check_settings()
        model.samples_ = int(content["samples"])
        shapes = model._shapes() | {"hs_range": (2,)}
        for key, value in model_file.checked_numbers(content, shapes, cls._largest).items():
            model._set_number(key, value)
        low, high = map(float, model.hs_range_)
        model.hs_range_ = (low, high)
        if not (0 <= low <= high and model._is_usable()):
            raise ValueError("no fit gives its numbers, and its estimates could be NaN or overflow")
        model._note_fitted_settings()
        return model

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the model's settings, as scikit-learn expects.

        Args:
            deep: ignored, and accepted for scikit-learn's sake.

        Returns:
            A dict with each argument of the model's class.

        Examples:
            >>> import wese_gpu as wese
            >>> wese.Line(smoothing=5).get_params()
            {'samples': None, 'smoother': 'average', 'smoothing': 5, 'max_gap': 6.0}
        """
        return {name: getattr(self, name) for name in parameter_names(type(self))}

    def set_params(self, **params: Any) -> Self:
        """Change the model's settings, as scikit-learn expects.

        A fitted model stays fitted if only ``smoother``, ``smoothing`` or ``max_gap`` changes.
        After any other change, it neither estimates nor saves until it is fitted again.

        Args:
            **params: new values for any arguments of the model's class.

        Returns:
            The model itself.

        Raises:
            WeseError: if the model has no setting of a given name.

        Examples:
            >>> import wese_gpu as wese
            >>> wese.WESE().set_params(window=32).window
            32
        """
        if unknown := set(params) - set(self.get_params()):
            raise WeseError(f"{type(self).__name__} has no setting {', '.join(sorted(unknown))}.")
        for name, value in params.items():
            setattr(self, name, value)
        return self

    def __sklearn_clone__(self) -> Self:
        return type(self)(**self.get_params())

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "hs_range_") and not self._changed_since_fit()

    def _check_settings(self) -> None:
        for name in parameter_names(type(self)):
            if name in SETTINGS:
                SETTINGS[name].read(getattr(self, name))
        check_positive(option("max_gap"), self.max_gap)


def _in_usual_form(name: str, value: Any) -> Any:
    """Return a setting's value in its standard form: "Sorted" as "sorted", and 16.0 as 16.

    An invalid value is kept for ``fit`` to refuse, as scikit-learn expects. A function's name and a
    plain integer are kept as written, since a saved model's label is made from that text.
    """
    if name not in SETTINGS or type(value) is int:
        return value
    if isinstance(SETTINGS[name].kind, FunctionNames):
        return value
    try:
        return SETTINGS[name].read(value)
    except WeseError:
        return value


@functools.cache
def parameter_names(kind: type[Method]) -> tuple[str, ...]:
    """Return the names of a model class's settings, in the order of its arguments."""
    return tuple(inspect.signature(kind).parameters)


def stated_settings(model: Method) -> dict[str, Any]:
    """Return a model's settings, without the optional ones that are at their defaults."""
    unstated = model._unstated.items()
    return dict(item for item in model.get_params().items() if item not in unstated)


def is_fitted(model: Method) -> bool:
    """Return whether a model has been fitted, and has not been changed since."""
    return model.__sklearn_is_fitted__()


def radar_of(model: Method) -> RadarSettings:
    """Return a model's radar settings: from its training records, or else from its arguments."""
    return RadarSettings.from_dict(model.radar_).or_else(RadarSettings.of(model))


def channels_of(model: Method) -> int:
    """Return 1 if a model's training records were a real signal, and 2 if they had I and Q."""
    return radar_of(model).channels or 2


def content_of(model: Method) -> Content:
    """Return a model's settings and fitted numbers, as its file holds them."""
    return model._content()


def label(model: Method) -> str:
    """Return a short name that identifies a fitted model in the tables that it writes."""
    digest = hashlib.sha256(to_json(content_of(model)).encode()).hexdigest()
    return f"{model.method}-{digest[:10]}"
