"""This module defines ``wese status``."""

from pathlib import Path

import click

from wese_gpu.cli import options, terminal
from wese_gpu.report import sweeps


@click.command(short_help="Show how far a search is, and its best so far.")
@click.argument("run", type=options.PATH)
@options.as_json
def status(run: Path, as_json: bool) -> None:
    """Show how much of the search in the folder RUN is done, and its ten best fits so far.

    RUN may also be a folder of one search's shards. It may be running elsewhere, or have been
    stopped. Nothing is locked or changed.
    """
    from wese_gpu.searching.status import status_of

    found = status_of(run)
    if as_json:
        terminal.print_json(found)
        return
    terminal.say(sweeps.share_done(found))
    if found["leaders"]:
        terminal.print_table(sweeps.leaders_so_far(found))
