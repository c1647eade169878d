"""``model.json``: a model's settings and fitted numbers, checked as they are read."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np

from wese_gpu.data.radar_settings import is_statement
from wese_gpu.errors import WeseError
from wese_gpu.models import METHODS, model_class
from wese_gpu.models.base import Model, parameter_names
from wese_gpu.models.ensemble import Ensemble
from wese_gpu.utils import limits
from wese_gpu.utils.files import read_json, to_json, write_json

_SMOOTHING = ("smoother", "smoothing", "max_gap")
_REMEDY = "Give the model.json that a search wrote."


def save(model: Model, path: Path) -> None:
    """Write a fitted model, in the oldest format that describes it."""
    known = {"radar": model.radar_, "score": model.score_}
    content = _content(model) | {key: value for key, value in known.items() if value}
    write_json(path, content, 3 if "method" in content else 2 if "members" in content else 1)


def label(model: Model) -> str:
    """A short name that only this model has, for the tables that it writes."""
    return f"{model.method}-{hashlib.sha256(to_json(_content(model)).encode()).hexdigest()[:10]}"


def load(path: Path) -> Model:
    """Read the file, or the one in a run folder."""
    file = path / "model.json" if path.is_dir() else path
    content = read_json(file, "a model", _REMEDY)
    try:
        model = _restore_ensemble(content) if "members" in content else _restore(content)
        _restore_origin(model, content.get("radar"), content.get("score"))
        return model
    except KeyError as error:
        raise WeseError(f"{file} is not a model: it has no {error}. {_REMEDY}") from error
    except (ValueError, TypeError, OverflowError) as error:
        raise WeseError(f"{file} is damaged: {str(error).rstrip('.')}. {_REMEDY}") from error


def _shapes(model: Model) -> dict[str, tuple[int, ...]]:
    return model._shapes() | {"hs_range": (2,)}


def _content(model: Model) -> dict[str, Any]:
    """The order of the keys is part of the label, which tables hold."""
    if isinstance(model, Ensemble):
        members = [
            {key: value for key, value in _content(member).items() if key not in _SMOOTHING}
            for member in model.members
        ]
        return {**{name: getattr(model, name) for name in _SMOOTHING}, "members": members}
    method = {} if model.method == "wese" else {"method": model.method}
    fitted = {key: getattr(model, f"{key.lower()}_") for key in _shapes(model)}
    return {**method, **model.get_params(), "samples": model.samples_, **fitted}


def _restore_origin(model: Model, radar: Any, score: Any) -> None:
    if radar is not None:
        if not is_statement(radar):
            raise ValueError("its radar's settings are not numbers")
        model.radar_ = radar
    if score is not None:
        figures = [score["rmse"], score["training_mean"], *(score["rmse_interval"] or (0, 0))]
        if np.array(figures).dtype.kind not in "if" or len(figures) != 4 or not score["score"]:
            raise ValueError("its score is not a number")
        model.score_ = score


def _restore_ensemble(content: dict[str, Any]) -> Model:
    shared = {name: content[name] for name in _SMOOTHING}
    members: Any = [_restore({**each, **shared}) for each in content["members"]]
    return Ensemble(members, **shared)


def _restore(content: dict[str, Any]) -> Model:
    if (method := content.get("method", "wese")) not in METHODS:
        raise ValueError(f"its method, {method!r}, is none of {', '.join(METHODS)}")
    kind = model_class(method)
    model = kind(**{name: content[name] for name in parameter_names(kind)})
    model._check_settings()
    model.samples_ = int(content["samples"])
    for key, shape in _shapes(model).items():
        value = np.array(content[key], float)
        if value.shape != shape:
            raise ValueError(f"the number of {key} does not match its settings")
        if not (np.abs(value) <= model._largest.get(key, limits.MAGNITUDE)).all():
            raise ValueError(f"{key} is not a number, or so large that estimates would overflow")
        setattr(model, f"{key.lower()}_", value if shape else float(value))
    low, high = model.hs_range_ = (float(model.hs_range_[0]), float(model.hs_range_[1]))
    if not (0 <= low <= high and model._is_usable()):
        raise ValueError("no fit gives its numbers, and its estimates could be NaN or overflow")
    return model
