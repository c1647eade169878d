"""This module defines the errors that bad input raises, and imports optional packages late."""

import importlib
from types import ModuleType

from wese_gpu.terms import for_python


class WeseError(ValueError):
    """WeseError is raised for input that cannot be used, and names the cause and the remedy.

    It is a ``ValueError``. The command line prints the same message, and exits with status 2.

    Examples:
        >>> import wese_gpu as wese
        >>> try:
        ...     wese.Grid(smoothers="median")
        ... except wese.WeseError as error:
        ...     print(error)
        smoothers: 'median' is unknown. Choose from average, exponential.
    """

    def __init__(self, message: object = "", *details: object) -> None:
        super().__init__(for_python(str(message)), *details)
        # This has each option both as a flag and as a keyword. Build a longer message from it.
        self.message = str(message)


class FitError(WeseError):
    """This error means that a method cannot be fitted to the given records."""


class FunctionError(WeseError):
    """This error means that a user's function is missing, has changed, or gives bad values."""


class NotFiniteError(FunctionError):
    """This error means that a function gave NaN or infinity, perhaps for one bad record."""


def require(module: str, extra: str | None, purpose: str) -> ModuleType:
    """Import a package that only some commands need, or say how to install it.

    ``extra`` is None for a base dependency, which a checkout that was never installed may lack.
    """
    try:
        return importlib.import_module(module)
    except ImportError as error:
        if extra is None:
            remedy = f"Run pip install {module.partition('.')[0]}"
        else:
            command = f"pip install '.[{extra}]'"
            remedy = f"Install wese-gpu with the extra '{extra}': in its checkout, {command}"
        raise WeseError(
            f"{purpose} needs {module}, which cannot be imported ({error}). {remedy}."
        ) from error
