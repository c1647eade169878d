"""Runs to records: each one's cells, weighted and summed over the antennas."""

import itertools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from wese_gpu.beamforming.geometry import blend_at
from wese_gpu.beamforming.recipe import Recipe
from wese_gpu.errors import WeseError
from wese_gpu.readers.radars.wera import Run
from wese_gpu.readers.series import Notes
from wese_gpu.utils import limits
from wese_gpu.utils.arrays import Array
from wese_gpu.utils.text import listed

_DEAD = 0.01  # an antenna's power, as a share of the median one's
_OFTEN = 0.1  # of the runs
_READERS = 4


class Formed(NamedTuple):
    """The beam of each sound record, those records, and why each of the others is lost."""

    iq: Array
    kept: list[list[Run]]
    faults: list[str]


def form(
    records: list[list[Run]],
    recipe: Recipe,
    notes: Notes,
    progress: Callable[[int, int], None] | None = None,
) -> Formed:
    """Read only the recipe's cells of each run."""
    weights, cells, chirps = (
        recipe.weights(recipe.bearing),
        blend_at(recipe.cell),
        recipe.header.chirps,
    )
    shape, used = (len(records), recipe.join * chirps), np.flatnonzero(weights)
    limits.check_memory(8 * shape[0] * shape[1], "The beam", "Choose fewer files with --files.")
    iq, quiet = np.empty(shape, np.complex64), np.zeros((len(records), len(used)))
    blend = np.outer(list(cells.values()), weights[used]).ravel()

    def fill(i: int) -> str:
        """Fill a record, or say why not."""
        if odd := next((run for run in records[i] if run.fault), None):
            return f"{odd.source.name} ({odd.fault})"
        for run, out in zip(records[i], iq[i].reshape(-1, chirps), strict=True):
            try:
                x = run.cells(min(cells), len(cells))[:, used]
            except WeseError:
                return f"{run.source.name} (it is damaged)"
            if (spoilt := used[~np.isfinite(x).all(axis=(0, 2))] + 1).size:
                return f"{run.source.name} (NaN on antenna {listed(spoilt, 3)})"
            out[:] = blend @ x.reshape(len(blend), -1)
            power = x[0].astype(complex).var(axis=1)
            quiet[i] += power < _DEAD * np.median(power)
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
    share = quiet[sound].sum(axis=0) / max(recipe.join * sound.sum(), 1)
    for antenna, often in zip(used[share >= _OFTEN] + 1, share[share >= _OFTEN], strict=True):
        notes.warn(
            f"Antenna {antenna} looks dead: in {often:.0%} of the runs it has under {_DEAD:.0%} of "
            f"the others' power. Leave it out with --drop-antennas {antenna}."
        )
    for row, i in enumerate(np.flatnonzero(sound)):  # in place, since the beam may be large
        iq[row] = iq[i]
    kept = list(itertools.compress(records, sound))
    return Formed(iq[: len(kept)], kept, list(filter(None, faults)))
