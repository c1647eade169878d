"""``wese benchmark`` and ``wese doctor``."""

import click

from wese_gpu.cli import options, terminal
from wese_gpu.report.tables import TextTable


@click.command(short_help="Time each backend beside the baselines.")
@click.option(
    "--fits",
    type=click.IntRange(min=1),
    default=256,
    show_default=True,
    metavar="N",
    help="Fits that everything is timed on.",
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
    help="Samples per record.",
)
@options.backend
@options.threads
@options.as_json
def benchmark(as_json: bool, backend: str, threads: int | None, **size: int) -> None:
    """Time the CPU, the GPU if there is one, and the NumPy baseline, on the same simulated fits."""
    from wese_gpu.diagnostics import timing

    result = timing.benchmark(backend=backend, threads=threads, **size)
    if as_json:
        terminal.print_json(result)
        return
    runs = result["runs"]
    click.echo(
        f"{result['fits']} fits of {result['records']} x {result['samples']} simulated samples; "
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
    terminal.print_table(
        TextTable(
            "Speed",
            ["Method", "Fits/s", "x NumPy", "Compilation (s)", "Largest disagreement"],
            rows,
        )
    )
    staged = {name: run["stage_ms"] for name, run in runs.items() if run["stage_ms"]}
    rows = [[stage, *(f"{ms[stage]:.3f}" for ms in staged.values())] for stage in staged["cpu"]]
    terminal.print_table(TextTable("Milliseconds per fit, by stage", ["Stage", *staged], rows))
    click.echo(f"\nGPU: {result['gpu']}.")


@click.command(short_help="Check this installation and its backends.")
@options.backend
@options.as_json
def doctor(backend: str, as_json: bool) -> None:
    """List versions and devices, and check each usable backend against the plain equations.

    Exits with 1 if a backend fails. With --backend cuda, a missing GPU is an error too.
    """
    from wese_gpu.diagnostics import checkup

    result = checkup.examine(backend)
    if as_json:
        terminal.print_json(result)
    else:
        click.echo(f"{result['processor']}, {result['cores']} cores")
        terminal.print_table(
            TextTable(
                "Versions",
                ["Package", "Version"],
                [list(row) for row in result["versions"].items()],
                2,
            )
        )
        rows = [
            [name, check["status"], check["detail"]] for name, check in result["backends"].items()
        ]
        terminal.print_table(TextTable("Backends", ["Backend", "Status", "Detail"], rows, 3))
    if not result["ok"]:
        raise SystemExit(1)
