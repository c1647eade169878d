"""The steps that a method of estimating Hs fills in, and the settings that every one has.

The steps stay out of the public API, so the rest of the package takes them through functions: those
at the end of this file, and those of ``rows`` and ``steps``.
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
    """What the records' spectra show of the echo that a method reads."""

    has_line: Mask | None  # None where too little is known of the radar to look for one
    snr: Floats  # dB over the noise; NaN if not known
    line_depth: Floats  # dB from the Bragg line to the null beside it; NaN if the method reads none


class Method(ABC):
    """The inside of a ``Model``, whose docstring explains the attributes."""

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
    usual_echo_: UsualEcho | None = None
    lacks_skill_ = False
    _fitted_settings: dict[str, Any] | None = None  # those that its fitted numbers rest on

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, _in_usual_form(name, value))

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

    def _radar_for(self, records: RecordSet) -> RadarSettings:
        """The settings by which it takes these records' spectra."""
        return radar_of(self).as_used().or_else(records.radar)

    def _part_in_spectra(self, records: RecordSet) -> RecordSet:
        """The samples that it takes those of."""
        return records

    def _echoes(self, records: RecordSet) -> Echoes:
        """From whole records. A method that measures the amplitude reads all of their echo."""
        radar, unknown = self._radar_for(records), np.full(len(records.iq), np.nan)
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

    def _fit_features(self, features: Features, hs: Floats, length: int) -> Self:
        self._fit(features, hs)
        self._note_fit(hs, length)
        return self

    def _fit_and_estimate(self, features: Features, hs: Floats, length: int) -> Floats:
        """Fit to the first rows, one for each Hs, and return the estimate of every row."""
        return self._fit_features(features[: len(hs)], hs, length)._estimate(features)

    def _note_fit(self, hs: Floats, length: int) -> None:
        """Record what the fitted numbers rest on: these heights, and records of this length."""
        self.samples_ = self.samples or length - self._start
        self.hs_range_ = (float(hs.min()), float(hs.max()))
        self._note_fitted_settings()

    def _note_fitted_settings(self) -> None:
        settings = self.get_params().items()
        # A dict of parameters is copied, so that a later change to it is noticed.
        self._fitted_settings = {
            name: dict(value) if isinstance(value, Mapping) else value
            for name, value in settings
            if name not in SMOOTHING
        }

    def _changed_since_fit(self) -> list[str]:
        """Return the names of the settings that have changed so that the fit no longer holds."""
        then = self._fitted_settings or {}
        return [name for name, value in then.items() if getattr(self, name) != value]

    def _content(self) -> Content:
        """The settings and fitted numbers. Their order is part of the label, which tables hold."""
        method = {} if self.method == "wese" else {"method": self.method}
        fitted = {key: self._number(key) for key in self._shapes() | {"hs_range": (2,)}}
        return {**method, **stated_settings(self), "samples": self.samples_, **fitted}

    @classmethod
    def _restored(cls, content: Content) -> Self:
        """The reverse of ``_content``. Raises ``ValueError`` or ``KeyError`` with the cause."""
        content = cls._unstated | content
        settings = {name: content[name] for name in parameter_names(cls)}
        for name in (name for name in settings if name in SETTINGS):
            if settings[name] is True:  # which an earlier release took for the number 1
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
        """The settings, by name."""
        return {name: getattr(self, name) for name in parameter_names(type(self))}

    def set_params(self, **params: Any) -> Self:
        """Change settings by name. Any change but to the smoothing calls for a new ``fit``."""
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
    """Return an attribute as a model holds it: "Sorted" as "sorted", and 16.0 as 16.

    A wrong value stays for ``fit`` to refuse, as scikit-learn expects. A function's name and a
    plain integer stay as they are written, since a saved model's label is made from that text.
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
    """A class's settings, in the order that it takes them."""
    return tuple(inspect.signature(kind).parameters)


def stated_settings(model: Method) -> dict[str, Any]:
    """Its settings, but for those that go without saying."""
    unstated = model._unstated.items()
    return dict(item for item in model.get_params().items() if item not in unstated)


def is_fitted(model: Method) -> bool:
    """Whether it can estimate."""
    return model.__sklearn_is_fitted__()


def radar_of(model: Method) -> RadarSettings:
    """All that it knows of its radar: from its training records, or else from its own settings."""
    return RadarSettings.from_dict(model.radar_).or_else(RadarSettings.of(model))


def channels_of(model: Method) -> int:
    """1 if its training records were a real signal, and otherwise 2."""
    return radar_of(model).channels or 2


def content_of(model: Method) -> Content:
    """The settings and fitted numbers, as the model's file holds them."""
    return model._content()


def label(model: Method) -> str:
    """A short name that only this model has, for the tables that it writes."""
    digest = hashlib.sha256(to_json(content_of(model)).encode()).hexdigest()
    return f"{model.method}-{digest[:10]}"
