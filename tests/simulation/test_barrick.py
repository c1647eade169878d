import numpy as np
import pytest

from wese_gpu import WeseError, read_campaign, simulate
from wese_gpu.echo.spectra import analyse, welch


def test_the_lines_saturate_and_the_sidebands_grow():
    calm, rough = (simulate(echo="barrick", hs=np.full(12, hs), seed=1) for hs in (1.5, 6))
    spectra = [analyse(*welch(each.iq, 13.385, 0.26), 13.385) for each in (calm, rough)]
    sidebands = [np.mean(each.band(0.35, 0.87) + each.band(1.13, 1.7)) for each in spectra]
    assert 1 < rough.iq.var() / calm.iq.var() < 2
    assert sidebands[1] / sidebands[0] > 6


def test_a_buoy_drives_it_and_its_file_states_the_radar(wese, tmp_path):
    (tmp_path / "buoy.csv").write_text("time,hs\n2020-01-01 00:00,0\n2020-01-01 03:00,2.5\n")
    command = ("--echo", "barrick", "--buoy", tmp_path / "buoy.csv", "--samples", 100, "--seed", 3)
    wese("simulate", tmp_path / "sea.npz", *command)
    found = read_campaign(tmp_path / "sea.npz")
    again = simulate(samples=100, seed=3, hs=[0, 2.5], time=found.time, echo="barrick")
    assert found.digests() == again.digests()
    assert str(found.time[1]).startswith("2020-01-01T03")
    assert (found.radar_frequency, found.sample_interval) == (13.385, 0.26)
    with pytest.raises(WeseError, match="proportional or barrick"):
        simulate(echo="other")
