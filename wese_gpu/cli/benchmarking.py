"""This module defines ``wese benchmark``."""

from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from wese_gpu.cli import options, terminal
from wese_gpu.errors import WeseError
from wese_gpu.report import benchmark_page
from wese_gpu.report.tables import TextTable

if TYPE_CHECKING:
    from wese_gpu.diagnostics.timing import Data


@click.command(
    cls=options.grouped(options.READING_GROUPS),
    short_help="Time each backend beside the baselines.",
)
@click.argument("radar", type=options.PATH, required=False)
@options.buoy
@click.option("--full", is_flag=True, help="Check every backend, and time whole searches on each.")
@click.option("--out", type=options.PATH, metavar="DIR", help="Where --full writes its results.")
@click.option(
    "--minutes",
    type=click.FloatRange(min=0, max=1440),
    default=8,
    show_default=True,
    metavar="N",
    help="The time that --full sizes itself to. Its checks run whatever the time.",
)
@click.option(
    "--fits",
    type=click.IntRange(min=1),
    default=256,
    show_default=True,
    metavar="N",
    help="Fits that everything is timed on, without --full.",
)
@click.option(
    "--records",
    type=click.IntRange(min=10),
    default=335,
    show_default=True,
    metavar="N",
    help="Simulated records.",
)
@click.option(
    "--samples",
    type=click.IntRange(min=16),
    default=4096,
    show_default=True,
    metavar="N",
    help="Samples per simulated record.",
)
@options.backend
@options.threads
@options.overwrite
@options.as_json
@options.all_reading
def benchmark(full: bool, backend: str, threads: int | None, as_json: bool, **flags: Any) -> None:
    """Time the CPU, the GPU if there is one, and the NumPy baseline, on RADAR or simulated data.

    \b
    To time some fits, in a few seconds:
      wese benchmark
    To check a GPU and time whole searches on it and on the CPU, in about eight minutes:
      wese benchmark --full --out DIR

    With --full it exits with 1 if a check or a step fails.
    """
    started, out = perf_counter(), flags["out"]
    _check_flags_apply(full, flags)
    from wese_gpu.diagnostics import timing
    from wese_gpu.utils.environment import available_cores

    threads = threads or available_cores()
    if not full:
        result = timing.benchmark(_data(flags), flags["fits"], backend, threads)
        (terminal.print_json if as_json else _show_quick)(result)
        return

    from wese_gpu.diagnostics.full.benchmark import check_folder, full_benchmark

    check_folder(out, flags["overwrite"])
    with terminal.interruptible(f"The steps that have ended are in {out}."):
        result = full_benchmark(_data(flags), out, backend, threads, flags["minutes"], started)
    if as_json:
        terminal.print_json(result)
    else:
        _show_full(result, out)
    if not result["ok"]:
        raise SystemExit(1)


def _check_flags_apply(full: bool, flags: dict[str, Any]) -> None:
    """Refuse a flag that would have no effect."""
    context = click.get_current_context()

    def refuse(names: tuple[str, ...], remedy: str) -> None:
        for name in names:
            if context.get_parameter_source(name) is not ParameterSource.DEFAULT:
                raise WeseError(f"--{name.replace('_', '-')} {remedy}")

    if full and flags["out"] is None:
        raise WeseError("--full writes its results to a folder. Name one with --out DIR.")
    if full:
        refuse(("fits",), "sizes the quick benchmark. Drop it, or size --full with --minutes.")
    else:
        refuse(("out", "minutes", "overwrite"), "belongs to --full. Add that, or drop it.")
    if flags["radar"]:
        refuse(("records", "samples"), "sizes a simulated campaign. Drop it, or drop RADAR.")
    else:
        refuse(("buoy", *options.READING), "is for reading a campaign. Give its RADAR too.")


def _data(flags: dict[str, Any]) -> "Data":
    """Read or simulate the campaign. A user's data comes with the arguments that read it."""
    from wese_gpu.diagnostics.timing import Data, simulated, timed
    from wese_gpu.readers import load_campaign

    radar, buoy = flags["radar"], flags["buoy"]
    if radar is None:
        return Data(simulated(flags["records"], flags["samples"]))
    reading = options.take(flags, options.READING)
    seconds, campaign = timed(lambda: load_campaign(radar, buoy, **reading))
    words = [
        f"--{name.replace('_', '-')}={value}"
        for name, given in {"buoy": buoy or (), **reading}.items()
        for value in (given if isinstance(given, tuple) else [given])
    ]
    return Data(campaign, [*words, "--", str(radar)], seconds)


def _show_quick(result: dict[str, Any]) -> None:
    runs = result["runs"]
    origin = "simulated samples" if result["simulated"] else f"samples of {result['source']}"
    terminal.say(
        f"{result['fits']} fits of {result['records']} x {result['samples']} {origin}; "
        f"{result['processor']}, {result['threads']} threads."
    )
    rows = [
        [
            name,
            f"{run['fits_per_second']:,.1f}",
            f"{run['speedup']:.1f}",
            f"{run['compile_seconds']:.2f}",
            f"{run['disagreement']:.1e}",
        ]
        for name, run in runs.items()
    ]
    headings = ["Method", "Fits/s", "x NumPy", "Compilation (s)", "Largest disagreement"]
    terminal.print_table(TextTable("Speed", headings, rows))
    staged = {name: run["stage_ms"] for name, run in runs.items() if run["stage_ms"]}
    rows = [[stage, *(f"{ms[stage]:.3f}" for ms in staged.values())] for stage in staged["cpu"]]
    terminal.print_table(TextTable("Milliseconds per fit, by stage", ["Stage", *staged], rows))
    click.echo(f"\nGPU: {result['gpu']}.")


def _show_full(result: dict[str, Any], out: Path) -> None:
    if result["searches"]:
        terminal.print_table(benchmark_page.times_table(result))
    terminal.say(f"\n{benchmark_page.verdict(result)}")
    terminal.say(f"Written to {out}: open {benchmark_page.PAGE} there.")
