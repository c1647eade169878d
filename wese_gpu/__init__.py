"""Exact, fast parameter search for WESE, the HF-radar estimator of significant wave height.

The names below are the public API; every submodule is private. Each name is imported on first use,
so that importing the package loads neither Numba nor CUDA.
"""

import importlib
from typing import TYPE_CHECKING, Any

from wese_gpu.version import __version__

if TYPE_CHECKING:
    from wese_gpu.core.campaign import Campaign
    from wese_gpu.core.grid import Grid
    from wese_gpu.core.registering import register_representation, register_statistic
    from wese_gpu.core.scorer import Scorer
    from wese_gpu.errors import WeseError
    from wese_gpu.models.bands import Bands
    from wese_gpu.models.barrick import Barrick
    from wese_gpu.models.base import Model
    from wese_gpu.models.ensemble import Ensemble
    from wese_gpu.models.envelope import Envelope
    from wese_gpu.models.line import Line
    from wese_gpu.models.ordered import Ordered
    from wese_gpu.models.second_order import SecondOrder
    from wese_gpu.models.wese import WESE
    from wese_gpu.readers import read_campaign, read_radar
    from wese_gpu.readers.beamforming.beam import beamform
    from wese_gpu.searching.comparing.compare import compare
    from wese_gpu.searching.outputs.result import SearchResult
    from wese_gpu.searching.protocol import Protocol
    from wese_gpu.searching.search import Search, search
    from wese_gpu.simulation import simulate

__all__ = [
    "WESE",
    "Bands",
    "Barrick",
    "Campaign",
    "Ensemble",
    "Envelope",
    "Grid",
    "Line",
    "Model",
    "Ordered",
    "Protocol",
    "Scorer",
    "Search",
    "SearchResult",
    "SecondOrder",
    "WeseError",
    "__version__",
    "beamform",
    "compare",
    "read_campaign",
    "read_radar",
    "register_representation",
    "register_statistic",
    "search",
    "simulate",
]

_MODULES = {
    "WESE": "models.wese",
    "Bands": "models.bands",
    "Barrick": "models.barrick",
    "Campaign": "core.campaign",
    "Ensemble": "models.ensemble",
    "Envelope": "models.envelope",
    "Grid": "core.grid",
    "Line": "models.line",
    "Model": "models.base",
    "Ordered": "models.ordered",
    "Protocol": "searching.protocol",
    "Scorer": "core.scorer",
    "Search": "searching.search",
    "SearchResult": "searching.outputs.result",
    "SecondOrder": "models.second_order",
    "WeseError": "errors",
    "beamform": "readers.beamforming.beam",
    "compare": "searching.comparing.compare",
    "read_campaign": "readers",
    "read_radar": "readers",
    "register_representation": "core.registering",
    "register_statistic": "core.registering",
    "search": "searching.search",
    "simulate": "simulation",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'wese_gpu' has no attribute {name!r}")
    return getattr(importlib.import_module(f"wese_gpu.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
