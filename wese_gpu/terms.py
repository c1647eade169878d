"""This module words an option as a message's reader would give it: as a flag, or as a keyword.

``option("folds", 4)`` puts both ``--folds 4`` and ``folds=4`` into a message. ``WeseError`` and
``note`` show Python's wording, and keep the whole message for the command line to show its own.
"""

import logging
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

log = logging.getLogger("wese_gpu")

# Unicode reserves these three for a program's internal use, so no ordinary text holds them.
_OPEN, _BETWEEN, _CLOSE = "\ufdd0", "\ufdd1", "\ufdd2"
_BOTH_WORDINGS = re.compile(f"{_OPEN}(.*?){_BETWEEN}(.*?){_CLOSE}", re.DOTALL)
_OTHER_FLAGS = {"from_runs": "--from", "parameters": "--parameter"}
SAME_SEARCH = "wese search ..."  # the terminal puts the user's own command in its place
SAME_FOLDER = "DIR"  # and its --out in the place of this


def either(on_command_line: str, in_python: str) -> str:
    """Return a piece of a message that has one wording for each kind of reader."""
    return f"{_OPEN}{on_command_line}{_BETWEEN}{in_python}{_CLOSE}"


def for_command_line(message: str) -> str:
    """Return a message with flags, as the terminal and a run folder's files show it."""
    return _BOTH_WORDINGS.sub(r"\1", message)


def for_python(message: str) -> str:
    """Return a message with keywords."""
    return _BOTH_WORDINGS.sub(r"\2", message)


def flag_of(keyword: str) -> str:
    """Return the command line's flag for a keyword of Python's."""
    return _OTHER_FLAGS.get(keyword, f"--{keyword.replace('_', '-')}")


def option(keyword: str, value: object = None) -> str:
    """Return an option's name for a message, with its value if one is given.

    True and False are the values of a switch. A word in capitals, such as N, stands for any value.
    """
    flag = flag_of(keyword)
    if value is None:
        return either(flag, keyword)
    if isinstance(value, bool):
        return either(flag if value else flag_of(f"no_{keyword}"), f"{keyword}={value}")
    is_name = isinstance(value, str) and value[:1].islower()
    return either(f"{flag} {value}", f'{keyword}="{value}"' if is_name else f"{keyword}={value}")


def parameter_option(name: str) -> str:
    """Return the option that gives the values of a function's parameter, for a message."""
    return either(f"--parameter {name}", f'parameters["{name}"]')


OVERWRITE = option("overwrite", True)
DROP_RECORDS = either("--drop-records", "read_campaign(drop_records=...)")


def rerun(**options: str) -> str:
    """Return the command, or the call, that repeats this search with other options."""
    return _repeated(options, [f'{keyword}="{value}"' for keyword, value in options.items()])


def rerun_beside(folder: Path | None, suffix: str, **options: str) -> str:
    """Return what repeats the search of ``folder`` with other options, in a new folder."""
    keywords = [f'{keyword}="{value}"' for keyword, value in options.items()]
    if folder:
        keywords.append(f"out={f'{folder}-{suffix}'!r}")
    return _repeated({**options, "out": f"{SAME_FOLDER}-{suffix}"}, keywords)


def extended(folder: Path | None, parameters: Mapping[str, str] | None = None, **axes: str) -> str:
    """Return what repeats the search of ``folder`` with other axes, and takes its scores."""
    changed = [f'{axis}="{values}"' for axis, values in axes.items()]
    flags = [f"--parameter {name}={values}" for name, values in (parameters or {}).items()]
    if parameters:
        pairs = ", ".join(f'"{name}": "{values}"' for name, values in parameters.items())
        changed.append(f"parameters={{..., {pairs}}}")
    keywords = [f"grid=Grid(..., {', '.join(changed)})"] if changed else []
    if folder:
        keywords += [f"from_runs={str(folder)!r}", f"out={f'{folder}-wider'!r}"]
    options = {**axes, "from_runs": SAME_FOLDER, "out": f"{SAME_FOLDER}-wider"}
    return _repeated(options, keywords, flags)


def _repeated(options: dict[str, str], keywords: list[str], first: Sequence[str] = ()) -> str:
    flags = [*first, *(f"{flag_of(keyword)} {value}" for keyword, value in options.items())]
    return either(" ".join([SAME_SEARCH, *flags]), f"search(..., {', '.join(keywords)})")


def note(message: str, level: int = logging.WARNING, **extra: object) -> None:
    """Log a message that names options. The record's ``both_wordings`` is for the terminal."""
    log.log(level, for_python(message), extra={"both_wordings": message, **extra})
