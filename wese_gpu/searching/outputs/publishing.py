"""A search's outputs, written into its run folder."""

from typing import Any

from wese_gpu.core.grid import spelled
from wese_gpu.report import search_page
from wese_gpu.searching.choosing.findings import Findings
from wese_gpu.searching.outputs.exhibits import exhibits
from wese_gpu.searching.outputs.predictions import predictions_of
from wese_gpu.searching.outputs.result import SearchResult
from wese_gpu.searching.outputs.summary import SUMMARY_VERSION
from wese_gpu.searching.store import run_folder
from wese_gpu.searching.store.run_folder import RunFolder
from wese_gpu.utils.files import write_json
from wese_gpu.utils.record_tables import write_csv


def publish(findings: Findings, summary: dict[str, Any], folder: RunFolder) -> SearchResult:
    """Stage the model, predictions and summary beside the table, and put them all in place."""
    predictions = predictions_of(findings)
    findings.model.save(folder.stage / run_folder.MODEL)
    write_csv(predictions, folder.stage / run_folder.PREDICTIONS)
    write_json(folder.stage / run_folder.SUMMARY, summary, SUMMARY_VERSION)
    folder.publish()
    return SearchResult(summary, findings.model, predictions, folder.path.absolute())


def draw_figures(findings: Findings) -> search_page.Figures:
    """Those of the report. Nothing is written yet."""
    return search_page.draw(exhibits(findings))


def write_report(
    findings: Findings, summary: dict[str, Any], figures: search_page.Figures, folder: RunFolder
) -> None:
    """The page, and its figures beside it."""
    page, gallery = folder.path / run_folder.REPORT, folder.path / run_folder.FIGURES
    search_page.write(page, gallery, summary, spelled(findings.job.grid), figures)
