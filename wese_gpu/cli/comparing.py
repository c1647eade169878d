"""This module defines ``wese compare``."""

from pathlib import Path

import click

from wese_gpu.cli import options, terminal


@click.command(short_help="Put finished searches side by side.")
@click.argument("runs", nargs=-1, required=True, type=options.PATH, metavar="RUN RUN...")
@click.option(
    "--out",
    type=options.PATH,
    metavar="DIR",
    help="A folder for compare.html, and its tables as CSV and LaTeX.",
)
@options.as_json
def compare(runs: tuple[Path, ...], out: Path | None, as_json: bool) -> None:
    """Compare the run folders of finished searches. Nothing is scored again.

    For different campaigns, it gives the settings that do best across them, and what the others'
    choice scores on each. For runs that share hours, it says whether one really beats the other.
    """
    import wese_gpu
    from wese_gpu.report import comparison_page

    summary = wese_gpu.compare(runs, out).summary
    if as_json:
        terminal.print_json(summary)
        return
    for table in comparison_page.tables(summary):
        terminal.print_table(table)
    terminal.say("\n" + "\n".join(comparison_page.findings(summary)))
    if out:
        terminal.say(f"Written to {out}: open compare.html there.")
