"""This module defines ``Job``: one call of a search, with its screened records and settings."""

import logging
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wese_gpu.core import equations
from wese_gpu.core.backends.contract import Problem
from wese_gpu.core.campaign import Campaign
from wese_gpu.core.equations.probes import Probe
from wese_gpu.core.equations.record_probes import FunctionProber, RecordProbe, Use, try_functions
from wese_gpu.core.grid import Grid, declared_in, fewest_samples, smoothings_of, spelled, uses_of
from wese_gpu.core.radar_settings import RadarSettings
from wese_gpu.core.split import Split
from wese_gpu.echo import quality
from wese_gpu.errors import WeseError
from wese_gpu.searching.choosing.folds import Folds
from wese_gpu.searching.protocol import Protocol, was_given
from wese_gpu.searching.screening import Screened
from wese_gpu.searching.store.manifest import Manifest
from wese_gpu.searching.strategies import Strategy
from wese_gpu.searching.work_units import WorkUnits
from wese_gpu.terms import note, option
from wese_gpu.utils.shards import Shard
from wese_gpu.utils.text import counted, listed

log = logging.getLogger("wese_gpu")
_TRIED_RECORDS = 16


class Probes(NamedTuple):
    """Probes holds what the user's functions give, so that a later edit of one is noticed."""

    on_noise: list[Probe]
    on_records: list[RecordProbe]


@dataclass(frozen=True, eq=False)
class Job:
    """A Job holds all that decides a search's results, and computes each part on first use.

    Attributes:
        keep, compare, amplitude: as for ``Search``.
        in_files: the radar's settings in the files. Options may have replaced them in ``campaign``.
    """

    screened: Screened
    grid: Grid
    protocol: Protocol
    strategy: Strategy
    keep: str
    compare: bool
    amplitude: bool
    in_files: RadarSettings
    shard: Shard | None

    @property
    def campaign(self) -> Campaign:
        """Return the campaign of the records that take part in the search."""
        return self.screened.campaign

    @property
    def split(self) -> Split:
        """Return how the records are split into training, selection and holdout."""
        return self.screened.split

    @property
    def length(self) -> int:
        """Return the number of samples in a record."""
        return int(self.campaign.iq.shape[1])

    @property
    def tries_every_method(self) -> bool:
        """Return whether all the methods other than WESE are to be validated."""
        return self.compare or self.protocol.method == "best"

    @property
    def needs_estimates(self) -> bool:
        """Return whether the backend must give raw estimates, for folds or for an ensemble."""
        return self.split.folds > 1 or self.protocol.ensemble > 1

    @cached_property
    def smoothings(self) -> equations.Smoothings:
        """Return each (smoother, W) of the grid."""
        return smoothings_of(self.grid)

    @cached_property
    def problem(self) -> Problem:
        """Return the part of the campaign that the backend sees."""
        return Problem.of(self.campaign, self.split, self.protocol.scale, self.protocol.max_gap)

    @cached_property
    def folds(self) -> Folds:
        """Return the folds, which say what each of the host's fits is trained and scored on."""
        return Folds(self.screened, self.protocol.max_gap, self.protocol.refit)

    @cached_property
    def work(self) -> WorkUnits:
        """Return the grid's units of work, or the shard's."""
        return WorkUnits(self.grid, self.problem, self.shard)

    @cached_property
    def probes(self) -> Probes:
        """Return the probes of the user's functions, or refuse a faulty function."""
        prober, uses = (
            FunctionProber(self.problem.iq, self.problem.hs),
            uses_of(self.grid, self.length),
        )
        if on_noise := prober.on_noise(uses):
            self._try_functions(uses)
        return Probes(on_noise, prober.on_records(uses))

    def check(self) -> None:
        """Refuse an ensemble that is larger than the grid, and a faulty function of the user's."""
        fits, _ = self.grid.size(self.length)
        self.check_members(self.strategy.most_fits(fits), "will be scored")
        _ = self.probes

    def _try_functions(self, uses: list[Use]) -> None:
        """Try the user's functions on the records likeliest to fail, before any work is done."""
        suspects = np.flatnonzero(~self.screened.is_good)[:_TRIED_RECORDS]
        iq = self.campaign.iq[[0, *suspects]] * self.protocol.scale
        try_functions(iq, uses, self.grid.steps[0])

    def announce(self) -> None:
        """Log the size of the grid, the split of the records, and any bad records."""
        grid, split, given = self.grid, self.split, self.screened.given
        for sentence in quality.describe(given.faults, given.numbers):
            log.info(sentence)
        fits, configurations = grid.size(self.length)
        in_folds = f" in {split.folds} folds" if split.folds > 1 else ""
        log.info(
            f"Grid: {counted(fits, 'fit')}, {counted(configurations, 'configuration')}. Records: "
            f"{split.train} for training, {split.selection} for selection{in_folds}, "
            f"{split.holdout} held out."
        )
        if late := [start for start in grid.starts if start + fewest_samples(grid) > self.length]:
            note(
                f"{option('starts')} {listed(late)}: no fit from there ends within the record's "
                f"{self.length} samples, so none is in the grid. Add shorter {option('samples')}."
            )

    @cached_property
    def digests(self) -> dict[str, str]:
        """Return a digest of each of the campaign's arrays."""
        return self.campaign.digests()

    @property
    def planned_fits(self) -> int:
        """Return the number of fits that the run will hold. For a shard, counting is slow."""
        return self.strategy.most_fits(self.work.fits)

    def manifest(self, with_fits: bool = True) -> Manifest:
        """Return the settings that a continued search must share with this one.

        The method, the ensemble and the refit are left out, since they may change without scoring
        again.
        """
        settings = {
            **{f"the {name} data": digest for name, digest in self.digests.items()},
            **spelled(self.grid),
            "--train": self.split.train,
            "--holdout": self.split.holdout,
            "--folds": self.split.folds,
            "--keep": self.keep,
            "--scale": self.protocol.scale,
            "--max-gap": self.protocol.max_gap,
            **self.strategy.identity(),
        }
        if self.shard:
            settings["--shard"] = str(self.shard)
        fits = self.planned_fits if with_fits else None
        manifest = Manifest.of(settings, *self.probes, fits, declared_in(self.grid))
        return manifest._replace(grid_fits=self.grid.size(self.length)[0] if self.shard else None)

    def check_members(self, fits: int, state: str) -> None:
        """Refuse an ensemble of more than ``fits`` members, if the user asked for that size.

        A protocol's default size is simply reduced to suit a small grid.
        """
        if self.protocol.ensemble > fits and was_given(self.protocol, "ensemble"):
            raise WeseError(
                f"{option('ensemble', self.protocol.ensemble)}: only {fits:,} fits {state}. Lower "
                "it, which keeps any stored work, or search more fits."
            )
