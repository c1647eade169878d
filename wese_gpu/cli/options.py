"""This module defines the flags that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from wese_gpu.errors import WeseError

PATH = click.Path(path_type=Path)
Paths = tuple[Path, ...]
Decorator = Callable[[Any], Any]


def grouped(groups: dict[str, tuple[str, ...]]) -> type[click.Command]:
    """Return a command class whose help lists these options under titles, after all the others."""

    class Grouped(click.Command):
        def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
            titles = {name: title for title, names in groups.items() for name in names}
            for title in ("Options", *groups):
                own = (
                    p for p in self.get_params(ctx) if titles.get(p.name or "", "Options") == title
                )
                if records := [record for p in own if (record := p.get_help_record(ctx))]:
                    with formatter.section(title):
                        formatter.write_dl(records)

    return Grouped


def together(*decorators: Decorator) -> Decorator:
    """Combine several options into one decorator, in the order given."""

    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def check_free(path: Path, overwrite: bool) -> None:
    """Refuse to write over what is there, unless asked to."""
    if path.is_dir():
        raise WeseError(f"{path} is a folder. Give the name of a file to write.")
    if path.exists() and not overwrite:
        raise WeseError(f"{path} exists. Choose another name, or pass --overwrite.")


def take(flags: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    """Move the named flags out of ``flags``, keeping those that were given."""
    return {name: value for name in names if (value := flags.pop(name, None)) is not None}


_TEXT: dict[str, dict[str, Any]] = {
    "time_variable": {
        "metavar": "NAME|LIST",
        "help": "The variable or column of times, or their parts from year to second. "
        "With none, unrecognised columns are taken to hold no times.",
    },
    "date_order": {"type": click.Choice(["dmy", "mdy", "ymd"]), "help": "How to read 01/02/03."},
    "decimal": {"type": click.Choice([".", ","]), "help": "The decimal mark of text files."},
}
_RADAR: dict[str, dict[str, Any]] = {
    "variable": {"metavar": "NAME|I,Q", "help": "The radar's variable or column, or a pair."},
    "records_in": {
        "type": click.Choice(["rows", "columns"]),
        "help": "Which axis holds the records.",
    },
    "real_data": {
        "type": click.Choice(["interleaved", "real"]),
        "help": "Real values are I0 Q0 I1 Q1 ..., or have no Q.",
    },
    "sample_type": {
        "metavar": "TYPE",
        "help": "The type of bare binary I/Q, such as cf32_le or ci16_le.",
    },
    "files": {"metavar": "GLOB", "help": "Which files of a folder or zip to read."},
    "record_length": {
        "type": int,
        "metavar": "N",
        "help": "Cut a long series into records of N samples.",
    },
    "join": {"type": int, "metavar": "N", "help": "Join each N consecutive files into a record."},
    "start": {"metavar": "TIME", "help": "The first record's time, in UTC."},
    "interval": {
        "metavar": "DURATION",
        "help": "The time between records, with --start.  [default: 1h]",
    },
    "drop_records": {"metavar": "LIST", "help": "Radar records to leave out, counted from 1."},
}
_BUOY: dict[str, dict[str, Any]] = {
    "hs_variable": {
        "metavar": "NAME",
        "help": "The variable or column of Hs, or a column's number.",
    },
    "where": {
        "metavar": "COLUMN=VALUE",
        "multiple": True,
        "help": "Pick one series from the buoy's table. It may be repeated.",
    },
    "hs_unit": {"metavar": "m|cm|mm|ft", "help": "The unit of Hs, if the file does not state it."},
    "good_flags": {"metavar": "LIST|all", "help": "The quality flags to accept."},
    "sheet": {"metavar": "NAME", "help": "The worksheet of an .xlsx."},
    "buoy_timezone": {"metavar": "ZONE", "help": "The zone of the buoy's times.  [default: UTC]"},
}
_MATCHING: dict[str, dict[str, Any]] = {
    "drop_buoy": {"metavar": "LIST", "help": "Buoy rows to leave out, counted from 1."},
    "tolerance": {
        "metavar": "DURATION",
        "help": "How far a reading may be from its record.  [default: 30min]",
    },
}
READING_GROUPS = {
    "Reading the radar": tuple(_RADAR),
    "Reading the buoy": tuple(_BUOY),
    "Times and matching": (*_TEXT, *_MATCHING),
}
READING = (*_RADAR, *_BUOY, *_MATCHING, *_TEXT)


def _options(specifications: dict[str, dict[str, Any]]) -> Decorator:
    return together(
        *(
            click.option(f"--{name.replace('_', '-')}", **spec)
            for name, spec in specifications.items()
        )
    )


buoy_reading = _options(_BUOY | _TEXT)
all_reading = _options(_RADAR | _BUOY | _MATCHING | _TEXT)


def buoy_files(purpose: str) -> Decorator:
    """Return the option ``--buoy``, whose value is a tuple of paths, or None."""
    return click.option(
        "--buoy",
        type=PATH,
        multiple=True,
        callback=lambda _context, _option, paths: paths or None,
        metavar="FILE",
        help=f"{purpose} Repeat it to join files.",
    )


buoy = buoy_files("The buoy's file, unless RADAR holds Hs.")
define = click.option(
    "--define",
    type=PATH,
    multiple=True,
    metavar="FILE.py",
    help="Run this file, which registers representations and statistics. It may be repeated.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
threads = click.option(
    "--threads",
    type=click.IntRange(min=1),
    metavar="N",
    help="CPU threads.  [default: every core granted]",
)
backend = click.option(
    "--backend",
    type=click.Choice(["auto", "cpu", "cuda"]),
    default="auto",
    show_default=True,
    help="auto takes a GPU if one is usable.",
)
overwrite = click.option(
    "--overwrite", is_flag=True, help="Replace what an earlier run wrote to --out."
)
hourly = together(
    click.option("--quiet", is_flag=True, help="Print only what needs a person."),
    click.option(
        "--max-age",
        type=click.FloatRange(min=0, min_open=True),
        metavar="HOURS",
        help="Exit with 1, and say why, if the newest good record is older than this.",
    ),
    click.option(
        "--timezone",
        metavar="ZONE",
        help="The zone of WERA headers that are in local time.  [default: the model's]",
    ),
)
echo = click.option(
    "--echo",
    type=click.Choice(["proportional", "barrick"]),
    default="proportional",
    show_default=True,
    help="The amplitude follows Hs, or saturates as Barrick's cross sections have it.",
)
