"""This module reads the records that a caller gives: one path, several, or an array."""

from typing import Any

import numpy as np

from wese_gpu.core import labels
from wese_gpu.core.campaign import as_times, with_masks
from wese_gpu.errors import WeseError
from wese_gpu.readers.radars.load import load_radar
from wese_gpu.readers.series import Buoy, Notes, Options, Radar, paths_in


def radar_from(
    given: Any, options: Options, notes: Notes, buoy: Buoy | None = None, with_hs: bool = True
) -> Radar:
    """Return every record, usable or not. A ``buoy`` takes the place of the files' own Hs."""
    paths = paths_in(given)
    if not paths:
        return from_array(given)
    if len(paths) == 1:
        return load_radar(paths[0], options, notes, buoy, with_hs)
    with_hs = with_hs and buoy is None
    return _joined([load_radar(path, options, notes, with_hs=with_hs) for path in paths])


def from_array(given: Any, time: Any = None) -> Radar:
    """Return an array's records. ``time`` takes the place of the array's own times."""
    iq = with_masks(labels.time_first(given))
    if iq.ndim != 2 or iq.dtype.kind != "c":
        raise WeseError(
            f"The radar's {type(given).__name__} is not complex records x samples. Give such an "
            "array, a path, or a list of paths."
        )
    time = labels.times_of(given) if time is None else as_times(time, len(iq))
    records = np.asarray(np.ma.filled(iq, np.nan), np.complex128)
    return Radar(f"the {type(given).__name__}", records, time)


def _joined(parts: list[Radar]) -> Radar:
    first = parts[0]
    for part in parts[1:]:
        differences = {
            "the records' length": part.iq.shape[1] != first.iq.shape[1],
            "the radar's settings": part.known != first.known,
            "having times": (part.time is None) != (first.time is None),
            "holding Hs": (part.buoy is None) != (first.buoy is None),
        }
        if what := next((name for name, differs in differences.items() if differs), ""):
            raise WeseError(
                f"{part.source} and {first.source} differ in {what}, so they cannot be joined. "
                "Read them one at a time."
            )
    source = f"{first.source} and {len(parts) - 1} more"
    times = [part.time for part in parts if part.time is not None]
    own = [(part.buoy, len(part.iq)) for part in parts if part.buoy]
    if any(len(buoy.hs) != records for buoy, records in own):
        raise WeseError(f"{source} do not hold one Hs for each record. Give the buoy's files too.")
    return Radar(
        source,
        np.concatenate([part.iq for part in parts]),
        np.concatenate(times) if times else None,
        Buoy(source, np.concatenate([buoy.hs for buoy, _ in own])) if own else None,
        first.known,
        unread=first.unread,
    )
