"""This module writes a pandas or xarray object as text, so that the rules for files apply."""

from typing import Any

import numpy as np
import pandas as pd

from wese_gpu.core.labels import times_of
from wese_gpu.errors import WeseError
from wese_gpu.readers import naming


def as_text(given: Any) -> str:
    """Return a series of heights, a ``DataFrame`` or a ``Dataset`` as CSV text."""
    if hasattr(given, "data_vars"):
        units = {name: f"{name} ({v.attrs['units']})" for name, v in given.items() if _unit(v)}
        given = given.to_dataframe().rename(columns=units)
    if isinstance(given, pd.DataFrame):
        has_labels = isinstance(given.index, pd.DatetimeIndex) or any(given.index.names)
        frame = given.reset_index(names=given.index.names if any(given.index.names) else "time")
        frame = frame if has_labels else given
    else:
        unit = _unit(given) or naming.stated_unit(str(getattr(given, "name", "")))
        frame = pd.DataFrame({f"Hs ({unit})" if unit else "Hs": _heights(given)})
        if (time := times_of(given)) is not None:
            index = getattr(given, "index", None)  # which alone knows its time zone
            frame.insert(0, "time", index if isinstance(index, pd.DatetimeIndex) else time)
    return str(frame.to_csv(index=False, na_rep="NaN", date_format="%Y-%m-%dT%H:%M:%S%z"))


def attributes_of(given: Any, columns: list[str]) -> dict[int, dict[str, Any]]:
    """Return the attributes of a ``Dataset``'s variables, by their column in ``as_text``."""
    variables = given.variables if hasattr(given, "data_vars") else {}
    by_key = {naming.key(str(name)): variable.attrs for name, variable in variables.items()}
    return {i: by_key.get(naming.key(column), {}) for i, column in enumerate(columns)}


def _unit(values: Any) -> str:
    return str(getattr(values, "attrs", {}).get("units", ""))


def _heights(given: Any) -> np.ndarray:
    if isinstance(given, pd.Series):
        given = given.where(given.notna(), None).astype(object).fillna(np.nan).infer_objects()
    try:
        values = np.squeeze(np.ma.filled(np.ma.asarray(given).astype(float), np.nan))
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not values.size:
        raise WeseError(
            f"The buoy's {type(given).__name__} is not one series of numbers. Give a file, a list "
            "of files, or a Series of Hs with its times as the index."
        )
    return np.asarray(values)
