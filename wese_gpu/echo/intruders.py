"""This module finds the power in a spectrum that the sea cannot have put there.

Such power is an *intruder*: a ship, interference or clutter. The sea raises both sides of a Bragg
line, so each bin is compared with its mirror image in the nearer line.

Short waves add features that have no image, such as a plateau between the lines. Those waves
saturate, as the Bragg waves do. So a bin may also hold a *share* of the lines' power, unless the
feature is as narrow as a tone. A site's training records give the shares for that site.
"""

import math
from typing import NamedTuple

import numpy as np

from wese_gpu.echo.spectra import FIRST_ORDER, Spectra, smoothed
from wese_gpu.utils.arrays import Floats, Ints, Mask

_STEP = 0.1
SHARES_AT = np.arange(-25, 26) * _STEP  # the nu of each share; those at the ends hold beyond them
# These shares, by nu, serve a model that has none of its own. They pass the measured spectra that
# we have. The shares beside the lines are large, since spread lines have a test of their own.
_ANY_SEA = {
    -2.0: 0.002, -1.7: 0.02, -1.5: 0.03, -1.3: 0.15, -1.2: 2, -0.8: 2, -0.7: 0.15, -0.5: 0.05,
    -0.3: 0.05, 0.0: 0.15, 0.3: 0.06, 0.6: 0.05, 0.7: 0.1, 0.8: 2, 1.2: 2, 1.3: 0.25, 1.4: 0.15,
    1.5: 0.06, 1.7: 0.02, 2.0: 0.002,
}  # fmt: skip
SHARES_OF_ANY_SEA = np.interp(SHARES_AT, list(_ANY_SEA), list(_ANY_SEA.values()))
_USUAL_PERCENTILE = 90  # of the training records, so that a passing ship sets no share
_WIND_PEAKS = 1.25  # the nu from which the stronger line has those of the wind sea

_SWELL = 0.37  # in nu from a line: within it, a swell's peak may be far over its image
_LOPSIDED, _LOPSIDED_BY_SWELL = 2.0, 5.0  # by which the sea may exceed its image, but no tone
_MIRROR_SLACK = 0.05  # in nu: the sea's peaks are not quite at each other's images
_TONE_BINS = 2  # to each side: a steady tone has fallen by then, and the sea's peaks have not
_HARMONIC = 2**0.5  # but for the one at this nu, and the echo of land
_SHARPEST = 1.4  # a swell's peak over its foot, beyond the scatter that any peak is allowed
# These are factors over what the sea may hold. An intruder reaches _PEAK, and extends over the
# neighbouring bins that exceed _SKIRT.
_PEAK, _SKIRT = 3.0, 1.3
_ENOUGH_SEGMENTS = 4


class _Levels(NamedTuple):
    """_Levels holds each bin's power, and the powers that it is compared with: (records, bins)."""

    own: Floats  # smoothed, and with its noise
    mirror: Floats  # the same at its image; the noise alone where it has none
    lines: Floats  # the Bragg lines' power, were it spread over a unit of nu


def shares_in(spectra: Spectra) -> Floats:
    """Return each record's highest share near each of ``SHARES_AT``. Each needs a Bragg line."""
    own, mirror, lines = _levels(spectra)
    has_no_image = (own >= _LOPSIDED * mirror) & ~spectra.in_lines
    highest = np.zeros((len(own), len(SHARES_AT)))
    places = np.arange(len(own))[:, None], _nearest_share(spectra.nu)
    np.maximum.at(highest, places, np.where(has_no_image, own / lines, 0))
    return highest


def usual_shares(of_records: Floats) -> Floats:
    """Return a site's share at each of ``SHARES_AT``, from its records' ``shares_in``."""
    shares = np.percentile(of_records, _USUAL_PERCENTILE, axis=0)
    # The peaks outside the stronger line come with a wind that the training may not have met.
    return np.where(SHARES_AT > _WIND_PEAKS, np.maximum(shares, SHARES_OF_ANY_SEA), shares)


def seas_part(spectra: Spectra, shares: Floats, segments: float = _ENOUGH_SEGMENTS) -> Floats:
    """Return the (records, bins) fraction of each bin's power that the sea explains.

    The fraction is 1 where there is no intruder. Every record must have a Bragg line, and an
    intruder on a line is not found.

    ``segments`` is how many segments fit in a record side by side. The fewer were averaged, the
    higher a peak can be by chance.
    """
    own, mirror, lines = _levels(spectra)
    may_be_narrow = ~spectra.at_sea | (np.abs(np.abs(spectra.nu) - _HARMONIC) < _MIRROR_SLACK)
    without_tones = np.where(may_be_narrow, own, _without_peaks(own, _TONE_BINS))
    by_share = np.minimum(shares[_nearest_share(spectra.nu)] * lines, without_tones)
    lopsided = np.where(np.abs(np.abs(spectra.nu) - 1) < _SWELL, _LOPSIDED_BY_SWELL, _LOPSIDED)
    by_mirror = np.clip(_SHARPEST * without_tones, mirror, lopsided * mirror)
    scatter = math.sqrt(max(_ENOUGH_SEGMENTS / segments, 1))
    peaks = own > _PEAK * scatter * np.maximum(by_mirror, by_share)

    under_tones = np.where(may_be_narrow, own, _without_peaks(own, _TONE_BINS + 1))
    explained = np.minimum(np.maximum(mirror, by_share), under_tones)
    skirts = own > _SKIRT * explained
    beside_lines = ~spectra.in_lines
    is_intruded = _runs_with(peaks & beside_lines, within=skirts & beside_lines)
    return np.where(is_intruded, explained / own, 1.0)


def _nearest_share(nu: Floats) -> Ints:
    return np.rint((nu - SHARES_AT[0]) / _STEP).astype(int).clip(0, len(SHARES_AT) - 1)


def _levels(spectra: Spectra) -> _Levels:
    nu = spectra.nu
    noise = np.maximum(spectra.noise[:, None] * spectra.width, np.finfo(float).tiny)
    own = np.maximum(smoothed(spectra.echo), 0) + noise

    sidebands = np.where(np.abs(np.abs(nu) - 1) > FIRST_ORDER, own, 0)
    slack = max(round(_MIRROR_SLACK / spectra.width), 1)
    highest_nearby = np.maximum(own, _over_neighbours(np.maximum, sidebands, slack))
    image = np.where(nu > 0, 2, -2) - nu
    mirror = np.where(np.abs(nu) < 2, _values_at(image, highest_nearby, nu), noise)

    stronger = (spectra.echo * (spectra.in_lines & (nu > 0))).sum(axis=1, keepdims=True)
    weaker = (own * (spectra.in_lines & (nu < 0))).sum(axis=1, keepdims=True)
    nearness = np.clip((1 + nu) / 2, 0, 1)  # between the lines both have a part
    lines = np.maximum(stronger, noise) ** nearness * np.maximum(weaker, noise) ** (1 - nearness)
    return _Levels(own, mirror, lines * spectra.width)


def _values_at(wanted: Floats, values: Floats, nu: Floats) -> Floats:
    """Return each record's values at the ``wanted`` nu. The axis may be mirrored, and wraps."""
    step = np.median(np.diff(nu[:, :4], axis=1), axis=1, keepdims=True)
    bins = np.rint((wanted - nu[:, :1]) / step).astype(int) % values.shape[1]
    return np.take_along_axis(values, bins, axis=1)


def _over_neighbours(extreme: np.ufunc, values: Floats, bins: int) -> Floats:
    """Return the maximum or minimum of the values within ``bins`` to each side."""
    for _ in range(bins):
        values = extreme(values, extreme(np.roll(values, 1, axis=1), np.roll(values, -1, axis=1)))
    return values


def _without_peaks(power: Floats, bins: int) -> Floats:
    """Return the power with every peak cut down to its level at ``bins`` to each side."""
    return _over_neighbours(np.maximum, _over_neighbours(np.minimum, power, bins), bins)


def _runs_with(marks: Mask, within: Mask) -> Mask:
    """Return a mask of the runs of neighbouring bins ``within`` that contain a marked bin."""
    starts = ~within
    starts[:, 0] = True
    runs = np.cumsum(starts).reshape(within.shape)
    is_marked = np.zeros(runs.size + 1, bool)
    is_marked[runs[marks]] = True
    return np.asarray(within & is_marked[runs])
