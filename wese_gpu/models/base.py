"""What a user does with any method: fit it, estimate with it, save it and load it."""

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
    """A method of estimating Hs, in scikit-learn's manner.

    Every model has these settings, besides its own:
        samples: how many to use from the start of each record; None for all.
        smoother: ``"average"`` or ``"exponential"``.
        smoothing: W, in records; 1 is none.
        max_gap: the hours between records past which smoothing starts afresh.

    After ``fit`` it has ``samples_``; ``hs_range_``, the lowest and highest training Hs; and
    ``radar_``, what the records stated of their radar. If that was enough for a spectrum, it has
    ``usual_echo_``, by which ``estimate`` flags an unlike one. One that a search made has
    ``score_`` and ``lacks_skill_``; and with folds ``interval_``, which bounds each hour.
    """

    @also_x_and_y
    def fit(self, iq: Campaign | ArrayLike, hs: ArrayLike | None = None) -> Self:
        """Fit to a ``Campaign``, or to voltages and heights, also named ``X`` and ``y``."""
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
        """Before a new fit, drop what was known of the last one's records."""
        self.radar_ = self.score_ = self.interval_ = self.usual_echo_ = None
        self.lacks_skill_ = False
        vars(self).pop("hs_range_", None)  # so that a fit that fails leaves no half of a model

    @also_x_and_y
    def predict_raw(self, iq: Campaign | ArrayLike) -> Floats:
        """Hs in metres for each record on its own, before smoothing. A bad one draws a warning."""
        self._check_fitted()
        return self._unscreened(*unpacked(radar_of(self), iq, None))

    @also_x_and_y
    def predict(self, iq: Campaign | ArrayLike, time: ArrayLike | None = None) -> Floats:
        """Smoothed Hs in metres for records in chronological order; ``time`` marks their gaps.

        Every record takes part, and a bad one draws a warning. ``estimate`` leaves those out.
        """
        self._check_fitted()
        records, times = unpacked(radar_of(self), iq, time)
        return self.smooth(self._unscreened(records, times), times)

    def _unscreened(self, records: RecordSet, time: Times | None) -> Floats:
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
        """The table of ``wese predict``: Hs with its 90% interval and its flags, a row a record.

        Args:
            records: (records, samples) voltages in chronological order, a ``Campaign``, or the
                result of ``read_radar``.
            time: the UTC times of an array's records.
        """
        self._check_fitted()
        checked, times = unpacked(radar_of(self), records, time)
        numbers = records.numbers if hasattr(records, "stated") else None
        numbers = np.arange(1, len(checked.iq) + 1) if numbers is None else numbers
        table = rows_of(self, checked, times, numbers)
        table.settle(rules_of(self), label(self), 0)
        remarks.remark_on(table, rules_of(self), "Give earlier records too.")
        for fault in remarks.lasting_faults(table, rules_of(self)):
            log.warning(fault)
        return table.as_frame()

    def smooth(self, raw: Floats, time: ArrayLike | None = None) -> Floats:
        """Apply the model's smoother to the result of ``predict_raw``."""
        raw = np.ma.filled(with_masks(raw).astype(float), np.nan)
        fresh = equations.restarts(as_times(time, len(raw)), len(raw), self.max_gap)
        return equations.smooth(raw, self.smoother, self.smoothing, fresh)

    @also_x_and_y
    def score(self, iq: Campaign | ArrayLike, hs: ArrayLike | None = None) -> float:
        """R squared of ``predict``, which scikit-learn takes where it is given no ``scoring``."""
        data = paired(iq, hs)
        variance = float(data.hs.var())
        error = equations.rmse(self.predict(data), data.hs)
        return 1 - error**2 / variance if variance else math.nan

    def save(self, path: str | Path) -> None:
        """Write the fitted model as JSON. A subclass of your own is refused."""
        self._check_fitted()
        self._check_storable()
        interval = self.interval_._asdict() if self.interval_ else None
        echo = self.usual_echo_._asdict() if self.usual_echo_ else None
        origin = {"radar": self.radar_, "score": self.score_, "interval": interval, "echo": echo}
        content = self._content() | {key: value for key, value in origin.items() if value}
        write_json(Path(path), content, model_file.oldest_format(content))

    @classmethod
    def load(cls, path: str | Path) -> "Model":
        """Read any method's ``model.json``, given as the file or as its run folder."""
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
        """Only scikit-learn calls this, so only then is it imported."""
        from sklearn.utils import RegressorTags, Tags, TargetTags

        return Tags("regressor", TargetTags(required=True), regressor_tags=RegressorTags())

    def _check_storable(self) -> None:
        """A file names its method, and is loaded as that method's own class."""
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
    """A model that takes the shared settings as keywords, after its own."""

    samples: int | None = SETTINGS["samples"].default
    smoother: str = SETTINGS["smoother"].default
    smoothing: int = SETTINGS["smoothing"].default
    max_gap: float = equations.MAX_GAP_HOURS


def restored(content: Content) -> Model:
    """The reverse of ``content_of``."""
    return cast(Model, model_class(model_file.kind_of(content))._restored(content))
