"""This module defines ``wese map``."""

from contextlib import nullcontext
from pathlib import Path

import click

from wese_gpu.cli import options, terminal
from wese_gpu.cli.progress import shown
from wese_gpu.report import drawing_process
from wese_gpu.utils.process import few_collections


@click.command("map", short_help="Map Hs over range and bearing, from WERA's files.")
@click.argument("model", type=options.PATH)
@click.argument("folder", type=options.PATH)
@click.option("--out", type=options.PATH, required=True, metavar="DIR", help="The maps' folder.")
@click.option("--files", metavar="GLOB", help="Which files of the folder or zip to read.")
@options.hourly
@options.threads
@options.as_json
def map_sea(
    model: Path,
    folder: Path,
    out: Path,
    files: str | None,
    quiet: bool,
    max_age: float | None,
    timezone: str | None,
    threads: int | None,
    as_json: bool,
) -> None:
    """Apply MODEL to every range and bearing of the .SORT or .USORT files in FOLDER.

    MODEL must ignore the echo's amplitude, and have been trained on the output of wese beamform.
    For a first look with no buoy, give that output itself as MODEL: the maps are then uncalibrated.

    DIR gets a NetCDF file for each day, and latest.png. It is always continued: only the hours that
    it lacks are read.
    """
    stopping = terminal.interruptible(
        "The same command goes on from the last day that was written."
    )
    with stopping, terminal.quietly(quiet), drawing_process.helper_ready, few_collections():
        from wese_gpu.hourly.mapping.first_look import model_at
        from wese_gpu.hourly.mapping.update import update_map
        from wese_gpu.utils.environment import available_cores

        loaded, threads = model_at(model), threads or available_cores()
        with nullcontext() if quiet else shown("hours") as progress:
            mapped = update_map(loaded, folder, out, threads, files, timezone, progress)
    ranges, bearings = mapped.cells.shape
    if as_json:
        counts = {"added": mapped.added, "ranges": ranges, "bearings": bearings}
        terminal.print_json(counts | mapped.health.as_json())
    elif not quiet:
        terminal.say(
            f"Added {mapped.added:,} maps of {ranges} ranges by {bearings} bearings to {out}."
        )
    terminal.exit_if_stale(mapped.health.staleness(max_age) if max_age else "")
