"""This module forms records from runs, by a weighted sum over the antennas."""

import itertools
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from wese_gpu.echo.spectra import Segments
from wese_gpu.errors import WeseError
from wese_gpu.readers.beamforming.geometry import blend_at
from wese_gpu.readers.beamforming.recipe import Recipe
from wese_gpu.readers.radars.wera import Run
from wese_gpu.utils import limits
from wese_gpu.utils.arrays import Array, Mask
from wese_gpu.utils.text import listed

DEAD = 0.03  # an antenna's power in a run, as a share of a sound one's
_READERS = 4
_BLOCK_BYTES = 32 << 20


class UnsoundError(WeseError):
    """A record cannot be formed. The message names the file, with the cause in brackets."""


class Formed(NamedTuple):
    """Formed holds the sound records and their beams, and the lost records and their faults."""

    iq: Array
    kept: list[list[Run]]
    dead: Mask  # (kept, antennas)
    faults: list[str]
    lost: list[list[Run]]


def samples_of(record: list[Run], first: int, count: int) -> Array:
    """Read only ``count`` cells, as (runs, cells, antennas, chirps), or raise ``UnsoundError``."""
    if odd := next((run for run in record if run.fault), None):
        raise UnsoundError(f"{odd.source.name} ({odd.fault})")
    samples = np.empty(0, np.complex64)
    for place, run in enumerate(record):
        try:
            cells = run.cells(first, count)
        except WeseError:
            raise UnsoundError(f"{run.source.name} (it is damaged)") from None
        if place == 0:
            samples = np.empty((len(record), *cells.shape), np.complex64)
        samples[place] = cells
    return samples


def range_blocks(record: list[Run], recipe: Recipe) -> Iterator[Array]:
    """Yield all ranges in blocks of (ranges, runs, antennas, chirps), or raise ``UnsoundError``.

    The blocks are large, since a .USORT file is read whole for each.
    """
    ranges, range_bytes = recipe.header.ranges, 8 * len(recipe.shading) * recipe.run_length
    size = max(_BLOCK_BYTES // (len(record) * range_bytes), 1)
    for first in range(0, ranges, size):
        yield samples_of(record, first, min(size, ranges - first)).swapaxes(0, 1)


def transforms_of(runs: Array, segments: Segments, length: int | None = None) -> Array:
    """Return the (antennas, segments, bins) transforms of one range's (runs, antennas, chirps).

    Only the first ``length`` samples are used. The transforms are scaled so that float32 holds
    their squares, and are zeros if any sample is not finite.
    """
    import scipy.fft  # which wese predict does without

    samples = np.hstack(list(runs))[:, :length]
    largest = np.abs(samples.view(np.float32)).max()
    scaled = samples / largest if 0 < largest < np.inf else np.zeros_like(samples)
    return np.asarray(scipy.fft.fft(segments.windowed(scaled), overwrite_x=True))


def evenly_among(count: int, most: int) -> list[int]:
    """Return at most ``most`` indices, spread evenly from 0 to ``count - 1``."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def dead_antennas(cell: Array, used: Mask) -> Mask:
    """Return which ``used`` antennas are faint or NaN in any run of (runs, antennas, chirps)."""
    with np.errstate(invalid="ignore"):
        power = np.nan_to_num(cell.astype(complex).var(axis=2), nan=-1, posinf=-1)
    # The upper quartile is a sound antenna's power, even if most antennas are dead.
    sound = np.percentile(power[:, used], 75, axis=1, keepdims=True, method="higher")
    return np.asarray(((power < DEAD * sound) | (power < 0)).any(axis=0) & used)


def beam_of(record: list[Run], recipe: Recipe, mend: bool) -> tuple[Array, Mask]:
    """Return a record's beam, and its dead antennas. ``mend`` leaves those out of the beam."""
    cells, used = blend_at(recipe.cell), recipe.shading != 0
    x = samples_of(record, min(cells), len(cells))
    dead = dead_antennas(x[:, 0], used)
    is_mended = mend and dead.any() and (used & ~dead).any()
    weights = recipe.weights(recipe.bearing, dead if is_mended else None)
    summed = np.flatnonzero(weights)
    blend = np.outer(list(cells.values()), weights[summed]).ravel()
    parts = []
    for run, samples in zip(record, x[:, :, summed], strict=True):
        spoilt = summed[~np.isfinite(samples).all(axis=(0, 2))] + 1
        if spoilt.size:
            raise UnsoundError(f"{run.source.name} (NaN on antenna {listed(spoilt, 3)})")
        parts.append(blend @ samples.reshape(len(blend), -1))
    return np.concatenate(parts).astype(np.complex64), dead


def form(
    records: list[list[Run]],
    recipe: Recipe,
    mend: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Formed:
    """Form each record's beam by the recipe. ``mend`` leaves out any dead antenna."""
    shape = (len(records), recipe.join * recipe.run_length)
    limits.check_memory(8 * shape[0] * shape[1], "The beam", "Choose fewer files with --files.")
    iq, dead = np.empty(shape, np.complex64), np.zeros((len(records), len(recipe.shading)), bool)

    def fill(i: int) -> str:
        """Form record ``i``, and return "" or the reason why it is unsound."""
        try:
            iq[i], dead[i] = beam_of(records[i], recipe, mend)
        except UnsoundError as error:
            return str(error)
        return ""

    faults, pool = [], ThreadPoolExecutor(_READERS)
    try:
        for fault in pool.map(fill, range(len(records))):
            faults.append(fault)
            if progress:
                progress(len(faults), len(records))
    finally:
        pool.shutdown(cancel_futures=True)
    sound = np.array([not fault for fault in faults], bool)
    for row, i in enumerate(np.flatnonzero(sound)):  # in place, since the beam may be large
        iq[row] = iq[i]
    kept = list(itertools.compress(records, sound))
    lost = list(itertools.compress(records, ~sound))
    return Formed(iq[: len(kept)], kept, dead[sound], list(filter(None, faults)), lost)
