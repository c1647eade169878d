"""This module words an unfinished search: what the search will need, and how far it has come."""

from collections.abc import Iterator
from typing import Any

from wese_gpu.report.tables import TextTable, rows_table
from wese_gpu.utils.text import duration, listed, size

_MOST_LISTED = 40
_SHARD_STATES = {
    "finished": "",
    "running": "",
    "stalled": "These have stopped, or have long stored nothing. Their commands continue them.",
    "missing": "These have not begun. The join scores whatever is left.",
}


def planned(plan: dict[str, Any]) -> str:
    """Return the text that ``--dry-run`` prints."""
    fits = f"{plan['fits']:,} ({plan['configurations']:,} configurations)"
    if plan["rejected_fits"]:
        fits += f", of which about {plan['rejected_fits'] / plan['fits']:.0%} will be rejected"
    lines = [f"Fits:   {fits}"]
    if plan["resumed_fits"]:
        lines.append(f"Stored: {plan['resumed_fits']:,} of them, which need no scoring")
    disk = f"about {size(plan['disk_bytes'])}"
    if plan["final_disk_bytes"] < plan["disk_bytes"]:
        disk += f" while it runs, and {size(plan['final_disk_bytes'])} at the end"
    time = "not known here. Run this command on a GPU node: srun --gpus=1 wese search ... --dry-run"
    if plan["seconds"] is not None:
        time = f"about {duration(plan['seconds'])}, on {plan['backend']} as it is here"
    lines += [
        f"Time:   {time}",
        f"Memory: about {size(plan['memory_bytes'])}",
        f"Disk:   {disk}",
        "Nothing was written. Ask a cluster for half as much again of each.",
    ]
    return "\n".join(lines)


def share_done(status: dict[str, Any]) -> str:
    """Return the text that says how far a search has come."""
    done, fits = status["done"], status["fits"]
    percent = 100 * done // fits if fits else 100  # never 100 before the end
    text = f"{done:,} of {fits:,} fits are done ({percent}%); {status['rejected_fits']:,} rejected."
    if status["shard"]:
        text = f"Shard {status['shard']}: {text}"
    if status["backend"]:
        text += f" Scoring has taken {duration(status['seconds'])} on {status['backend']}."
    if "shards" in status:
        return "\n".join([text, *_shards(status["shards"])])
    if done < fits and status["last_stored"]:
        stored = status["last_stored"].replace("T", " ").replace("Z", " UTC")
        text += f"\nThe last were stored at {stored}. If it has stopped, its command continues it."
    return text


def _shards(shards: dict[str, Any]) -> Iterator[str]:
    """Give a line for each state that some of a search's shards are in."""
    for state, meaning in _SHARD_STATES.items():
        if numbers := shards[state]:
            count = f"{len(numbers):,} of {shards['parts']:,} shards"
            yield f"{state.title()}: {count} ({listed(numbers, _MOST_LISTED)}). {meaning}".rstrip()
    if len(shards["finished"]) == shards["parts"]:
        yield "Join them: run their search without --shard, with --from for this folder."


def leaders_so_far(status: dict[str, Any]) -> TextTable:
    """Return a table of the best fits so far, each at its best smoothing."""
    so_far = " so far" if status["done"] < status["fits"] else ""
    title = f"The best fits{so_far}, on the selection records"
    return rows_table(title, status["leaders"], status)
