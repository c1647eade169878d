"""From a method's name to its class, which is imported only then."""

import importlib
from typing import Any

from wese_gpu.models.methods import METHODS


def model_class(method: str) -> Any:
    """The subclass of ``Model`` for one of ``METHODS``, or for ``"ensemble"``."""
    module = importlib.import_module(f"wese_gpu.models.{method.replace('-', '_')}")
    return getattr(module, "Ensemble" if method == "ensemble" else METHODS[method])


def is_registered(kind: type) -> bool:
    """Whether it is one of those classes itself, and not a subclass."""
    names = {"Ensemble": "ensemble"} | {name: method for method, name in METHODS.items()}
    return kind.__name__ in names and kind is model_class(names[kind.__name__])
