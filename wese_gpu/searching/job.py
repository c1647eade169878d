"""A search as it was asked for, checked; and the pass over its fits."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from itertools import groupby
from typing import Any

from wese_gpu.core.backends.contract import FAINT, FALLING, Batch, Problem
from wese_gpu.core.equations import Smoothings
from wese_gpu.core.executors.base import Executor
from wese_gpu.core.executors.gpu_check import GpuCheck, GpuMismatchError
from wese_gpu.core.grid import Fit, Grid, check_grid, smoothings_of, spelled
from wese_gpu.core.radar_settings import RadarSettings
from wese_gpu.echo import quality
from wese_gpu.errors import WeseError
from wese_gpu.searching.choosing.folds import Folds
from wese_gpu.searching.leaderboard import Leaderboard
from wese_gpu.searching.progress import Progress
from wese_gpu.searching.protocol import Protocol, was_given
from wese_gpu.searching.screening import Screened
from wese_gpu.searching.store.results_table import write_results
from wese_gpu.searching.store.run_folder import RESULTS, RunFolder
from wese_gpu.searching.strategies import Strategy

log = logging.getLogger("wese_gpu")


class Job:
    """All that decides a search's results. Making one refuses what cannot be done.

    Attributes:
        campaign, split: those of ``screened``, so the records that take part.
        in_files: what the files state of the radar, which flags may have replaced in ``campaign``.
        keep, compare, amplitude: as for ``search``.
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
        strategy.check(self.grid, self.length)
        self.campaign, self.split = campaign, split
        self.problem = Problem.of(campaign, split, protocol.scale, protocol.max_gap)
        self.folds = Folds(screened, protocol.max_gap, protocol.refit)
        self.smoothings = smoothings_of(self.grid)
        fits, configurations = self.grid.size(self.length)
        self._planned = min(fits, strategy.budget or fits)
        self._check_members(self._planned, "will be scored")
        for sentence in quality.describe(screened.given.faults, screened.given.numbers):
            log.info(sentence)
        in_folds = f" in {split.folds} folds" if split.folds > 1 else ""
        log.info(
            f"Grid: {fits:,} fits, {configurations:,} configurations. Records: {split.train} for "
            f"training, {split.selection} for selection{in_folds}, {split.holdout} held out."
        )

    @cached_property
    def digests(self) -> dict[str, str]:
        """The campaign's."""
        return self.campaign.digests()

    def identity(self) -> dict[str, Any]:
        """What a continued search must agree on. The method, ensemble and refit may change."""
        return {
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

    def score(self, executor: Executor, folder: RunFolder, progress: Progress) -> Leaderboard:
        """Score what the folder lacks, stage the table, and give its leaders."""
        problem = self.problem
        leaderboard = Leaderboard(
            self.smoothings, self.length, self.split.folds, self.protocol.ensemble
        )
        with ExitStack() as stack:
            results = None
            if not folder.has_table():
                results = stack.enter_context(write_results(folder.stage / RESULTS))
            stack.enter_context(self._gpu_checked(executor, folder))
            rows = results is not None and self.keep == "all"
            # The paper's lone winner is fitted on the host anyway.
            estimates = self.split.folds > 1 or self.protocol.ensemble > 1
            for scored in self.strategy.run(
                self.grid, problem, folder, executor, progress, rows, estimates
            ):
                leaderboard.add(scored)
                if results:
                    results.add(scored)
            leaderboard.close()
            if estimates:
                _complete_estimates(leaderboard, self.smoothings, executor, progress)
        if leaderboard.best is not None:
            admissible = leaderboard.total() - leaderboard.total(FALLING, FAINT)
            self._check_members(admissible, "are admissible")
        elif self.protocol.method == "wese":
            folder.clear()  # so that the corrected command can use the same folder
            raise WeseError(
                f"Every one of the {leaderboard.total():,} fits was rejected. "
                + explain_rejections(leaderboard, self.protocol)
            )
        return leaderboard

    def drop_stored_rows(self, folder: RunFolder) -> None:
        """Once the outputs are in place, store no score twice. Optuna's table may yet grow."""
        if self.strategy.name == "exhaustive":
            folder.rely_on_table()

    @contextmanager
    def _gpu_checked(self, executor: Executor, folder: RunFolder) -> Iterator[None]:
        if "cuda" not in executor.backend:
            yield
            return
        check = GpuCheck(self.problem, self._planned, executor.hardware)
        executor.on_scores = check.add
        try:
            yield
            check.finish()
        except GpuMismatchError:
            folder.units.drop_written()
            raise
        finally:
            check.close()

    def _check_members(self, fits: int, state: str) -> None:
        """A protocol's own number gives way to a small grid; one that was asked for does not."""
        if self.protocol.ensemble > fits and was_given(self.protocol, "ensemble"):
            raise WeseError(
                f"--ensemble {self.protocol.ensemble}: only {fits:,} fits {state}. Lower it, which "
                "keeps any stored work, or search more fits."
            )


def _complete_estimates(
    leaderboard: Leaderboard, smoothings: Smoothings, executor: Executor, progress: Progress
) -> None:
    """Ask the backend for those of the shortlisted fits that came from the disk or a sampler."""
    wanted = {fit for shortlist in leaderboard.shortlists for fit in shortlist.fits()}
    batches = [
        Batch(family, [samples], tuple(fit.ridge for fit in fits), smoothings, estimates=True)
        for (family, samples), fits in groupby(
            sorted(wanted - set(leaderboard.estimates)), lambda fit: fit[:2]
        )
    ]
    for done, (batch, scores) in enumerate(zip(batches, executor.run(batches), strict=True), 1):
        for ridge, raw in zip(batch.ridges, scores.raw[0], strict=True):
            leaderboard.estimates[Fit(batch.family, batch.samples[0], ridge)] = raw
        progress.note(f"Estimating with the chosen fits: {done} of {len(batches)}.")


def explain_rejections(leaderboard: Leaderboard, protocol: Protocol) -> str:
    """Why fits were rejected, and what to do."""
    if leaderboard.total(FAINT):
        return (
            "A must exceed 1e-12, a threshold that depends on the voltage's unit, and here it is "
            "positive but smaller: the data is in small units. Multiply it with --scale, such as "
            "--scale 1e6."
        )
    text = (
        "A must exceed 1e-12, but no descriptor rises with Hs (A <= 0). Check that the radar and "
        "buoy records belong together, or search other --statistics and --representations. "
        "--scale cannot change the sign of A."
    )
    if protocol.method != "best":
        other = "--method best" if protocol.name == "auto" else "--protocol auto"
        text += f" If the site's echo saturates, use {other}."
    if len(leaderboard.shortlists) > 1:
        text += " Every fold must see a rise, so try a larger --train."
    return text
