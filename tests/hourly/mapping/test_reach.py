"""A map that grows a few hours at a time is the one that a batch gives."""

import numpy as np
import pytest

from wese_gpu.echo.quality import NO_LINE, Measures
from wese_gpu.hourly.mapping.day_files import days_of
from wese_gpu.hourly.mapping.reach import with_days_around
from wese_gpu.models.estimates.series import Readings, Rules
from wese_gpu.models.estimates.table import HourTable

HOURS, OWN = 24 * 30, (0, 0)


class Days:
    """``DayFiles`` in memory."""

    def __init__(self):
        self.days, self.reads = {}, 0

    def held(self):
        times = [self.days[day].time for day in sorted(self.days)]
        return np.concatenate([np.array([], "M8[ms]"), *times]), None

    def read(self, day):
        self.reads += 1
        return HourTable.joined([self.days[day]])

    def add(self, new, rules):
        hours = with_days_around(new, self, rules, OWN)
        start = np.searchsorted(hours.time, new.time[0])
        hours.finish_rows(rules, "model", start, OWN)
        for day in np.unique(days_of(hours.time[start:])):
            self.days[day] = hours.take(days_of(hours.time) == day)


def from_readings(seed, sparse=True):
    """Cells that are readable always, one hour in six, at random, and never; with some spikes."""
    random, shape = np.random.default_rng(seed), (HOURS, 2, 2)
    hour = np.arange(HOURS)
    readable = np.ones(shape, bool)
    readable[:, 1, 1] = False
    if sparse:
        readable[:, 0, 0] = (hour < 200) | (hour > 320)  # an outage
        readable[:, 0, 1] = hour % 6 == 0
        readable[:, 1, 0] = random.random(HOURS) < 0.4
    level = random.normal(size=shape)
    level[::31] += 20
    level[321, 0, 0] += 30
    fault = np.where(readable, "", NO_LINE).astype(object)
    measures = Measures(level, fault, hour.astype(str).astype(object))
    raw = np.where(readable, random.uniform(1, 3, shape), np.nan)
    time = np.datetime64("2020-01-01T00:03") + hour.astype("m8[h]")
    snr, line_depth = np.full((2, *shape), 30.0)
    ships, unknown = np.where(random.random(shape) < 0.05, 1.0, 0), np.full(shape, np.nan)
    raw += ships + 4 * (hour % 100 > 90)[:, None, None]  # which a smoother lags behind
    readings = Readings(raw, snr, line_depth, unknown, ships, unknown.copy())
    return HourTable.from_readings("model", hour, time, measures, readings)


def rules_with(smoother, length):
    return Rules((smoother, length), 6.0, (0.0, 5.0), None, np.inf, 0.0)


@pytest.mark.parametrize("smoothing", [("average", 30), ("exponential", 8)], ids=str)
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.quick_cases
def test_a_cell_that_is_seldom_readable_keeps_its_whole_history(smoothing, seed):
    rules, days = rules_with(*smoothing), Days()
    batch, hours = from_readings(seed), from_readings(seed)
    batch.finish_rows(rules, "model", 0, OWN)
    assert batch.fault[321, 0, 0] == "spiked"
    assert (batch.fault[:, 1, 0] == "spiked").any()
    late = [102, 414]
    for half_day in np.arange(HOURS).reshape(-1, 12):
        days.add(hours.take(np.setdiff1d(half_day, late)), rules)
    for hour in late:
        days.add(hours.take([hour]), rules)
    grown = HourTable.joined([days.days[day] for day in sorted(days.days)])
    np.testing.assert_allclose(grown.hs, batch.hs, atol=1e-7)
    np.testing.assert_array_equal(grown.bits, batch.bits)
    np.testing.assert_array_equal(grown.fault, batch.fault)


def test_an_hour_reads_few_days_of_an_ordinary_archive():
    rules, days, hours = rules_with("average", 12), Days(), from_readings(0, sparse=False)
    for day in np.arange(HOURS - 24).reshape(-1, 24):
        days.add(hours.take(day), rules)
    days.reads = 0
    days.add(hours.take([HOURS - 24]), rules)
    assert days.reads == 4  # two to judge by, and the 12 + 26 hours of the smoother and its lag
