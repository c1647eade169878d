"""This module defines ``wese beamform``."""

from pathlib import Path
from typing import Any

import click

from wese_gpu.cli import options, terminal
from wese_gpu.cli.progress import shown
from wese_gpu.errors import WeseError


@click.command(short_help="Make one place's records from WERA .SORT or .USORT files.")
@click.argument("folder", type=options.PATH)
@click.option(
    "--out", type=options.PATH, required=True, metavar="FILE.npz", help="The records to write."
)
@click.option("--to", metavar="LAT,LON", help="The place, in degrees north and east.")
@click.option(
    "--range", "range_km", type=float, metavar="KM", help="The place's distance, instead of --to."
)
@click.option(
    "--bearing", type=float, metavar="DEG", help="The place's direction, clockwise from north."
)
@click.option(
    "--spacing", type=float, metavar="WAVELENGTHS", help="The spacing of antennas in a line."
)
@click.option(
    "--antennas",
    type=options.PATH,
    metavar="FILE",
    help="The antennas' places, instead of --spacing: antpos.asc or conf_WERA.ant.",
)
@click.option("--interpolate", is_flag=True, help="Blend the two nearest range cells.")
@click.option(
    "--taper",
    type=click.Choice(["none", "hamming"]),
    default="none",
    help="hamming lowers the sidelobes.",
)
@click.option(
    "--calibrate",
    is_flag=True,
    help="Measure the antennas from the sea, and correct them.",
)
@click.option("--drop-antennas", metavar="LIST", help="Antennas to leave out, counted from 1.")
@click.option("--join", type=int, metavar="N", help="Runs to a record.  [default: a clock hour's]")
@click.option("--timezone", metavar="ZONE", help="The zone of headers that are in local time.")
@click.option("--files", metavar="GLOB", help="Which files of the folder or zip to read.")
@click.option("--picture/--no-picture", default=True, help="Draw FILE.png beside the records.")
@options.overwrite
@options.as_json
def beamform(
    folder: Path, out: Path, picture: bool, overwrite: bool, as_json: bool, **settings: Any
) -> None:
    """Steer a beam at one place, from the .SORT or .USORT files in FOLDER or a zip.

    Each clock hour's runs make a record, which search, inspect and predict take. Look at the
    picture: a wrong beam looks like any other data.
    """
    import wese_gpu

    options.check_free(out, overwrite)
    plot = out.with_suffix(".png") if picture else None
    if plot == out:
        raise WeseError(f"--out: {out} would be the picture's name. End it in .npz.")
    if plot:
        options.check_free(plot, overwrite)
    with shown("records") as progress:
        beam = wese_gpu.beamform(folder, plot=plot, progress=progress, **settings)
    beam.save(out)
    records, samples = beam.iq.shape
    recipe = beam.beam or {}
    measured = {key: recipe[key] for key in ("gains", "phases") if key in recipe}
    if as_json:
        terminal.print_json({"records": records, "samples": samples, **vars(beam.aim), **measured})
    else:
        if measured:
            _print_calibration(recipe)
        drawn = f", and the picture to {plot}" if plot and plot.exists() else ""
        terminal.say(f"Wrote {records:,} records of {samples:,} samples to {out}{drawn}.")


def _print_calibration(recipe: dict[str, Any]) -> None:
    terminal.say("Measured from the sea, and stored with the beam:")
    terminal.say("Antenna  Gain  Phase (degrees)")
    antennas = zip(recipe["gains"], recipe["phases"], recipe["shading"], strict=True)
    for number, (gain, phase, weight) in enumerate(antennas, 1):
        measured = f"{gain:4.2f}  {round(phase):5d}" if weight else "left out"
        terminal.say(f"{number:7}  {measured}")
