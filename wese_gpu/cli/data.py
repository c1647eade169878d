"""This module defines ``wese simulate`` and ``wese inspect``."""

from pathlib import Path
from typing import Any, Literal

import click

from wese_gpu.cli import advice, options, terminal
from wese_gpu.cli.progress import shown
from wese_gpu.errors import WeseError

_HEADER = (
    "Header: {frequency:g} MHz, a sample every {sample_interval:g} s; {antennas} antennas at "
    "{latitude:.6f},{longitude:.6f}, TRUENORTH {true_north:g}; {ranges} ranges of {cell_km:g} km, "
    "offset {offset:g}, RXOFFSET {rx_offset:g}. wese beamform makes records of them."
)


@click.command(short_help="Write a simulated campaign.")
@click.argument("out", type=options.PATH, metavar="OUT.npz")
@click.option(
    "--records", type=click.IntRange(min=1), metavar="N", help="Hourly records.  [default: 335]"
)
@click.option(
    "--samples",
    "--record-length",
    type=click.IntRange(min=1),
    default=4096,
    show_default=True,
    metavar="N",
    help="Samples per record.",
)
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="The same seed gives the same data.",
)
@options.buoy_files("Take Hs from this file's first valid readings.")
@click.option(
    "--site",
    is_flag=True,
    help="Write a whole site into the folder OUT, as .SORT files and a buoy's (530 MB).",
)
@options.echo
@click.option("--stray", is_flag=True, help="Let the echo stray from Hs, as Argentia's does.")
@options.overwrite
@options.buoy_reading
def simulate(
    out: Path,
    records: int | None,
    samples: int,
    seed: int,
    buoy: options.Paths | None,
    echo: Literal["proportional", "barrick"],
    site: bool,
    stray: bool,
    overwrite: bool,
    **reading: Any,
) -> None:
    """Write simulated radar echoes over a wandering sea state, or over a buoy's measured one."""
    from wese_gpu import simulation

    if site:
        _simulate_site(out, records or 168, seed, overwrite)
        return
    options.check_free(out, overwrite)
    count, driver = records or 335, {}
    if buoy is not None:
        from wese_gpu.readers import read_buoy

        heights = read_buoy(buoy, **reading)
        if records and records > len(heights.hs):
            raise WeseError(
                f"--records {records}: {heights.source} has only {len(heights.hs)} valid readings."
            )
        driver = {
            "hs": heights.hs[:count],
            "time": None if heights.time is None else heights.time[:count],
        }
    campaign = simulation.simulate(count, samples, seed=seed, stray=stray, echo=echo, **driver)
    campaign.save(out)
    terminal.say(f"Wrote {len(campaign)} simulated records of {samples} samples to {out}.")
    if campaign.radar_frequency is None:
        terminal.say(
            f"For its Doppler spectra, search with --radar-frequency {simulation.RADAR_FREQUENCY} "
            f"--sample-interval {simulation.SAMPLE_INTERVAL}.",
            err=True,
        )


def _simulate_site(out: Path, hours: int, seed: int, overwrite: bool) -> None:
    from wese_gpu.readers.beamforming.geometry import reach
    from wese_gpu.simulation.site import SPACING, Site, bytes_of
    from wese_gpu.utils import limits
    from wese_gpu.utils.files import writing

    context = click.get_current_context()
    for name in context.params.keys() - {"out", "records", "seed", "site", "overwrite"}:
        if context.get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE:
            raise WeseError(f"--{name.replace('_', '-')} does not apply to --site. Leave it out.")
    if out.exists() and not (out.is_dir() and (overwrite or not any(out.iterdir()))):
        raise WeseError(f"{out} exists. Choose another folder, or pass --overwrite.")
    replaced = list(out.glob("sort/*_sim.SORT"))
    needed = bytes_of(hours) - sum(file.stat().st_size for file in replaced)
    limits.check_disk(needed, out, f"A site of {hours:,} hours", "Lower --records.")
    site = Site(hours, seed)
    with shown("hours") as progress, writing(out):
        for earlier in replaced:
            earlier.unlink()
        site.write(out, progress)
    place = "{:.4f},{:.4f}".format(*reach(site.header.site, *site.buoy))
    aim = ("--to", place, "--spacing", str(SPACING))
    command = ("beamform", str(out / "sort"), *aim, "--calibrate")
    terminal.say(
        f"Wrote {hours} simulated hours to {out / 'sort'}, and the buoy's to {out / 'buoy.csv'}.\n"
        f"Next, form the beam at the buoy: {advice.as_command(*command, '--out', 'beam.npz')}"
    )


@click.command(
    cls=options.grouped(options.READING_GROUPS),
    short_help="Show what was read, matched and dropped.",
)
@click.argument("radar", type=options.PATH, required=False)
@options.buoy
@options.as_json
@options.all_reading
def inspect(radar: Path | None, buoy: options.Paths | None, as_json: bool, **reading: Any) -> None:
    """Show what RADAR and the buoy's file read as, and what was assumed or dropped."""
    from wese_gpu.readers.matching import inspection

    account = inspection.inspect(radar, buoy, **reading)
    if as_json:
        terminal.print_json(account)
        return
    if part := account["radar"]:
        unusable = f", {part['unusable']:,} of them unusable" if part["unusable"] else ""
        what = f"WERA {part['kind']} files" if "header" in part else "records"
        terminal.say(
            f"Radar: {part['records']:,} {what} of {part['samples']:,} samples{unusable}; "
            f"{part['period'] or 'no times'}."
        )
        if "header" in part:
            terminal.say(_HEADER.format(**part["header"]))
    if part := account["buoy"]:
        terminal.say(
            f"Buoy: {part['count']:,} valid readings in {part['rows']:,} rows; Hs "
            f"{part['min']:.2f} to {part['max']:.2f} m, mean {part['mean']:.4f} m; "
            f"{part['period'] or 'no times'}."
        )
    if account["matched"] is not None:
        terminal.say(f"Matched: {account['matched']:,} records; {account['dropped']:,} dropped.")
