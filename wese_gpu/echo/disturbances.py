"""This module measures how far a disturbance has moved a record's estimate.

One test serves every method and every disturbance: undo the disturbance, estimate again, and take
the difference. Intruders, such as ships, are filtered out first. Then the record is scaled back, if
the noise floor or the sidebands show that the gain has changed.
"""

from collections.abc import Callable
from typing import NamedTuple, Self, TypeVar

import numpy as np

from wese_gpu.core.radar_settings import RadarSettings
from wese_gpu.echo import intruders
from wese_gpu.echo.doppler import SpectraAlone, check_radar, spectra_of, welch_of
from wese_gpu.echo.records import RecordSet
from wese_gpu.echo.spectra import WEAK_SNR, Spectra, analyse
from wese_gpu.echo.usual import GAIN_MARGIN, GainRange, UsualEcho
from wese_gpu.utils.arrays import Array, Floats, Ints, Mask, Records

Result = TypeVar("Result")
Estimator = Callable[[RecordSet], Floats]  # from records to their raw estimates
_AT_ONCE = 128  # records, which bounds the memory
_MOST_TRAINING = 2000  # records, evenly spaced, from which the usual echo is measured
_READ_BY_SPECTRAL = 1.8  # in nu: such a method reads no echo beyond it
# Clutter wider than _BROAD, in nu, continues under the sidebands. Its whole effect is taken as
# _WITH_HIDDEN times the effect of the part that can be filtered out.
_BROAD, _WITH_HIDDEN = 0.5, 2.0
# A site is cluttered if filtering removes _MUCH_POWER from over _MANY_RECORDS of its records.
_MUCH_POWER, _MANY_RECORDS = 0.05, 1 / 3
# Barrick's ratio is in proportion to Hs. Chance widens its range up to sixfold, in short records.
_ERRATIC = 10.0


class Shifts(NamedTuple):
    """Shifts holds the metres by which disturbances raise each raw estimate, or NaN if untested."""

    interference: Floats
    amplitude: Floats

    @classmethod
    def unknown(cls, records: int) -> Self:
        """Return shifts of NaN, for records that cannot be tested."""
        return cls(np.full(records, np.nan), np.full(records, np.nan))


class Reader(NamedTuple):
    """A Reader describes what a model reads from a record, and the seas that it was fitted to."""

    radar: RadarSettings
    reads_spectrum: bool  # and not the samples
    ignores_gain: bool
    hs_range: tuple[float, float]  # of its training records


class _Batch(NamedTuple):
    """A _Batch holds some records that all have a Bragg line, with their spectra."""

    doppler: Floats
    power: Floats  # (records, bins) by Welch's method
    iq: Records | None  # None if their reader needs only the spectra
    samples: int
    spectra: Spectra  # of ``power``
    frequency: float  # the radar's, in MHz

    def take(self, rows: Mask) -> Self:
        """Return a batch of the selected records."""
        iq = None if self.iq is None else self.iq[rows]
        return self._replace(power=self.power[rows], iq=iq, spectra=self.spectra.take(rows))

    def scaled(self, gains: Floats) -> Self:
        """Return the batch with each record's amplitude multiplied by its gain."""
        iq = None if self.iq is None else self.iq * gains[:, None]
        power = self.power * gains[:, None] ** 2
        return self._replace(power=power, iq=iq, spectra=self._analysed(power))

    def filtered(self, parts: Floats) -> Self:
        """Return the batch with each bin's power multiplied by ``parts``, (records, bins)."""
        is_changed = np.asarray((parts < 1).any(axis=1))
        if not is_changed.any():
            return self
        iq, power = self.iq, self.power * parts
        if iq is not None:
            iq, bins = iq.copy(), len(self.doppler)
            nearest = np.rint(np.fft.fftfreq(self.samples) * bins + bins // 2).astype(int) % bins
            for row in np.flatnonzero(is_changed):
                iq[row] = np.fft.ifft(np.fft.fft(iq[row]) * np.sqrt(parts[row, nearest]))
        spectra = self.spectra.with_rows(is_changed, self._analysed(power[is_changed]))
        return self._replace(power=power, iq=iq, spectra=spectra)

    def spectra_as_read(self) -> Spectra:
        """Return the spectra, with each record's mean put back if the model reads the samples."""
        if self.iq is None:
            return self.spectra
        echo, bins = self.spectra.echo.copy(), len(self.doppler)
        echo[:, bins // 2] += bins * np.abs(self.iq.mean(axis=1)) ** 2
        return self.spectra._replace(echo=echo)

    def as_records(self) -> RecordSet:
        """Return the records in the form that the model reads: samples, or spectra alone."""
        if self.iq is None:
            return SpectraAlone(self.doppler, self.power, self.samples)
        return RecordSet(self.iq)

    def amplitudes(self) -> Floats:
        """Return each record's amplitude.

        The samples are used if there are any, since Welch's method leaves out a burst.
        """
        return np.sqrt(self.power.mean(axis=1)) if self.iq is None else self.iq.std(axis=1)

    def _analysed(self, power: Floats) -> Spectra:
        return analyse(self.doppler, power, self.frequency)


class _Gains(NamedTuple):
    """_Gains holds the measures of each record that reveal a change in the radar's gain."""

    floor: Floats  # the noise's amplitude
    ratio: Floats  # Barrick's, which is NaN where the sidebands are weak
    over_sidebands: Floats  # the echo's amplitude, over that ratio

    @classmethod
    def of(cls, batch: _Batch) -> Self:
        """Return the measures of gain for a batch's records."""
        spectra = batch.spectra
        ratio = np.where(spectra.sideband_snr() >= WEAK_SNR, spectra.barrick_ratio(), np.nan)
        return cls(np.sqrt(spectra.noise), ratio, batch.amplitudes() / ratio)


def usual_echo(records: RecordSet, reader: Reader, training: Mask) -> UsualEcho | None:
    """Return the usual echo of the ``training`` records, or None if none has a Bragg line."""
    rows = _with_a_line(records, reader, training)
    if not len(rows):
        return None
    rows = rows[:: -(-len(rows) // _MOST_TRAINING)]

    def of_batches(read: Callable[[_Batch], Array]) -> Array:
        return np.concatenate(_in_batches(records, reader, rows, read))

    shares = intruders.usual_shares(of_batches(lambda b: intruders.shares_in(b.spectra_as_read())))
    if reader.ignores_gain:
        return UsualEcho(shares)

    def after_cleaning(batch: _Batch) -> tuple[Mask, _Gains]:
        cleaned = batch.filtered(_seas_part(batch, reader, UsualEcho(shares)))
        is_intruded = cleaned.power.sum(axis=1) < (1 - _MUCH_POWER) * batch.power.sum(axis=1)
        return is_intruded, _Gains.of(cleaned)

    is_intruded, parts = zip(*_in_batches(records, reader, rows, after_cleaning), strict=True)
    is_cluttered = bool(np.concatenate(is_intruded).mean() > _MANY_RECORDS)
    if is_cluttered:  # and the model was fitted to the amplitude with all that in it
        parts = tuple(_in_batches(records, reader, rows, _Gains.of))
    gains = _Gains(*map(np.concatenate, zip(*parts, strict=True)))
    floor, ratios = GainRange.if_known(gains.floor), GainRange.if_known(gains.ratio)
    usual = UsualEcho(shares, noise_floor=floor, is_cluttered=is_cluttered)
    if ratios is None or _is_erratic(ratios, reader):
        return usual
    sidebands = GainRange.if_known(gains.over_sidebands)
    return usual._replace(sidebands=sidebands, top_ratio=ratios.highest)


def _is_erratic(ratios: GainRange, reader: Reader) -> bool:
    """Return whether Barrick's ratio varies far more than the training Hs did.

    That happens where a Bragg line falls in a sideband.
    """
    lowest_hs, highest_hs = reader.hs_range
    return ratios.highest * lowest_hs > _ERRATIC * ratios.lowest * highest_hs


def shifts_of(
    records: RecordSet, sound: Mask, reader: Reader, usual: UsualEcho | None, estimate: Estimator
) -> Shifts:
    """Return how far disturbances move the estimates of the ``sound`` records that have a line."""

    def of_batch(batch: _Batch) -> Shifts:
        cleaned, by_intruders = _without_intruders(batch, reader, usual, estimate)
        if usual and (usual.noise_floor or usual.sidebands):
            return Shifts(by_intruders, _amplitude_shifts(cleaned, reader, usual, estimate))
        return Shifts.unknown(len(by_intruders))._replace(interference=by_intruders)

    shifts, rows = Shifts.unknown(len(sound)), _with_a_line(records, reader, sound)
    if parts := _in_batches(records, reader, rows, of_batch):
        shifts.interference[rows], shifts.amplitude[rows] = np.hstack(parts)
    return shifts


def _without_intruders(
    batch: _Batch, reader: Reader, usual: UsualEcho | None, estimate: Estimator
) -> tuple[_Batch, Floats]:
    """Return the filtered records, and how far their intruders had raised each estimate."""
    spectra, parts = batch.spectra, _seas_part(batch, reader, usual)
    cleaned, widths = batch.filtered(parts), np.count_nonzero(parts < 1, axis=1) * spectra.width
    shifts, found = np.zeros(len(parts)), widths > 0
    if not found.any():
        return cleaned, shifts
    raw, again = (estimate(each.take(found).as_records()) for each in (batch, cleaned))
    shifts[found] = raw - again
    if reader.reads_spectrum:
        # What is left of broad clutter may mislead the second estimate just as it did the first.
        before, after = (each.spectra.take(found).barrick_ratio() for each in (batch, cleaned))
        kept = (after / before) ** _WITH_HIDDEN
        by_ratio = np.where(widths[found] > _BROAD, raw * (1 - kept), 0)
        shifts[found] = np.where(by_ratio > np.abs(raw - again), by_ratio, raw - again)
    return cleaned, shifts


def _amplitude_shifts(
    batch: _Batch, reader: Reader, usual: UsualEcho, estimate: Estimator
) -> Floats:
    """Return how far each estimate is above the nearest that the noise and sidebands support."""
    floor, ratio, over_sidebands = _Gains.of(batch)
    gains = _gain_changes(usual, floor, over_sidebands)
    is_storm = ratio > GAIN_MARGIN * (usual.top_ratio or np.inf)
    shifts, found = np.zeros(len(gains)), (gains != 1) | is_storm
    if not found.any():
        return shifts
    unlike = batch.take(found)
    raw, again = (estimate(each.as_records()) for each in (unlike, unlike.scaled(1 / gains[found])))
    if usual.top_ratio:
        # An amplitude that saturates looks just as usual in a storm, and only the sidebands rise.
        least = reader.hs_range[1] * ratio[found] / (GAIN_MARGIN * usual.top_ratio)
        again = np.where(is_storm[found], np.maximum(again, least), again)
    shifts[found] = raw - again
    return shifts


def _gain_changes(usual: UsualEcho, floor: Floats, over_sidebands: Floats) -> Floats:
    """Return each record's change of gain: the larger of the noise floor's and the sidebands'."""
    unchanged = np.ones(len(floor))
    by_floor = usual.noise_floor.change(floor) if usual.noise_floor else unchanged
    by_sidebands = usual.sidebands.change(over_sidebands) if usual.sidebands else unchanged
    return np.where(np.abs(np.log(by_floor)) > np.abs(np.log(by_sidebands)), by_floor, by_sidebands)


def _with_a_line(records: RecordSet, reader: Reader, among: Mask) -> Ints:
    return np.flatnonzero(spectra_of(records, reader.radar).has_line & among)


def _in_batches(
    records: RecordSet, reader: Reader, rows: Ints, work: Callable[[_Batch], Result]
) -> list[Result]:
    """Return the results of ``work`` on the selected rows of the records, a batch at a time."""
    (doppler, power), spectra = welch_of(records, reader.radar), spectra_of(records, reader.radar)
    samples, (frequency, _) = records.iq.shape[1], check_radar(reader.radar)

    def work_on(part: slice) -> Result:
        own = rows[part]
        iq = None if reader.reads_spectrum else records.iq[own]
        return work(_Batch(doppler, power[own], iq, samples, spectra.take(own), frequency))

    return records.helpers.map_parts(work_on, len(rows), _AT_ONCE)


def _seas_part(batch: _Batch, reader: Reader, usual: UsualEcho | None) -> Floats:
    """Return the (records, bins) fraction of each bin's power to keep as the sea's.

    The echo of land is filtered only if the model's training records say how much is usual.
    """
    if usual and usual.is_cluttered:
        return np.ones(batch.power.shape)
    spectra, shares = batch.spectra_as_read(), (usual or UsualEcho.of_any_sea()).shares
    parts = intruders.seas_part(spectra, shares, segments=batch.samples / len(batch.doppler))
    if reader.reads_spectrum:
        return np.where(spectra.at_sea & (np.abs(spectra.nu) < _READ_BY_SPECTRAL), parts, 1.0)
    return parts if usual else np.where(spectra.at_sea, parts, 1.0)
