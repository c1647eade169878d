"""A file for each method of estimating Hs. ``base`` has what they share."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from wese_gpu.models.base import Model

# Each as --method and its file spell it, with its class. Of equal scores the first wins.
METHODS = {
    "wese": "WESE",
    "line": "Line",
    "ordered": "Ordered",
    "second-order": "SecondOrder",
    "envelope": "Envelope",
    "barrick": "Barrick",
    "bands": "Bands",
}


def model_class(method: str) -> "type[Model]":
    """A method's class, imported only now, so that the command's help needs no NumPy."""
    module = importlib.import_module(f"wese_gpu.models.{method.replace('-', '_')}")
    return getattr(module, METHODS[method])
