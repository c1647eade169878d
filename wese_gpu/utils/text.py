"""Pieces of messages."""

import re
from collections.abc import Iterable

SAME_SEARCH = "wese search ..."  # the terminal puts the user's own command in its place
SAME_FOLDER = "DIR"  # and its --out in the place of this
# Finds what ``rerun`` wrote in a message. Its group is the flags.
RERUN = re.compile(re.escape(SAME_SEARCH) + r"((?: --[a-z-]+ [\w+-]+(?:[,:.][\w+-]+)*)+)")


def listed(items: Iterable[object], most: int = 8) -> str:
    """A short comma-separated list for a message."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def counted(number: int, noun: str) -> str:
    """So many of a thing whose plural takes an s."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def apart(one: float, other: float, digits: int = 3) -> tuple[str, str]:
    """Two figures, with more digits if it takes more to show that they differ."""
    while one != other and digits < 12 and round(one, digits) == round(other, digits):
        digits += 1
    return f"{one:z.{digits}f}", f"{other:z.{digits}f}"


def extended(**flags: str) -> str:
    """The command that repeats this search with other flags, and takes its folder's scores."""
    return rerun(**flags, **{"from": SAME_FOLDER, "out": f"{SAME_FOLDER}-wider"})


def rerun(**flags: str) -> str:
    """The command that repeats this search with other flags."""
    return " ".join([SAME_SEARCH, *(f"--{name} {value}" for name, value in flags.items())])


def duration(seconds: float) -> str:
    """In the unit that suits it."""
    if seconds < 600:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


def size(count: int) -> str:
    """A number of bytes."""
    if count >= 1e9:
        return f"{count / 1e9:,.1f} GB"
    return f"{count / 1e6:.0f} MB" if count >= 1e7 else f"{count / 1e6:.1f} MB"
