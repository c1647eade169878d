"""What ``latest.png`` gives its colours and its area to."""

import numpy as np
import pytest

from wese_gpu.report.plotted import SeaMap

sea_map = pytest.importorskip("wese_gpu.report.sea_map").sea_map
KM = 1.5 * np.arange(100) + 0.3


def drawn(buoy):
    """Usable cells of 2.3 m out to 45 km, with suspect ones of 14 m among them and beyond."""
    km = np.broadcast_to(KM[:, None], (100, 41))
    is_weak, is_spread, outside = km > 45, (km > 15) & (km < 25), (km > 25) & (km < 28)
    suspect = is_weak | is_spread | outside
    shown = SeaMap(
        time="2014-04-14 00:00",
        site=(49.5, -8),
        km=KM,
        cell_km=1.5,
        bearings=189.0 + 3 * np.arange(41),
        step=3,
        hs=np.where(suspect, 14, 2.3),
        is_weak=is_weak,
        is_spread=is_spread,
        is_suspect=suspect,
        buoy=buoy,
    )
    return sea_map(shown)


def test_the_usable_cells_set_the_scale_and_the_frame():
    axes, bar = drawn(buoy=(40, 250)).axes
    west, east = axes.get_xlim()
    assert bar.get_ylim() == (0, 2.5)
    assert -60 < west < -44
    assert 0 < east < 20


def test_only_a_map_without_a_buoy_says_uncalibrated():
    for buoy in (None, (40, 250)):
        words = " ".join(text.get_text() for text in drawn(buoy).texts)
        assert ("Uncalibrated" in words) == (buoy is None)
