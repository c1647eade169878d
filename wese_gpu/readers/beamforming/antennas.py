"""This module places the antennas, on an even line or from a file, since a header does not."""

import math
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from wese_gpu.echo import bragg
from wese_gpu.errors import WeseError
from wese_gpu.readers.beamforming.antenna_file import read_placement
from wese_gpu.readers.beamforming.geometry import place_in, sight, towards, turn
from wese_gpu.readers.radars.wera_header import Header
from wese_gpu.readers.series import Notes
from wese_gpu.utils.arrays import Floats

_LARGEST_ARRAY = 2000  # metres
_CLOSEST, _WIDEST = 0.1, 2  # wavelengths between neighbours


def positions_of(header: Header, spacing: Any, antennas: Path | None, notes: Notes) -> Floats:
    """Return each antenna's metres east and north of the first, as (antennas, 2)."""
    if (spacing is None) == (antennas is None):
        raise WeseError(
            "A WERA header does not say where the antennas are. Give either --spacing WAVELENGTHS "
            "for a line, such as 0.45, or --antennas FILE."
        )
    if antennas is not None:
        return _from_file(header, antennas, notes)
    wavelength = bragg.wavelength(header.frequency)
    if not isinstance(spacing, Real) or not 0 < float(spacing) <= _WIDEST:
        raise WeseError(
            f"--spacing is in wavelengths, above 0 and at most {_WIDEST}, not {spacing!r}. Divide "
            f"metres by {wavelength:.2f}."
        )
    along = np.arange(header.antennas) * float(spacing) * wavelength
    return np.outer(along, towards(header.true_north))


def _from_file(header: Header, path: Path, notes: Notes) -> Floats:
    placement = read_placement(path, header.antennas, notes)
    read = _from_degrees if placement.is_in_degrees else _from_metres
    positions = read(header, placement.places, path, notes)
    east, north = positions[-1]
    bearing = math.degrees(math.atan2(east, north)) % 360
    if abs(turn(bearing - header.true_north)) > 10:
        notes.warn(
            f"In {path} the first antenna sees the last at {bearing:.0f} degrees, and the "
            f"header's TRUENORTH is {header.true_north:g}. The positions steer the beam."
        )
    return positions


def _from_degrees(header: Header, table: Floats, path: Path, notes: Notes) -> Floats:
    """Return the positions from each antenna's latitude and longitude."""
    places = [place_in(row, f"{path}, antenna {n}") for n, row in enumerate(table.tolist(), 1)]
    metres, bearings = np.array([sight(places[0], place) for place in places]).T
    if not 0 < metres.max() <= _LARGEST_ARRAY:
        raise WeseError(
            f"--antennas: in {path}, antenna {metres.argmax() + 1} is {metres.max():,.0f} m from "
            "the first. Check that line, and that positions are in degrees, with all their digits."
        )
    away = sight(header.site, places[0])[0] / 1000
    if away > 5:
        notes.warn(f"{path} puts the antennas {away:,.0f} km from the site in the header.")
    return np.asarray((metres * towards(bearings)).T)


def _from_metres(header: Header, table: Floats, path: Path, notes: Notes) -> Floats:
    """Return the positions from each antenna's x along the array and y across it."""
    along, across = (table - table[0]).T
    steps = np.hypot(np.diff(along), np.diff(across))
    wavelength = bragg.wavelength(header.frequency)
    closest, widest = _CLOSEST * wavelength, _WIDEST * wavelength
    if steps.size and not (closest <= np.median(steps) <= widest and steps.sum() <= _LARGEST_ARRAY):
        raise WeseError(
            f"--antennas: read as x, y and z, {path} has neighbours {steps.min():,.4g} to "
            f"{steps.max():,.4g} m apart, at a wavelength of {wavelength:.1f} m. Give "
            "x, y and z in metres; or each antenna's index, latitude and longitude."
        )
    if np.abs(across).max() > closest:
        notes.warn(
            f"In {path}, y is taken to point out to sea, which no real file has confirmed. If the "
            "picture is blurred, change its sign."
        )
    axes = towards(np.array([header.true_north, header.true_north - 90]))
    return np.asarray(np.column_stack([along, across]) @ axes.T)
