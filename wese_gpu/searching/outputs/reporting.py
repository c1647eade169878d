"""This module builds a search's report, starting each figure as soon as its data exists."""

from collections.abc import Callable
from concurrent.futures import Executor, Future

import pandas as pd

from wese_gpu.core.grid import spelled
from wese_gpu.report import search_page
from wese_gpu.report.plotted import Landscape
from wese_gpu.report.search_page import CaptionedFigure, FigureSet
from wese_gpu.report.sentences import Summary
from wese_gpu.searching.choosing.choice import Outcome
from wese_gpu.searching.choosing.other_methods import OtherMethods
from wese_gpu.searching.job import Job
from wese_gpu.searching.outputs import figure_data
from wese_gpu.searching.outputs.landscape import landscape_of
from wese_gpu.searching.scoring_loop import ScoringResults
from wese_gpu.searching.store import run_folder
from wese_gpu.searching.store.run_folder import RunFolder


class Report:
    """A Report prepares its figures on a thread pool, as the search reaches each stage."""

    def __init__(self, job: Job, folder: RunFolder, pool: Executor) -> None:
        self._job, self._folder, self._pool = job, folder, pool
        self._figures, self._tasks = FigureSet(), list[Future[None]]()
        self._has_bands = False
        self._landscape: Landscape | None = None
        self._add_later(lambda: figure_data.of_records(job))

    def add_methods(self, others: OtherMethods) -> None:
        """Add the figure of the method ``bands`` when its validation ends, if that has started."""
        if self._has_bands or (bands := others.started("bands")) is None:
            return
        self._has_bands, added = True, Future[None]()
        self._tasks.append(added)

        def add(ended: Future[Outcome]) -> None:
            try:
                self._figures.add(figure_data.of_bands(self._job, ended.result().model))
                added.set_result(None)
            except Exception as error:
                added.set_exception(error)

        bands.add_done_callback(add)

    def add_scores(self, leaders: ScoringResults) -> None:
        """Add the figures of WESE's scores."""

        def of_scores() -> dict[str, CaptionedFigure]:
            if leaders.landscape:
                self._landscape = leaders.landscape.landscape()
            else:  # The table is from an earlier run, so its rows must be read from the file.
                with (self._folder.path / run_folder.RESULTS).open("rb") as table:
                    self._landscape = landscape_of(table)
            return figure_data.of_scores(leaders.overall, self._landscape)

        self._add_later(of_scores)

    def add_estimates(self, summary: Summary, predictions: pd.DataFrame) -> None:
        """Add the figures of the saved model's estimates."""
        self._summary = summary
        self._add_later(lambda: figure_data.of_estimates(summary, predictions))

    def write(self) -> None:
        """Write the page and its figures, once the search's other outputs are in place."""
        for task in self._tasks:
            task.result()
        page, folder = (self._folder.path / n for n in (run_folder.REPORT, run_folder.FIGURES))
        figures, landscape = self._figures.figures(), self._landscape
        search_page.write(page, folder, self._summary, spelled(self._job.grid), figures, landscape)

    def close(self) -> None:
        """Stop drawing the report's figures."""
        self._figures.close()

    def _add_later(self, make: Callable[[], dict[str, CaptionedFigure]]) -> None:
        self._tasks.append(self._pool.submit(lambda: self._figures.add(make())))
