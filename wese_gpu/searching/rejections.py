"""Why fits were rejected, and what to do."""

from collections.abc import Iterator

from wese_gpu.core.backends.contract import FAINT
from wese_gpu.core.equations import PAPER_STATISTICS
from wese_gpu.searching.leaderboard import Leaderboard
from wese_gpu.searching.protocol import Protocol


def falling_statistics(leaderboard: Leaderboard) -> Iterator[str]:
    """A sentence for each statistic that falls with Hs. Where the paper's do, the site is why."""
    for name in leaderboard.falling_statistics():
        if name not in PAPER_STATISTICS:
            negative = f"minus {name}"
            yield (
                f"Every fit of the statistic {name!r} was rejected, since it falls with Hs, or "
                f"does not rise. Search its negative: wese_gpu.register_statistic({negative!r}, "
                "lambda windows, axis: -function(windows, axis=axis))."
            )


def explain_rejections(leaderboard: Leaderboard, protocol: Protocol) -> str:
    """The likeliest cause, with its remedy."""
    if leaderboard.total(FAINT):
        return (
            "A must exceed 1e-12, a threshold that depends on the voltage's unit, and here it is "
            "positive but smaller: the data is in small units. Multiply it with --scale, such as "
            "--scale 1e6."
        )
    text = (
        "A must exceed 1e-12, but no descriptor rises with Hs (A <= 0). Check that the radar and "
        "buoy records belong together, or search other --statistics and --representations. "
        "--scale cannot change the sign of A."
    )
    if protocol.method != "best":
        other = "--method best" if protocol.name == "auto" else "--protocol auto"
        text += f" If the site's echo saturates, use {other}."
    if len(leaderboard.shortlists) > 1:
        text += " Every fold must see a rise, so try a larger --train."
    return text
