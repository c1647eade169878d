"""One WESE configuration as a model, in scikit-learn's manner, and its stored form."""

import math
from dataclasses import asdict, dataclass, fields
from numbers import Real
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from wese_gpu import equations
from wese_gpu.arrays import Floats, Records
from wese_gpu.campaign import Campaign, as_records, as_times, check_varies, with_masks
from wese_gpu.errors import WeseError
from wese_gpu.files import read_json, write_json
from wese_gpu.grid import Family


def check_protocol(scale: float, max_gap: float) -> None:
    """Refuse a scale or a gap that is not a positive, finite number."""
    for flag, value in (("--scale", scale), ("--max-gap", max_gap)):
        if not isinstance(value, Real) or not 0 < value < math.inf:
            raise WeseError(f"{flag} must be a positive, finite number, not {value!r}.")


@dataclass(eq=False)
class WESE:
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

    def fit(self, iq: ArrayLike, hs: ArrayLike) -> Self:
        """Fit A, C and the weights to (records, samples) voltages and (records,) heights."""
        self._check_settings()
        training = Campaign(iq, hs)
        check_varies(training.hs)
        samples = self.samples or training.iq.shape[1]
        descriptors = self._descriptors(training.iq, samples)
        a, c = equations.calibrate(descriptors, training.hs)
        if a <= equations.SMALLEST_A:
            raise WeseError(
                f"This configuration is rejected: A = {a:.3g}, and it must exceed 1e-12. Choose "
                "another statistic or, if the voltages are in small units, a larger scale."
            )
        self.a_, self.c_, self.samples_ = a, c, samples
        q = equations.compensate(descriptors, a, c)
        self.weights_ = equations.regress(q, training.hs, self.ridge)
        self.hs_range_ = (float(training.hs.min()), float(training.hs.max()))
        return self

    def predict_raw(self, iq: ArrayLike) -> Floats:
        """Hs in metres for each record on its own, before smoothing."""
        self._check_fitted()
        descriptors = self._descriptors(as_records(iq), self.samples_)
        return equations.compensate(descriptors, self.a_, self.c_) @ self.weights_

    def predict(self, iq: ArrayLike, time: ArrayLike | None = None) -> Floats:
        """Smoothed Hs in metres for records in chronological order; ``time`` marks their gaps."""
        return self.smooth(self.predict_raw(iq), time)

    def smooth(self, raw: Floats, time: ArrayLike | None = None) -> Floats:
        """Apply the model's smoother to the result of ``predict_raw``."""
        raw = np.ma.filled(with_masks(raw).astype(float), np.nan)
        fresh = equations.restarts(as_times(time, len(raw)), len(raw), self.max_gap)
        return equations.smooth(raw, self.smoother, self.smoothing, fresh)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The settings, by name."""
        return asdict(self)

    def set_params(self, **params: Any) -> Self:
        """Change settings by name."""
        if unknown := set(params) - set(self.get_params()):
            raise WeseError(f"WESE has no setting {', '.join(sorted(unknown))}.")
        vars(self).update(params)
        return self

    def save(self, path: str | Path) -> None:
        """Write the fitted model as JSON."""
        self._check_fitted()
        fitted = {"A": self.a_, "C": self.c_, "hs_range": self.hs_range_, "weights": self.weights_}
        write_json(Path(path), {**self.get_params(), "samples": self.samples_, **fitted})

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read a ``model.json``, given as the file or as the run folder that holds it."""
        file = Path(path) / "model.json" if Path(path).is_dir() else Path(path)
        remedy = "Give the model.json that a search wrote."
        content = read_json(file, "a model", remedy)
        try:
            model = cls(**{field.name: content[field.name] for field in fields(cls)})
            model._check_settings()
            model.a_, model.c_ = float(content["A"]), float(content["C"])
            model.samples_ = int(content["samples"])
            model.weights_ = np.array(content["weights"], dtype=float)
            low, high = content["hs_range"]
            model.hs_range_ = (float(low), float(high))
            family = Family(model.representation, model.statistic, model.window, model.step)
            if model.weights_.shape != (family.count(model.samples_),):
                raise ValueError("the number of weights does not match its settings")
            if not np.isfinite([*model.weights_, model.a_, model.c_]).all() or model.a_ <= 0:
                raise ValueError("A, C or a weight is not a usable number")
        except KeyError as error:
            raise WeseError(f"{file} is not a model: it has no {error}. {remedy}") from error
        except (ValueError, TypeError) as error:
            raise WeseError(f"{file} is damaged: {str(error).rstrip('.')}. {remedy}") from error
        return model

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
        for name, least in (("window", 1), ("step", 1), ("smoothing", 1), ("samples", self.window)):
            value = getattr(self, name)
            whole = isinstance(value, int | np.integer) and value >= least
            if not whole and (name, value) != ("samples", None):
                raise WeseError(f"{name} must be a whole number of {least} or more, not {value!r}.")
        if not isinstance(self.ridge, Real) or not 0 <= self.ridge < math.inf:
            raise WeseError(f"ridge must be a number of 0 or more, not {self.ridge!r}.")
        check_protocol(self.scale, self.max_gap)

    def _check_fitted(self) -> None:
        if not hasattr(self, "weights_"):
            raise WeseError("This model is not fitted. Call fit, or WESE.load.")
