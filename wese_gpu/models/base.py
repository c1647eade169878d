"""What every method shares: features of each record, a fit to Hs, and a causal smoother."""

import functools
import inspect
import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from wese_gpu import equations
from wese_gpu.data.campaign import Campaign, as_records, as_times, check_varies, with_masks
from wese_gpu.data.protocol import check_positive
from wese_gpu.errors import WeseError
from wese_gpu.utils.arrays import Flags, Floats, Records

Result = TypeVar("Result")
Function = TypeVar("Function", bound=Callable[..., Any])


class FitError(WeseError):
    """The method cannot be fitted to these records."""


class RecordSet:
    """Checked records, with what has been computed from them, so that models can share it."""

    def __init__(self, iq: Records) -> None:
        self.iq = iq
        self._known: dict[tuple[Any, ...], Any] = {}
        self._locks: dict[tuple[Any, ...], threading.Lock] = {}

    def cached(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """``function(self, *arguments)``, computed once, whichever threads ask."""
        with self._locks.setdefault(key := (function, *arguments), threading.Lock()):
            if key not in self._known:
                self._known[key] = function(self, *arguments)
        return cast(Result, self._known[key])


def _also_x_and_y(method: Function) -> Function:
    """Let ``iq`` and ``hs`` be given by scikit-learn's names too."""

    @functools.wraps(method)
    def renamed(*arguments: Any, **keywords: Any) -> Any:
        given = {
            ours: keywords.pop(key) for key, ours in (("X", "iq"), ("y", "hs")) if key in keywords
        }
        return method(*arguments, **keywords, **given)

    return cast(Function, renamed)


class Model(ABC):
    """A method of estimating Hs, in scikit-learn's manner.

    Every model has these settings, besides its own:
        samples: how many to use from the start of each record; None for all.
        smoother: ``"average"`` or ``"exponential"``.
        smoothing: W, in records; 1 is none.
        max_gap: the hours between records past which smoothing starts afresh.

    After ``fit`` it has ``samples_`` and ``hs_range_``, the lowest and highest training Hs. One
    that a search made has ``radar_``, what the records stated of their radar, and ``score_``.
    """

    method: ClassVar[str]  # as --method spells it
    title: ClassVar[str]
    _largest: ClassVar[Mapping[str, float]] = {}  # fitted numbers that may exceed the usual limit

    samples: int | None
    smoother: str
    smoothing: int
    max_gap: float
    samples_: int
    hs_range_: tuple[float, float]
    radar_: dict[str, Any] | None = None
    score_: dict[str, Any] | None = None

    @abstractmethod
    def _features(self, records: RecordSet) -> Floats:
        """What the method measures, with a row for each record. Hs has no part in it."""

    @abstractmethod
    def _fit(self, features: Floats, hs: Floats) -> None:
        """Set the fitted numbers, or raise ``FitError``."""

    @abstractmethod
    def _estimate(self, features: Floats) -> Floats:
        """Hs for each row, from that row alone."""

    @abstractmethod
    def _shapes(self) -> dict[str, tuple[int, ...]]:
        """The fitted numbers' keys in the model's file, and their shapes. ``A`` is ``self.a_``."""

    def _is_usable(self) -> bool:
        """Whether fitted numbers from a file, all finite, could have come from a fit."""
        return True

    def _unreadable(self, records: RecordSet) -> Flags:
        """The records whose estimate is only the training mean, for want of a Bragg line."""
        return np.zeros(len(records.iq), bool)

    @classmethod
    def _candidates(cls, campaign: Campaign) -> list[Self]:
        """The unfitted models that a search chooses among."""
        return [cls()]

    @_also_x_and_y
    def fit(self, iq: ArrayLike, hs: ArrayLike) -> Self:
        """Fit to (records, samples) voltages and (records,) heights, also named ``X`` and ``y``."""
        self._check_settings()
        training = Campaign(iq, hs)
        check_varies(training.hs)
        records = first_samples(training.iq, self.samples or training.iq.shape[1])
        for name in ("radar_", "score_"):  # they were of other records
            vars(self).pop(name, None)
        return self._fit_features(self._features(records), training.hs, records.iq.shape[1])

    def _fit_features(self, features: Floats, hs: Floats, length: int) -> Self:
        self._fit(features, hs)
        self.samples_, self.hs_range_ = self.samples or length, (float(hs.min()), float(hs.max()))
        return self

    @_also_x_and_y
    def predict_raw(self, iq: ArrayLike) -> Floats:
        """Hs in metres for each record on its own, before smoothing."""
        self._check_fitted()
        return self._finite_estimates(first_samples(as_records(iq), self.samples_))

    def _finite_estimates(self, records: RecordSet) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            raw = self._predict_records(records)
        if not np.isfinite(raw).all():
            raise WeseError(
                "The model's estimates overflow on these records. Check that they are in the unit "
                "that it was fitted to."
            )
        return raw

    def _predict_records(self, records: RecordSet) -> Floats:
        return self._estimate(self._features(records))

    @_also_x_and_y
    def predict(self, iq: ArrayLike, time: ArrayLike | None = None) -> Floats:
        """Smoothed Hs in metres for records in chronological order; ``time`` marks their gaps."""
        return self.smooth(self.predict_raw(iq), time)

    def smooth(self, raw: Floats, time: ArrayLike | None = None) -> Floats:
        """Apply the model's smoother to the result of ``predict_raw``."""
        raw = np.ma.filled(with_masks(raw).astype(float), np.nan)
        fresh = equations.restarts(as_times(time, len(raw)), len(raw), self.max_gap)
        return equations.smooth(raw, self.smoother, self.smoothing, fresh)

    @_also_x_and_y
    def score(self, iq: ArrayLike, hs: ArrayLike) -> float:
        """R squared of ``predict``, which scikit-learn takes where it is given no ``scoring``."""
        data = Campaign(iq, hs)
        variance = float(data.hs.var())
        error = equations.rmse(self.predict(data.iq), data.hs)
        return 1 - error**2 / variance if variance else math.nan

    def save(self, path: str | Path) -> None:
        """Write the fitted model as JSON."""
        from wese_gpu.models import model_file

        self._check_fitted()
        model_file.save(self, Path(path))

    @classmethod
    def load(cls, path: str | Path) -> "Model":
        """Read any method's ``model.json``, given as the file or as its run folder."""
        from wese_gpu.models import model_file

        return model_file.load(Path(path))

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The settings, by name."""
        return {name: getattr(self, name) for name in parameter_names(type(self))}

    def set_params(self, **params: Any) -> Self:
        """Change settings by name."""
        if unknown := set(params) - set(self.get_params()):
            raise WeseError(f"{type(self).__name__} has no setting {', '.join(sorted(unknown))}.")
        vars(self).update(params)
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
        self._check_choice("smoother", equations.SMOOTHERS)
        self._check_whole("smoothing")
        if self.samples is not None:
            self._check_whole("samples")
        check_positive("--max-gap", self.max_gap)

    def _check_choice(self, name: str, known: tuple[str, ...]) -> None:
        if getattr(self, name) not in known:
            raise WeseError(f"{name} must be one of {known}, not {getattr(self, name)!r}.")

    def _check_whole(self, name: str, lowest: int = 1) -> None:
        value = getattr(self, name)
        if not isinstance(value, int | np.integer) or not lowest <= value < 2**62:
            raise WeseError(f"{name} must be a whole number of {lowest} or more, not {value!r}.")

    def _check_penalty(self, name: str) -> None:
        value = getattr(self, name)
        if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
            raise WeseError(f"{name} must be a number of 0 or more, not {value!r}.")

    def _check_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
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


def clone(model: Model) -> Model:
    """An unfitted model with the same settings."""
    return model.__sklearn_clone__()


def first_samples(iq: Records, samples: int) -> RecordSet:
    """The start of each record, which must be that long."""
    if iq.shape[1] < samples:
        raise WeseError(
            f"The records are too short: they have {iq.shape[1]} samples, and the model needs "
            f"{samples}. Give longer records (--join puts short files together), or fit the model "
            "to records of this length."
        )
    return RecordSet(iq[:, :samples])
