"""This module draws ``benchmark.png``: each whole search's time, and the kernels' speed."""

import io
from typing import Any

from matplotlib.figure import Figure

from wese_gpu.utils.process import drawing
from wese_gpu.utils.text import counted

_COLOURS = {"cpu": "#0072B2", "cuda": "#D55E00", "numpy": "0.6"}
_HARDWARE = {"cpu": "CPU", "cuda": "GPU"}
_ROOM_FOR_LABELS = 0.3  # of the longest bar


def png_of(results: dict[str, Any]) -> bytes:
    """Draw the content of ``benchmark.json``, which must have a search or a timing of kernels."""
    rates = _rates(results["kernels"])
    both: list[tuple[Any, Any]] = [(_searches, results["searches"]), (_kernels, rates)]
    panels = [(draw, rows) for draw, rows in both if rows]
    bars = max(len(rows) for _, rows in panels)
    with drawing():
        figure = Figure((4.8 * len(panels), 1.4 + 0.36 * bars), layout="constrained")
        for place, (draw, rows) in enumerate(panels, 1):
            axes = figure.add_subplot(1, len(panels), place)
            draw(axes, rows)
            axes.invert_yaxis()
            axes.margins(x=_ROOM_FOR_LABELS)
            axes.tick_params(left=False)
            axes.spines[["top", "right"]].set_visible(False)
        figure.supxlabel(_caption(results), fontsize="small", color="0.3", parse_math=False)
        figure.savefig(png := io.BytesIO(), format="png", dpi=200)
    return png.getvalue()


def _caption(results: dict[str, Any]) -> str:
    machine, data = results["machine"], results["data"]
    hardware = f"{machine['processor']}, {counted(machine['threads'], 'thread')}"
    hardware += f"; {machine['gpu'].replace('_', ' ')}" if machine["gpu"] else ""  # no such glyph
    records = "simulated records" if data["simulated"] else "records"
    return f"{hardware}\n{data['records']:,} {records} of {data['samples']:,} samples"


def _searches(axes: Any, rows: list[dict[str, Any]]) -> None:
    """Draw a bar for each warm run, in front of a pale one for its cold run."""
    names, labels = [], []
    for row in rows:
        thinned = " (thinned)" if row["thinned"] else ""
        cold = f" ({row['cold_seconds']:.1f} cold)" if row["cold_seconds"] else ""
        names.append(f"{row['name']}{thinned}, {_HARDWARE[row['backend']]}")
        labels.append(f"{row['seconds']:.1f}{cold}")
    colours = [_COLOURS[row["backend"]] for row in rows]
    longer = [max(row["seconds"], row["cold_seconds"] or 0) for row in rows]
    axes.bar_label(axes.barh(names, longer, color=colours, alpha=0.3), labels, padding=3)
    axes.barh(names, [row["seconds"] for row in rows], color=colours)
    axes.set(title="Whole searches", xlabel="Seconds")


def _rates(kernels: dict[str, Any]) -> list[tuple[str, str, float]]:
    """Return each method's name, its key in ``_COLOURS``, and its fits per second."""
    rates = []
    if cpu := kernels.get("cpu"):
        rates.append(("NumPy", "numpy", cpu["numpy_fits_per_second"]))
        for row in cpu["threads"]:
            rates.append(
                (f"CPU, {counted(row['threads'], 'thread')}", "cpu", row["fits_per_second"])
            )
    if gpu := kernels.get("cuda"):
        rates.append(("GPU", "cuda", gpu["fits_per_second"]))
    return rates


def _kernels(axes: Any, rows: list[tuple[str, str, float]]) -> None:
    names, kinds, rates = zip(*rows, strict=True)
    bars = axes.barh(names, rates, color=[_COLOURS[kind] for kind in kinds])
    axes.bar_label(bars, fmt="{:,.0f}", padding=3)
    axes.locator_params(axis="x", nbins=4)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set(title="The kernels alone", xlabel="Fits per second")
