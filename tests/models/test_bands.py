"""The bands on a saturating echo, and on what else a real one brings."""

import numpy as np
import pytest

from benchmarks import scenes
from benchmarks import spectra as benchmark
from wese_gpu import Bands, Barrick, Grid, WeseError, read_campaign, search
from wese_gpu.core import equations
from wese_gpu.echo import bragg

LINE, SECONDS = bragg.bragg_frequency(13.385), 0.26 * np.arange(4096)


@pytest.fixture(scope="module")
def model(saturating):
    return Bands(13.385, 0.26, 0.1).fit(saturating.iq[::2], saturating.hs[::2])


@pytest.fixture
def later(saturating):
    return saturating.iq[1::2].copy()


def noise(shape):
    return np.random.default_rng(0).standard_normal((*shape, 2)).view(complex)[..., 0]


def joined(iq):
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random((len(iq), 8, 1)))
    return (iq.reshape(len(iq), 8, -1) * phases).reshape(iq.shape)


def test_it_has_skill_where_the_amplitude_saturates(model, saturating, later):
    assert equations.rmse(model.predict(later), saturating.hs[1::2]) < 0.3 * saturating.hs.std()


@pytest.mark.parametrize("current", [-1, 1])
def test_a_current_land_echo_and_a_mirrored_sea_change_little(model, later, current):
    moved = later * np.exp(2j * np.pi * current * bragg.current_shift(13.385) * SECONDS) + 5
    for iq in (moved, moved.conj()):
        assert equations.rmse(model.predict(iq), model.predict(later)) < 0.06


@pytest.mark.parametrize("nu", [-1.55, -0.5, 0.43, 0.68, 1.3, 1.6])
@pytest.mark.parametrize("width", [0.002, 0.1], ids=["ship", "interference"])
@pytest.mark.quick_cases
def test_an_intruder_as_strong_as_the_sea_changes_little(model, later, nu, width):
    inside = np.abs(np.fft.fftfreq(4096, 0.26) / LINE - nu) < width
    intruder = np.fft.ifft(inside * noise(later.shape))
    intruder *= (later.std(axis=1) / intruder.std(axis=1))[:, None]
    assert equations.rmse(model.predict(later + intruder), model.predict(later)) < 0.2


def test_records_with_no_bragg_line_cost_only_themselves(model, saturating, later):
    blind = np.vstack([noise((2, 4096)), np.zeros((1, 4096))])
    iq, hs = np.vstack([saturating.iq[::2], blind]), np.append(saturating.hs[::2], [9, 9, 9])
    again = Bands(13.385, 0.26, 0.1).fit(iq, hs)
    np.testing.assert_allclose(again.predict(later), model.predict(later), atol=1e-9)
    np.testing.assert_allclose(again.predict(blind), saturating.hs[::2].mean())
    with pytest.raises(WeseError, match="Bragg line"):
        Bands(13.385, 0.26).fit(blind, [1, 2, 3])


def test_no_segment_crosses_a_known_join(saturating, later):
    model = Bands(13.385, 0.26, run_length=512).fit(saturating.iq[::2], saturating.hs[::2])
    assert equations.rmse(model.predict(joined(later)), model.predict(later)) < 0.01


def test_an_unknown_join_is_passed_over(model, later):
    jumped = later * np.where(np.arange(4096) < 2048, 1, -1)
    assert equations.rmse(model.predict(jumped), model.predict(later)) < 0.1


def test_joined_files_tell_the_model_their_length(saturating, tmp_path):
    np.savez(tmp_path / "runs.npz", iq=saturating.iq[:20].reshape(-1, 1024), hs=saturating.hs[:20])
    campaign = read_campaign(tmp_path / "runs.npz", join=4)
    settings = {"radar_frequency": 13.385, "sample_interval": 0.26, "compare": False}
    grid = Grid(windows=8, samples=64, smoothing=1)
    assert search(campaign, grid=grid, method="bands", **settings).model.run_length == 1024


def test_a_sampling_rate_that_leaves_no_bins_for_the_noise(saturating, later):
    model = Bands(13.385, 0.78, 0.1).fit(saturating.iq[::2, ::3], saturating.hs[::2])
    assert model.score(later[:, ::3], saturating.hs[1::2]) > 0.8


def test_on_measured_spectra_it_beats_barricks_ratio(shared):
    spectra, hs, events = benchmark.measured(shared / "samples/spectra")
    bands, barrick, *_ = benchmark.estimates_of(spectra, hs, events).values()
    assert equations.rmse(bands, hs) < equations.rmse(barrick, hs) == pytest.approx(0.34, abs=0.02)


def test_a_change_of_gain_changes_nothing(model, later):
    np.testing.assert_allclose(model.predict(2 * later), model.predict(later), rtol=1e-9)


def test_under_more_noise_it_is_no_worse_than_barricks_ratio(model, saturating, later):
    barrick = Barrick(13.385, 0.26).fit(saturating.iq[::2], saturating.hs[::2])
    noisy = scenes.with_noise(later, 0)
    assert model.score(noisy, saturating.hs[1::2]) > barrick.score(noisy, saturating.hs[1::2])


@pytest.fixture(scope="module")
def calm_and_storm():
    sea = scenes.site(104, "barrick", scenes.calm_then_storm(104, 200))
    return Bands(13.385, 0.26, 0.1).fit(sea.iq[:200], sea.hs[:200]), sea


def test_trained_in_a_calm_it_reads_a_storm(calm_and_storm):
    model, sea = calm_and_storm
    storm = sea.hs > 1.5 * model.hs_range_[1]
    for iq in (sea.iq[storm], scenes.with_ships(sea.iq[storm], 0)):
        assert model.predict(iq).mean() / sea.hs[storm].mean() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("nu", [-1.3, 0.55, 0.8, 1.2, 1.45])
def test_a_ship_does_not_pass_for_a_storm(calm_and_storm, nu):
    model, sea = calm_and_storm
    calm = sea.iq[:200:4]
    ship = 0.5 * calm.std(axis=1)[:, None] * np.exp(2j * np.pi * nu * LINE * SECONDS)
    rise = model.predict(calm + ship) - model.predict(calm)
    assert np.mean(rise > 0.5) <= 0.04


def test_the_amplitude_is_read_only_where_it_earns_its_place(saturating):
    settings = {"grid": Grid(windows=8, samples=64, smoothing="1:4"), "protocol": "robust"}
    steady = scenes.site(100, "proportional", records=160)
    chosen = [
        search(sea, method="bands", compare=False, **settings) for sea in (saturating, steady)
    ]
    assert [result.model.amplitude for result in chosen] == [False, True]
    # The noise floor shows a new gain, so it hands over; the amplitude would double every Hs.
    assert chosen[1].model.predict(2 * steady.iq).mean() == pytest.approx(steady.hs.mean(), rel=0.1)


def test_unflagged_estimates_from_bodegas_spectra_are_sound(shared):
    km, hs, weak = benchmark.by_range(sorted(shared.glob("samples/seasonde/bodega*")), 4.47)
    assert hs.min() > 0
    assert np.mean(np.abs(np.log2(hs[~weak] / 3.55)) > 1) <= 0.02
    assert np.mean(~weak[km <= 30]) >= 0.9
    assert benchmark.by_range([shared / "samples/seasonde/hatteras.npz"], 4.47)[2].all()
