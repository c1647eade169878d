"""A known series in random mixes of layouts reads as that series, or is refused: never another."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.readers.test_buoy_files import read
from wese_gpu import WeseError


def mixed_layout(random):
    """A known series among others, in a random layout; and the options that it may need."""

    def pick(*choices):
        return choices[random.integers(len(choices))]

    start = pd.Timestamp("2019-01-01") + pd.Timedelta(days=int(random.integers(700)))
    time = pd.date_range(start, periods=int(random.integers(8, 60)), freq=pick("30min", "h", "6h"))
    truth = pd.DataFrame(
        {"t": time, "h": random.uniform(0.1, 0.3 * pick(1, 20), len(time)).round(2), "bad": False}
    )
    flags, options = pick(None, (1, 4), (0, 1), ("good", "bad")), {}
    truth.loc[[2, 5], "bad"] = bool(flags)
    rows, name = truth.assign(key="Hs"), pick("Hs", "Hsig", "WVHT", "significant_wave_height")
    if kind := pick(None, "stations", "variables"):
        other = truth.assign(
            key="Tp", h=truth.h + 7, t=time + pick(0, 0, 1) * pd.Timedelta("10min")
        )
        rows = pd.concat(pick((rows, other), (other, rows)))
        rows = pick(rows, rows.sort_values("t"), rows[::-1])
    columns = {}
    if kind == "stations":
        key = pick("Station", "site_id", "Plaats", "k")
        columns[key], options["where"] = (
            rows.key.map({"Hs": "north", "Tp": "south"}),
            f"{key}=north",
        )
    elif kind:
        columns[pick("variable", "Grootheid")], name = rows.key, "value"

    local = rows.t + pd.Timedelta("10h")
    clock = pick("iso", "plain", "unix", "both", "dmy", "mdy", "parts", "blanks", "offset")
    if clock == "parts":
        for part in random.permutation(["year", "month", "day", "hour", "minute"]):
            columns[str(part)] = getattr(rows.t.dt, part)
    if clock in ("unix", "both"):
        columns["epoch" if clock == "unix" else pick("Seconds", "n")] = (
            rows.t - pd.Timestamp(0)
        ) // pd.Timedelta("1s")
    spellings = {
        "iso": "%Y-%m-%dT%H:%M:%SZ", "plain": "%Y-%m-%d %H:%M", "both": "%Y-%m-%dT%H:%M:%S",
        "dmy": "%d/%m/%Y %H:%M", "mdy": "%m/%d/%Y %H:%M", "blanks": "%Y %m %d %H %M",
        "offset": "%Y-%m-%d %H:%M+10:00",
    }  # fmt: skip
    if clock in spellings:
        columns[pick("time", "Datum")] = (
            local if clock in ("both", "offset") else rows.t
        ).dt.strftime(spellings[clock])
    if clock in ("dmy", "mdy"):
        options["date_order"] = clock

    heights, unit = rows.h + 5 * rows.bad, pick("none", "header", "column")
    columns[f"{name} (cm)" if unit == "header" else name] = (
        heights if unit == "none" else (100 * heights).round()
    )
    if unit == "column":
        columns[pick("unit", "Eenheid", "u")] = "cm"
    if flags:
        columns[pick("Flag", "WAVE_quality_control", "qc", "Kwaliteit")] = np.where(
            rows.bad, flags[1], flags[0]
        )
        options["good_flags"] = str(flags[0])
    frame = pd.DataFrame({key: np.broadcast_to(value, len(rows)) for key, value in columns.items()})
    frame = frame[list(random.permutation(list(frame)))]
    if separator := pick(",", ";", "\t", None):
        decimal = "." if separator == "," else pick(".", ",")
        content = pick("", "Wave data\n") + frame.to_csv(
            sep=separator, decimal=decimal, index=False
        )
    else:
        content = frame.to_json(orient=pick("records", "split", "columns"))
    return content, options, truth[~truth.bad]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.quick_cases
def test_random_layouts_give_the_series_or_a_refusal(tmp_path, seed, draw):
    random = np.random.default_rng([seed, draw])
    for _ in range(40):
        content, advice, truth = mixed_layout(random)
        options = {}
        while True:
            try:
                buoy = read(tmp_path, content, **options)
                break
            except WeseError as refusal:
                named = {
                    flag.replace("-", "_") for flag in re.findall(r"--([a-z-]+)", str(refusal))
                }
                new = named & (advice.keys() - options.keys())
                assert new, (refusal, content)
                options |= {name: advice[name] for name in new}
        assert buoy.hs.tolist() == pytest.approx(truth.h.tolist()), content
        assert buoy.time.tolist() == truth.t.tolist(), content
