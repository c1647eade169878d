"""This module groups a list of configurations into batches, and puts their scores in order."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from typing import Any

import numpy as np

from wese_gpu.core.backends.contract import REJECTED, Batch, Scores
from wese_gpu.core.configuration import Configuration, is_row
from wese_gpu.core.equations import Smoothing, Smoothings, smooth_each
from wese_gpu.core.family import Family, Fit
from wese_gpu.errors import WeseError
from wese_gpu.utils.arrays import Floats, Mask, cached_rows


def configurations_in(
    entries: Any, length: int, check: Callable[[Configuration], None]
) -> list[Configuration]:
    """Return the configurations in a list, a DataFrame or one row, each with an explicit M.

    Args:
        length: the number of samples in a record.
        check: raises ``WeseError`` for a configuration that is not allowed. The entry's position
            is added to the message.
    """
    if is_row(entries):
        entries = [entries]
    elif hasattr(entries, "columns") and hasattr(entries, "to_dict"):
        entries = entries.to_dict("records")
    elif isinstance(entries, str) or not isinstance(entries, Iterable):
        raise WeseError(
            f"Give a Grid, a list of dicts or a DataFrame to score, not a {type(entries).__name__}."
        )
    found = []
    for index, entry in enumerate(entries):
        try:
            configuration = Configuration.from_row(entry)
            check(configuration)
            found.append(_within(configuration, length))
        except WeseError as error:
            raise type(error)(f"Entry {index} (counted from 0): {error.message}") from None
    return found


def _within(configuration: Configuration, length: int) -> Configuration:
    """Return a configuration with an explicit M, or refuse one that passes the record's end."""
    start = configuration.family.variant.start
    samples = configuration.samples or length - start
    for key, value in (("window", configuration.family.window), ("samples", samples)):
        if start + value > length:
            left = f" from start {start} on" if start else ""
            raise WeseError(
                f"{key} is {value}, and a record has {max(length - start, 0)} samples{left}. Give "
                "no more."
            )
    return configuration._replace(samples=samples)


def batches_for(configurations: Sequence[Configuration]) -> list[Batch]:
    """Return batches that hold each configuration's fit once, sorted by family.

    Every fit of a family is scored with every smoothing that any configuration of the family has.
    """
    smoothings: dict[Family, set[Smoothing]] = defaultdict(set)
    fits = set()
    for each in configurations:
        assert each.samples is not None
        smoothings[each.family].add(each.smoothed_by)
        fits.add(Fit(each.family, each.samples, each.ridge))
    return batches_of(fits, lambda family: tuple(sorted(smoothings[family])))


def batches_of(fits: Set[Fit], smoothings: Callable[[Family], Smoothings]) -> list[Batch]:
    """Return the fewest batches that hold exactly the given fits, sorted by family."""
    ridges: dict[tuple[Family, int], list[float]] = defaultdict(list)
    for fit in sorted(fits):
        ridges[fit.family, fit.samples].append(fit.ridge)

    # A batch pairs each M with each ridge, so only values of M with equal ridges share a batch.
    samples: dict[tuple[Family, tuple[float, ...]], list[int]] = defaultdict(list)
    for (family, length), wanted in ridges.items():
        samples[family, tuple(wanted)].append(length)
    return [
        Batch(family, lengths, shared, smoothings(family))
        for (family, shared), lengths in samples.items()
    ]


def _fits_of(
    configurations: Sequence[Configuration], scored: Iterable[tuple[Batch, Scores]]
) -> Iterator[tuple[Batch, Scores, int, int]]:
    """Yield each configuration's batch and scores, with the indexes of its M and its ridge."""
    of_fit = {
        (batch.family, samples, ridge): (batch, scores, i, k)
        for batch, scores in scored
        for i, samples in enumerate(batch.samples)
        for k, ridge in enumerate(batch.ridges)
    }
    for each in configurations:
        assert each.samples is not None
        yield of_fit[each.family, each.samples, each.ridge]


def rows_for(
    configurations: Sequence[Configuration], scored: Iterable[tuple[Batch, Scores]]
) -> list[dict[str, Any]]:
    """Return a table's row for each configuration, in order, from the scored batches."""
    rows = []
    fits = _fits_of(configurations, scored)
    for each, (batch, scores, i, k) in zip(configurations, fits, strict=True):
        place = (i, k, batch.smoothings.index(each.smoothed_by))
        status = "rejected" if scores.status[i, k] >= REJECTED else "ok"
        results = {"status": status, "rmse": scores.rmse[place], "r": scores.r[place]}
        rows.append(each.settings() | results)
    return rows


def estimates_for(
    configurations: Sequence[Configuration], scored: Iterable[tuple[Batch, Scores]], fresh: Mask
) -> Floats:
    """Return (configurations, records) smoothed estimates, from the batches' raw estimates."""
    estimates = np.empty((len(configurations), len(fresh)))
    for row, (_, scores, i, k) in zip(estimates, _fits_of(configurations, scored), strict=True):
        row[:] = np.nan if scores.status[i, k] >= REJECTED else scores.raw[i, k]
    places: dict[Smoothing, list[int]] = defaultdict(list)
    for place, each in enumerate(configurations):
        places[each.smoothed_by].append(place)
    for smoothing, alike in places.items():
        for some in cached_rows(estimates[: len(alike)]):
            rows = alike[some]
            estimates[rows] = smooth_each(estimates[rows], [smoothing], fresh)[:, 0]
    return estimates
