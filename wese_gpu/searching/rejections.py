"""This module explains why fits were rejected, and what to do about it."""

from collections.abc import Iterator

from wese_gpu.core.backends.contract import REJECTED_SMALL_A
from wese_gpu.core.settings import PAPER_STATISTICS
from wese_gpu.searching.leaderboard import Leaderboard
from wese_gpu.searching.protocol import Protocol
from wese_gpu.terms import option


def falling_statistics(leaderboard: Leaderboard) -> Iterator[str]:
    """Yield advice for each statistic that falls with Hs, other than the paper's three.

    If one of the paper's statistics falls with Hs, the cause is the site and not the statistic.
    """
    for name in leaderboard.falling_statistics():
        if name not in PAPER_STATISTICS:
            negative = f"minus {name}"
            yield (
                f"Every fit of the statistic {name!r} was rejected, since it falls with Hs, or "
                f"does not rise. Search its negative: wese_gpu.register_statistic({negative!r}, "
                "lambda windows, axis: -function(windows, axis=axis))."
            )


def all_methods_option(protocol: Protocol) -> str:
    """Return the option that makes a search of this protocol choose among all the methods."""
    return option("method", "best") if protocol.name == "auto" else option("protocol", "auto")


def explain_rejections(leaderboard: Leaderboard, protocol: Protocol) -> str:
    """Return the likeliest cause of a search's rejected fits, with its remedy."""
    if leaderboard.total(REJECTED_SMALL_A):
        return (
            "A must exceed 1e-12, a threshold that depends on the voltage's unit, and here it is "
            "positive but smaller: the data is in small units. Multiply it with "
            f"{option('scale')}, such as {option('scale', '1e6')}."
        )
    text = (
        "A must exceed 1e-12, but no descriptor rises with Hs (A <= 0). Check that the radar and "
        f"buoy records belong together, or search other {option('statistics')} and "
        f"{option('representations')}. {option('scale')} cannot change the sign of A."
    )
    if protocol.method != "best":
        text += f" If the site's echo saturates, use {all_methods_option(protocol)}."
    if len(leaderboard.shortlists) > 1:
        text += f" Every fold must see a rise, so try a larger {option('train')}."
    return text
