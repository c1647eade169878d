"""A search's outputs, written into its run folder."""

from concurrent.futures import Executor, Future
from typing import Any, BinaryIO, NamedTuple

import pandas as pd

from wese_gpu.core.grid import spelled
from wese_gpu.report import search_page
from wese_gpu.report.plotted import Landscape
from wese_gpu.searching.choosing.findings import Findings
from wese_gpu.searching.outputs.exhibits import exhibits
from wese_gpu.searching.outputs.landscape import landscape_of
from wese_gpu.searching.outputs.result import SearchResult
from wese_gpu.searching.outputs.summary import SUMMARY_VERSION
from wese_gpu.searching.store import run_folder
from wese_gpu.searching.store.run_folder import RunFolder
from wese_gpu.utils.files import write_json
from wese_gpu.utils.record_tables import write_csv


class Outputs(NamedTuple):
    """What a search has to hand over."""

    findings: Findings
    summary: dict[str, Any]
    predictions: pd.DataFrame


def publish(outputs: Outputs, folder: RunFolder) -> SearchResult:
    """Stage the model, predictions and summary beside the table, and put them all in place."""
    findings, summary, predictions = outputs
    findings.model.save(folder.stage / run_folder.MODEL)
    write_csv(predictions, folder.stage / run_folder.PREDICTIONS)
    write_json(folder.stage / run_folder.SUMMARY, summary, SUMMARY_VERSION)
    folder.publish()
    return SearchResult(summary, findings.model, predictions, folder.path.absolute())


def start_landscape(folder: RunFolder, pool: Executor) -> Future[Landscape | None]:
    """Read the table on the pool. It is opened first, since publishing moves a staged one."""

    def read(file: BinaryIO) -> Landscape | None:
        with file:
            return landscape_of(file)

    staged = folder.stage / run_folder.RESULTS
    table = staged if staged.exists() else folder.path / run_folder.RESULTS
    return pool.submit(read, table.open("rb"))


def draw_figures(outputs: Outputs, landscape: Future[Landscape | None]) -> search_page.Figures:
    """Those of the report. Nothing is written yet."""
    return search_page.draw(exhibits(*outputs, landscape.result()))


def write_report(
    outputs: Outputs, figures: search_page.Figures, landscape: Landscape | None, folder: RunFolder
) -> None:
    """The page, and its figures beside it."""
    page, gallery = folder.path / run_folder.REPORT, folder.path / run_folder.FIGURES
    grid = spelled(outputs.findings.job.grid)
    search_page.write(page, gallery, outputs.summary, grid, figures, landscape)
