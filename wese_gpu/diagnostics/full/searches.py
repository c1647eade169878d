"""This module defines the searches of the full benchmark, and thins each to fit the time left."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from wese_gpu.core import costs
from wese_gpu.core.backends.contract import Batch, Problem
from wese_gpu.core.campaign import Campaign
from wese_gpu.core.grid import Grid, families, samples_of
from wese_gpu.core.split import Split
from wese_gpu.searching.protocol import Protocol
from wese_gpu.utils import limits

YEAR = "auto-year"
_HOURS_IN_A_YEAR = 8760
_FEWEST_RECORDS, _FEWEST_SAMPLES = 40, 4  # that thinning leaves: records, and values of M
_FEWER_RECORDS = 0.7  # the share that each step of thinning keeps
_BYTES_PER_SAMPLE = 80  # of a search's peak memory, with some to spare

# The host's work, in the seconds of ``core.costs``.
_HOST_PER_SAMPLE = 1e-6  # making or reading the records, screening them, and the other methods
_PLAIN_FIT = 25  # times the cost of a fit on the kernels
_PLAIN_FITS = {"cpu": 1, "cuda": 5}  # that the search waits for: the winner's, and a GPU's checks


class Search(NamedTuple):
    """A Search describes one ``wese search`` command to time.

    Attributes:
        records, length: the shape of the campaign that it searches.
        axes: the grid's axes that are not the protocol's, as their flags take them.
        spacing: the distance between the values of M, if the search has many of them.
        thinned: in words, what it lacks of the whole search.
    """

    name: str
    protocol: str
    records: int
    length: int
    axes: Mapping[str, str]
    spacing: int | None = None
    thinned: tuple[str, ...] = ()

    def flags(self) -> list[str]:
        """Return the command's arguments, except for the files and the backend."""
        settings = {"protocol": self.protocol, **self.axes}
        return [word for name, value in settings.items() for word in (f"--{name}", value)]


def searches_for(campaign: Campaign, with_year: bool) -> list[Search]:
    """Return the whole searches, the longest last. A window that no record holds is left out."""
    records, length = campaign.iq.shape
    windows = [window for window in Grid().windows if window <= length]
    axes = {} if len(windows) == len(Grid().windows) else {"windows": _listed(windows)}
    spacing = min(16, length // _FEWEST_SAMPLES)
    sweep = {
        "representations": "envelope",
        "statistics": "var,median",
        "windows": _listed(windows[1::2] or windows),
        "samples": f"{spacing}:{length}:{spacing}",
        "ridge": "0,1e-4,1e-2",
        "starts": f"0,{max(length // 16, 1)}",
        "ranks": "all,64",
        "compensations": "quadratic,none",
    }
    found = [
        Search("paper", "paper", records, length, axes, Grid().steps[0]),
        Search("auto", "auto", records, length, axes),
        Search("sweep", "paper", records, length, sweep, spacing),
    ]
    return [*found, Search(YEAR, "auto", _HOURS_IN_A_YEAR, length, axes)] if with_year else found


def _listed(numbers: Sequence[int]) -> str:
    return ",".join(map(str, numbers))


def ever_thinner(whole: Search) -> Iterator[Search]:
    """Yield the search, then versions with fewer values of M, and then with fewer records too."""
    yield (search := whole)
    spacing = whole.spacing
    while spacing and (spacing := 2 * spacing) <= whole.length // _FEWEST_SAMPLES:
        search = whole._replace(
            axes={**whole.axes, "samples": f"{spacing}:{whole.length}:{spacing}"},
            thinned=(f"M in steps of {spacing}, not {whole.spacing}",),
        )
        yield search
    records = whole.records
    while (records := round(_FEWER_RECORDS * records)) >= _FEWEST_RECORDS:
        fewer = f"{records:,} records, not {whole.records:,}"
        yield search._replace(records=records, thinned=(*search.thinned, fewer))


class Estimator:
    """An Estimator predicts a search's seconds from ``core.costs`` and from earlier timings.

    Args:
        kernels: what ``measure_kernels`` gave, for each backend on which it succeeded.
        start_up: for each backend, the seconds of a search that has next to nothing to score.
    """

    def __init__(self, kernels: Mapping[str, Any], start_up: Mapping[str, float]) -> None:
        self._kernels, self._start_up = kernels, start_up
        self._estimated = dict.fromkeys(start_up, 0.0)
        self._measured = dict.fromkeys(start_up, 0.0)

    def seconds(self, search: Search, backend: str) -> float:
        """Return the estimate for a run whose kernels are compiled already."""
        estimated, measured = self._estimated[backend], self._measured[backend]
        # The next search is unlike the last, so a quick last one lowers the estimate only a little.
        correction = max(measured / estimated, 0.8) if estimated else 1.0
        return correction * self._uncorrected(search, backend)

    def learn(self, search: Search, backend: str, seconds: float) -> None:
        """Correct the later estimates by the time that a search has really taken."""
        self._estimated[backend] += self._uncorrected(search, backend)
        self._measured[backend] += seconds

    def size_next(self, searches: Sequence[Search], seconds: float) -> Search:
        """Thin the first search so that all of them, on every backend, fit into ``seconds``.

        Each has an equal share, and the first may also take what the others will not need.
        """
        share = seconds / len(searches)
        allowed = seconds - sum(min(self._on_all(later), share) for later in searches[1:])
        for search in ever_thinner(searches[0]):
            fits_memory = _BYTES_PER_SAMPLE * search.records * search.length < limits.free_memory()
            if fits_memory and self._on_all(search) <= allowed:
                break
        return search

    def _on_all(self, search: Search) -> float:
        return sum(self.seconds(search, backend) for backend in self._start_up)

    def _uncorrected(self, search: Search, backend: str) -> float:
        describing, solving, fits = _work_of(search)
        host = _HOST_PER_SAMPLE * search.records * search.length
        host += _PLAIN_FITS[backend] * _PLAIN_FIT * solving / fits
        return (
            self._start_up[backend]
            + solving * self._pace(backend, search.protocol)
            + describing * self._pace("cpu", search.protocol)
            + host * self._pace_of_one_core()
        )

    def _pace(self, backend: str, protocol: str) -> float:
        """Return a backend's measured seconds per predicted second, or 1 if its timing failed."""
        return float(self._kernels[backend][protocol]["pace"]) if backend in self._kernels else 1.0

    def _pace_of_one_core(self) -> float:
        if "cpu" not in self._kernels:
            return 1.0
        rates = [row["fits_per_second"] for row in self._kernels["cpu"]["threads"]]
        return float(self._pace("cpu", "paper") * rates[-1] / rates[0])


def _work_of(search: Search) -> tuple[float, float, int]:
    """Return the seconds of ``core.costs`` for the descriptors and for the fits, and the fits."""
    protocol = Protocol(search.protocol)
    grid = protocol.grid(search.length, **search.axes)
    # Costs depend on the shapes alone, so the records need not exist yet.
    outline = Campaign(np.zeros((search.records, 1), complex), np.arange(search.records))
    problem = dataclasses.replace(
        Problem.of(outline, Split.of(outline, folds=protocol.folds)),
        iq=np.broadcast_to(0j, (search.records, search.length)),
    )
    describing = solving = 0.0
    for family in families(grid, search.length):
        batch = Batch(family, samples_of(grid, family, search.length), grid.ridge, ())
        describing += costs.describing(family, problem)
        solving += float(costs.solving(batch, problem).sum())
    return describing, solving, grid.size(search.length)[0]
