"""This module finds a method's class from its name, and imports only that class."""

import importlib
from typing import Any

from wese_gpu.models.methods import METHODS


def model_class(method: str) -> Any:
    """Return the subclass of ``Model`` for a name in ``METHODS``, or for ``"ensemble"``."""
    module = importlib.import_module(f"wese_gpu.models.{method.replace('-', '_')}")
    return getattr(module, "Ensemble" if method == "ensemble" else METHODS[method])


def is_registered(kind: type) -> bool:
    """Return whether a class is one of the built-in models itself, and not a user's subclass."""
    names = {"Ensemble": "ensemble"} | {name: method for method, name in METHODS.items()}
    return kind.__name__ in names and kind is model_class(names[kind.__name__])
