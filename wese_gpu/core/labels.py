"""This module finds the times in a pandas or xarray object, without importing either library."""

from typing import Any

import numpy as np

from wese_gpu.utils.arrays import Times


def _time_coordinate(values: Any) -> Any:
    """Return an xarray object's coordinate of times, preferring a dimension's own, or None."""
    dated = [
        coordinate
        for coordinate in getattr(values, "coords", {}).values()
        if coordinate.ndim == 1 and coordinate.dtype.kind == "M"
    ]
    return min(dated, key=lambda coordinate: coordinate.name not in values.dims, default=None)


def times_of(values: Any) -> Times | None:
    """Return a pandas or xarray object's times in UTC, or None if the object has no times."""
    if (coordinate := _time_coordinate(values)) is not None:
        return np.asarray(coordinate.values, "datetime64[ms]")
    index = getattr(values, "index", None)
    if hasattr(index, "to_timestamp"):  # periods, such as hours
        index = index.to_timestamp()  # type: ignore[union-attr]
    is_dated = getattr(getattr(index, "dtype", None), "kind", "") == "M"
    return np.asarray(index, "datetime64[ms]") if is_dated else None


def ordered_times_of(values: Any) -> Times | None:
    """Return an object's times if they increase, or None. Shuffled times cannot show gaps."""
    time = times_of(values)
    return time if time is not None and (np.diff(time) > np.timedelta64(0, "ms")).all() else None


def time_first(values: Any) -> Any:
    """Return an xarray object with its time axis first. Other objects are returned unchanged."""
    coordinate = _time_coordinate(values)
    return values if coordinate is None else values.transpose(coordinate.dims[0], ...)
