import pytest

from tests.conftest import Command
from tests.hourly.mapping.sites import HOURS, SMALL_GRID, searching
from wese_gpu import beamform
from wese_gpu.simulation.site import SPACING, Site


@pytest.fixture(scope="session")
def site():
    return Site(HOURS, 100, shape=(9, 12, 1024), runs=1)


@pytest.fixture(scope="session")
def home(site, tmp_path_factory):
    """The site's files, a model, and the maps of all the hours at once."""
    home, (km, bearing) = tmp_path_factory.mktemp("site"), site.buoy
    site.write(home)
    beam = beamform(home / "sort", range_km=km, bearing=bearing, spacing=SPACING, calibrate=True)
    beam.save(home / "beam.npz")
    flags = ("--protocol", "auto", "--method", "bands", "--no-amplitude", *SMALL_GRID)
    Command()(*searching(home, home / "run"), *flags)
    Command()("map", home / "run", home / "sort", "--out", home / "maps")
    return home
