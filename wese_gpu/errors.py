"""The error that a user's mistake raises, and the late import of optional packages."""

import importlib
from types import ModuleType


class WeseError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


class FitError(WeseError):
    """The method cannot be fitted to these records."""


class FunctionError(WeseError):
    """A representation or a statistic is missing, has changed, or gives what cannot be used."""


class NotFiniteError(FunctionError):
    """It gives NaN or the like, which one bad record may be to blame for."""


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional package, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise WeseError(
            f"{purpose} needs {module}, which cannot be imported ({error}). Install wese-gpu with "
            f"the extra '{extra}': in its checkout, pip install '.[{extra}]'."
        ) from error
