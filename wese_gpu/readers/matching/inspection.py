"""An account of what a radar file and a buoy file read as, and how they pair up."""

from pathlib import Path
from typing import Any

import numpy as np

from wese_gpu.arrays import Times
from wese_gpu.campaign import usable_records
from wese_gpu.errors import WeseError
from wese_gpu.readers.buoys.load import load_buoy
from wese_gpu.readers.clocks import times
from wese_gpu.readers.matching.pairing import match
from wese_gpu.readers.radars.health import ailments
from wese_gpu.readers.radars.load import load_radar
from wese_gpu.readers.series import Notes, Options


def inspect(radar: Path | None, buoy: Path | None, **options: Any) -> dict[str, Any]:
    """What ``wese inspect --json`` prints. Either file may be absent."""
    if radar is None and buoy is None:
        raise WeseError("There is nothing to inspect. Give a radar file, --buoy FILE, or both.")
    settings, notes = Options(**options), Notes()
    account: dict[str, Any] = dict.fromkeys(("radar", "buoy", "matched", "dropped"))
    heights = load_buoy(buoy, settings, notes) if buoy else None
    if radar is not None:
        records = load_radar(radar, settings, notes, heights)
        heights, usable = heights or records.buoy, usable_records(records.iq)
        account["radar"] = {
            "source": records.source,
            "records": len(records.iq),
            "samples": records.iq.shape[1],
            "unusable": int((~usable).sum()),
            "period": _period(records.time),
        }
        for ailment in ailments(records.iq[usable], records.numbers[usable]):
            notes.warn(ailment)
        if heights is not None:
            matched = len(match(records, heights, settings, notes))
            account.update(matched=matched, dropped=len(records.iq) - matched)
    if heights is not None:
        valid = heights.valid
        account["buoy"] = {
            "source": heights.source,
            "rows": len(heights.hs),
            "count": len(valid),
            "mean": float(np.mean(valid)),
            "min": float(valid.min()),
            "max": float(valid.max()),
            "period": _period(heights.time),
        }
    return {**account, "notes": list(notes)}


def _period(time: Times | None) -> str | None:
    return None if time is None else times.span(time)
