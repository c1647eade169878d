"""The file of ``--antennas``, with a header that names its columns."""

import numpy as np
import pytest

from tests.readers.beamforming.test_beam import LINE, START, WAVELENGTH
from wese_gpu import WeseError
from wese_gpu.readers.beamforming.antennas import positions_of
from wese_gpu.readers.radars.wera_header import header_in
from wese_gpu.readers.series import Notes
from wese_gpu.simulation.sort_files import header

RADAR = header_in(header(START, (5, 12, 16)).decode())


def positions(tmp_path, names, row, order=range(12)):
    def line(i):
        x, (lat, lon) = i * 0.45 * WAVELENGTH, LINE[i]
        return row.format(n=i + 1, back=12 - i, lat=lat, lon=lon, x=x, feet=x / 0.3048)

    (tmp_path / "antennas.txt").write_text("\n".join([names, *map(line, order)]) + "\n")
    return positions_of(RADAR, None, tmp_path / "antennas.txt", Notes())


NUMBERED = [
    ("index lat lon", "{n} {lat} {lon}"),
    ("index lon lat", "{n} {lon} {lat}"),
    ("# Longitude Latitude Antenna", "{lon} {lat} {n}"),
    ("Antenna,Name,Latitude (deg),Longitude (deg),Height", "{n},mast {n},{lat},{lon},2.5"),
    ("ID;Cable;lon_deg;lat_deg;Note", "A{n:02};{back};{lon};{lat};"),
    ("Antenna number  Longitude  Latitude", "{n} {lon} {lat}"),
    ("Antenne Lat Lon", "{n} {lat} {lon}"),
    ("Element lon lat height", "{n} {lon} {lat} 2.5"),
    ("# WERA lat lon", "{n} {lat} {lon}"),
    ("# lat and lon", "{n} {lat} {lon}"),
    ("# lat, lon, WGS84", "{n} {lat} {lon}"),
    ("Survey of the array\nant y (m) x (m) z (m)", "{n} 0.0 {x} 1.5"),
]
UNNUMBERED = [
    ("lon,lat", "{lon},{lat}"),
    ("z y x", "2 0 {x}"),
    ("lat lon height", "{lat} {lon} 2.5"),
    ("name lon lat", "mast {lon} {lat}"),
    ("# x and y", "{x} 0 {back}"),
    ("# positions: x y", "{x} 0 2"),
    ("x (ft)\ty (ft)", "{feet}\t0"),
    ("The array's lat and lon, as surveyed", "{n} {lat} {lon}"),
]


@pytest.mark.parametrize(("names", "row"), NUMBERED + UNNUMBERED)
def test_columns_are_found_by_their_names(tmp_path, names, row):
    order = np.random.default_rng(0).permutation(12) if (names, row) in NUMBERED else range(12)
    expected = positions_of(RADAR, 0.45, None, Notes())
    np.testing.assert_allclose(positions(tmp_path, names, row, order), expected, atol=0.01)


@pytest.mark.parametrize(
    ("names", "row", "message"),
    [
        ("antenna number longitude latitude", "{n} {lon} {lat}", "one word"),
        ("antenna channel lat lon", "{n} {back} {lat} {lon}", "different orders"),
        ("antenna lat lon height", "1 {lat} {lon} 2", "not 1 to 12"),
        ("", "{n} {lat} {lon} 2.5", "add a header"),
    ],
)
def test_a_file_that_could_be_misread_is_refused(tmp_path, names, row, message):
    with pytest.raises(WeseError, match=message):
        positions(tmp_path, names, row)


def test_a_missing_antenna_is_refused(tmp_path):
    with pytest.raises(WeseError, match="has 11 lines"):
        positions(tmp_path, "lon lat", "{lon} {lat}", range(11))
