"""This module has the two functions by which a user adds a representation or a statistic."""

from collections.abc import Callable, Mapping
from typing import Any

from wese_gpu.core.equations.functions import REPRESENTATIONS, STATISTICS
from wese_gpu.core.parameters import read_defaults


def register_representation(
    name: str, function: Callable[..., Any], *, parameters: Mapping[str, Any] | None = None
) -> None:
    """Add a signal to search, beside I, Q and the envelope.

    The registration lasts until the process ends. Registering a name again replaces its function.

    Args:
        name: the name to use in :class:`Grid`, :class:`WESE` and ``--representations``.
        function: takes (records, samples) complex voltages, and returns real values of the same
            shape. It is given whole records, must treat each record on its own, and may be called
            from several threads.
        parameters: the function's own keywords to search, each with its default, such as
            ``{"power": 1.0}``. The default's type is the parameter's type: int, float, bool or str.

    Raises:
        WeseError: if the name is built in or holds a comma, or if the function does not take one
            of the ``parameters``.

    Examples:
        >>> import numpy as np
        >>> import wese_gpu as wese
        >>> wese.register_representation("root", lambda iq: np.sqrt(np.abs(iq)))
        >>> wese.Grid(representations="Q,root").representations
        ('Q', 'root')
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

    The registration lasts until the process ends. Registering a name again replaces its function.

    Args:
        name: the name to use in :class:`Grid`, :class:`WESE` and ``--statistics``.
        function: is called as ``function(windows, axis=-1)`` with (records, windows, L) values,
            and returns (records, windows) real values. It must treat each window on its own, and
            may be called from several threads.
        parameters: the function's own keywords to search, each with its default, such as
            ``{"lag": 1}``. The default's type is the parameter's type: int, float, bool or str.
        complex_windows: whether the windows hold the complex samples, and not a real signal. The
            statistic's rows in a table then have the representation ``"IQ"``.

    Raises:
        WeseError: if the name is built in or holds a comma, or if the function does not take one
            of the ``parameters``.

    Examples:
        >>> import numpy as np
        >>> import wese_gpu as wese
        >>> wese.register_statistic("quantile", np.quantile, parameters={"q": 0.5})
        >>> grid = wese.Grid(statistics="quantile", parameters={"q": [0.75, 0.9]})
        >>> grid.parameters
        {'q': (0.75, 0.9)}
    """
    defaults = read_defaults(parameters, f"The statistic {name!r}")
    STATISTICS.register(name, function, defaults, bool(complex_windows))
