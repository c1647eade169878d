"""This module shows notes, progress, tables, errors and interrupts on the terminal."""

import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import click

from wese_gpu.cli import repeats
from wese_gpu.cli.advice import TYPED, spell_out
from wese_gpu.cli.streams import forgiving_streams
from wese_gpu.errors import WeseError
from wese_gpu.report.tables import TextTable
from wese_gpu.terms import for_command_line
from wese_gpu.utils.files import printable, to_json

_GRACE_SECONDS = 4


def say(text: str, err: bool = False) -> None:
    """Print a line that may name a file, whatever bytes the name holds."""
    stream = sys.stderr if err else sys.stdout
    encoding = stream.encoding or "utf-8"
    line = printable(for_command_line(text)).encode(encoding, "backslashreplace").decode(encoding)
    print(line, file=stream, flush=True)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        text = getattr(record, "both_wordings", None) or record.getMessage()
        say(prefix + spell_out(text), err=True)


class Commands(click.Group):
    """Commands sends notes to standard error, and turns bad input into a message and status 2."""

    def main(self, *arguments: Any, **keywords: Any) -> Any:
        """Finish the work even if nothing can be printed, and then say if output was lost."""
        with forgiving_streams() as out:
            try:
                return super().main(*arguments, **keywords)
            finally:
                out.flush()
                # A reader that closes its pipe wants no more, so no output is lost.
                if out.failure and not isinstance(out.failure, BrokenPipeError):
                    cause = out.failure.strerror
                    say(f"Error: Cannot print: {cause}. That has cost no file.", err=True)
                    sys.exit(2)

    def list_commands(self, ctx: click.Context) -> list[str]:
        """Return the commands' names in order of use, and not of the alphabet."""
        return list(self.commands)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Remember the command as it was typed, so that advice can repeat it."""
        ctx.meta[TYPED] = list(args)
        return super().parse_args(ctx, args)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        """Find the command, and make sure that no repeated flag loses a value in silence."""
        name, command, words = super().resolve_command(ctx, args)
        return name, command, repeats.settled(command, words) if command else words

    def invoke(self, ctx: click.Context) -> Any:
        """Run a command."""
        log, handler = logging.getLogger("wese_gpu"), _Notes()
        level = log.level
        log.addHandler(handler)
        log.setLevel(logging.INFO)
        try:
            return super().invoke(ctx)
        except WeseError as error:
            message = error.message
        except OSError as error:
            if error.filename is None:
                raise
            message = f"Cannot use {os.fsdecode(error.filename)}: {error.strerror}. Check the path."
        except KeyboardInterrupt:
            say("\nStopped.", err=True)
            ctx.exit(128 + signal.SIGINT)  # and not Click's 1, which here means a stale output
        except MemoryError:
            message = "Out of memory. Use fewer --threads, a larger --steps, or fewer records."
        finally:
            log.removeHandler(handler)
            log.setLevel(level)
        say(f"Error: {spell_out(message)}", err=True)
        ctx.exit(2)


@contextmanager
def quietly(is_quiet: bool) -> Iterator[None]:
    """If ``is_quiet``, let through only the warnings that need a person."""

    def needs_a_person(record: logging.LogRecord) -> bool:
        return not is_quiet or (
            record.levelno >= logging.WARNING and not hasattr(record, "routine")
        )

    log = logging.getLogger("wese_gpu")
    log.addFilter(needs_a_person)
    try:
        yield
    finally:
        log.removeFilter(needs_a_person)


def exit_if_stale(staleness: str) -> None:
    """If ``staleness`` gives a reason, print the reason and exit with status 1."""
    if staleness:
        say(f"Stale: {staleness}", err=True)
        click.get_current_context().exit(1)


@contextmanager
def interruptible(advice: str) -> Iterator[None]:
    """Stop on Ctrl-C or SIGTERM, and say how to go on."""

    def stop(number: int, frame: object) -> None:
        with suppress(OSError):
            os.write(2, f"\nStopped. {advice}\n".encode(errors="replace"))
        # Every file is written atomically, so a forced exit loses nothing if the tidy one stalls.
        for each in before:
            signal.signal(each, lambda *_: os._exit(128 + number))
        timer = threading.Timer(_GRACE_SECONDS, os._exit, [128 + number])
        timer.daemon = True
        timer.start()
        raise SystemExit(128 + number)

    before = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            if signal.getsignal(number) is stop:
                signal.signal(number, handler)


def print_table(table: TextTable) -> None:
    """Print a table whole: a narrow terminal must not cut a figure short."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for i, heading in enumerate(table.headings):
        grid.add_column(heading, justify="left" if i < table.labels else "right")
    for row in table.rows:
        grid.add_row(*row)
    click.echo(f"\n{table.title}")
    Console(width=200, markup=False, emoji=False, highlight=False).print(grid)


def print_json(content: Any) -> None:
    """Print one JSON object."""
    click.echo(to_json(content))
