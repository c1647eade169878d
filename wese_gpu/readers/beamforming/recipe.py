"""This module records how a beam was made, in a form that its records and the model store."""

import json
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from wese_gpu.errors import WeseError
from wese_gpu.readers.beamforming import geometry
from wese_gpu.readers.radars.wera_header import Header
from wese_gpu.utils.arrays import Array, Floats, Mask
from wese_gpu.utils.files import to_json


@dataclass(eq=False)
class Recipe:
    """A Recipe holds everything that is needed to make the same beam from later files."""

    header: Header
    range_km: float
    bearing: float
    cell: float  # from 0; a fraction blends it with the next
    positions: Floats  # (antennas, 2) metres east and north of the first
    shading: Floats  # (antennas,) the taper, with 0 for one that is dropped
    runs: int  # in a whole hour
    join: int  # runs to a record
    timezone: str | None
    pieces: int | None = None  # .USORT files to a run; None if the files are .SORT
    errors: Array | None = None  # (antennas,) complex factors that the beam divides out, if any

    @property
    def run_length(self) -> int:
        """Return the number of samples in a run."""
        return self.header.chirps * (self.pieces or 1)

    def weights(self, bearing: Any, dead: Mask | None = None) -> Array:
        """Return the weights that steer the beam to ``bearing``, without any ``dead`` antennas."""
        shading = self.shading if dead is None else np.where(dead, 0, self.shading)
        weights = geometry.weights_for(bearing, self.positions, shading, self.header.frequency)
        return weights if self.errors is None else weights / self.errors

    def arrivals(self, bearing: Any) -> Array:
        """Return what perfect antennas receive of a unit wave from ``bearing``."""
        return geometry.arrivals_from(bearing, self.positions, self.header.frequency)

    def as_json(self) -> dict[str, Any]:
        """Return the recipe for JSON, with the latitude and longitude of site and target."""
        site = self.header.site
        places = {"site": site, "target": geometry.reach(site, self.range_km, self.bearing)}
        content = places | asdict(self)
        if self.pieces is None:
            del content["pieces"]
        del content["errors"]
        if self.errors is not None:
            content["gains"] = np.abs(self.errors)
            content["phases"] = np.degrees(np.angle(self.errors))
        return dict(json.loads(to_json(content)))

    @classmethod
    def from_json(cls, beam: dict[str, Any]) -> Self:
        """Return the recipe that a model's file holds, or raise ``WeseError`` if it is damaged."""
        try:
            header = Header(**beam["header"])
            numbers = (float(beam[key]) for key in ("range_km", "bearing", "cell"))
            range_km, bearing, cell = numbers
            positions, shading = (np.array(beam[key], float) for key in ("positions", "shading"))
            runs, join, zone = int(beam["runs"]), int(beam["join"]), beam["timezone"]
            pieces = int(beam["pieces"]) if "pieces" in beam else None
            errors = _errors_in(beam, header.antennas)
            if not (
                positions.shape == (*shading.shape, 2) == (header.antennas, 2)
                and 0 <= cell <= header.ranges - 1
                and 1 <= join <= runs
                and (pieces is None or pieces >= 1)
                and shading.sum() > 0
                and isinstance(zone, str | None)
                and np.isfinite(list(vars(header).values())).all()
            ):
                raise ValueError("its numbers do not fit together")
        except (KeyError, TypeError, ValueError) as error:
            raise WeseError(
                f"The model's beam is damaged ({error}). Give the model.json that a search wrote."
            ) from error
        return cls(
            header, range_km, bearing, cell, positions, shading, runs, join, zone, pieces, errors
        )


def _errors_in(beam: dict[str, Any], antennas: int) -> Array | None:
    if "gains" not in beam and "phases" not in beam:
        return None
    gains, phases = (np.array(beam[key], float) for key in ("gains", "phases"))
    if not (gains.shape == phases.shape == (antennas,) and (gains > 0).all()):
        raise ValueError("its calibration does not fit its antennas")
    return np.asarray(gains * np.exp(1j * np.radians(phases)))
