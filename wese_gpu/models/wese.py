"""WESE: Hs = w . sorted(sqrt(max((s - C) / A, 0))), with s a statistic of each window."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from wese_gpu.core import equations
from wese_gpu.core.campaign import as_records
from wese_gpu.core.configuration import Configuration
from wese_gpu.core.grid import Family
from wese_gpu.echo.records import RecordSet, first_samples
from wese_gpu.errors import FitError
from wese_gpu.models.base import Model
from wese_gpu.models.model_file import Shapes
from wese_gpu.utils import limits
from wese_gpu.utils.arrays import Floats
from wese_gpu.utils.checks import check_choice, check_not_negative, check_positive, check_whole

_RECORDS = 8  # at a time, which stay in the cache


def descriptors(records: RecordSet, family: Family, scale: float, firm: bool) -> Floats:
    """s for every window of each record. A smaller M takes the first of them.

    Without a ``firm`` ridge their last bits can show in an estimate, so they are taken literally.
    """
    first_samples(records.iq, family.window)
    describe = equations.describe_by_merging if firm else equations.describe
    out = np.empty((len(records.iq), family.count(records.iq.shape[1])))
    for start in range(0, len(out), _RECORDS):
        iq = records.iq[start : start + _RECORDS]
        x = equations.represent(iq if scale == 1 else as_records(iq * scale), family.representation)
        out[start : start + _RECORDS] = describe(x, *family[1:])
    return out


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
        scale: multiplies every voltage, in fitting and in prediction.

    After ``fit``: ``a_`` and ``c_`` (the paper's A and C), and ``weights_`` (R,).
    """

    method = "wese"
    title = "WESE"
    _largest = dict.fromkeys("AC", 1e6 * limits.MAGNITUDE**2)  # a variance's unit is squared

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

    @classmethod
    def from_row(cls, row: Any, **settings: Any) -> Self:
        """The model of one configuration, not yet fitted.

        Args:
            row: of a search's or a ``Scorer``'s table, or a dict such as ``SearchResult.best``.
            settings: any others. A row holds neither the search's ``scale`` nor its ``max_gap``.
        """
        return cls(**Configuration.from_row(row)._asdict()).set_params(**settings)

    def _features(self, records: RecordSet) -> Floats:
        firm = self.ridge >= equations.FIRM_RIDGE
        return records.cached(descriptors, family_of(self), self.scale, firm)

    def _fit(self, features: Floats, hs: Floats) -> None:
        if self.samples is not None:
            features = features[:, : family_of(self).count(self.samples)]
        a, c = equations.calibrate(features, hs)
        if a <= equations.SMALLEST_A:
            raise FitError(
                f"This configuration is rejected: A = {a:.3g}, and it must exceed 1e-12. Choose "
                "another statistic or, if the voltages are in small units, a larger scale."
            )
        self.a_, self.c_ = a, c
        self.weights_ = equations.regress(equations.compensate(features, a, c), hs, self.ridge)

    def _estimate(self, features: Floats) -> Floats:
        q = equations.compensate(features[:, : len(self.weights_)], self.a_, self.c_)
        return equations.weighted_sum(q, self.weights_)

    def _shapes(self) -> Shapes:
        windows = family_of(self).count(self.samples_)
        return {"A": (), "C": (), "hs_range": (2,), "weights": (windows,)}

    def _is_usable(self) -> bool:
        sizes = np.abs([self.c_ / max(self.a_, equations.SMALLEST_A), self.scale])
        return self.a_ > equations.SMALLEST_A and sizes.max() <= limits.MAGNITUDE

    def _check_settings(self) -> None:
        check_choice("representation", self.representation, equations.REPRESENTATIONS)
        check_choice("statistic", self.statistic, equations.STATISTICS)
        check_whole("window", self.window)
        check_whole("step", self.step)
        if self.samples is not None:
            check_whole("samples", self.samples, self.window)
        check_not_negative("ridge", self.ridge)
        check_positive("--scale", self.scale)
        super()._check_settings()


def family_of(model: WESE) -> Family:
    """The settings that decide its descriptors."""
    return Family(model.representation, model.statistic, model.window, model.step)
