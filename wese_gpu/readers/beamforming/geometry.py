"""This module locates the beam's target, and computes the weights that steer the antennas."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from wese_gpu.echo import bragg
from wese_gpu.errors import WeseError, require
from wese_gpu.readers.radars.wera_header import Header
from wese_gpu.readers.series import Notes
from wese_gpu.utils.arrays import Array, Floats

SCAN = 60  # degrees from boresight, past which a line's beam is wide and its sidelobes strong


def turn(degrees: float) -> float:
    """Return an angle in degrees, wrapped into the range -180 to 180."""
    return (degrees + 180) % 360 - 180


def _ellipsoid() -> Any:
    geodesic = require("geographiclib.geodesic", None, "Working out a place on the Earth")
    return geodesic.Geodesic.WGS84


def sight(origin: tuple[float, float], place: tuple[float, float]) -> tuple[float, float]:
    """Return the metres and the bearing from one latitude and longitude to another."""
    line = _ellipsoid().Inverse(*origin, *place)
    return line["s12"], line["azi1"] % 360


def reach(origin: tuple[float, float], range_km: float, bearing: float) -> tuple[float, float]:
    """Return the latitude and longitude at a range and bearing from ``origin``."""
    line = _ellipsoid().Direct(*origin, bearing, 1000 * range_km)
    return line["lat2"], line["lon2"]


def place_in(given: Any, subject: str) -> tuple[float, float]:
    """Return a latitude and a longitude from a pair or a text. ``subject`` is for the error."""
    try:
        latitude, longitude = map(float, given.split(",") if isinstance(given, str) else given)
    except (TypeError, ValueError):
        latitude = longitude = math.nan
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        raise WeseError(
            f"{subject}: {given!r} is not a latitude and a longitude in degrees north and east, "
            "such as 47.32,-54.12."
        )
    return latitude, longitude


@dataclass(frozen=True)
class Aim:
    """An Aim is the target as the radar sees it. ``cells`` (from 0) are blended by ``shares``."""

    range_km: float
    bearing: float
    from_boresight: float
    cells: tuple[int, ...]
    shares: tuple[float, ...]

    def describe(self, header: Header) -> str:
        """Return a sentence that gives the target's range, cells and bearing."""
        cells = " and ".join(
            f"cell {cell} (centred at {centres(header)[cell]:.2f} km"
            + (f", {share:.0%})" if len(self.cells) > 1 else ")")
            for cell, share in zip(self.cells, self.shares, strict=True)
        )
        return (
            f"Target: range {self.range_km:.2f} km, in {cells}, counting from 0; bearing "
            f"{self.bearing:.1f} degrees, {self.from_boresight:+.1f} from boresight."
        )


def centres(header: Header) -> Floats:
    """Return the distance in km to each range cell's centre."""
    return (np.arange(header.ranges) + 0.5 - header.offset) * header.cell_km


def aim_at(
    header: Header, to: Any, range_km: Any, bearing: Any, interpolate: bool, notes: Notes
) -> Aim:
    """Return the aim at ``to``, or at a range and bearing. Refuse a place outside the view."""
    if (to is None, range_km is None, bearing is None) not in ((0, 1, 1), (1, 0, 0)):
        raise WeseError("Give the target as --to LAT,LON, or as --range KM with --bearing DEG.")
    if to is not None:
        metres, bearing = sight(header.site, place_in(to, "--to"))
        range_km = metres / 1000
    if not (0 < range_km < math.inf and math.isfinite(bearing)):
        raise WeseError("--range must be above 0 km, and --bearing a number of degrees.")
    boresight, site = (
        (header.true_north - 90) % 360,
        f"{header.latitude:.4f},{header.longitude:.4f}",
    )
    angle, position = (
        turn(bearing - boresight),
        (range_km - centres(header)[0]) / header.cell_km,
    )
    remedy = f"Check {'--to; west and south are negative' if to else '--range and --bearing'}."
    if not -0.5 <= position <= header.ranges - 0.5:
        near, far = centres(header)[[0, -1]] + np.array([-0.5, 0.5]) * header.cell_km
        raise WeseError(
            f"The target is {range_km:.1f} km from the radar at {site}: "
            f"{'beyond the last' if position > 0 else 'before the first'} cell, since they cover "
            f"{max(near, 0):.1f} to {far:.1f} km. {remedy}"
        )
    if abs(angle) > 90:
        raise WeseError(
            f"The target is behind the array: its bearing from {site} is {bearing % 360:.0f} "
            f"degrees, and the array faces {boresight:.0f}. {remedy}"
        )
    if abs(angle) > SCAN:
        notes.warn(
            f"The target is {abs(angle):.0f} degrees from boresight. Past {SCAN} the beam is wide, "
            "and takes in other parts of the sea."
        )
    position = float(np.clip(position, 0, header.ranges - 1))
    blend = blend_at(position if interpolate else math.floor(position + 0.5))
    return Aim(float(range_km), bearing % 360, angle, tuple(blend), tuple(blend.values()))


def blend_at(cell: float) -> dict[int, float]:
    """Return the one or two range cells that make up a fractional cell, with their shares."""
    below, share = divmod(cell, 1)
    return {int(below): 1.0 - share} | ({int(below) + 1: share} if share else {})


def towards(bearing: Any) -> Floats:
    """Return a bearing's unit vector, with east and north on the first axis."""
    return np.array([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))])


def arrivals_from(bearing: Any, positions: Floats, frequency: float) -> Array:
    """Return what perfect antennas receive of a unit wave from ``bearing``: (..., antennas).

    An antenna nearer the target leads in phase, so a = exp(+j k u.p).
    """
    lead = bragg.wavenumber(frequency) * towards(bearing).T @ positions.T
    return np.asarray(np.exp(1j * lead))


def weights_for(bearing: Any, positions: Floats, taper: Floats, frequency: float) -> Array:
    """Return the (..., antennas) weights of Bartlett's beam, which multiply the samples."""
    return np.asarray(arrivals_from(bearing, positions, frequency).conj() * taper / taper.sum())
