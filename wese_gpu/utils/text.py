"""Pieces of messages."""

from collections.abc import Iterable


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
