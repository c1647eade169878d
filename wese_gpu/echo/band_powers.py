"""This module reduces a Doppler spectrum to the power in a few bands of nu."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np

from wese_gpu.echo import band_levels, bragg
from wese_gpu.echo.spectra import LEAST_ECHO, Spectra
from wese_gpu.utils.arrays import Floats, Mask

STRONGER_LINE, WEAKER_LINE = (0.87, 1.13), (-1.13, -0.87)
BANDS = (
    *pairwise((-1.7, -1.45, -1.13, -0.87, -0.6, -0.35)),
    *pairwise((0.35, 0.5, 0.62, 0.74, 0.87)),
    *pairwise((1.13, 1.25, 1.37, 1.5, 1.7)),
)
_WIDTHS = np.diff(BANDS).ravel()
_IS_SIDEBAND = np.array([band != WEAKER_LINE for band in BANDS])
_IS_INNER = np.array([low > 0 and high < 1 for low, high in BANDS])  # beside the stronger line
_IS_OUTER = np.array([low > 1 for low, _ in BANDS])
_OVER_WEIGHT = np.array([np.mean(1 / bragg.weighting(np.linspace(*band))) for band in BANDS])
_Band = tuple[float, float]


def _mirrors(band: _Band, other: _Band) -> bool:
    """Return whether ``band``, mirrored in its own Bragg line, overlaps ``other``."""
    line = np.sign(band[0])
    low, high = 2 * line - band[1], 2 * line - band[0]
    return bool(min(high, other[1]) - max(low, other[0]) > 1e-9)


def _touches(band: _Band, other: _Band) -> bool:
    """Return whether two bands are sidebands that share an edge."""
    return WEAKER_LINE not in (band, other) and (band[0] == other[1] or band[1] == other[0])


_LAYOUT = band_levels.Layout(
    mirrors=np.array([[_mirrors(band, other) for other in BANDS] for band in BANDS]),
    touching=np.array([[_touches(band, other) for other in BANDS] for band in BANDS]),
)


@dataclass(frozen=True)
class BandPowers:
    """BandPowers holds each record's power above the noise, band by band.

    A record with no Bragg line has NaN. Indexing selects records.
    """

    bands: Floats  # (records, BANDS)
    stronger_line: Floats  # (records,)
    noise: Floats  # (records,) in a unit of nu
    # Slices of the first records are cached by length, so that their cached properties are reused.
    _firsts: dict[int, Self] = field(default_factory=dict, init=False, repr=False, compare=False)

    @staticmethod
    def table_of(spectra: Spectra) -> Floats:
        """Return a row for each spectrum: its bands, its stronger line and its noise."""
        bands = (np.maximum(spectra.band(*band), 0) for band in BANDS)
        line = spectra.band(*STRONGER_LINE)
        known = np.where(line > 0, 1.0, np.nan)
        return np.column_stack([*bands, line, spectra.noise]) * known[:, None]

    @classmethod
    def from_table(cls, table: Floats) -> Self:
        """Return the powers from a table that ``table_of`` made."""
        return cls(table[:, :-2].copy(), table[:, -2].copy(), table[:, -1].copy())

    def __getitem__(self, rows: Any) -> Self:
        part = type(self)(self.bands[rows], self.stronger_line[rows], self.noise[rows])
        if isinstance(rows, slice) and rows.start is None and rows.step is None:
            return self._firsts.setdefault(len(part.noise), part)
        return part

    @property
    def has_line(self) -> Mask:
        """Return a mask of the records that show a Bragg line."""
        return ~np.isnan(self.stronger_line)

    @property
    def first_order(self) -> Floats:
        """Return each record's power in both Bragg lines."""
        return self.stronger_line + self.bands[:, BANDS.index(WEAKER_LINE)]

    @property
    def sidebands(self) -> Floats:
        """Return the (records, bands) power of every band except the weaker Bragg line."""
        return self.bands[:, _IS_SIDEBAND]

    @property
    def ratio(self) -> Floats:
        """Return Barrick's ratio, sqrt(weighted sidebands / lines), with one weight per band."""
        weighted = (self.sidebands * _OVER_WEIGHT[_IS_SIDEBAND]).sum(axis=1)
        return np.sqrt(np.maximum(weighted, LEAST_ECHO * self.noise) / self.first_order)

    @property
    def both_sides(self) -> Floats:
        """Return the power of the stronger line's weaker side, over the line's own power.

        A ship is on one side only, so a ship cannot raise this ratio.
        """
        inner, outer = (self.bands[:, side].sum(axis=1) for side in (_IS_INNER, _IS_OUTER))
        return np.asarray(np.minimum(inner, outer) / self.stronger_line)

    @cached_property
    def as_training(self) -> tuple[band_levels.ExpectedLevels, Self]:
        """Return the expected levels fitted to these records, and the records after repair.

        Only the records with a Bragg line are used. The result depends on no setting, so all the
        candidates of a search share it.
        """
        with_line = self[self.has_line]
        expected = band_levels.fit(with_line._levels(), _LAYOUT)
        return expected, with_line.without_intruders(expected)

    def without_intruders(
        self, expected: band_levels.ExpectedLevels, leeway: Floats | float = 0.0
    ) -> Self:
        """Return the powers, with each band that holds an intruder set to its expected level."""
        levels = self._levels()
        repaired = band_levels.without_intruders(levels, expected, _LAYOUT, leeway)
        change = self._with_noise() * np.expm1(repaired.bands - levels.bands)
        return replace(self, bands=np.maximum(self.bands + change, 0))

    def _with_noise(self) -> Floats:
        return self.bands + np.outer(self.noise, _WIDTHS)

    def _levels(self) -> band_levels.Levels:
        return band_levels.Levels(
            bands=np.log(self._with_noise() / self.stronger_line[:, None] + 1e-6),
            noise=np.log(self.noise / self.stronger_line + 1e-6),
        )
