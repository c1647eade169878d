"""Independently computed results, and real files, where the folder that holds them is present."""

import numpy as np
import pandas as pd
import pytest

from wese_gpu import read_campaign, read_radar
from wese_gpu.core import backends, equations
from wese_gpu.core.backends.contract import DOUBTFUL, REJECTED, Problem
from wese_gpu.core.family import Family
from wese_gpu.core.split import Split
from wese_gpu.diagnostics.timing import paper_batch
from wese_gpu.readers import read_buoy

FIT = ["representation", "statistic", "window", "samples"]


def largest_error(choice, campaign, rows):
    backend = backends.create(choice, Problem.of(campaign, Split.of(campaign)))
    errors, by_svd = [], 0
    for key, group in rows.groupby(FIT[:3]):
        samples = sorted(set(group.samples))
        (scores,) = backend.score([paper_batch(Family(*key[:2], int(key[2]), 2), samples)])
        by_svd += np.sum(scores.status == DOUBTFUL)
        for row in group.itertuples():
            place = (samples.index(row.samples), 0, row.smoothing - 2)
            assert (scores.status[place[:2]] >= REJECTED) == (row.status == "rejected")
            if row.status == "ok":
                errors += [scores.rmse[place] - row.rmse, scores.r[place] - row.r]
    assert by_svd <= 2
    return np.max(np.abs(errors))


@pytest.mark.parametrize("backend", ["cpu", "gpu"])
def test_every_expected_row(shared, reference_campaign, backend, request):
    choice = request.getfixturevalue("gpu") if backend == "gpu" else backends.choose("cpu")
    rows = pd.read_csv(shared / "campaign/expected.csv")
    assert largest_error(choice, reference_campaign, rows) <= 1e-6


@pytest.mark.slow
def test_full_size_fits_under_emulation(shared, reference_campaign, emulate):
    emulate(order="reverse")
    rows = pd.read_csv(shared / "campaign/expected.csv")
    rows = rows[
        rows.window.isin([8, 32]) & (rows.representation == "envelope") & (rows.statistic != "var")
    ]
    fits = rows[rows.status == "ok"][FIT].drop_duplicates()
    kinds = set()
    for _, statistic, window, samples in fits.itertuples(index=False):
        s = equations.describe(np.abs(reference_campaign.iq[:219, :samples]), statistic, window, 2)
        q = equations.compensate(s, *equations.calibrate(s, reference_campaign.hs[:219]))
        kinds.add(
            "deficient"
            if np.linalg.matrix_rank(q) < min(q.shape)
            else "tall"
            if q.shape[1] < 219
            else "wide"
        )
    assert len(fits) >= 20
    assert kinds == {"tall", "wide", "deficient"}
    assert largest_error(backends.choose("cuda"), reference_campaign, rows) <= 1e-6


@pytest.mark.slow
def test_winners_among_their_neighbours(shared, wese, tmp_path):
    best = pd.read_csv(shared / "campaign/best.csv")
    samples = ",".join(f"{m - 2}:{m + 2}:2" for m in best.samples)
    files = (shared / "campaign/TimeSeriesData.zip", "--buoy", shared / "campaign/buoy.txt")
    summary = wese.json("search", *files, "--out", tmp_path, "--samples", samples, "--no-report")
    found = pd.DataFrame(pair["best"] for pair in summary["pairs"]).sort_values(
        "rmse", ignore_index=True
    )
    pd.testing.assert_frame_equal(found[best.columns], best, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "count", "mean"),
    [
        ("46097.txt", 2164, 2.1820),
        ("46097h201908qc.txt", 744, 1.1948),
        ("ndbc_44007_1996-2005.txt", 82805, 0.9444),
        ("meds210.csv", 2311, 2.6621),
        ("C44131.CSV", 10567, 0.9113),
        ("spotter_20210929b.csv", 21, 0.6979),
        ("SMA_halifax_4rows_RECONSTRUCTED.csv", 4, 0.6),
        ("AR_TS_MO_Draugen_202307.nc", 2952, 1.1545),
    ],
)
@pytest.mark.quick_cases
def test_buoy_samples(shared, wese, name, count, mean):
    buoy = wese.json("inspect", "--buoy", shared / "samples/buoy" / name)["buoy"]
    assert (buoy["count"], round(buoy["mean"], 4)) == (count, mean)
    assert buoy["period"]


def test_buoy_samples_without_hs(shared, wese):
    folder = shared / "samples/buoy"
    assert "SWHT" in wese.refuses("inspect", "--buoy", folder / "GL_TS_MO_62164.nc")
    assert "7 flagged bad" in wese.refuses("inspect", "--buoy", folder / "028p0_d24_rt.nc")


def test_radar_samples(shared, wese):
    folder = shared / "samples/radar"
    ipix = read_radar(folder / "ipix_hi.zip", record_length=4096).iq
    assert ipix.shape == (32, 4096)
    assert ipix[0, 0] == -1.429224 - 0.46862616j
    assert read_radar(folder / "xband_range800.mat").iq.shape == (1, 6940)
    for name in ("complex_v7.mat", "complex_v7.3.mat"):
        assert read_radar(folder / name).iq.tolist() == [
            [1, -1, 1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j, 1j]
        ]
    circle = read_radar(folder / "testcomplex_4.2c_SOL2.mat").iq[0]
    np.testing.assert_allclose(circle, np.exp(0.25j * np.pi * np.arange(9)), atol=1e-12)
    assert "--variable" in wese.refuses("inspect", folder / "struct_v7.3.mat")
    chosen = read_radar(folder / "struct_v7.3.mat", variable="s.c", real_data="real")
    assert chosen.iq.tolist() == [[1, 2, 3]]


@pytest.mark.parametrize(
    ("name", "flags", "count", "mean", "start"),
    [
        ("two_sites.csv", ("--where", "Site=Site B"), 24, 2.0346, "2021-07-13T14"),
        ("long_table.csv", (), 24, 1.2308, "2021-07-14T00"),
        ("local_time.csv", (), 24, 2.0346, "2021-07-13T14"),
        ("own_flags.txt", ("--good-flags", "0,3"), 22, 1.2064, "2021-07-14T00"),
        ("named_flags.csv", ("--hs-variable", "WSSH"), 21, 1.2324, "2021-07-14T00"),
        ("unit_column.csv", ("--hs-variable", "Meting"), 24, 0.2054, "2021-07-14T00"),
        (
            "date_in_columns.wap",
            ("--hs-variable", 8, "--time-variable", "3,1,2,4,5,6"),
            24,
            1.2308,
            "2021-07-14T00",
        ),
        ("blanks_in_dates.csv", (), 23, 1.2165, "2021-07-14T00"),
        ("date_order_changes.csv", (), 120, 1.2367, "2018-12-17T00:00:00Z to 2019-01-15"),
        ("records.json", (), 24, 1.2308, "2021-07-14T00"),
        ("outage_as_zeros.csv", (), 18, 0.7689, "2018-04-13T00"),
        ("repeats_blamed_on_heading.csv", (), 24, 1.9617, "2021-08-17T00"),
        ("date_parts_and_clock.csv", (), 12, 0.8517, "2022-10-14T21:30"),
        ("json_first_row_names.json", (), 10, 1.1090, "2023-05-16T04:20"),
        ("empty_partitions.csv", (), 10, 1.6450, "2017-09-14T00"),
        ("korean_name.csv", (), 10, 1.1330, "2023-07-15T00"),
        ("cf_alias.nc", (), 8, 1.1150, "2023-07-14T00"),
        ("bit_flags.nc", (), 6, 1.4167, "2023-04-11T00"),
        ("flags_meanings_plural.nc", (), 6, 0.8917, "2025-06-02T00"),
        ("hs_changes_slot.nc", (), 8, 1.1000, "2025-02-17T00"),
        ("hs_beside_h13.csv", (), 6, 0.6983, "2021-06-14T03"),
    ],
)
def test_field_buoys(shared, wese, name, flags, count, mean, start):
    command = ("inspect", "--buoy", shared / "samples/field" / name)
    if flags:
        assert flags[0] in wese.refuses(*command)
    buoy = wese.json(*command, *flags)["buoy"]
    assert (buoy["count"], round(buoy["mean"], 4)) == (count, mean)
    assert buoy["period"].startswith(start)


def test_field_radars(shared, wese):
    folder = shared / "samples/field"
    assert read_radar(folder / "fill_value.h5", record_length=512).numbers.tolist() == [2, 3, 4]
    for name in ("echo.sigmf-data", "echo.sigmf-meta"):
        radar = read_radar(folder / name)
        assert (radar.iq.shape, radar.iq[0, 0]) == ((1, 2048), -215 + 144j)
        assert radar.time == np.datetime64("2021-07-14")
    assert "--sample-type" in wese.refuses("inspect", folder / "echo.cf32")
    assert read_radar(folder / "echo.cf32", sample_type="cf32_le").iq.shape == (1, 2048)
    half_hours = np.arange("2023-08-21T04:00", "2023-08-21T06:00", 30, dtype="M8[m]")
    assert (read_radar(folder / "unix_names").time == half_hours).all()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("ragged_two_buoys.nc", {"where": "trajectory=BUOY-A"}),
        *((f"title_zone_{kind}.csv", {}) for kind in ("pairs", "named", "open_meteo")),
        ("tide_nested.json", {}),
        ("serial_days.csv", {"time_variable": "Zeitpunkt"}),
        ("parts_french.csv", {}),
        ("parts_french.csv", {"time_variable": "annee,mois,jour,heure"}),
        ("opaque_buoy.mat", {}),
        (
            "nortek_mixed.nmea",
            {"where": "1=$PNORW", "hs_variable": "6", "time_variable": "2,3", "date_order": "mdy"},
        ),
        (
            "codar_wvm9.wls",
            {"hs_variable": "MWHT", "time_variable": "TYRS,TMON,TDAY,THRS,TMIN,TSEC"},
        ),
        ("ww3_one_point.tab", {}),
        ("kma_cp949.csv", {"hs_variable": "유의파고(m)", "buoy_timezone": "Asia/Seoul"}),
    ],
)
def test_the_eight_readings_in_each_layout(shared, name, options):
    field = shared / "samples/field"
    buoy = read_buoy(field / name, **options)
    assert len(buoy.hs) == 8
    assert buoy.hs.mean() == pytest.approx(1.115)
    assert (buoy.time == np.arange("2023-07-14T00", "2023-07-14T08", dtype="M8[h]")).all()
    assert len(read_campaign(field / "radar_8_hours.npz", field / name, **options)) == 6


def test_the_other_field_samples(shared, wese):
    field = shared / "samples/field"
    assert read_buoy(field / "total_row_untimed.csv").hs.mean() == pytest.approx(1.115)
    assert len(read_radar(field / "radar_empty_named_column.csv", record_length=64).iq) == 4
    for name, message in (
        ("ragged_two_buoys.nc", "BUOY-A, BUOY-B"),
        ("serial_days.csv", "Zeitpunkt"),
        ("spectrum_dated_title.txt", "No Hs was found"),
        ("spectrum_report.txt", "No Hs was found"),
        ("pier}2023-05-16T08h30Z.spt", "it is a spectrum"),
        ("octave_buoy.mat", "-v7"),
    ):
        assert message in wese.refuses(
            "inspect", field / "radar_8_hours.npz", "--buoy", field / name
        )
