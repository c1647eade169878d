"""This module defines ``wese doctor``."""

import click

from wese_gpu.cli import options, terminal
from wese_gpu.report import benchmark_page
from wese_gpu.report.tables import TextTable


@click.command(short_help="Check this installation and its backends.")
@options.backend
@options.as_json
def doctor(backend: str, as_json: bool) -> None:
    """List versions and devices, and check each usable backend against the plain equations.

    Exits with 1 if a backend fails. With --backend cuda, a missing GPU is an error too.
    """
    from wese_gpu.diagnostics import checkup

    result = checkup.examine(backend)
    if as_json:
        terminal.print_json(result)
    else:
        click.echo(f"{result['processor']}, {result['cores']} cores")
        terminal.print_table(
            TextTable(
                "Versions",
                ["Package", "Version"],
                [list(row) for row in result["versions"].items()],
                2,
            )
        )
        rows = [
            [name, check["status"], check["detail"]] for name, check in result["backends"].items()
        ]
        terminal.print_table(benchmark_page.checks_table(result["checks"]))
        terminal.print_table(TextTable("Backends", ["Backend", "Status", "Detail"], rows, 3))
    if not result["ok"]:
        raise SystemExit(1)
