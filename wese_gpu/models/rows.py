"""This module applies a fitted model to records, to give the rows of an hourly table."""

import functools

import numpy as np

from wese_gpu.echo import disturbances, doppler, quality
from wese_gpu.echo.records import RecordSet
from wese_gpu.errors import NotFiniteError, WeseError
from wese_gpu.models.contract import Method, channels_of, label
from wese_gpu.models.estimates.series import Readings, Rules
from wese_gpu.models.estimates.table import HourTable
from wese_gpu.models.skill import follows_the_buoy
from wese_gpu.utils.arrays import Floats, Ints, Mask, Times


def rules_of(model: Method) -> Rules:
    """Return the rules by which a model's raw estimates are smoothed, bounded and flagged."""
    return Rules(
        smoothing=(model.smoother, model.smoothing),
        max_gap=model.max_gap,
        hs_range=model.hs_range_,
        interval=model.interval_,
        highest=model._highest_sea(),
        margin=model._margin(),
        is_calibrated=model._is_calibrated,
        lacks_skill=model.lacks_skill_,
        is_backed_by_theory=model.ignores_gain and follows_the_buoy(model.score_),
    )


def rows_of(
    model: Method, records: RecordSet, time: Times | None, numbers: Ints, is_real: bool = False
) -> HourTable:
    """Return a table of each record's own readings, not yet smoothed or flagged.

    ``is_real`` says that the radar gives a real signal, so that a missing channel is no fault.
    """
    channels = 1 if is_real else channels_of(model)
    measures = quality.measure(records.iq, model._echoes(records).has_line, channels)
    readings = readings_of(model, records, measures.fault != "")
    return HourTable.from_readings(label(model), numbers, time, measures, readings)


def readings_of(model: Method, records: RecordSet, is_bad: Mask) -> Readings:
    """Return a model's readings of whole records. Bad records are not tested for disturbances."""
    return readings_beside(_raw_unless_bad(model, records, is_bad), model, records, is_bad)


def readings_beside(raw: Floats, model: Method, records: RecordSet, is_bad: Mask) -> Readings:
    """Return a model's readings of whole records, given raw estimates that are already known."""
    has_line, snr, line_depth = model._echoes(records)
    if model.reads_spectrum and has_line is not None:
        # With no line the model answers the training mean, which measures nothing.
        raw = np.where(has_line, raw, np.nan)
    shifts = disturbances.Shifts.unknown(len(raw))
    if reader := _reader(model, records):
        part = model._part_in_spectra(records)
        estimate = functools.partial(raw_estimates, model=model)
        shifts = disturbances.shifts_of(part, ~is_bad, reader, model.usual_echo_, estimate)
    return Readings(raw, snr, line_depth, np.full(len(raw), np.nan), *shifts)


def learn_usual_echo(model: Method, records: RecordSet, training: int) -> None:
    """Store in a fitted model what the echo of the first ``training`` records is like."""
    if reader := _reader(model, records):
        is_training = np.arange(len(records.iq)) < training
        part = model._part_in_spectra(records)
        model.usual_echo_ = disturbances.usual_echo(part, reader, is_training)


def raw_estimates(records: RecordSet, model: Method) -> Floats:
    """Return a model's Hs in metres for each whole record, before smoothing."""
    with np.errstate(over="ignore", invalid="ignore"):
        raw = model._estimate(model._features(records.first(model._start + model.samples_)))
    if not np.isfinite(raw).all():
        raise WeseError(
            "The model's estimates overflow on these records. Check that they are in the unit that "
            "it was fitted to."
        )
    return raw


def _raw_unless_bad(model: Method, records: RecordSet, is_bad: Mask) -> Floats:
    """Return raw estimates, with NaN for the bad records if a user's function fails on them."""
    try:
        return records.cached(raw_estimates, model)
    except NotFiniteError:
        raw = np.full(len(is_bad), np.nan)
        if not is_bad.all():
            raw[~is_bad] = raw_estimates(RecordSet(records.iq[~is_bad]), model)
        return raw


def _reader(model: Method, records: RecordSet) -> disturbances.Reader | None:
    """Return the settings for testing a model's spectra, or None if there can be no spectrum."""
    radar = model._radar_for(records)
    if not doppler.can_show_lines(radar, model._part_in_spectra(records).iq.shape[1]):
        return None
    return disturbances.Reader(radar, model.reads_spectrum, model.ignores_gain, model.hs_range_)
