"""Pieces of messages."""

from collections.abc import Iterable

SAME_SEARCH = "wese search ..."  # the terminal puts the user's own command in its place
SAME_FOLDER = "DIR"  # and its --out in the place of this


def listed(items: Iterable[object], most: int = 8) -> str:
    """A short comma-separated list for a message."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def apart(one: float, other: float, digits: int = 3) -> tuple[str, str]:
    """Two figures, with more digits if it takes more to show that they differ."""
    while one != other and digits < 12 and round(one, digits) == round(other, digits):
        digits += 1
    return f"{one:.{digits}f}", f"{other:.{digits}f}"


def rerun(**flags: str) -> str:
    """The command that repeats this search with other flags."""
    return " ".join([SAME_SEARCH, *(f"--{name} {value}" for name, value in flags.items())])
