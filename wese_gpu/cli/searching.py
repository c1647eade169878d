"""This module defines ``wese search`` and ``wese demo``."""

import logging
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any

import click

from wese_gpu.cli import advice, options, progress, terminal
from wese_gpu.cli.defining import define, parameters_of
from wese_gpu.cli.head_start import head_start
from wese_gpu.core.settings import MAX_GAP_HOURS, SETTINGS, Setting
from wese_gpu.models.methods import METHODS
from wese_gpu.report import sentences, sweeps, tables
from wese_gpu.report.sentences import Summary
from wese_gpu.terms import flag_of
from wese_gpu.utils.process import few_collections
from wese_gpu.utils.shards import Shard

if TYPE_CHECKING:
    from wese_gpu import Search, SearchResult


def _axis_flag(setting: Setting) -> options.Decorator:
    default = setting.default_axis
    if not isinstance(default, str):
        default = ",".join(default) if isinstance(default, tuple) else setting.kind.spell(default)
    return click.option(
        flag_of(setting.axis), metavar="LIST", help=f"{setting.help}.  [default: {default}]"
    )


_PAPERS_FIRST = sorted(SETTINGS, key=lambda setting: setting.is_optional)
_AXES = tuple(setting.axis for setting in _PAPERS_FIRST)
_grid = options.together(*map(_axis_flag, _PAPERS_FIRST))
_protocol = click.option(
    "--protocol",
    type=click.Choice(["paper", "robust", "auto"]),
    default="paper",
    show_default=True,
    help="robust sets the grid, folds, an ensemble and a refit, for a model that holds on new "
    "hours; auto adds --method best. Any flag can still be given.",
)
_method = click.option(
    "--method",
    type=click.Choice([*METHODS, "best"]),
    help="The model to save; best chooses among them all.  [default: wese; with auto, best]",
)
_CHOOSING = ("method", "folds", "ensemble", "refit", "train", "holdout", "scale", "max_gap")


_GROUPS = {
    "Choosing and scoring the model": (*_CHOOSING, "amplitude", "compare"),
    "WESE's grid": (*_AXES, "define", "parameters", "strategy", "budget", "seed", "keep"),
    "Large sweeps": ("dry_run", "from_runs", "shard"),
    "Where it runs": ("backend", "threads", "devices", "scheduler"),
}


@click.command(
    cls=options.grouped(_GROUPS | options.READING_GROUPS),
    short_help="Find the best model for a campaign.",
)
@click.argument("radar", type=options.PATH)
@options.buoy
@click.option("--out", type=options.PATH, metavar="DIR", help="The run folder.  [required]")
@_protocol
@_method
@_grid
@options.define
@click.option(
    "--parameter",
    "parameters",
    multiple=True,
    metavar="NAME=LIST",
    help="The values of a registered function's own parameter. It may be repeated.  [default: the "
    "function's]",
)
@click.option(
    "--folds",
    type=int,
    metavar="K",
    help="Choose on K rolling-origin blocks, and give a forward score.  [default: 1]",
)
@click.option("--ensemble", type=int, metavar="N", help="Average the N best fits.  [default: 1]")
@click.option(
    "--refit/--no-refit",
    default=None,
    help="Fit the chosen fits again, with the selection records.",
)
@click.option(
    "--train",
    type=int,
    metavar="N",
    help="The first N records fit.  [default: 219/335; with folds, 1/3]",
)
@click.option(
    "--holdout", type=int, default=0, metavar="N", help="The last N records only test the winner."
)
@click.option("--scale", type=float, default=1.0, help="Multiply every voltage by this factor.")
@click.option(
    "--max-gap",
    type=float,
    default=MAX_GAP_HOURS,
    show_default=True,
    metavar="HOURS",
    help="Restart smoothing after a gap longer than this.",
)
@click.option(
    "--strategy",
    type=click.Choice(["exhaustive", "optuna"]),
    default="exhaustive",
    show_default=True,
    help="Score the whole grid, or let Optuna sample --budget fits.",
)
@click.option("--budget", type=int, metavar="FITS", help="How many fits Optuna may score.")
@click.option("--seed", type=int, default=0, metavar="N", help="Optuna's seed.")
@click.option(
    "--keep",
    type=click.Choice(["all", "best"]),
    default="all",
    show_default=True,
    help="best writes a row per fit, at its best smoothing.",
)
@click.option(
    "--dry-run", is_flag=True, help="Write nothing, and estimate the time, memory and disk."
)
@click.option(
    "--from",
    "from_runs",
    type=options.PATH,
    multiple=True,
    metavar="DIR",
    help="Take the fits that this run folder, or a folder of them, has scored. It may be repeated.",
)
@click.option(
    "--shard", metavar="I/N", help="Score the Ith of N parts of equal cost, and fit no model."
)
@options.backend
@options.threads
@click.option("--devices", metavar="LIST", help="GPU ids of this node, a worker for each.")
@click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="Run on this Dask cluster; or give its scheduler's FILE.json.",
)
@click.option("--compare/--no-compare", default=True, help="Score the other methods too.")
@click.option(
    "--amplitude/--no-amplitude",
    default=True,
    help="--no-amplitude saves only a model that ignores the gain, as wese map needs.",
)
@click.option(
    "--radar-frequency",
    type=float,
    metavar="MHZ",
    help="With --sample-interval, it adds barrick and bands. For every method, a record with no "
    "Bragg line then counts as bad, so auto drops it; and the model can flag interference.",
)
@click.option(
    "--sample-interval", type=float, metavar="SECONDS", help="The time between a record's samples."
)
@click.option("--tables", "with_tables", is_flag=True, help="Print the report's tables too.")
@click.option("--report/--no-report", default=True, help="Write report.html and its figures.")
@options.overwrite
@options.as_json
@options.all_reading
def search(
    radar: Path,
    buoy: options.Paths | None,
    dry_run: bool,
    shard: str | None,
    with_tables: bool,
    **flags: Any,
) -> None:
    """Score WESE's settings, and the other methods, on RADAR, and save the winner in a run folder.

    \b
    To get a model to use, and a score to publish:
      wese search radar.zip --buoy buoy.csv --out run --protocol auto --holdout 120 \\
          --radar-frequency 13.385 --sample-interval 0.39
    To reproduce the paper's grid and protocol:
      wese search radar.zip --buoy buoy.csv --out paper

    A LIST is comma-separated, and a whole number in it may be an inclusive range START:STOP[:STEP].
    The same command on the same folder continues an interrupted search.
    """
    started, out = perf_counter(), flags["out"]
    if out is None and not dry_run:
        raise click.MissingParameter(param_hint="'--out'", param_type="option")
    _remember(out)
    part = None if shard is None else Shard.of(shard)
    draws = flags["report"] and not (dry_run or part)
    early = head_start(out, flags["backend"], draws, flags["devices"], flags["scheduler"])
    on_stop = "Nothing was written." if dry_run else _advice(out)
    with terminal.interruptible(on_stop), early, few_collections():
        from wese_gpu import Grid, Protocol, Search
        from wese_gpu.readers import load_campaign
        from wese_gpu.searching.search import split_arguments

        define(flags.pop("define"))
        protocol = Protocol(flags.pop("protocol"), **options.take(flags, _CHOOSING))
        axes = options.take(flags, _AXES)
        axes["parameters"] = parameters_of(flags.pop("parameters"))
        Grid(**axes)  # a typo must not wait for the reading
        campaign = load_campaign(radar, buoy, **options.take(flags, options.READING))
        grid = protocol.grid(campaign.iq.shape[1], **axes)
        what, how = split_arguments(flags)
        job = Search(campaign, grid=grid, protocol=protocol, overwrite_iq=True, **what)
        if dry_run:
            _plan(job, part, perf_counter() - started, **how)
        elif part:
            _run_shard(job, part, **how)
        else:
            _run(job, _show_with_tables if with_tables else _show, **how)


@click.command(short_help="Run a search on a simulated campaign.")
@click.option(
    "--out",
    type=options.PATH,
    metavar="DIR",
    help="The run folder.  [default: wese-demo, with any other choices in its name]",
)
@click.option("--full", is_flag=True, help="Search the paper's whole grid, not every 64th M of it.")
@_protocol
@options.echo
@_method
@options.backend
@options.threads
@options.overwrite
@options.as_json
def demo(out: Path | None, full: bool, protocol: Any, echo: Any, method: Any, **flags: Any) -> None:
    """Search a simulated campaign of the paper's size, with 120 more hours held out."""
    choices = ["full"] if full else []
    choices += [choice for choice in (protocol, echo) if choice not in ("paper", "proportional")]
    out = out or _demo_folder("-".join(["wese-demo", *choices]))
    _remember(out)
    with terminal.interruptible(_advice(out)), ExitStack() as stack:
        stack.enter_context(head_start(out, flags["backend"]))
        from wese_gpu import Grid, Search, simulation

        log = logging.getLogger("wese_gpu")
        log.addFilter(_not_a_finding)
        stack.callback(log.removeFilter, _not_a_finding)
        terminal.say("The data is simulated: its scores say nothing of accuracy at sea.", err=True)
        job = Search(
            simulation.simulate(335 + 120, echo=echo),
            grid=Grid(samples=None if full else "128:4096:128") if protocol == "paper" else None,
            protocol=protocol,
            method=method,
            holdout=120,
            radar_frequency=simulation.RADAR_FREQUENCY,
            sample_interval=simulation.SAMPLE_INTERVAL,
        )
        summary = _run(job, _show_with_methods, out=out, **flags)
    if not flags["as_json"]:
        words = ["demo", "--protocol", "auto", *(["--echo", echo] if echo in choices else [])]
        purpose = "let the search choose among the methods"
        if protocol == "auto":
            words = ["search", "RADAR", "--buoy", "FILE", "--out", "run", "--protocol", "auto"]
            purpose = "do the same on your own data"
        terminal.say(
            f"\n{sentences.verdict(summary)}\nNext, {purpose}: {advice.as_command(*words)}"
        )


def _not_a_finding(record: logging.LogRecord) -> bool:
    """Return False for a search's warning, which the demo leaves to its report."""
    return not hasattr(record, "finding")


def _demo_folder(name: str) -> Path:
    import tempfile

    from wese_gpu.utils.files import writable_folder

    return writable_folder([Path(name)]) or Path(tempfile.mkdtemp(prefix=f"{name}-"))


def _advice(out: Path) -> str:
    return f"To continue in {out}, run the same command again, without --overwrite."


def _remember(out: Path | None) -> None:
    """Store the run folder, so that advice can name it in an error printed after the command."""
    click.get_current_context().meta[advice.OUT] = out


def _show(summary: Summary) -> None:
    terminal.say("\n".join(sentences.in_brief(summary)))


def _show_with_methods(summary: Summary) -> None:
    _show(summary)
    terminal.print_table(tables.comparison_table(summary))


def _show_with_tables(summary: Summary) -> None:
    _show(summary)
    terminal.say(f"{sentences.interval(summary)}\n{sentences.site(summary)}")
    for table in (*tables.model_tables(summary), *tables.search_tables(summary)):
        terminal.print_table(table)


def _run(job: "Search", show: Callable[[Summary], None], as_json: bool, **how: Any) -> Summary:
    def found(result: "SearchResult") -> None:
        stack.close()  # the progress bar
        terminal.say(sentences.effort(result.summary), err=True)
        (terminal.print_json if as_json else show)(result.summary)

    with ExitStack() as stack:
        display = stack.enter_context(progress.shown())
        result = job.run(progress=display, found=found, **how)
    if not as_json:
        report = ": open report.html there." if how.get("report", True) else "."
        terminal.say(f"Written to {how['out']}{report}")
    return result.summary


def _plan(job: "Search", shard: Shard | None, start_up: float, as_json: bool, **how: Any) -> None:
    """Print what the search would take, with the seconds of its imports and its reading."""
    plan = job.plan(shard=shard, **how)
    if plan["seconds"] is not None:
        plan["seconds"] += start_up
    if as_json:
        terminal.print_json(plan)
    else:
        terminal.say(sweeps.planned(plan))


def _run_shard(job: "Search", shard: Shard, as_json: bool, out: Path, **how: Any) -> None:
    """Score a shard, and say how to join it with the others."""
    del how["report"]  # a shard has none
    with progress.shown() as display:
        summary = job.run_shard(*shard, out=out, progress=display, **how)
    terminal.say(sentences.effort(summary), err=True)
    if as_json:
        terminal.print_json(summary)
    else:
        terminal.say(f"Shard {shard} is written to {out}. {advice.to_join(out)}")
