"""From a fitted model and some records to the rows of its table."""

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
    """How its raw estimates are smoothed, bounded and flagged."""
    return Rules(
        smoothing=(model.smoother, model.smoothing),
        max_gap=model.max_gap,
        hs_range=model.hs_range_,
        interval=model.interval_,
        highest=model._highest_sea(),
        margin=model._margin(),
        is_calibrated=model._is_calibrated,
        lacks_skill=model.lacks_skill_,
        is_vouched_for=model.ignores_gain and follows_the_buoy(model.score_),
    )


def rows_of(
    model: Method, records: RecordSet, time: Times | None, numbers: Ints, is_real: bool = False
) -> HourTable:
    """What each record gives on its own. ``is_real`` says that one channel is no fault."""
    channels = 1 if is_real else channels_of(model)
    measures = quality.measure(records.iq, model._echoes(records).has_line, channels)
    readings = readings_of(model, records, measures.fault != "")
    return HourTable.unsettled(label(model), numbers, time, measures, readings)


def readings_of(model: Method, records: RecordSet, is_bad: Mask) -> Readings:
    """What the model reads in each of these whole records. A bad one is not tested further."""
    return readings_beside(_raw_unless_bad(model, records, is_bad), model, records, is_bad)


def readings_beside(raw: Floats, model: Method, records: RecordSet, is_bad: Mask) -> Readings:
    """The raw estimates of these whole records, with all else that the model reads in them."""
    has_line, snr, line_depth = model._echoes(records)
    if model.reads_spectrum and has_line is not None:
        raw = np.where(has_line, raw, np.nan)  # the training mean is no measurement
    shifts = disturbances.Shifts.unknown(len(raw))
    if reader := _reader(model, records):
        part = model._part_in_spectra(records)
        estimate = functools.partial(raw_estimates, model=model)
        shifts = disturbances.shifts_of(part, ~is_bad, reader, model.usual_echo_, estimate)
    return Readings(raw, snr, line_depth, np.full(len(raw), np.nan), *shifts)


def learn_usual_echo(model: Method, records: RecordSet, training: int) -> None:
    """Give a fitted model the usual echo of the first ``training`` of these whole records."""
    if reader := _reader(model, records):
        is_training = np.arange(len(records.iq)) < training
        part = model._part_in_spectra(records)
        model.usual_echo_ = disturbances.usual_echo(part, reader, is_training)


def raw_estimates(records: RecordSet, model: Method) -> Floats:
    """Hs for each of these whole records, before smoothing."""
    with np.errstate(over="ignore", invalid="ignore"):
        raw = model._estimate(model._features(records.first(model._start + model.samples_)))
    if not np.isfinite(raw).all():
        raise WeseError(
            "The model's estimates overflow on these records. Check that they are in the unit that "
            "it was fitted to."
        )
    return raw


def _raw_unless_bad(model: Method, records: RecordSet, is_bad: Mask) -> Floats:
    """A user's function may have no value for a bad record, which must cost only its own row."""
    try:
        return records.cached(raw_estimates, model)
    except NotFiniteError:
        raw = np.full(len(is_bad), np.nan)
        if not is_bad.all():
            raw[~is_bad] = raw_estimates(RecordSet(records.iq[~is_bad]), model)
        return raw


def _reader(model: Method, records: RecordSet) -> disturbances.Reader | None:
    """None if too little is known of the radar, or the records are too short, for a spectrum."""
    radar = model._radar_for(records)
    if not doppler.can_show_lines(radar, model._part_in_spectra(records).iq.shape[1]):
        return None
    return disturbances.Reader(radar, model.reads_spectrum, model.ignores_gain, model.hs_range_)
