"""This module defines ``wese predict``."""

from pathlib import Path
from typing import Any

import click

from wese_gpu.cli import defining, options, terminal
from wese_gpu.errors import WeseError


@click.command(
    cls=options.grouped(options.READING_GROUPS), short_help="Estimate Hs for new records."
)
@click.argument("model", type=options.PATH)
@click.argument("radar", type=options.PATH)
@click.option(
    "--out",
    type=options.PATH,
    required=True,
    metavar="FILE",
    help="The table: .csv, or .nc for NetCDF.",
)
@click.option("--append", is_flag=True, help="Continue the table of --out, and its smoother.")
@click.option("--switch-model", is_flag=True, help="Continue a table that another model wrote.")
@options.buoy_files("Score the estimates against this buoy.")
@options.define
@options.hourly
@options.overwrite
@options.as_json
@options.all_reading
def predict(
    model: Path,
    radar: Path,
    out: Path,
    append: bool,
    switch_model: bool,
    buoy: options.Paths | None,
    define: options.Paths,
    quiet: bool,
    max_age: float | None,
    timezone: str | None,
    overwrite: bool,
    as_json: bool,
    **reading: Any,
) -> None:
    """Apply MODEL, a model.json or its run folder, to the records in RADAR. No buoy is needed.

    RADAR may be a folder of WERA's files, if the model was trained on the output of wese beamform.
    The smoothed estimate is in the column hs, and the unsmoothed one in raw. To run it every hour,
    use --append: the smoother and the test for bad records need the hours before.
    """
    from wese_gpu import Model
    from wese_gpu.hourly.predicting import drift
    from wese_gpu.hourly.predicting.predict import predict
    from wese_gpu.readers.series import Notes, Options

    append = append or switch_model
    if append and overwrite:
        raise WeseError("--append continues a table, and --overwrite replaces it. Drop one.")
    if out.is_file() and not (append or overwrite):
        raise WeseError(f"{out} exists. Continue it with --append, or pass --overwrite.")
    options.check_free(out, overwrite=True)
    with terminal.quietly(quiet):
        defining.define(define)
        loaded, settings = Model.load(model), Options(**reading)
        written = predict(loaded, radar, out, settings, append, switch_model, timezone)
        if not quiet:
            verb = "Added" if append else "Wrote"
            terminal.say(f"{verb} Hs for {written.added:,} records to {out}.", err=as_json)
        found = drift.score(loaded, written, buoy, settings) if buoy else {"scores": None}
        settings.warn_of_idle(Notes())
    health = written.health()
    staleness = health.staleness(max_age) if max_age else ""
    if as_json:
        counts = {"added": written.added, "rows": len(written.table or ())}
        terminal.print_json(counts | health.as_json() | found)
    elif buoy and not quiet:
        _show(found)
    terminal.exit_if_stale(staleness)


def _show(found: dict[str, Any]) -> None:
    parts = {
        "scores": "all {:,} records",
        "recent": "the last {:,}",
        "new": "the {:,} that are new to the model",
    }
    for name, which in parts.items():
        if scores := found[name]:
            terminal.say(
                f"Against the buoy, on {which.format(scores['records'])}: RMSE "
                f"{scores['rmse']:.3f} m, bias {scores['bias']:+z.3f} m, r {scores['r']:z.3f}."
            )
    if saved := found["saved"]:
        terminal.say(f"It was saved with a {saved['score']} RMSE of {saved['rmse']:.3f} m.")
    else:
        terminal.say("The model's file holds no score to compare with.")
