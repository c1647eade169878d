"""This module makes a model's rows for the hours that a folder of .SORT files adds to a table."""

import logging

import numpy as np

from wese_gpu.core.campaign import as_records
from wese_gpu.echo.quality import DEAD_ANTENNAS
from wese_gpu.echo.records import RecordSet
from wese_gpu.hourly.sort_files import SortFolder, starts
from wese_gpu.models.base import Model
from wese_gpu.models.estimates import flags
from wese_gpu.models.estimates.table import HourTable
from wese_gpu.models.rows import rows_of
from wese_gpu.readers.beamforming.recipe import Recipe
from wese_gpu.readers.beamforming.records import form
from wese_gpu.utils.arrays import Mask
from wese_gpu.utils.text import listed

log = logging.getLogger("wese_gpu")
_AT_ONCE = 256  # records, so that a year's archive takes no more memory than ten days'
# Fewer antennas make a wider beam, which takes in more sea. Past this share of their weight, the
# amplitude is over a tenth too large.
_MOST_LOST = 0.2


def beam_rows(model: Model, recipe: Recipe, folder: SortFolder) -> HourTable | None:
    """Return the unsmoothed rows of the folder's new hours, or None if there are none."""
    parts, dead = [], []
    with folder.lacking() as records:
        for start in range(0, len(records), _AT_ONCE):
            formed = form(records[start : start + _AT_ONCE], recipe, mend=True)
            for record, why in zip(formed.lost, formed.faults, strict=True):
                folder.lose(record, why)
            if formed.kept:
                beams, time = RecordSet(as_records(formed.iq)), starts(formed.kept)
                parts.append(rows_of(model, beams, time, np.ones(len(time), int)))
                dead.append(formed.dead)
    if not parts:
        return None
    table, lacking = HourTable.joined(parts), np.concatenate(dead)
    table.record = np.cumsum(table.record)
    table.bits[lacking.any(axis=1)] = flags.BITS[flags.DEAD_ANTENNA]
    if not model.ignores_gain:
        too_few = lacking @ recipe.shading > _MOST_LOST * recipe.shading.sum()
        table.fault[too_few & (table.fault == "")] = DEAD_ANTENNAS
    warn_of_dead_antennas(lacking)
    return table


def warn_of_dead_antennas(dead: Mask) -> None:
    """Warn of any dead antenna, from a (records, antennas) mask."""
    if dead.any():
        numbers = np.flatnonzero(dead.any(axis=0)) + 1
        log.warning(
            f"Antenna {listed(numbers)} looks dead in {dead.any(axis=1).sum():,} of {len(dead):,} "
            "records. Their beam is formed without it, and they are flagged. Have it repaired; if "
            "it is to stay dead, train a model on the output of wese beamform --drop-antennas "
            f"{','.join(map(str, numbers))}."
        )
