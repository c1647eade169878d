"""This module opens ``model.json`` and checks its content, which each model class defines."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from wese_gpu.core.radar_settings import is_statement
from wese_gpu.core.settings import PAPER_REPRESENTATIONS, PAPER_STATISTICS, SETTINGS
from wese_gpu.errors import FunctionError, WeseError
from wese_gpu.models.estimates.intervals import Interval
from wese_gpu.models.methods import METHODS
from wese_gpu.utils import limits
from wese_gpu.utils.files import read_json
from wese_gpu.utils.shards import refuse_shard

Content = dict[str, Any]
Shapes = dict[str, tuple[int, ...]]  # the shape of each fitted number, by its key in the file
_REMEDY = "Give the model.json that a search wrote."


def file_at(path: Path) -> Path:
    """Return the model's file for a path, which is either that file or a run folder."""
    return path / "model.json" if path.is_dir() else path


@contextmanager
def opened(file: Path) -> Iterator[Content]:
    """Yield a model file's content, and turn errors in the ``with`` block into clear messages."""
    if not file.exists():
        refuse_shard(file.parent)
    content = read_json(file, "a model", _REMEDY)
    try:
        yield content
    except FunctionError as error:
        raise FunctionError(f"{file}: {error.message}") from None
    except KeyError as error:
        raise WeseError(f"{file} is not a model: it has no {error}. {_REMEDY}") from error
    except (ValueError, TypeError, OverflowError) as error:
        raise WeseError(f"{file} is damaged: {str(error).rstrip('.')}. {_REMEDY}") from error


def kind_of(content: Content) -> str:
    """Return the name of the method that a model's file holds, or ``"ensemble"``."""
    if "members" in content:
        return "ensemble"
    method = content.get("method", "wese")
    if method not in METHODS:
        raise ValueError(f"its method, {method!r}, is none of {', '.join(METHODS)}")
    return str(method)


def _is_beyond_the_paper(fit: Content) -> bool:
    return (
        fit.get("representation", "Q") not in PAPER_REPRESENTATIONS
        or fit.get("statistic", "var") not in PAPER_STATISTICS
        or ("window" in fit and any(setting.name in fit for setting in SETTINGS.optional))
    )


def oldest_format(content: Content) -> int:
    """Return the oldest format version that can describe a model file's content."""
    fits = content.get("members", [content])
    if any("parameters" in fit or "complex_windows" in fit for fit in fits):
        return 8
    if any(map(_is_beyond_the_paper, fits)):
        return 6
    beam = content.get("radar", {}).get("beam") or {}
    # An earlier release would ignore these, and form a different beam.
    if "pieces" in beam or "gains" in beam:
        return 5
    if "noise_floor" in content:
        return 4
    if "method" in content:
        return 3
    return 2 if "members" in content else 1


def checked_numbers(content: Content, shapes: Shapes, largest: Mapping[str, float]) -> Content:
    """Return a file's fitted numbers as floats and arrays, or raise ``ValueError``.

    Each must have its shape in ``shapes``. ``largest`` gives the limits that differ from the usual
    one.
    """
    numbers = {}
    for key, shape in shapes.items():
        value = np.array(content[key], float)
        if value.shape != shape:
            raise ValueError(f"the number of {key} does not match its settings")
        if not (np.abs(value) <= largest.get(key, limits.MAGNITUDE)).all():
            raise ValueError(f"{key} is not a number, or so large that estimates would overflow")
        numbers[key] = value if shape else float(value)
    return numbers


def checked_radar(content: Content) -> Content | None:
    """Return the radar's settings in a model's file, or None. Raise ``ValueError`` if damaged."""
    radar: Content | None = content.get("radar")
    if radar is not None and not is_statement(radar):
        raise ValueError("its radar's settings are not numbers")
    return radar


def checked_score(content: Content) -> Content | None:
    """Return the score in a model's file, or None. Raise ``ValueError`` if it is damaged."""
    score: Content | None = content.get("score")
    if score is not None:
        figures = [score["rmse"], score["training_mean"], *(score["rmse_interval"] or (0, 0))]
        if np.array(figures).dtype.kind not in "if" or len(figures) != 4 or not score["score"]:
            raise ValueError("its score is not a number")
    return score


def checked_interval(content: Content) -> Interval | None:
    """Return the interval in a model's file, or None. Raise ``ValueError`` if it is damaged."""
    if content.get("interval") is None:
        return None
    interval = Interval(**checked_numbers(content["interval"], {"factor": (), "least": ()}, {}))
    if interval.factor < 0 or interval.least <= 0:
        raise ValueError("its interval has a negative width")
    return interval
