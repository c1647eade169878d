"""This module holds what is known of a radar, and compares two sources of that knowledge."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np

NUMBERS = ("radar_frequency", "sample_interval", "run_length")
# For each setting: its name in a message, its unit, and how far two values may differ. The
# tolerance allows for a figure that was typed with fewer digits.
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


@dataclass(frozen=True)
class RadarSettings:
    """RadarSettings holds what a file, a campaign or a model says of its radar.

    None means that a value is not known. Files and the public API hold a dict of the known fields.

    Attributes:
        radar_frequency, sample_interval: in MHz and in seconds.
        run_length: the samples in each run, where a record is several runs joined.
        beam: a ``beamforming.recipe.Recipe``, in its JSON form.
        channels: for a model, 1 if its training records were a real signal.
        corrected: for a model, the values that its search was given in place of the files' values.
    """

    radar_frequency: float | None = None
    sample_interval: float | None = None
    run_length: int | None = None
    beam: dict[str, Any] | None = field(default=None, hash=False)
    channels: int | None = None
    corrected: "RadarSettings | None" = None

    @classmethod
    def of(cls, holder: Any) -> Self:
        """Return the radar settings found among the attributes of a campaign or a model."""
        return cls(**{name: getattr(holder, name, None) for name in (*NUMBERS, "beam")})

    @classmethod
    def from_dict(cls, stated: Mapping[str, Any] | None) -> Self:
        """Return the radar settings in a dict that ``as_dict`` made."""
        stated = stated or {}
        return cls(
            radar_frequency=stated.get("radar_frequency"),
            sample_interval=stated.get("sample_interval"),
            run_length=int(stated.get("run_length") or 0) or None,
            beam=stated.get("beam"),
            channels=stated.get("channels"),
            corrected=cls.from_dict(stated["corrected"]) if "corrected" in stated else None,
        )

    def as_dict(self) -> dict[str, Any]:
        """Return the known settings as a dict."""
        known = self._known()
        if self.corrected:
            known["corrected"] = self.corrected.as_dict()
        return known

    def _known(self) -> dict[str, Any]:
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: value for name, value in values.items() if value is not None}

    def or_else(self, other: "RadarSettings") -> Self:
        """Return these settings, with each unknown value filled in from ``other``."""
        return type(self)(**other._known() | self._known())

    def shared_with(self, other: "RadarSettings") -> Self:
        """Return only the settings that have the same value here and in ``other``."""
        known = self._known().items()
        return type(self)(**{name: value for name, value in known if getattr(other, name) == value})

    def as_used(self) -> "RadarSettings":
        """Return these settings, with the user's corrections in place of the files' values."""
        return self.corrected.or_else(self) if self.corrected else self

    def in_header(self) -> Self | None:
        """Return the frequency and sample interval in the beam's source files, or None."""
        try:
            header = (self.beam or {})["header"]
            return type(self)(float(header["frequency"]), float(header["sample_interval"]))
        except (KeyError, TypeError, ValueError):
            return None

    def differences(self, other: "RadarSettings") -> list[str]:
        """Return a phrase for each setting that differs, with the value in ``other`` first.

        An example is ``frequency 13.39 MHz, not 13.385``. A setting that either side lacks is not
        compared.
        """
        found = []
        for key, (name, unit, share) in _RADAR.items():
            ours, theirs = getattr(self, key), getattr(other, key)
            if ours and theirs and not math.isclose(ours, theirs, rel_tol=share):
                found.append(f"{name} {theirs:g}{unit}, not {ours:g}")
        return found + _beam_differences(
            _with_calibration(self.beam), _with_calibration(other.beam)
        )


def _beam_differences(ours: dict[str, Any], theirs: dict[str, Any]) -> list[str]:
    found, shared = [], ours.keys() & theirs.keys()
    for key, (name, unit, within) in _BEAM.items():
        if key not in shared or (key == "range_km" and "cell" in shared):
            continue
        a, b = np.array(ours[key], float), np.array(theirs[key], float)
        if a.shape != b.shape or np.abs((a - b + 180) % 360 - 180).max() > within:
            found.append(name if a.ndim else f"{name} {b:.4g}{unit}, not {a:.4g}")
    return found


def _with_calibration(stated: dict[str, Any] | None) -> dict[str, Any]:
    """Return a beam's settings, with perfect gains and phases if the beam has no calibration."""
    beam = dict(stated or {})
    if "shading" in beam:
        beam.setdefault("gains", np.ones(np.shape(beam["shading"])))
        beam.setdefault("phases", np.zeros(np.shape(beam["shading"])))
    return beam


def is_statement(settings: Any) -> bool:
    """Return whether a value read from a file is a dict that ``RadarSettings`` can be made from."""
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
