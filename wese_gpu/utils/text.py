"""This module formats lists, counts, times and sizes for messages."""

from collections.abc import Iterable


def listed(items: Iterable[object], most: int = 8) -> str:
    """Return a comma-separated list of at most ``most`` items, with a count of the rest."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def counted(number: int, noun: str) -> str:
    """Return a number with its noun, which gains an s in the plural."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def apart(one: float, other: float, digits: int = 3) -> tuple[str, str]:
    """Format two numbers, with more digits if that is needed to show that they differ."""
    while one != other and digits < 12 and round(one, digits) == round(other, digits):
        digits += 1
    return f"{one:z.{digits}f}", f"{other:z.{digits}f}"


def duration(seconds: float) -> str:
    """Format a duration in seconds, minutes or hours, whichever suits its length."""
    if seconds < 600:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


def size(count: int) -> str:
    """Format a number of bytes in MB or GB."""
    if count >= 1e9:
        return f"{count / 1e9:,.1f} GB"
    return f"{count / 1e6:.0f} MB" if count >= 1e7 else f"{count / 1e6:.1f} MB"
