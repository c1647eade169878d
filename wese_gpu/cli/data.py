"""``wese simulate``, ``wese inspect`` and ``wese predict``."""

import logging
from pathlib import Path
from typing import Any

import click

from wese_gpu.cli import options, terminal
from wese_gpu.errors import WeseError

log = logging.getLogger("wese_gpu")


def _check_free(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise WeseError(f"{path} is a folder. Give the name of a file to write.")
    if path.exists() and not overwrite:
        raise WeseError(f"{path} exists. Choose another name, or pass --overwrite.")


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
@click.option(
    "--buoy",
    type=options.PATH,
    metavar="FILE",
    help="Take Hs from this file's first valid readings.",
)
@options.overwrite
@options.buoy_reading
def simulate(
    out: Path,
    records: int | None,
    samples: int,
    seed: int,
    buoy: Path | None,
    overwrite: bool,
    **reading: Any,
) -> None:
    """Write simulated radar echoes over a wandering sea state, or over a buoy's measured one."""
    from wese_gpu import simulation

    _check_free(out, overwrite)
    count, driver = records or 335, {}
    if buoy is not None:
        from wese_gpu.readers import read_buoy

        heights = read_buoy(buoy, **reading)
        if records and records > len(heights.hs):
            raise WeseError(
                f"--records {records}: {buoy} has only {len(heights.hs)} valid readings."
            )
        driver = {
            "hs": heights.hs[:count],
            "time": None if heights.time is None else heights.time[:count],
        }
    campaign = simulation.simulate(count, samples, seed=seed, **driver)
    campaign.save(out)
    terminal.say(f"Wrote {len(campaign)} simulated records of {samples} samples to {out}.")


@click.command(short_help="Show what was read, matched and dropped.")
@click.argument("radar", type=options.PATH, required=False)
@options.buoy
@options.as_json
@options.all_reading
def inspect(radar: Path | None, buoy: Path | None, as_json: bool, **reading: Any) -> None:
    """Show what RADAR and the buoy's file read as, and what was assumed or dropped."""
    from wese_gpu.readers import inspection

    account = inspection.inspect(radar, buoy, **reading)
    if as_json:
        terminal.print_json(account)
        return
    if part := account["radar"]:
        unusable = f", {part['unusable']:,} of them unusable" if part["unusable"] else ""
        terminal.say(
            f"Radar: {part['records']:,} records of {part['samples']:,} samples{unusable}; "
            f"{part['period'] or 'no times'}."
        )
    if part := account["buoy"]:
        terminal.say(
            f"Buoy: {part['count']:,} valid readings in {part['rows']:,} rows; Hs "
            f"{part['min']:.2f} to {part['max']:.2f} m, mean {part['mean']:.4f} m; "
            f"{part['period'] or 'no times'}."
        )
    if account["matched"] is not None:
        terminal.say(f"Matched: {account['matched']:,} records; {account['dropped']:,} dropped.")


@click.command(short_help="Estimate Hs for new records.")
@click.argument("model", type=options.PATH)
@click.argument("radar", type=options.PATH)
@click.option(
    "--out", type=options.PATH, required=True, metavar="FILE.csv", help="The table to write."
)
@options.overwrite
@options.radar_reading
def predict(model: Path, radar: Path, out: Path, overwrite: bool, **reading: Any) -> None:
    """Apply MODEL, a model.json or its run folder, to the records in RADAR. No buoy is needed.

    The smoothed estimate is in the column hs, and the unsmoothed one in raw.
    """
    from wese_gpu import WESE, read_radar
    from wese_gpu.tables import record_table, write_csv

    _check_free(out, overwrite)
    estimator, records = WESE.load(model), read_radar(radar, **reading)
    raw = estimator.predict_raw(records.iq)
    hs = estimator.smooth(raw, records.time)
    write_csv(record_table(records.numbers, records.time, hs=hs, raw=raw), out)
    low, high = estimator.hs_range_
    if outside := int(((hs < low) | (hs > high)).sum()):
        log.warning(
            f"{outside:,} of {len(hs):,} estimates lie outside the training range of {low:.2f} to "
            f"{high:.2f} m."
        )
    terminal.say(f"Wrote Hs for {len(hs):,} records to {out}.")
