"""The two functions by which a user adds a representation or a statistic."""

from collections.abc import Callable, Mapping
from typing import Any

from wese_gpu.core.equations.functions import REPRESENTATIONS, STATISTICS
from wese_gpu.core.parameters import read_defaults


def register_representation(
    name: str, function: Callable[..., Any], *, parameters: Mapping[str, Any] | None = None
) -> None:
    """Add a signal to search, beside I, Q and the envelope.

    Args:
        name: for ``Grid``, ``WESE`` and ``--representations``.
        function: takes (records, samples) complex voltages, and gives as many real values. It sees
            each record whole, must treat each on its own, and may be called from several threads.
        parameters: the function's own keywords to search, each with its default, such as
            ``{"power": 1.0}``. A default gives the kind: a whole number, a float or a name.
    """
    defaults = read_defaults(parameters, f"The representation {name!r}")
    REPRESENTATIONS.register(name, function, defaults)


def register_statistic(
    name: str,
    function: Callable[..., Any],
    *,
    parameters: Mapping[str, Any] | None = None,
    complex_windows: bool = False,
) -> None:
    """Add a statistic of a window to search, beside the mean and the variance.

    Args:
        name: for ``Grid``, ``WESE`` and ``--statistics``.
        function: is called as ``function(windows, axis=-1)``, and gives a real value for each
            window. It must treat each on its own, and may be called from several threads.
        parameters: the function's own keywords to search, each with its default, such as
            ``{"lag": 1}``. A default gives the kind: a whole number, a float or a name.
        complex_windows: whether its windows are the complex samples themselves, and not those of
            a representation. Its rows then have the representation ``"IQ"``.
    """
    defaults = read_defaults(parameters, f"The statistic {name!r}")
    STATISTICS.register(name, function, defaults, bool(complex_windows))
