"""This module defines ``Model``, with the public methods that all estimators share."""

import logging
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wese_gpu.core import equations
from wese_gpu.core.campaign import Campaign, as_times, check_varies, with_masks
from wese_gpu.core.radar_settings import RadarSettings
from wese_gpu.core.settings import SETTINGS
from wese_gpu.echo import quality
from wese_gpu.echo.records import RecordSet, first_samples
from wese_gpu.echo.usual import UsualEcho
from wese_gpu.errors import WeseError
from wese_gpu.models import model_file, skill
from wese_gpu.models.arguments import also_x_and_y, paired, unpacked
from wese_gpu.models.contract import Method, channels_of, is_fitted, label, radar_of
from wese_gpu.models.estimates import remarks
from wese_gpu.models.model_file import Content
from wese_gpu.models.radar import check_same_radar, radar_to_keep
from wese_gpu.models.registry import is_registered, model_class
from wese_gpu.models.rows import learn_usual_echo, raw_estimates, rows_of, rules_of
from wese_gpu.utils.arrays import Floats, Times
from wese_gpu.utils.files import write_json

log = logging.getLogger("wese_gpu")


class Model(Method):
    """Model is the base class of every method of estimating Hs, in scikit-learn's manner.

    Create one of the subclasses, such as :class:`WESE` or :class:`Bands`, or open a saved model
    with :meth:`load`. Models work in scikit-learn's ``clone``, ``cross_val_score``,
    ``GridSearchCV`` and ``Pipeline``.

    Attributes:
        samples: a setting: how many samples to use from the start of each record, or None for all.
        smoother: a setting: ``"average"`` or ``"exponential"``.
        smoothing: a setting: the smoothing length W, in records. 1 is no smoothing.
        max_gap: a setting: smoothing restarts after a gap of more than this many hours.
        samples_: after fitting, the number of samples that are used.
        hs_range_: after fitting, the lowest and the highest training Hs, in metres.
        radar_: what the training records stated of their radar, or None.
        usual_echo_: what the training echoes were like, if the radar's settings were known.
            :meth:`estimate` flags a record that is unlike them.
        score_: for a model from a search, the score to quote.
        lacks_skill_: whether the model's search found it no better than ignoring the radar.
        interval_: for a model from a search with folds, the width of its 90% intervals.

    Examples:
        >>> import wese_gpu as wese
        >>> sea = wese.simulate(60, 256)
        >>> for model in (wese.WESE(ridge=1e-3), wese.Line()):
        ...     hs = model.fit(sea.iq[:40], sea.hs[:40]).predict(sea.iq[40:])
        ...     print(model.title, hs.shape)
        WESE (20,)
        Line in the standard deviation (20,)
    """

    @also_x_and_y
    def fit(self, iq: Campaign | ArrayLike, hs: ArrayLike | None = None) -> Self:
        """Fit the model to radar records and their wave heights.

        Args:
            iq: (records, samples) complex voltages, or a :class:`Campaign`. Also named ``X``.
            hs: (records,) the buoy's Hs in metres. Also named ``y``. The default is the
                campaign's own.

        Returns:
            The model itself, fitted.

        Raises:
            WeseError: if a setting or the data is invalid, or the method cannot be fitted to these
                records, as when WESE's A is not positive.

        Examples:
            >>> import wese_gpu as wese
            >>> wese.WESE(samples=128).fit(wese.simulate(60, 256)).samples_
            128
        """
        self._check_settings()
        training = paired(iq, hs)
        check_varies(training.hs)
        length = training.iq.shape[1]
        records = first_samples(training.iq, self._start + self.samples if self.samples else length)
        self._forget_origin()
        stated = RadarSettings.of(training)
        check_same_radar(radar_of(self), stated, training.source or "The campaign")
        self.radar_ = radar_to_keep(stated, stated, training.iq).as_dict() or None
        self._fit_features(self._features(records), training.hs, length)
        whole = records if records.iq.shape[1] == length else RecordSet(training.iq)
        learn_usual_echo(self, whole, len(training.hs))
        return self

    def _forget_origin(self) -> None:
        """Drop everything that the model knew of its last fit's records, before a new fit."""
        self.radar_ = self.score_ = self.interval_ = self.usual_echo_ = None
        self.lacks_skill_ = False
        # A fit that fails must not leave a model that seems fitted.
        vars(self).pop("hs_range_", None)

    @also_x_and_y
    def predict_raw(self, iq: Campaign | ArrayLike) -> Floats:
        """Estimate Hs from each record on its own, without smoothing.

        A bad record is estimated like any other, with a warning in the log.

        Args:
            iq: (records, samples) complex voltages, or a :class:`Campaign`. Also named ``X``.

        Returns:
            (records,) Hs in metres.

        Raises:
            WeseError: if the model is not fitted, or the records are too short or from another
                radar.

        Examples:
            >>> import wese_gpu as wese
            >>> sea = wese.simulate(60, 256)
            >>> wese.Line().fit(sea).predict_raw(sea.iq[:5]).shape
            (5,)
        """
        self._check_fitted()
        return self._unscreened(*unpacked(radar_of(self), iq, None))

    @also_x_and_y
    def predict(self, iq: Campaign | ArrayLike, time: ArrayLike | None = None) -> Floats:
        """Estimate Hs for a series of records, and smooth the estimates.

        A bad record is estimated and smoothed like any other, with a warning in the log. Use
        :meth:`estimate` to leave bad records out, and to get intervals and flags.

        Args:
            iq: (records, samples) complex voltages in order of time, or a :class:`Campaign`. Also
                named ``X``.
            time: (records,) times in UTC, so that smoothing restarts after a gap. The default is
                the campaign's own times.

        Returns:
            (records,) Hs in metres.

        Raises:
            WeseError: if the model is not fitted, or the records are too short or from another
                radar.

        Examples:
            >>> import wese_gpu as wese
            >>> sea = wese.simulate(60, 256)
            >>> model = wese.WESE(ridge=1e-3, smoothing=3).fit(sea.iq[:40], sea.hs[:40])
            >>> model.predict(sea.iq[40:], sea.time[40:]).shape
            (20,)
        """
        self._check_fitted()
        records, times = unpacked(radar_of(self), iq, time)
        return self.smooth(self._unscreened(records, times), times)

    def _unscreened(self, records: RecordSet, time: Times | None) -> Floats:
        """Return every record's raw estimate, and log a warning if any record is bad."""
        measures = quality.measure(records.iq, self._echoes(records).has_line, channels_of(self))
        faults = quality.judge(measures, time)
        if (faults != "").any():
            names = remarks.name_bad_records(faults, np.arange(1, len(faults) + 1), time)
            log.warning(
                f"Bad records, whose estimates mean nothing: {names}. Model.estimate leaves them "
                "out, and flags them."
            )
        if self.lacks_skill_:
            log.warning(skill.NO_SKILL_WARNING)
        return records.cached(raw_estimates, self)

    def estimate(self, records: Any, time: ArrayLike | None = None) -> pd.DataFrame:
        """Estimate Hs with a 90% interval and flags, as the command ``wese predict`` does.

        A bad record keeps its row, has no Hs, and takes no part in smoothing.

        Args:
            records: (records, samples) complex voltages in order of time, a :class:`Campaign`, or
                the result of :func:`read_radar`.
            time: (records,) times in UTC, for an array of records.

        Returns:
            A DataFrame with a row for each record. ``hs`` is the smoothed estimate in metres, and
            ``raw`` the unsmoothed one. ``hs_low`` and ``hs_high`` bound the interval, and are NaN
            unless the model came from a search with folds. ``flag`` lists the reasons to doubt the
            row. The manual's "Running every hour" has the other columns.

        Raises:
            WeseError: if the model is not fitted, or the records are too short or from another
                radar.

        Examples:
            >>> import wese_gpu as wese
            >>> sea = wese.simulate(60, 256)
            >>> model = wese.Line().fit(sea)
            >>> iq = sea.iq.copy()
            >>> iq[30] = 0  # the receiver was off for an hour
            >>> model.estimate(iq).loc[[30], ["hs", "flag", "fault"]]
                hs        flag fault
            30 NaN  bad record  dead
        """
        self._check_fitted()
        checked, times = unpacked(radar_of(self), records, time)
        numbers = records.numbers if hasattr(records, "stated") else None
        numbers = np.arange(1, len(checked.iq) + 1) if numbers is None else numbers
        table = rows_of(self, checked, times, numbers)
        table.finish_rows(rules_of(self), label(self), 0)
        remarks.log_flags(table, rules_of(self), "Give earlier records too.")
        for fault in remarks.lasting_faults(table, rules_of(self)):
            log.warning(fault)
        return table.as_frame()

    def smooth(self, raw: Floats, time: ArrayLike | None = None) -> Floats:
        """Apply the model's causal smoother to a series of raw estimates.

        Args:
            raw: (records,) estimates in metres, as from :meth:`predict_raw`.
            time: (records,) times in UTC, so that smoothing restarts after a gap.

        Returns:
            (records,) smoothed estimates in metres.

        Raises:
            WeseError: if the times do not increase, or are not one for each estimate.

        Examples:
            >>> import wese_gpu as wese
            >>> wese.WESE(smoothing=2).smooth([1.0, 2.0, 4.0])
            array([1. , 1.5, 3. ])
        """
        raw = np.ma.filled(with_masks(raw).astype(float), np.nan)
        fresh = equations.restarts(as_times(time, len(raw)), len(raw), self.max_gap)
        return equations.smooth(raw, self.smoother, self.smoothing, fresh)

    @also_x_and_y
    def score(self, iq: Campaign | ArrayLike, hs: ArrayLike | None = None) -> float:
        """Return the R squared of :meth:`predict`, which is scikit-learn's default score.

        Args:
            iq: (records, samples) complex voltages, or a :class:`Campaign`. Also named ``X``.
            hs: (records,) the buoy's Hs in metres. Also named ``y``. The default is the
                campaign's own.

        Returns:
            1 - (mean squared error) / (variance of Hs), or NaN if Hs is constant.

        Raises:
            WeseError: if the model is not fitted, or the data is invalid.

        Examples:
            >>> import wese_gpu as wese
            >>> sea = wese.simulate(200, 1024)
            >>> wese.Line().fit(sea).score(sea) > 0.5
            True
        """
        data = paired(iq, hs)
        variance = float(data.hs.var())
        error = equations.rmse(self.predict(data), data.hs)
        return 1 - error**2 / variance if variance else math.nan

    def save(self, path: str | Path) -> None:
        """Write the fitted model to a JSON file, which :meth:`load` and ``wese predict`` open.

        Args:
            path: the file to write. An existing file is replaced in one step.

        Raises:
            WeseError: if the model is not fitted, or the file cannot be written. A subclass of
                your own is refused too, since the file holds no code.

        Examples:
            >>> import wese_gpu as wese
            >>> wese.Line().fit(wese.simulate(60, 256)).save("line.json")
        """
        self._check_fitted()
        self._check_storable()
        interval = self.interval_._asdict() if self.interval_ else None
        echo = self.usual_echo_._asdict() if self.usual_echo_ else None
        origin = {"radar": self.radar_, "score": self.score_, "interval": interval, "echo": echo}
        content = self._content() | {key: value for key, value in origin.items() if value}
        write_json(Path(path), content, model_file.oldest_format(content))

    @classmethod
    def load(cls, path: str | Path) -> "Model":
        """Read a saved model of any method, written by this release or an earlier one.

        Args:
            path: a model's JSON file, or a run folder that holds ``model.json``.

        Returns:
            The fitted model, of the class that the file names.

        Raises:
            WeseError: if the file is missing or damaged, or is from a later release. A model is
                also refused if it needs a registered function that is missing or has changed.

        Examples:
            >>> import wese_gpu as wese
            >>> wese.Line().fit(wese.simulate(60, 256)).save("line.json")
            >>> wese.Model.load("line.json").method
            'line'
        """
        file = model_file.file_at(Path(path))
        with model_file.opened(file) as content:
            model = restored(content)
            model.radar_ = model_file.checked_radar(content)
            model.score_ = model_file.checked_score(content)
            model.interval_ = model_file.checked_interval(content)
            model.usual_echo_ = UsualEcho.from_json(content["echo"]) if "echo" in content else None
            model.lacks_skill_ = skill.lacks_skill(model.score_, file.parent)
        return model

    def __sklearn_tags__(self) -> Any:
        """Tell scikit-learn that the model is a regressor. Only this call imports scikit-learn."""
        from sklearn.utils import RegressorTags, Tags, TargetTags

        return Tags("regressor", TargetTags(required=True), regressor_tags=RegressorTags())

    def _check_storable(self) -> None:
        """Refuse to save a user's subclass, which would load as one of the built-in classes."""
        if not is_registered(type(self)):
            raise WeseError(
                f"{type(self).__name__} is a class of your own, and a model's file cannot hold its "
                "code: it would load as one of ours, and could give other numbers. Keep the code "
                "that fits it, or save a model of a class that wese_gpu has."
            )

    def _check_fitted(self) -> None:
        if not is_fitted(self):
            from wese_gpu.models.not_fitted import NotFittedError

            if changed := self._changed_since_fit():
                raise NotFittedError(
                    f"This model's {' and '.join(changed)} changed after it was fitted, so its "
                    "fitted numbers no longer hold. Call fit again, or undo the change."
                )
            raise NotFittedError("This model is not fitted. Call fit, or WESE.load.")


@dataclass(eq=False, kw_only=True)
class KeywordModel(Model):
    """This base class takes the shared settings as keywords, after a subclass's own settings."""

    samples: int | None = SETTINGS["samples"].default
    smoother: str = SETTINGS["smoother"].default
    smoothing: int = SETTINGS["smoothing"].default
    max_gap: float = equations.MAX_GAP_HOURS


def restored(content: Content) -> Model:
    """Return the fitted model that the content of a model's file describes."""
    return cast(Model, model_class(model_file.kind_of(content))._restored(content))
