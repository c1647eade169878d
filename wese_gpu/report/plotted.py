"""What the report's figures show, as plain arrays, so that another process can draw them."""

from typing import Any, NamedTuple

from wese_gpu.utils.arrays import Array, Floats, Mask


class Drawn(NamedTuple):
    """A figure's files."""

    png: bytes
    pdf: bytes
    is_wide: bool


class Series(NamedTuple):
    """Buoy and estimate over the records."""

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
    """The least-squares line of one part's estimates on the buoy's Hs."""

    part: str
    slope: float
    intercept: float


class Quoted(NamedTuple):
    """The score to quote: its part's name, and its figures."""

    part: str
    records: int
    rmse: float
    r: float | None


class Scatter(NamedTuple):
    """For each part that is shown: the buoy's Hs, and the estimates."""

    parts: dict[str, tuple[Floats, Floats]]
    fitted: Fitted | None
    quoted: Quoted | None = None


class BySmoothing(NamedTuple):
    """The saved model's selection RMSE at each length, by smoother; and its own W and RMSE."""

    lengths: list[int]
    rmse: dict[str, Floats]
    chosen: tuple[int, float]


class BySamples(NamedTuple):
    """For each window, values of M and the least RMSE near each; and the best fit's M and RMSE."""

    curves: dict[int, tuple[Floats, Floats]]
    best: tuple[int, float]


class Amplitude(NamedTuple):
    """Each record's Hs and amplitude, and the summary's ``amplitude``."""

    hs: Floats
    amplitudes: Floats
    growth: dict[str, Any]


class BandWeights(NamedTuple):
    """The mean spectrum, and the weights of the method ``bands``."""

    nu: Floats
    power: Floats
    bands: tuple[tuple[float, float], ...]
    weights: Floats
    others: dict[str, float]


class Region(NamedTuple):
    """The least RMSE over (windows, samples), with some configurations as (M, L)."""

    windows: Array
    samples: Floats
    rmse: Floats
    best: tuple[int, int]
    # Of several campaigns, whose RMSE is then the mean relative one: the choice without each.
    left_out: list[tuple[int, int]] | None = None


class Axis(NamedTuple):
    """How much one setting matters. A value's cost is its least RMSE, less the least of all."""

    setting: str
    values: int  # that have an admissible fit
    best: Any
    median_cost: float  # of the values beside the best
    largest_cost: float


class Profile(NamedTuple):
    """The least RMSE at each value of one setting. Numbers ascend, and names are as written."""

    heading: str
    values: list[Any]
    rmse: Floats


class Profiles(NamedTuple):
    """A profile for each searched setting, the one that matters most first."""

    each: list[Profile]


class Landscape(NamedTuple):
    """The lie of a whole table of scores."""

    region: Region
    ten_best: list[dict[str, Any]]
    axes: list[Axis]  # those that have several values, the one that matters most first
    profiles: Profiles  # of the same


class SeaMap(NamedTuple):
    """An hour over (ranges, bearings). Hs is NaN where there is no sea echo."""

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
