"""Bragg lines that a current has spread, and lines that are not where the settings put them."""

import numpy as np
import pytest

from wese_gpu import Barrick, Campaign, Line, simulate
from wese_gpu.core.radar_settings import RadarSettings
from wese_gpu.echo.doppler import misplaced_lines
from wese_gpu.echo.records import RecordSet
from wese_gpu.terms import for_command_line

RADAR = {"radar_frequency": 13.385, "sample_interval": 0.26}
SEA = simulate(hs=2 + 0.5 * np.sin(np.arange(30) / 4), seed=5, echo="barrick")


def sheared(record):
    """As if its patch of sea had currents from -1.2 to 1.2 m/s."""
    random, seconds = np.random.default_rng(0), 0.26 * np.arange(len(record))
    parts = (
        np.roll(record, random.integers(len(record))) * np.exp(2j * np.pi * shift * seconds)
        for shift in np.linspace(-0.11, 0.11, 41)
    )
    return sum(parts) / np.sqrt(41)


def spread_rows(table):
    return np.flatnonzero(table.flag.str.contains("spread lines")).tolist()


@pytest.mark.parametrize(("smoothing", "flagged"), [(1, [20]), (3, [20, 21, 22])])
def test_a_sheared_record_is_flagged_with_the_rows_that_it_raises(smoothing, flagged, caplog):
    model, iq = Barrick(**RADAR, smoothing=smoothing).fit(SEA), SEA.iq.copy()
    iq[20] = sheared(iq[20])
    table = model.estimate(iq)
    assert table.raw[20] > 2 * SEA.hs[20]
    assert spread_rows(table) == flagged
    assert "spread Bragg lines" in caplog.text
    of_amplitude = Line().fit(Campaign(SEA.iq * SEA.hs[:, None], SEA.hs, **RADAR))
    assert not spread_rows(of_amplitude.estimate(iq))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.quick_cases
def test_a_storm_is_not_called_spread(seed):
    storm = simulate(hs=np.linspace(4, 9, 60), seed=seed, echo="barrick")
    assert not spread_rows(Barrick(**RADAR).fit(SEA).estimate(storm.iq))


def test_runs_too_short_to_show_a_null_are_not_judged():
    table = Barrick(**RADAR, run_length=128).fit(SEA).estimate(SEA.iq)
    assert table.line_depth.isna().all()
    assert not spread_rows(table)


def test_misplaced_lines_get_the_advice_that_their_cause_needs():
    def advice(frequency, in_header=None):
        stated = RADAR | {"radar_frequency": frequency}
        if in_header:
            stated["beam"] = {"header": {"frequency": in_header, "sample_interval": 0.26}}
        said = misplaced_lines(RecordSet(SEA.iq, RadarSettings.from_dict(stated)))
        return said and for_command_line(said)

    assert advice(13.385) is None
    suggested = float(advice(15).split("--radar-frequency ")[1].partition(":")[0])
    assert suggested == pytest.approx(13.385, abs=0.1)
    assert "header states 13.385 MHz" in advice(15, in_header=13.385)
    said = advice(15, in_header=15)
    assert "--taper hamming" in said
    assert "--radar-frequency" not in said
