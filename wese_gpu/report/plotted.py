"""This module defines each figure's data as plain arrays, so that another process can draw it."""

from typing import Any, NamedTuple

from wese_gpu.utils.arrays import Array, Floats, Mask


class Drawn(NamedTuple):
    """Drawn holds a figure's PNG and PDF files."""

    png: bytes
    pdf: bytes
    is_wide: bool


class Series(NamedTuple):
    """Series holds the buoy's Hs and the estimates, record by record."""

    title: str  # the saved model's
    x: Array  # times, or the records' numbers
    fresh: Mask  # where smoothing starts afresh after a gap
    buoy: Floats
    raw: Floats
    smoothed: Floats
    bounds: tuple[Floats, Floats]  # of the 90% interval; NaN if there is none
    forward: Floats | None
    edges: tuple[int, ...]  # of the selection's blocks


class Fitted(NamedTuple):
    """Fitted is the least-squares line of one part's estimates on the buoy's Hs."""

    part: str
    slope: float
    intercept: float


class Quoted(NamedTuple):
    """Quoted is the score to quote, with the name of the part of the split that gave it."""

    part: str
    records: int
    rmse: float
    r: float | None


class Scatter(NamedTuple):
    """Scatter holds the buoy's Hs and the estimates, for each part of the split that is shown."""

    parts: dict[str, tuple[Floats, Floats]]
    fitted: Fitted | None
    quoted: Quoted | None = None


class BySmoothing(NamedTuple):
    """BySmoothing holds the selection RMSE at each W of each smoother, and the chosen point."""

    lengths: list[int]
    rmse: dict[str, Floats]
    chosen: tuple[int, float]


class BySamples(NamedTuple):
    """BySamples holds the least RMSE along M for each window, and the best fit's M and RMSE."""

    curves: dict[int, tuple[Floats, Floats]]
    best: tuple[int, float]


class Amplitude(NamedTuple):
    """Amplitude holds each record's Hs and amplitude, and the summary's fitted power law."""

    hs: Floats
    amplitudes: Floats
    growth: dict[str, Any]


class BandWeights(NamedTuple):
    """BandWeights holds the mean spectrum, and the weights of the method ``bands``."""

    nu: Floats
    power: Floats
    bands: tuple[tuple[float, float], ...]
    weights: Floats
    others: dict[str, float]


class Region(NamedTuple):
    """Region holds the least RMSE over (windows, samples), and marked points as (M, L)."""

    windows: Array
    samples: Floats
    rmse: Floats
    best: tuple[int, int]
    # Across several campaigns, this is the choice with each campaign left out. ``rmse`` is then the
    # mean relative RMSE.
    left_out: list[tuple[int, int]] | None = None


class Axis(NamedTuple):
    """Axis says how much one setting matters. A value's cost is its least RMSE, less the best."""

    setting: str
    values: int  # that have an admissible fit
    best: Any
    median_cost: float  # of the values beside the best
    largest_cost: float


class Profile(NamedTuple):
    """Profile holds the least RMSE at each value of one setting. Numeric values ascend."""

    heading: str
    values: list[Any]
    rmse: Floats


class Profiles(NamedTuple):
    """Profiles holds a profile for each searched setting, with the most important first."""

    each: list[Profile]


class Landscape(NamedTuple):
    """Landscape summarises a results table: its best rows, and its least RMSE along each axis."""

    region: Region
    ten_best: list[dict[str, Any]]
    axes: list[Axis]  # those that have several values, the one that matters most first
    profiles: Profiles  # of the same


class SeaMap(NamedTuple):
    """SeaMap holds one hour over (ranges, bearings). Hs is NaN where there is no sea echo."""

    time: str
    site: tuple[float, float]
    km: Floats
    cell_km: float
    bearings: Floats
    step: float
    hs: Floats
    is_weak: Mask
    is_spread: Mask
    is_suspect: Mask  # for those or any other reason
    buoy: tuple[float, float] | None  # its range and bearing; None if the map is uncalibrated
