"""Which of a campaign's records take part in a search."""

from typing import NamedTuple

import numpy as np

from wese_gpu.core.campaign import Campaign, subset
from wese_gpu.core.radar_settings import RadarSettings
from wese_gpu.core.split import Split
from wese_gpu.echo import doppler, quality
from wese_gpu.echo.records import RecordSet
from wese_gpu.errors import WeseError
from wese_gpu.searching.protocol import Protocol
from wese_gpu.terms import either, option
from wese_gpu.utils.arrays import Array, Floats, Ints, Mask, Times
from wese_gpu.utils.threads import ALONE, Helpers


class Given(NamedTuple):
    """Every record as it came, without its samples."""

    numbers: Ints
    time: Times | None
    hs: Floats
    faults: Array  # each one's, or ""


class Screened(NamedTuple):
    """The records that take part, their split, and all those that were given."""

    campaign: Campaign
    split: Split
    given: Given
    records: RecordSet  # the campaign's, with what screening has computed from them
    warnings: tuple[str, ...]  # of the radar's settings

    @property
    def is_good(self) -> Mask:
        """Which of the campaign's records have no fault."""
        is_good = self.given.faults == ""
        return np.asarray(is_good[is_good] if self.left_out else is_good)

    @property
    def left_out(self) -> bool:
        """Whether there are bad records that take no part."""
        return len(self.campaign) < len(self.given.numbers)


def screen(
    campaign: Campaign, protocol: Protocol, overwrite_iq: bool = False, helpers: Helpers = ALONE
) -> Screened:
    """Judge every record. ``auto`` leaves the bad ones out, which moves no other to a new part."""
    records = RecordSet(campaign.iq, RadarSettings.of(campaign), helpers)
    faults = quality.faults_of(campaign.iq, campaign.time, doppler.lines_in(records), helpers)
    misplaced = doppler.misplaced_lines(records)
    warnings = (misplaced,) if misplaced else ()
    given = Given(campaign.numbers, campaign.time, campaign.hs, faults)
    split = Split.of(campaign, protocol.train, protocol.holdout, protocol.folds)
    good = faults == ""
    if protocol.name != "auto" or good.all():
        return Screened(campaign, split, given, records, warnings)
    if good.mean() < 0.5:
        cause = "wese inspect says why."
        if (faults == quality.NO_LINE).sum() > (~good).sum() / 2:
            check = f"Check {option('radar_frequency')} and {option('sample_interval')}."
            if records.radar.in_header():
                check = "Check in the beam's picture that it points at the sea."
            cause = f"Most show no Bragg line. {misplaced or check}"
        keeping = either("--protocol robust --method best", 'protocol="robust", method="best"')
        raise WeseError(
            f"{(~good).sum():,} of {len(good):,} records are bad, and {option('protocol', 'auto')} "
            f"leaves those out. {cause} To search them all the same, use {keeping}."
        )
    train = None if protocol.train is None else int(good[: split.train].sum())
    holdout = int(good[split.searched :].sum())
    kept = subset(campaign, good, overwrite_iq=overwrite_iq)
    split = Split.of(kept, train, holdout, protocol.folds)
    kept_records = RecordSet(kept.iq, records.radar, helpers)
    doppler.share_spectra(records, good, kept_records)
    return Screened(kept, split, given, kept_records, warnings)
