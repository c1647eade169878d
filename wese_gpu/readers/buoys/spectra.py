"""This module recognises a wave spectrum, which is easily mistaken for a table of Hs."""

import numpy as np

from wese_gpu.errors import WeseError
from wese_gpu.readers.tables.table import Table
from wese_gpu.utils.arrays import Floats

_FEWEST_BINS = 8
_LOWEST_UNDER, _HIGHEST_UNDER = 0.2, 10.0  # for the ends of the axis, in Hz or radians a second
_PEAK = 50  # a density's peak over its least value, which is more than Hs varies by


def refuse_a_spectrum(table: Table) -> None:
    """Raise an error if a table, in which no column is known to be Hs, holds a spectrum."""
    columns = [table.numbers(i, strict=False) for i in range(len(table.names))]
    for i, axis in enumerate(columns[:2]):  # the first may count the rows
        bins = _frequency_bins(axis)
        if bins and any(_is_density(column[:bins]) for column in columns[i + 1 :]):
            raise WeseError(
                f"No Hs was found in {table.source}: it is a spectrum, with a row for each "
                f"frequency from {axis[0]:g} to {axis[bins - 1]:g}. Give or export the buoy's "
                "table of wave parameters, which has a time and an Hs in each row."
            )


def _frequency_bins(values: Floats) -> int:
    """Return how many of the first values rise as frequencies do, or 0. More spectra may follow."""
    bins = 1 + int(np.logical_and.accumulate(np.diff(values) > 0).sum())
    if bins < _FEWEST_BINS or (bins < len(values) and values[bins] != values[0]):
        return 0
    return bins if 0 <= values[0] < _LOWEST_UNDER and values[bins - 1] < _HIGHEST_UNDER else 0


def _is_density(values: Floats) -> bool:
    return bool((values >= 0).all() and values.max() > _PEAK * values.min())
