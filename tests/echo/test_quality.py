"""Bad records are found, and seas are not taken for them."""

import numpy as np
import pandas as pd
import pytest

from wese_gpu import Campaign, Grid, WeseError, search, simulate
from wese_gpu.core.campaign import subset
from wese_gpu.echo import quality

SEA = simulate(120, 2048, seed=7)


def bad(iq, time=None):
    faults = quality.faults_of(iq, time)
    return {int(i): faults[i] for i in np.flatnonzero(faults != "")}


def with_gain(**gains):
    iq = SEA.iq.copy()
    for span, gain in gains.items():
        iq[slice(*map(int, span.split("_")[1:]))] *= gain
    return iq


def test_each_fault_costs_its_own_hour():
    iq = with_gain(at_1_2=10, at_30_31=10, at_40_42=5, at_50_51=0.1, at_60_61=0)
    iq[70], iq[80, 900:], iq[90], iq[100, 7] = 2, iq[80, 900], iq[89], 100
    iq[110] = np.clip(iq[110].view(float), -0.5, 0.5).view(complex)
    own = {60: "dead", 70: "dead", 80: "stuck", 90: "repeated", 100: "impulsive", 110: "clipped"}
    assert bad(iq) == dict.fromkeys((1, 30, 40, 41, 50), "spiked") | own


def test_a_lasting_change_or_a_loud_first_hour_is_soon_over():
    assert list(bad(with_gain(from_40_120=10))) == [40, 41, 42]
    assert list(bad(with_gain(from_40_46=10))) == [40, 41, 42]
    assert not bad(with_gain(at_0_1=10))


def test_a_storm_and_a_gap_are_no_faults():
    hs = np.concatenate([np.full(30, 0.8), np.geomspace(0.8, 12, 7), np.geomspace(12, 0.8, 12)])
    assert not bad(simulate(hs=hs, seed=1).iq)
    later = SEA.time + np.timedelta64(12, "h") * (np.arange(120) >= 40)
    assert bad(with_gain(from_40_120=4), SEA.time)
    assert not bad(with_gain(from_40_120=4), later)


def test_a_verdict_needs_nothing_later_and_can_be_taken_up_anywhere():
    measures = quality.measure(with_gain(at_5_6=0, at_20_22=20, from_40_60=10, at_41_42=0))
    whole = quality.judge(measures, SEA.time)
    for stop in range(1, 120):
        first = quality.Measures(*(column[:stop] for column in measures))
        assert (quality.judge(first, SEA.time[:stop]) == whole[:stop]).all()
        known = measures._replace(fault=np.append(whole[:stop], measures.fault[stop:]))
        assert (quality.judge(known, SEA.time, stop) == whole).all()


def test_false_alarms_are_rare(saturating):
    assert len(bad(simulate(1000, seed=2, stray=True).iq)) < 5
    assert not bad(saturating.iq)


def test_every_protocol_names_them_and_auto_leaves_them_out():
    spoilt = Campaign(with_gain(at_20_21=10, at_110_111=0), SEA.hs, SEA.time)
    settings = {"grid": Grid(windows=32, samples=256, ridge=1e-2, smoothing="1:4"), "train": 40}
    for protocol in ("paper", "robust", "auto"):
        result = search(spoilt, protocol=protocol, holdout=20, **settings)
        assert "21 (spiked), 111 (dead)" in result.summary["warnings"][0]
        assert list(result.predictions.index[result.predictions.fault != ""]) == [20, 110]
        assert result.summary["holdout"]["records"] == 20 - (protocol == "auto")
    good = ~np.isin(np.arange(120), [20, 110])
    clean = search(subset(SEA, good), protocol="auto", holdout=19, **settings | {"train": 39})
    kept = result.predictions[good].drop(columns="fault").reset_index(drop=True)
    pd.testing.assert_frame_equal(kept, clean.predictions)
    np.testing.assert_array_equal(spoilt.iq, with_gain(at_20_21=10, at_110_111=0))  # untouched
    again = search(spoilt, protocol="auto", holdout=20, overwrite_iq=True, **settings)
    pd.testing.assert_frame_equal(again.predictions, result.predictions)
    assert set(result.predictions.split[~good]) == {"bad record"}
    with pytest.raises(WeseError, match='method="best"'):
        search(with_gain(from_50_120=0), SEA.hs, protocol="auto", **settings)


def test_the_command_judges_each_record_once(wese, native, tmp_path, monkeypatch):
    measured, measure = [], quality.measure
    monkeypatch.setattr(quality, "measure", lambda *a: measured.append(len(a[0])) or measure(*a))
    wese("search", native, "--windows", 8, "--samples", 64, "--no-report", "--out", tmp_path / "a")
    assert measured == [60, 2]  # the model keeps its first and last


@pytest.mark.parametrize("counts", [1, 2, 3, 5])
def test_a_faint_record_of_a_few_counts_is_sound_unless_it_is_stuck_or_clipped(counts):
    parts = (SEA.iq / SEA.iq.std(axis=1)[:, None]).view(float)
    iq = np.rint(parts * counts).view(complex) * 0.037
    iq[10, 1500:] = iq[10, 1500]
    iq[20] = np.clip(iq[20].view(float), -0.037, 0.037).view(complex) if counts > 1 else iq[20]
    assert set(bad(iq)) == ({10, 20} if counts > 1 else {10})


def test_a_dead_channel_is_a_fault_unless_the_signal_is_real():
    iq = SEA.iq.copy()
    iq[5], iq[6], iq[7] = iq[5].real, 1j * iq[6].imag + 3, iq[7].real + 0.03j * iq[8].imag
    assert bad(iq) == dict.fromkeys((5, 6, 7), "one channel")
    assert not bad(SEA.iq.real + 0j)


@pytest.mark.parametrize("samples", [1, 3, 40, 1024])
def test_the_quick_look_clears_no_faulty_record(samples, monkeypatch):
    """Each fault, from none of it to far past its limit."""
    record, spoilt = SEA.iq[0, :samples] / np.abs(SEA.iq[0]).std(), []
    for share in np.geomspace(1e-3, 1, 40):
        stuck, struck, limit = record.copy(), record.copy(), 1 / (0.3 + 3 * share)
        stuck[: int(share * samples)], struck[-1] = record[0], 200 * share
        clipped = np.clip(record.real, -limit, limit) + 1j * record.imag
        spoilt += [stuck, struck, clipped, record.real + 1j * share * record.imag]
    _, faults = quality.levels_and_faults(np.array(spoilt))
    monkeypatch.setattr(quality, "_may_be_faulty", lambda iq, *_: np.ones(len(iq), bool))
    assert faults.tolist() == quality.levels_and_faults(np.array(spoilt))[1].tolist()
    assert len(set(faults)) == 6 or samples < 1024
