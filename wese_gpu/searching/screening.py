"""This module decides which of a campaign's records take part in a search."""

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
    """Given describes every record that the search was given, without the samples."""

    numbers: Ints
    time: Times | None
    hs: Floats
    faults: Array  # each record's fault, or ""


class Screened(NamedTuple):
    """Screened holds the records that take part in a search, their split, and the faults found."""

    campaign: Campaign
    split: Split
    given: Given
    records: RecordSet  # the campaign's samples, with the spectra that screening computed
    warnings: tuple[str, ...]  # warnings about the radar's settings

    @property
    def is_good(self) -> Mask:
        """Return a mask of the campaign's records that have no fault."""
        is_good = self.given.faults == ""
        return np.asarray(is_good[is_good] if self.left_out else is_good)

    @property
    def left_out(self) -> bool:
        """Return whether any bad records were left out of the campaign."""
        return len(self.campaign) < len(self.given.numbers)


def screen(
    campaign: Campaign, protocol: Protocol, overwrite_iq: bool = False, helpers: Helpers = ALONE
) -> Screened:
    """Test every record for faults, and split the campaign.

    The protocol ``auto`` leaves the bad records out. An explicit training set or holdout then
    shrinks, and does not take in other records.
    """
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
