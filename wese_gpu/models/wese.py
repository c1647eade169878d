"""The models, one WESE fit or the mean of several, in scikit-learn's manner; and their files."""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from wese_gpu import equations
from wese_gpu.data.campaign import Campaign, as_records, as_times, check_varies, with_masks
from wese_gpu.data.grid import Family
from wese_gpu.data.protocol import check_scale_and_gap
from wese_gpu.errors import WeseError
from wese_gpu.utils.arrays import Floats, Records
from wese_gpu.utils.files import read_json, to_json, write_json

_SMOOTHING = ("smoother", "smoothing", "max_gap")


class RejectedError(WeseError):
    """A fit whose A is too small."""


class Model(ABC):
    """What a single fit and an ensemble share: a raw estimate for each record, then a smoother."""

    smoother: str
    smoothing: int
    max_gap: float
    hs_range_: tuple[float, float]

    @abstractmethod
    def predict_raw(self, iq: ArrayLike) -> Floats:
        """Hs in metres for each record on its own, before smoothing."""

    @abstractmethod
    def _content(self) -> dict[str, Any]:
        """What ``model.json`` holds."""

    def predict(self, iq: ArrayLike, time: ArrayLike | None = None) -> Floats:
        """Smoothed Hs in metres for records in chronological order; ``time`` marks their gaps."""
        return self.smooth(self.predict_raw(iq), time)

    def smooth(self, raw: Floats, time: ArrayLike | None = None) -> Floats:
        """Apply the model's smoother to the result of ``predict_raw``."""
        raw = np.ma.filled(with_masks(raw).astype(float), np.nan)
        fresh = equations.restarts(as_times(time, len(raw)), len(raw), self.max_gap)
        return equations.smooth(raw, self.smoother, self.smoothing, fresh)

    def score(self, iq: ArrayLike, hs: ArrayLike) -> float:
        """R squared of ``predict``, which scikit-learn takes where it is given no ``scoring``."""
        data = Campaign(iq, hs)
        variance = float(data.hs.var())
        error = equations.rmse(self.predict(data.iq), data.hs)
        return 1 - error**2 / variance if variance else math.nan

    def save(self, path: str | Path) -> None:
        """Write the fitted model as JSON."""
        content = self._content()
        write_json(Path(path), content, version=2 if "members" in content else 1)


def label(model: Model) -> str:
    """A short name that only this model has, for the tables that it writes."""
    return "wese-" + hashlib.sha256(to_json(model._content()).encode()).hexdigest()[:10]


@dataclass(eq=False)
class WESE(Model):
    """The Windowed Envelope Statistics Estimator, in plain NumPy.

    Args:
        representation: ``"I"``, ``"Q"`` or ``"envelope"``.
        statistic: ``"mean"``, ``"std"`` or ``"var"``.
        window: L, the samples in a window.
        step: D, the samples between windows.
        samples: M, the samples used from the start of each record; None for all.
        ridge: the penalty on |w|^2, as a share of trace(Q'Q); 0 is the pseudoinverse.
        smoother: ``"average"`` or ``"exponential"``.
        smoothing: W, in records; 1 is none.
        scale: multiplies every voltage, in fitting and in prediction.
        max_gap: the hours between records past which smoothing starts afresh.

    After ``fit``: ``a_`` and ``c_`` (the paper's A and C), ``weights_`` (R,), ``samples_`` and
    ``hs_range_`` (the lowest and highest training Hs).
    """

    representation: str = "Q"
    statistic: str = "var"
    window: int = 16
    step: int = 2
    samples: int | None = None
    ridge: float = 0.0
    smoother: str = "average"
    smoothing: int = 1
    scale: float = 1.0
    max_gap: float = equations.MAX_GAP_HOURS

    if TYPE_CHECKING:  # not fields
        a_: float = field(init=False)
        c_: float = field(init=False)
        samples_: int = field(init=False)
        weights_: Floats = field(init=False)

    def fit(self, iq: ArrayLike, hs: ArrayLike) -> Self:
        """Fit A, C and the weights to (records, samples) voltages and (records,) heights."""
        self._check_settings()
        training = Campaign(iq, hs)
        check_varies(training.hs)
        samples = self.samples or training.iq.shape[1]
        fit_described(self, self._descriptors(training.iq, samples), training.hs, samples)
        return self

    def predict_raw(self, iq: ArrayLike) -> Floats:
        """Hs in metres for each record on its own, before smoothing."""
        self._check_fitted()
        return predict_described(self, self._descriptors(as_records(iq), self.samples_))

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The settings, by name."""
        return {item.name: getattr(self, item.name) for item in fields(self)}

    def set_params(self, **params: Any) -> Self:
        """Change settings by name."""
        if unknown := set(params) - set(self.get_params()):
            raise WeseError(f"WESE has no setting {', '.join(sorted(unknown))}.")
        vars(self).update(params)
        return self

    def __sklearn_tags__(self) -> Any:
        """Only scikit-learn calls this, so only then is it imported."""
        from sklearn.utils import RegressorTags, Tags, TargetTags

        return Tags("regressor", TargetTags(required=True), regressor_tags=RegressorTags())

    @classmethod
    def load(cls, path: str | Path) -> "Self | Ensemble":
        """Read a ``model.json``, given as the file or as the run folder that holds it."""
        file = Path(path) / "model.json" if Path(path).is_dir() else Path(path)
        remedy = "Give the model.json that a search wrote."
        content = read_json(file, "a model", remedy)
        try:
            if "members" not in content:
                return cls._from(content)
            shared = {name: content[name] for name in _SMOOTHING}
            return Ensemble(
                [cls._from({**each, **shared}) for each in content["members"]], **shared
            )
        except KeyError as error:
            raise WeseError(f"{file} is not a model: it has no {error}. {remedy}") from error
        except (ValueError, TypeError) as error:
            raise WeseError(f"{file} is damaged: {str(error).rstrip('.')}. {remedy}") from error

    @classmethod
    def _from(cls, content: dict[str, Any]) -> Self:
        model = cls(**{item.name: content[item.name] for item in fields(cls)})
        model._check_settings()
        model.a_, model.c_ = float(content["A"]), float(content["C"])
        model.samples_ = int(content["samples"])
        model.weights_ = np.array(content["weights"], dtype=float)
        low, high = content["hs_range"]
        model.hs_range_ = (float(low), float(high))
        if model.weights_.shape != (model._family.count(model.samples_),):
            raise ValueError("the number of weights does not match its settings")
        if not np.isfinite([*model.weights_, model.a_, model.c_]).all() or model.a_ <= 0:
            raise ValueError("A, C or a weight is not a usable number")
        return model

    def _content(self) -> dict[str, Any]:
        self._check_fitted()
        fitted = {"A": self.a_, "C": self.c_, "hs_range": self.hs_range_, "weights": self.weights_}
        return {**self.get_params(), "samples": self.samples_, **fitted}

    @property
    def _family(self) -> Family:
        return Family(self.representation, self.statistic, self.window, self.step)

    def _descriptors(self, iq: Records, samples: int) -> Floats:
        if iq.shape[1] < max(samples, self.window):
            raise WeseError(
                f"The records are too short: they have {iq.shape[1]} samples, and the model needs "
                f"{max(samples, self.window)}. Give longer records (--join puts short files "
                "together), or fit with smaller --samples and --windows."
            )
        x = equations.represent(iq[:, :samples] * self.scale, self.representation)
        return equations.describe(x, self.statistic, self.window, self.step)

    def _check_settings(self) -> None:
        for name, known in (
            ("representation", equations.REPRESENTATIONS),
            ("statistic", equations.STATISTICS),
            ("smoother", equations.SMOOTHERS),
        ):
            if getattr(self, name) not in known:
                raise WeseError(f"{name} must be one of {known}, not {getattr(self, name)!r}.")
        for name, lowest in (
            ("window", 1),
            ("step", 1),
            ("smoothing", 1),
            ("samples", self.window),
        ):
            value = getattr(self, name)
            whole = isinstance(value, int | np.integer) and value >= lowest
            if not whole and (name, value) != ("samples", None):
                raise WeseError(
                    f"{name} must be a whole number of {lowest} or more, not {value!r}."
                )
        if not isinstance(self.ridge, Real) or not 0 <= self.ridge < math.inf:
            raise WeseError(f"ridge must be a number of 0 or more, not {self.ridge!r}.")
        check_scale_and_gap(self.scale, self.max_gap)

    def _check_fitted(self) -> None:
        if not hasattr(self, "weights_"):
            raise WeseError("This model is not fitted. Call fit, or WESE.load.")


def fit_described(model: WESE, descriptors: Floats, hs: Floats, samples: int) -> None:
    """``WESE.fit``, for one who has the family's descriptors already, up to M or further."""
    descriptors = descriptors[:, : model._family.count(samples)]
    a, c = equations.calibrate(descriptors, hs)
    if a <= equations.SMALLEST_A:
        raise RejectedError(
            f"This configuration is rejected: A = {a:.3g}, and it must exceed 1e-12. Choose "
            "another statistic or, if the voltages are in small units, a larger scale."
        )
    model.a_, model.c_, model.samples_ = a, c, samples
    model.weights_ = equations.regress(equations.compensate(descriptors, a, c), hs, model.ridge)
    model.hs_range_ = (float(hs.min()), float(hs.max()))


def predict_described(model: WESE, descriptors: Floats) -> Floats:
    """``WESE.predict_raw``, from descriptors as for ``fit_described``."""
    q = equations.compensate(descriptors[:, : len(model.weights_)], model.a_, model.c_)
    # Not by BLAS, whose rounding would make a record's estimate depend on the others.
    return np.asarray((q * model.weights_).sum(axis=1))


class Ensemble(Model):
    """The mean of several fitted models' raw estimates, under one smoother.

    A search with ``Protocol(ensemble=N)`` makes one, and ``WESE.load`` reads one. The smoothers
    of its ``members`` play no part.
    """

    def __init__(
        self,
        members: Sequence[WESE],
        smoother: str = "average",
        smoothing: int = 1,
        max_gap: float = equations.MAX_GAP_HOURS,
    ) -> None:
        if not members:
            raise WeseError("An ensemble needs one member or more.")
        for member in members:
            member._check_fitted()
        WESE(smoother=smoother, smoothing=smoothing, max_gap=max_gap)._check_settings()
        self.members = list(members)
        self.smoother, self.smoothing, self.max_gap = smoother, smoothing, max_gap
        lows, highs = zip(*(member.hs_range_ for member in members), strict=True)
        self.hs_range_ = (min(lows), max(highs))

    def predict_raw(self, iq: ArrayLike) -> Floats:
        """Hs in metres for each record on its own, before smoothing."""
        records, estimates = as_records(iq), []
        kin: dict[tuple[Family, float], list[WESE]] = {}
        for member in sorted(self.members, key=lambda member: -member.samples_):
            kin.setdefault((member._family, member.scale), []).append(member)
        for longest, *others in kin.values():
            descriptors = longest._descriptors(records, longest.samples_)
            estimates += [predict_described(member, descriptors) for member in (longest, *others)]
        return np.asarray(sum(estimates) / len(estimates))

    def _content(self) -> dict[str, Any]:
        members = [
            {key: value for key, value in member._content().items() if key not in _SMOOTHING}
            for member in self.members
        ]
        return {**{name: getattr(self, name) for name in _SMOOTHING}, "members": members}

    def __repr__(self) -> str:
        return f"Ensemble({len(self.members)} fits, {self.smoother} W {self.smoothing})"
