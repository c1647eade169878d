"""The error that a user's mistake raises, and the late import of optional packages."""

import importlib
from types import ModuleType

from wese_gpu.terms import for_python


class WeseError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""

    def __init__(self, message: object = "", *details: object) -> None:
        super().__init__(for_python(str(message)), *details)
        # With each option both as a flag and as a keyword. Build a longer message from this one.
        self.message = str(message)


class FitError(WeseError):
    """The method cannot be fitted to these records."""


class FunctionError(WeseError):
    """A representation or a statistic is missing, has changed, or gives what cannot be used."""


class NotFiniteError(FunctionError):
    """It gives NaN or the like, which one bad record may be to blame for."""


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
