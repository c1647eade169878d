"""This module holds the built-in and the user's representations and statistics, by name."""

import inspect
import uuid
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from wese_gpu.core.names import Values
from wese_gpu.errors import FunctionError, WeseError
from wese_gpu.terms import either, option, parameter_option
from wese_gpu.utils.arrays import Array, Floats, Records

_LOG_FLOOR = 1e-6  # log-envelope clamps the envelope at this share of the record's largest value
_LONGEST_NAME = 60


class Definition(NamedTuple):
    """A Definition is a representation or a statistic: a function, with its name and parameters.

    Attributes:
        kind: ``"representation"`` or ``"statistic"``.
        token: a text that differs for each registration of a name; "" for a built-in function.
        is_pointwise: for a representation, whether each value depends on its own sample alone.
        is_received: whether the function came from another process, in a pickled model or grid.
        defaults: the parameters that the function declares, each with its default.
        arguments: the parameters' values, as set by ``given``. If empty, the defaults are used.
        is_complex: for a statistic, whether its windows hold the complex samples themselves.
    """

    kind: str
    name: str
    function: Callable[..., Any]
    token: str = ""
    is_pointwise: bool = False
    is_received: bool = False
    defaults: Values = ()
    arguments: Values = ()
    is_complex: bool = False

    def __str__(self) -> str:
        values = ", ".join(f"{name}={value!r}" for name, value in self.arguments)
        return f"The {self.kind} {self.name!r}{f' with {values}' if values else ''}"

    @property
    def key(self) -> tuple[str, str, Values]:
        """Return a key under which this function's results can be cached."""
        return self.name, self.token, self.arguments

    def given(self, parameters: Values) -> "Definition":
        """Return a copy whose arguments come from ``parameters``, or else from the defaults."""
        if not self.defaults:
            return self
        values = dict(parameters)
        own = tuple((name, values.get(name, default)) for name, default in self.defaults)
        return self._replace(arguments=own)

    def leave_out(self, window: int | None = None) -> str:
        """Return advice to drop the window or the parameter values at which the function fails."""
        given = [(window, option("windows"))] if window else []
        given += [(value, parameter_option(name)) for name, value in self.arguments]
        return "leave " + ", or ".join(f"{value} out of {axis}" for value, axis in given)

    def apply(self, values: Array) -> Floats:
        """Call the function, check its result, and return the result as floats.

        ``values`` is (records, samples) voltages for a representation, and (records, windows, L)
        for a statistic.
        """
        is_statistic = self.kind == "statistic"
        if self.token:
            values = values.copy()  # a user's function may write to its argument
        keywords = ({"axis": -1} if is_statistic else {}) | dict(self.arguments or self.defaults)
        try:
            result = np.asanyarray(self.function(values, **keywords))
        except Exception as error:
            raise self._failure(error, values.shape, keywords) from error
        self._check_form(result, values.shape[:-1] if is_statistic else values.shape)
        return np.asarray(np.ma.filled(result.astype(float, copy=False), np.nan))

    def _failure(
        self, error: Exception, shape: tuple[int, ...], keywords: Mapping[str, Any]
    ) -> FunctionError:
        window = shape[-1] if self.kind == "statistic" else None
        call = ["windows" if window else "records", *(f"{k}={v!r}" for k, v in keywords.items())]
        which = f", whose last axis is a window of {window} samples" if window else ""
        remedy = f" Mend it, or {self.leave_out(window)}." if self.arguments else ""
        return FunctionError(
            f"{self} failed on an array of shape {shape}{which}, with {type(error).__name__}: "
            f"{str(error).rstrip('.')}. It is called as function({', '.join(call)}).{remedy}"
        )

    def _check_form(self, result: Array, shape: tuple[int, ...]) -> None:
        if result.dtype.kind == "c":
            raise FunctionError(f"{self} gives complex values. Take np.abs of them, or .real.")
        if result.dtype.kind not in "fiub":
            raise FunctionError(f"{self} gives {result.dtype} values. Return an array of numbers.")
        if result.shape != shape:
            each = "window, along the last axis" if self.kind == "statistic" else "sample"
            raise FunctionError(
                f"{self} gives the shape {result.shape}, where {shape} is needed. Return one value "
                f"for each {each}."
            )


class Registry:
    """A Registry holds the representations or the statistics, by name in any letter case."""

    def __init__(self, kind: str, built_in: list[Definition]) -> None:
        self.kind = kind
        self._definitions = {each.name.lower(): each for each in built_in}
        self._not_received: dict[str, str] = {}  # why another process's function did not arrive

    def __iter__(self) -> Iterator[Definition]:
        return iter(list(self._definitions.values()))

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name.lower() in self._definitions

    def get(self, name: "str | Definition") -> Definition:
        """Return the function of a name, or raise ``FunctionError``. A definition is passed on."""
        if isinstance(name, Definition):
            return name
        if name not in self:
            self.check_received(name)
            known = ", ".join(each.name for each in self)
            raise FunctionError(
                f"The {self.kind} {name!r} is unknown. Choose from {known}. {self.remedy}"
            )
        return self._definitions[name.lower()]

    @property
    def remedy(self) -> str:
        """Return the sentence that tells a user how to register a function of this kind."""
        in_a_file = (
            ", or give wese search and wese predict the file that does, with --define FILE.py"
        )
        return f"To add your own, call wese_gpu.register_{self.kind} first{either(in_a_file, '')}."

    def register(
        self,
        name: str,
        function: Callable[..., Any],
        defaults: Values = (),
        is_complex: bool = False,
    ) -> None:
        """Add a user's function, in place of any that was registered under the same name."""
        is_text = isinstance(name, str) and name.isprintable() and name == name.strip()
        if not is_text or not 0 < len(name) <= _LONGEST_NAME or "," in name:
            raise WeseError(
                f"{name!r} cannot name a {self.kind}. Give up to {_LONGEST_NAME} characters, with "
                "no comma and no space at either end."
            )
        if name in self and not self.get(name).token:
            raise WeseError(f"{self.get(name)} is built in. Give yours another name.")
        if not callable(function):
            raise WeseError(f"The {self.kind} {name!r} must be a function, not {function!r}.")
        definition = Definition(self.kind, name, function, defaults=defaults, is_complex=is_complex)
        _check_takes_its_parameters(definition)
        self.renew(definition)

    def renew(self, definition: Definition) -> None:
        """Store a user's function under a new token, so that no earlier cached result is reused."""
        renewed = definition._replace(token=uuid.uuid4().hex, is_received=False)
        self._definitions[definition.name.lower()] = renewed

    def was_registered_here(self, name: str) -> bool:
        """Return whether a name's function exists, and did not come from another process."""
        return name in self and not self.get(name).is_received

    def receive(self, definition: Definition) -> None:
        """Add a function from another process, in place of any function of the same name."""
        self._definitions[definition.name.lower()] = definition._replace(is_received=True)

    def note_not_received(self, name: str, reason: str) -> None:
        """Record why another process's function failed to arrive, and drop its older version."""
        self._not_received[name.lower()] = reason
        if name in self and self.get(name).is_received:
            del self._definitions[name.lower()]

    def check_received(self, name: object) -> None:
        """Raise the recorded error if a name is missing because its function failed to arrive."""
        if name not in self and (reason := self._not_received.get(str(name).lower())):
            raise FunctionError(reason)


def _check_takes_its_parameters(definition: Definition) -> None:
    """Refuse a function whose signature lacks a parameter that it declares."""
    try:
        signature = inspect.signature(definition.function)
    except (ValueError, TypeError):  # some compiled functions have no signature
        return
    for name, default in definition.defaults:
        try:
            signature.bind_partial(None, **{name: default})
        except TypeError:
            raise WeseError(
                f"{definition} takes no keyword {name!r}. Add that argument to the function, or "
                "leave it out of parameters."
            ) from None


def _power(iq: Records) -> Floats:
    return np.abs(iq) ** 2


def _log_envelope(iq: Records) -> Floats:
    envelope = np.abs(iq)
    floor = _LOG_FLOOR * envelope.max(axis=1, keepdims=True)
    return np.asarray(np.log(np.maximum(envelope, np.maximum(floor, np.finfo(float).tiny))))


def _variance(windows: Floats, axis: int) -> Floats:
    """Return each window's variance as ``np.var`` does, but exactly 0 for a constant window.

    NumPy leaves rounding noise there, which a regression with no compensation would fit.
    """
    variances, samples = np.asarray(np.var(windows, axis)), windows.swapaxes(axis, -1)
    # A window can be constant only if its two ends are equal.
    if (samples[..., 0] == samples[..., -1]).any():
        variances[np.ptp(windows, axis) == 0] = 0
    return variances


def _deviation(windows: Floats, axis: int) -> Floats:
    return np.sqrt(_variance(windows, axis))


def _median(windows: Floats, axis: int) -> Floats:
    """Return each window's median exactly as ``np.median`` does, but faster on short windows."""
    ordered, length = np.sort(windows, axis), windows.shape[axis]
    return (ordered.take((length - 1) // 2, axis) + ordered.take(length // 2, axis)) / 2


def _rms(windows: Floats, axis: int) -> Floats:
    return np.asarray(np.sqrt(np.mean(windows**2, axis)))


REPRESENTATIONS = Registry(
    "representation",
    [
        Definition("representation", "I", np.real, is_pointwise=True),
        Definition("representation", "Q", np.imag, is_pointwise=True),
        Definition("representation", "envelope", np.abs, is_pointwise=True),
        Definition("representation", "power", _power, is_pointwise=True),
        Definition("representation", "log-envelope", _log_envelope),
    ],
)
STATISTICS = Registry(
    "statistic",
    [
        Definition("statistic", "mean", np.mean),
        Definition("statistic", "std", _deviation),
        Definition("statistic", "var", _variance),
        Definition("statistic", "median", _median),
        Definition("statistic", "rms", _rms),
        Definition("statistic", "range", np.ptp),
    ],
)
REGISTRIES = {registry.kind: registry for registry in (REPRESENTATIONS, STATISTICS)}
