"""Tables and maps that rightly hold a zero, which must not pass for damage."""

import numpy as np
import pytest

from tests.hourly.mapping.sites import maps_in
from tests.hourly.tables import table_in
from wese_gpu import Barrick, beamform, simulate
from wese_gpu.simulation import RADAR_FREQUENCY, SAMPLE_INTERVAL
from wese_gpu.simulation.site import SPACING, Site


@pytest.mark.parametrize("name", ["hs.nc", "hs.csv"])
def test_a_table_of_records_of_unit_variance_is_continued(wese, tmp_path, name):
    sea = simulate(30, 1024, seed=4, echo="barrick")
    iq = sea.iq / sea.iq.std(axis=1, keepdims=True)
    Barrick(RADAR_FREQUENCY, SAMPLE_INTERVAL).fit(iq, sea.hs).save(tmp_path / "model.json")
    for hours in (slice(20), slice(20, 30)):
        np.savez(tmp_path / "new.npz", iq=iq[hours], time=sea.time[hours])
        wese("predict", tmp_path, tmp_path / "new.npz", "--out", tmp_path / name, "--append")
    table = table_in(tmp_path / name)
    assert len(table) == 30
    assert ((table.level == 0) & table.hs.notna())[:20].any()


def write_beam(home, latitude, longitude, true_north, bearing):
    """Write two hours of a radar at this place, and a beam's file by which to map them."""
    Site(2, 100, shape=(6, 12, 1024), runs=1).write(home)
    for file in (home / "sort").iterdir():
        content = file.read_bytes().replace(b" 47-18-13 N", latitude, 1)
        content = content.replace(b"053-59-46 W", longitude, 1)
        file.write_bytes(content.replace(b"TRUENORTH:340", b"TRUENORTH:" + true_north, 1))
    beamform(home / "sort", range_km=9, bearing=bearing, spacing=SPACING).save(home / "beam.npz")
    return "map", home / "beam.npz", home / "sort"


PLACES = {
    "LATITUDE": (b" 00-00-00 N", b"053-59-46 W", b"180", 90),
    "LONGITUDE": (b" 47-18-13 N", b"000-00-00 E", b"270", 180),
}


@pytest.mark.parametrize("axis", PLACES)
@pytest.mark.quick_cases
def test_a_map_on_the_equator_or_the_prime_meridian_is_not_damaged(wese, tmp_path, axis):
    mapping = (*write_beam(tmp_path, *PLACES[axis]), "--out", tmp_path / "maps")
    assert [wese.json(*mapping)["added"] for _ in range(2)] == [2, 0]
    assert (maps_in(tmp_path / "maps")[axis] == 0).any()

    elsewhere = write_beam(tmp_path / "other", b" 10-00-00 N", b"010-00-00 E", *PLACES[axis][2:])
    assert "has other cells" in wese.refuses(*elsewhere, "--out", tmp_path / "maps")
    assert not list((tmp_path / "maps").glob("*.damaged*"))
