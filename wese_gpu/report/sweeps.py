"""A search that has not ended, in words: what it will take, and how far it is."""

from typing import Any

from wese_gpu.report.tables import TextTable, rows_table
from wese_gpu.utils.text import duration, size


def planned(plan: dict[str, Any]) -> str:
    """What ``--dry-run`` found."""
    fits = f"{plan['fits']:,} ({plan['configurations']:,} configurations)"
    if plan["rejected_fits"]:
        fits += f", of which about {plan['rejected_fits'] / plan['fits']:.0%} will be rejected"
    lines = [f"Fits:   {fits}"]
    if plan["resumed_fits"]:
        lines.append(f"Stored: {plan['resumed_fits']:,} of them, which need no scoring")
    disk = f"about {size(plan['disk_bytes'])}"
    if plan["final_disk_bytes"] < plan["disk_bytes"]:
        disk += f" while it runs, and {size(plan['final_disk_bytes'])} at the end"
    lines += [
        f"Time:   about {duration(plan['seconds'])}, on {plan['backend']} as it is here",
        f"Memory: about {size(plan['memory_bytes'])}",
        f"Disk:   {disk}",
        "Nothing was written. Ask a cluster for half as much again of each.",
    ]
    return "\n".join(lines)


def share_done(status: dict[str, Any]) -> str:
    """How far a search is."""
    done, fits = status["done"], status["fits"]
    percent = 100 * done // fits if fits else 100  # never 100 before the end
    text = f"{done:,} of {fits:,} fits are done ({percent}%); {status['rejected_fits']:,} rejected."
    if status["shard"]:
        text = f"Shard {status['shard']}: {text}"
    if status["backend"]:
        text += f" Scoring has taken {duration(status['seconds'])} on {status['backend']}."
    if done < fits and status["last_stored"]:
        stored = status["last_stored"].replace("T", " ").replace("Z", " UTC")
        text += f"\nThe last were stored at {stored}. If it has stopped, its command continues it."
    return text


def leaders_so_far(status: dict[str, Any]) -> TextTable:
    """The best fits, each at its best smoothing."""
    so_far = " so far" if status["done"] < status["fits"] else ""
    title = f"The best fits{so_far}, on the selection records"
    return rows_table(title, status["leaders"], status)
