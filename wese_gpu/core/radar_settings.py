"""What files state of their radar, which a model keeps; and whether two statements agree.

A statement may have ``radar_frequency``, ``sample_interval``, ``run_length`` and ``beam``, which is
a ``beamforming.recipe.Recipe`` as JSON has it. What either side lacks is not compared.

A model's may also have ``channels``, which is 1 for a real signal, and ``corrected``: the settings
that its search was given in place of those that the files state.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from wese_gpu.echo import quality
from wese_gpu.utils.arrays import Records

NUMBERS = ("radar_frequency", "sample_interval", "run_length")
# Each one's name, its unit, and how far two values may differ: enough for a figure typed short.
_RADAR = {
    "radar_frequency": ("frequency", " MHz", 1e-4),
    "sample_interval": ("sample interval", " s", 1e-3),
}
_BEAM = {
    "site": ("the beam's site", "", 0.01),
    "range_km": ("the beam's range", " km", 0.05),
    "cell": ("the beam's range cell", "", 0.01),
    "bearing": ("the beam's bearing", " degrees", 0.05),
    "positions": ("the antennas' positions (wese beamform --spacing or --antennas)", "", 0.05),
    "shading": ("the antennas' weights (wese beamform --taper or --drop-antennas)", "", 1e-6),
    # Two measurements of the same antennas differ by less than this.
    "gains": ("the antennas' gains (wese beamform --calibrate)", "", 0.2),
    "phases": ("the antennas' phases (wese beamform --calibrate)", "", 15),
}


def differences(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> list[str]:
    """Each thing that differs, as ``frequency 13.39 MHz, not 13.385``, with theirs first."""
    found = [
        f"{name} {theirs[key]:g}{unit}, not {ours[key]:g}"
        for key, (name, unit, share) in _RADAR.items()
        if ours.get(key) and theirs.get(key)
        if not math.isclose(ours[key], theirs[key], rel_tol=share)
    ]
    one, other = _beam_of(ours), _beam_of(theirs)
    shared = one.keys() & other.keys()
    for key, (name, unit, within) in _BEAM.items():
        if key not in shared or (key == "range_km" and "cell" in shared):
            continue
        a, b = np.array(one[key], float), np.array(other[key], float)
        if a.shape != b.shape or np.abs((a - b + 180) % 360 - 180).max() > within:
            found.append(name if a.ndim else f"{name} {b:.4g}{unit}, not {a:.4g}")
    return found


def _beam_of(statement: Mapping[str, Any]) -> dict[str, Any]:
    """A beam that states no calibration has taken its antennas to be perfect."""
    beam = dict(statement.get("beam") or {})
    if "shading" in beam:
        beam.setdefault("gains", np.ones(np.shape(beam["shading"])))
        beam.setdefault("phases", np.zeros(np.shape(beam["shading"])))
    return beam


def channels_in(iq: Records) -> dict[str, int]:
    """What a model keeps of its training records' channels: nothing, if they are the usual two."""
    return {"channels": 1} if quality.channels_of(iq) == 1 else {}


def is_statement(settings: Any) -> bool:
    """Whether something from a file has the form that ``differences`` compares."""
    try:
        beam = settings.get("beam") or {}
        numbers = [float(settings[key]) for key in NUMBERS if key in settings]
        arrays = [np.array(beam[key], float) for key in _BEAM if key in beam]
    except (AttributeError, TypeError, ValueError):
        return False
    if "corrected" in settings and not is_statement(settings["corrected"]):
        return False
    plain = isinstance(beam, dict) and not any(isinstance(settings.get(k), str) for k in NUMBERS)
    return plain and all(np.size(each) and np.isfinite(each).all() for each in numbers + arrays)
