"""This module has the WESE estimator in plain NumPy, which refits and applies a search's winner."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from types import MappingProxyType
from typing import Any, ClassVar, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from wese_gpu.core import equations
from wese_gpu.core.campaign import Campaign, as_records
from wese_gpu.core.configuration import Configuration, check_fills_a_window
from wese_gpu.core.equations import COMPENSATIONS, STATISTICS, Curve, Functions
from wese_gpu.core.equations.parcels import CarriesFunctions
from wese_gpu.core.equations.probes import (
    Probe,
    as_json,
    check_registered,
    depends_on_length,
    probes_of,
)
from wese_gpu.core.family import PAPER, Family
from wese_gpu.core.names import IQ
from wese_gpu.core.parameters import as_parameters, with_nested_parameters
from wese_gpu.core.settings import SETTINGS
from wese_gpu.echo.records import RecordSet, first_samples
from wese_gpu.errors import FitError, WeseError
from wese_gpu.models.arguments import also_x_and_y, unpacked
from wese_gpu.models.base import Model
from wese_gpu.models.contract import is_fitted, radar_of
from wese_gpu.models.model_file import Content, Shapes
from wese_gpu.terms import option
from wese_gpu.utils import limits
from wese_gpu.utils.arrays import THREADED_VALUES, Array, Floats, cached_rows
from wese_gpu.utils.checks import check_positive, check_whole


def descriptors(records: RecordSet, family: Family, scale: float, has_stable_ridge: bool) -> Floats:
    """Return (records, R) descriptors of every window. A smaller M uses the first columns.

    With a ridge of ``STABLE_RIDGE`` or more, the quick method is used. With less, a descriptor's
    last bits can show in an estimate, so the plain equations are used.
    """
    start, stop = family.variant.start, records.iq.shape[1]
    representation, statistic = Functions.of(family)
    first_samples(records.iq, start + family.window)
    out = np.empty((len(records.iq), family.most_windows(stop)))
    for some in cached_rows(records.whole, THREADED_VALUES):
        iq = records.whole[some]
        iq = iq if scale == 1 else as_records(iq * scale)
        x = equations.represent(iq, representation, start, stop)
        if has_stable_ridge:
            described = equations.describe_quickly(x, family)
        else:
            described = equations.describe_family(x, family, statistic)
        out[some] = described
    return out


@dataclass(eq=False)
class WESE(Model, CarriesFunctions):
    """WESE is the Windowed Envelope Statistics Estimator, in plain NumPy.

    The model takes a statistic s of each window of a record, and fits s = A Hs^2 + C. Each record
    becomes a row of the matrix Q: the values sqrt(max((s - C) / A, 0)), in descending order. The
    estimate is Q w, with weights w fitted by least squares, and is then smoothed causally.

    Args:
        representation: the real signal: ``"I"``, ``"Q"``, ``"envelope"``, ``"power"``,
            ``"log-envelope"``, or a registered name.
        statistic: ``"mean"``, ``"std"``, ``"var"``, ``"median"``, ``"rms"``, ``"range"``, or a
            registered name. A statistic of complex windows ignores the representation.
        window: L, the samples in a window.
        step: D, the samples between windows.
        samples: M, the samples used from ``start`` on, or None for all.
        ridge: the penalty on the squared norm of w, as a share of trace(Q'Q). 0 is the paper's
            pseudoinverse.
        smoother, smoothing, max_gap: as for every :class:`Model`.
        scale: a factor for every voltage, in fitting and in prediction.
        start: the sample at which the M samples begin, counted from 0.
        ranks: how many of the first columns of Q to keep, or 0 for all.
        compensation: ``"quadratic"``; ``"full"``, which adds a term B Hs; or ``"none"``.
        ordering: ``"sorted"``; or ``"none"``, which keeps the windows in order of time.
        intercept: whether the regression has an intercept.
        parameters: values for the registered functions' own parameters, such as ``{"lag": 21}``.
            A parameter that is left out keeps its default.

    Attributes:
        weights_: (columns,) the weight of each column of Q.
        a_: the compensation's A, unless there is no compensation.
        b_: the full compensation's B.
        c_: the compensation's C, unless there is no compensation.
        offset_: the intercept in metres, if the model has one.

    Examples:
        >>> import wese_gpu as wese
        >>> sea = wese.simulate(60, 256)
        >>> model = wese.WESE("Q", "var", window=16, samples=128, smoothing=5)
        >>> model.fit(sea.iq[:40], sea.hs[:40]).predict(sea.iq[40:]).shape
        (20,)
    """

    method = "wese"
    title = "WESE"
    _largest = dict.fromkeys("ABC", 1e6 * limits.MAGNITUDE**2)  # a variance's unit is squared
    _unstated: ClassVar[dict[str, Any]] = PAPER.steps() | {"parameters": None}
    _probes = tuple[Probe, ...]()  # probes of the user's functions that the model was fitted with
    _record_length = 0  # the training records' length, if a user's representation was used
    # The parameters' values at the time of the fit, including defaults.
    _fitted_parameters = cast(Mapping[str, Any], MappingProxyType({}))

    representation: str = SETTINGS["representation"].default
    statistic: str = SETTINGS["statistic"].default
    window: int = SETTINGS["window"].default
    step: int = SETTINGS["step"].default
    samples: int | None = SETTINGS["samples"].default
    ridge: float = SETTINGS["ridge"].default
    smoother: str = SETTINGS["smoother"].default
    smoothing: int = SETTINGS["smoothing"].default
    scale: float = 1.0
    max_gap: float = equations.MAX_GAP_HOURS
    _: KW_ONLY
    start: int = SETTINGS["start"].default
    ranks: int = SETTINGS["ranks"].default
    compensation: str = SETTINGS["compensation"].default
    ordering: str = SETTINGS["ordering"].default
    intercept: bool = SETTINGS["intercept"].default
    parameters: Mapping[str, Any] | None = None

    @classmethod
    def from_row(cls, row: Any, **settings: Any) -> Self:
        """Return the unfitted model of one configuration.

        Args:
            row: a row of a search's or a :class:`Scorer`'s table, or a dict such as
                :attr:`SearchResult.best`.
            **settings: any other arguments of :class:`WESE`. A table holds neither the search's
                ``scale`` nor its ``max_gap``, so give those here if they were changed.

        Raises:
            WeseError: if the row has an unknown key or an invalid value.

        Examples:
            >>> import wese_gpu as wese
            >>> sea = wese.simulate(60, 256)
            >>> with wese.Scorer(sea) as scorer:
            ...     table = scorer.score([{"statistic": "std", "window": 32}])
            >>> model = wese.WESE.from_row(table.iloc[0])
            >>> model.statistic, model.window
            ('std', 32)
        """
        configuration = Configuration.from_row(row)
        model = cls(**with_nested_parameters(configuration.settings()), **configuration.of_campaign)
        return model.set_params(**settings)

    @also_x_and_y
    def transform(self, iq: Campaign | ArrayLike) -> Floats:
        """Return the matrix Q that the regression reads, with a row for each record.

        Q times ``weights_`` is the estimate, before any offset or smoothing.

        Args:
            iq: (records, samples) complex voltages, or a :class:`Campaign`. Also named ``X``.

        Returns:
            (records, columns) compensated descriptors, in metres unless there is no compensation.
            Each row depends only on its own record, and on the curve that ``fit`` found.

        Raises:
            WeseError: if the model is not fitted, or the records are too short or from another
                radar.

        Examples:
            >>> import wese_gpu as wese
            >>> sea = wese.simulate(60, 256)
            >>> wese.WESE(window=16, step=2).fit(sea).transform(sea.iq[:5]).shape
            (5, 121)
        """
        self._check_fitted()
        records, _ = unpacked(radar_of(self), iq, None)
        used = first_samples(records.iq, self.start + self.samples_)
        return self._q_of(self._features(used))

    @also_x_and_y
    def fit_transform(self, iq: Campaign | ArrayLike, hs: ArrayLike | None = None) -> Floats:
        """Fit the model to some records, and return the matrix Q of the same records.

        Args:
            iq: (records, samples) complex voltages, or a :class:`Campaign`. Also named ``X``.
            hs: (records,) the buoy's Hs in metres. Also named ``y``.

        Returns:
            (records, columns), as from :meth:`transform`.

        Raises:
            WeseError: as :meth:`~Model.fit` does.

        Examples:
            >>> import wese_gpu as wese
            >>> wese.WESE(ranks=10).fit_transform(wese.simulate(60, 256)).shape
            (60, 10)
        """
        return self.fit(iq, hs).transform(iq)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return a name for each column of Q, as scikit-learn's ``FeatureUnion`` expects.

        Args:
            input_features: ignored, and accepted for scikit-learn's sake.

        Returns:
            (columns,) the names ``q0``, ``q1`` and so on.

        Raises:
            WeseError: if the model is not fitted.

        Examples:
            >>> import wese_gpu as wese
            >>> list(wese.WESE(ranks=3).fit(wese.simulate(60, 256)).get_feature_names_out())
            ['q0', 'q1', 'q2']
        """
        self._check_fitted()
        return np.array([f"q{column}" for column in range(len(self.weights_))], object)

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import TransformerTags

        tags = super().__sklearn_tags__()
        tags.transformer_tags = TransformerTags(preserves_dtype=[])
        return tags

    @property
    def _start(self) -> int:
        return self.start

    def _features(self, records: RecordSet) -> Floats:
        for probe in self._probes:
            check_registered(probe)
        self._check_length(records.whole.shape[1])
        has_stable_ridge = self.ridge >= equations.STABLE_RIDGE
        return records.cached(
            descriptors, family_of(self).described(), self.scale, has_stable_ridge
        )

    def _check_length(self, length: int) -> None:
        """Refuse records of a new length, if the user's representation depends on the length."""
        trained = self._record_length
        if trained in (0, length):
            return
        representation = Functions.of(family_of(self)).representation
        used = slice(self.start, self.start + self.samples_)
        if depends_on_length(representation, (trained, length), used):
            raise WeseError(
                f"{representation} depends on a record's length: the model was fitted to records "
                f"of {trained} samples, and these have {length}. Give records of {trained} "
                "samples, or fit the model to records of this length."
            )

    def _forget_origin(self) -> None:
        super()._forget_origin()
        self._probes, self._record_length, self._fitted_parameters = (), 0, {}

    def _probe_functions(self, length: int) -> None:
        """Store probes of the user's functions in the model, or refuse a faulty function."""
        family = family_of(self)
        representation, statistic = Functions.of(family)
        self._fitted_parameters = dict(family.variant.parameters)
        self._probes = (*probes_of(representation, [length]), *probes_of(statistic, [self.window]))
        self._record_length = length if representation.token else 0

    def _fit_features(self, features: Floats, hs: Floats, length: int) -> Self:
        self._probe_functions(length)
        return super()._fit_features(features, hs, length)

    def _fit(self, features: Floats, hs: Floats) -> None:
        self._fitted_q(features, hs)

    def _fit_and_estimate(self, features: Floats, hs: Floats, length: int) -> Floats:
        self._probe_functions(length)
        q = self._fitted_q(features, hs)
        self._note_fit(hs, length)
        return self._estimates_of(q)

    def _fitted_q(self, features: Floats, hs: Floats) -> Floats:
        """Fit to the first ``len(hs)`` rows of features, and return the Q of every row."""
        family, compensation = family_of(self), COMPENSATIONS[self.compensation]
        if self.samples is not None:
            features = features[:, : family.count(self.samples)]
        curve = compensation.fit(features[: len(hs)], hs)
        if curve.a <= equations.SMALLEST_A:
            raise FitError(
                f"This configuration is rejected: A = {curve.a:.3g}, and it must exceed 1e-12. "
                "Choose another statistic or, if the voltages are in small units, a larger scale."
            )
        for letter in compensation.numbers:
            self._set_number(letter, getattr(curve, letter.lower()))
        q = equations.matrix_q(features, curve, family.variant)
        solve = equations.quickest_regression(family.variant)
        training = q[: len(hs)]
        self.weights_, offset = equations.fit_weights(
            training, hs, self.ridge, family.variant, solve
        )
        if self.intercept:
            self.offset_ = offset
        return q

    def _curve(self) -> Curve:
        letters = COMPENSATIONS[self.compensation].numbers
        return Curve(**{letter.lower(): self._number(letter) for letter in letters})

    def _estimate(self, features: Floats) -> Floats:
        return self._estimates_of(self._q_of(features))

    def _q_of(self, features: Floats) -> Floats:
        family = family_of(self)
        used = features[:, : family.count(self.samples_)]
        return equations.matrix_q(used, self._curve(), family.variant)

    def _estimates_of(self, q: Floats) -> Floats:
        return equations.weighted_sum(q, self.weights_) + (self.offset_ if self.intercept else 0)

    def _shapes(self) -> Shapes:
        windows = family_of(self).count(self.samples_)
        shapes: Shapes = dict.fromkeys(COMPENSATIONS[self.compensation].numbers, ())
        shapes |= {"hs_range": (2,), "weights": (min(windows, self.ranks or windows),)}
        return shapes | ({"offset": ()} if self.intercept else {})

    def _is_usable(self) -> bool:
        a, b, c = self._curve()
        sizes = np.abs([b, c]) / max(a, equations.SMALLEST_A)
        return a > equations.SMALLEST_A and max(*sizes, self.scale) <= limits.MAGNITUDE

    def _content(self) -> Content:
        content = {key: value for key, value in super()._content().items() if key != "parameters"}
        own = {
            "parameters": dict(self._fitted_parameters),
            "complex_windows": self._is_complex,
            "functions": list(map(as_json, self._probes)),
            "record_length": self._record_length,
        }
        if self._is_complex:
            content["representation"] = IQ
        return content | {key: value for key, value in own.items() if value}

    @property
    def _is_complex(self) -> bool:
        return self.statistic in STATISTICS and STATISTICS.get(self.statistic).is_complex

    @classmethod
    def _restored(cls, content: Content) -> Self:
        probes = tuple(map(Probe.from_json, content.get("functions", [])))
        for probe in probes:
            check_registered(probe)
        model = super()._restored(content)
        model._probes, model._record_length = probes, content.get("record_length", 0)
        model._fitted_parameters = dict(family_of(model).variant.parameters)
        check_whole("record_length", model._record_length, lowest=0)
        return model

    def _check_settings(self) -> None:
        super()._check_settings()
        check_fills_a_window(self.samples, self.window)
        check_positive(option("scale"), self.scale)
        family_of(self)  # This refuses a parameter that the model's functions lack.


def family_of(model: WESE) -> Family:
    """Return the family of a WESE model: its settings without M, the ridge and the smoother."""
    given = {} if model.parameters is None else as_parameters(model.parameters)
    representation = SETTINGS["representation"].read(model.representation)
    functions = Functions.named(representation, model.statistic)
    # A function may have been registered with new defaults since the fit. The fitted values still
    # hold.
    declared = dict(functions.representation.defaults + functions.statistic.defaults)
    fitted = {
        k: v for k, v in model._fitted_parameters.items() if k in declared and is_fitted(model)
    }
    parameters = functions.read_parameters({**fitted, **given})
    signal = IQ if functions.statistic.is_complex else model.representation
    return Family.of(model.get_params() | {"representation": signal} | parameters)
