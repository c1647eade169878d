"""A search as it was asked for, checked."""

import logging
from functools import cached_property

import numpy as np

from wese_gpu.core import equations
from wese_gpu.core.backends.contract import Problem
from wese_gpu.core.backends.support import plain_share
from wese_gpu.core.equations.record_probes import Examiner, Use
from wese_gpu.core.grid import (
    Grid,
    check_grid,
    fewest_samples,
    smoothings_of,
    spelled,
    uses_of,
)
from wese_gpu.core.radar_settings import RadarSettings
from wese_gpu.echo import quality
from wese_gpu.errors import WeseError
from wese_gpu.searching.choosing.folds import Folds
from wese_gpu.searching.protocol import Protocol, was_given
from wese_gpu.searching.schedule import Schedule
from wese_gpu.searching.screening import Screened
from wese_gpu.searching.store.manifest import Manifest
from wese_gpu.searching.strategies import Strategy
from wese_gpu.utils.shards import Shard
from wese_gpu.utils.text import counted, listed

log = logging.getLogger("wese_gpu")
_TRIED_RECORDS = 16


class Job:
    """All that decides a search's results. Making one refuses what cannot be done.

    Attributes:
        campaign, split: those of ``screened``, so the records that take part.
        in_files: what the files state of the radar, which flags may have replaced in ``campaign``.
        keep, compare, amplitude: as for ``search``.
        schedule: the units that an exhaustive search scores; with a ``shard``, those of it alone.
        probes, record_probes: what the user's functions gave on noise, and on some records.
    """

    def __init__(
        self,
        screened: Screened,
        grid: Grid | None,
        protocol: Protocol,
        strategy: Strategy,
        keep: str = "all",
        *,
        in_files: RadarSettings | None = None,
        compare: bool = True,
        amplitude: bool = True,
        shard: Shard | None = None,
    ) -> None:
        if keep not in ("all", "best"):
            raise WeseError(f"--keep: {keep!r} is unknown. Choose all or best.")
        self.keep, self.in_files = keep, in_files or RadarSettings()
        self.compare, self.amplitude = compare, amplitude
        self.screened, self.protocol, self.strategy = screened, protocol, strategy
        campaign, split = screened.campaign, screened.split
        self.length = campaign.iq.shape[1]
        self.grid = grid or protocol.grid(self.length)
        check_grid(self.grid, self.length)
        strategy.check(self.grid, self.length, shard)
        self.campaign, self.split = campaign, split
        self.problem = Problem.of(campaign, split, protocol.scale, protocol.max_gap)
        self.folds = Folds(screened, protocol.max_gap, protocol.refit)
        self.smoothings = smoothings_of(self.grid)
        fits, _ = self.grid.size(self.length)
        self.shard, self.schedule = shard, Schedule(self.grid, self.problem, shard)
        self._most_fits = min(fits, strategy.budget or fits)
        self.check_members(self._most_fits, "will be scored")
        examiner, uses = Examiner(self.problem.iq, self.problem.hs), uses_of(self.grid, self.length)
        self.probes = examiner.on_noise(uses)
        if self.probes:
            self._try_functions(uses)
        self.record_probes = examiner.on_records(uses)
        self._announce()

    def _try_functions(self, uses: list[Use]) -> None:
        """Apply the functions to the records likeliest to fail them, before any work or file."""
        suspects = np.flatnonzero(~self.screened.is_good)[:_TRIED_RECORDS]
        iq = self.campaign.iq[[0, *suspects]] * self.protocol.scale
        signals = {name: equations.represent(iq, name) for name in self.grid.representations}
        step = self.grid.steps[0]
        for representation, statistic, window in uses:
            # The shortest windows are the likeliest to fail. The others need not overlap.
            stride = step if window == self.grid.windows[0] else max(window // step, 1) * step
            equations.describe(signals[representation], statistic, window, stride)

    def _announce(self) -> None:
        """Say what is about to be searched."""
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
            log.warning(
                f"--starts {listed(late)}: no fit from there ends within the record's "
                f"{self.length} samples, so none is in the grid. Add shorter --samples."
            )
        if share := plain_share(grid):
            log.warning(
                f"{round(share * fits):,} of the {fits:,} fits have a step that the kernels lack. "
                "They go by the plain equations, on all the CPU's cores, and each may take 20 "
                "times as long. Fewer --samples make that quicker."
            )

    @cached_property
    def digests(self) -> dict[str, str]:
        """The campaign's."""
        return self.campaign.digests()

    @property
    def planned_fits(self) -> int:
        """Those that it is to have in the end. A shard's take a pass over the grid to count."""
        return self.schedule.fits if self.shard else self._most_fits

    def manifest(self, with_fits: bool = True) -> Manifest:
        """What a continued search must agree on. The method, ensemble and refit may change."""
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
        return Manifest.of(settings, self.probes, self.record_probes, fits)

    def check_members(self, fits: int, state: str) -> None:
        """A protocol's own number gives way to a small grid; one that was asked for does not."""
        if self.protocol.ensemble > fits and was_given(self.protocol, "ensemble"):
            raise WeseError(
                f"--ensemble {self.protocol.ensemble}: only {fits:,} fits {state}. Lower it, which "
                "keeps any stored work, or search more fits."
            )
