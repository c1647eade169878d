"""This module tests whether a beam's sea echo has leaked in from other bearings.

A plain beam on land still shows the sea beside it, through the sidelobes. The Bragg lines and the
sidebands even keep their true proportion. Capon's beam (1969, Proc. IEEE 57) keeps the same
direction, and puts its nulls on all the others. Over the sea it has about the plain beam's power,
and on land far less.

Sidelobes also bring in the Bragg lines of other currents. These fall on the cell's own sidebands,
and look like a high sea. A calibrated, tapered beam has far less of them.
"""

import numpy as np

from wese_gpu.echo.spectra import Spectra
from wese_gpu.models.barrick import spectral_ratios
from wese_gpu.utils.arrays import Array, Floats

# The least ``own_share`` of a cell at sea depends on the number of segments in a record. With few
# segments, Capon's power is too low.
_SEGMENTS, _LEAST_SHARES = (5, 10), (0.26, 0.32)
_FEWEST_ANTENNAS, _FEWEST_SAMPLES = 8, 1024
_VALUES_PER_ANTENNA = 4
_OVER_NOISE = 10  # in amplitude
_LOADING = 2e-3  # of the mean power, for what is left of the antennas' errors


def warning_for(antennas: int, samples: int) -> str:
    """Return a warning if the array or the records are too small to tell land from sea, or ""."""
    if antennas >= _FEWEST_ANTENNAS and samples >= _FEWEST_SAMPLES:
        return ""
    return (
        f"With {antennas} antennas and records of {samples:,} samples, land cannot always be told "
        f"from the sea beside it, which takes {_FEWEST_ANTENNAS} and {_FEWEST_SAMPLES:,}. Land may "
        "be given an Hs, so mask it with a coastline."
    )


def least_own_share(segments: int) -> float:
    """Return the ``own_share`` below which a cell has no sea echo of its own."""
    return float(np.interp(segments, _SEGMENTS, _LEAST_SHARES))


def own_share(lines: Array, arrivals: Array, errors: Array) -> Floats:
    """Return Capon's power over the plain beam's, in each direction. Neither beam is tapered.

    Args:
        lines: (antennas, values), each one's transforms in the bins around the Bragg lines.
        arrivals: (bearings, antennas), what perfect antennas would receive from each.
        errors: (antennas,) the real ones' complex factors. Unless those are divided out, the cell's
            own echo seems to come from elsewhere, and Capon's beam turns a null on it.
    """
    antennas, lines = len(lines), _levelled(lines / errors[:, None].astype(complex))
    covariance = lines @ lines.conj().T
    if not covariance.trace().real > 0:
        return np.zeros(len(arrivals))
    covariance += _LOADING * covariance.trace().real / antennas * np.eye(antennas)

    def along_bearings(matrix: Array) -> Floats:
        return np.asarray(np.sum((arrivals.conj() @ matrix) * arrivals, axis=1).real)

    capon = 1 / along_bearings(np.linalg.inv(covariance))
    plain = along_bearings(covariance) / antennas**2
    return capon / plain


def sidelobe_excess(beam: Spectra, tapered: Spectra, radar_frequency: float) -> Floats:
    """Return Barrick's ratio in a beam over that in a tapered beam. A missing line gives NaN."""
    return spectral_ratios(beam, radar_frequency) / spectral_ratios(tapered, radar_frequency)


def _levelled(lines: Array) -> Array:
    """Return the transforms with the strongest values limited to one level, which many then share.

    Bragg lines are narrow, and a covariance of too few values has nulls everywhere. The level stays
    well over the noise, which comes from all directions and so would be taken for sea.
    """
    norms = np.linalg.norm(lines, axis=0)
    enough = min(_VALUES_PER_ANTENNA * len(lines), len(norms))
    noise = np.percentile(norms, 25)
    level = max(np.sort(norms)[-enough], _OVER_NOISE * noise, np.finfo(float).tiny)
    return np.asarray(lines * (level / np.maximum(norms, level)))
