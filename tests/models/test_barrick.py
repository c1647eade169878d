import numpy as np
import pytest

from wese_gpu.echo import bragg
from wese_gpu.echo.spectra import analyse
from wese_gpu.models import barrick


@pytest.mark.parametrize("shift", [0, 0.04])
def test_barricks_ratio_of_a_known_spectrum(shift):
    line = bragg.bragg_frequency(12.0)
    assert line == pytest.approx(0.3535, abs=1e-4)
    doppler = np.arange(-500, 501) * line / 100 + shift
    power = np.full(1001, 0.5)
    power[[400, 600, 554, 500]] += [20, 80, 2.19, 1e4]  # Bragg lines, nu = 0.54, and land
    spectra = analyse(doppler, power[None], 12.0)
    assert barrick.spectral_ratios(spectra, 12.0) == pytest.approx([0.1 / bragg.wavenumber(12.0)])
