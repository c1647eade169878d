"""This module defines ``wese export``."""

from pathlib import Path

import click

from wese_gpu.cli import options, terminal


@click.command(short_help="Write a search's tables and figures for a manuscript.")
@click.argument("run", type=options.PATH)
@click.option(
    "--out",
    type=options.PATH,
    required=True,
    metavar="DIR",
    help="The folder for the tables and figures.",
)
@click.option(
    "--width",
    type=float,
    default=3.5,
    show_default=True,
    metavar="INCHES",
    help="The width of each figure. Its type stays at 8 points.",
)
def export(run: Path, out: Path, width: float) -> None:
    """Write the tables of a finished search as CSV and LaTeX, and its figures as PDF.

    It needs only the folder RUN. The files of an earlier export into DIR are replaced.
    """
    from wese_gpu.searching import exporting

    names = exporting.export(run, out, width)
    terminal.say(f"Written to {out}: {', '.join(names)}.")
