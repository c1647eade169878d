"""The chosen fits, made again by the plain equations: the model, its estimates and its scores."""

from collections import defaultdict
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import numpy as np

from wese_gpu import equations
from wese_gpu.data.grid import Family, Fit
from wese_gpu.data.protocol import setting
from wese_gpu.engine.job import Job
from wese_gpu.engine.leaderboard import Leaderboard
from wese_gpu.errors import WeseError
from wese_gpu.models.wese import WESE, Ensemble, RejectedError, fit_described, predict_described
from wese_gpu.selection.folds import Choice, Fitted, Schedule
from wese_gpu.selection.scores import assess
from wese_gpu.utils.arrays import Floats

_FIRM_RIDGE = 1e-6  # from here up, a Gram matrix's condition number is a million at most


def _next_block(descriptors: Floats, hs: Floats, ridge: float) -> Floats:
    """Estimates for the records after those that ``hs`` covers. An ensemble needs hundreds."""
    train = len(hs)
    a, c = equations.calibrate(descriptors[:train], hs)
    if a <= equations.SMALLEST_A:
        raise RejectedError
    fitted, later = np.split(np.ascontiguousarray(equations.compensate(descriptors, a, c)), [train])
    if ridge < _FIRM_RIDGE or train > descriptors.shape[1]:
        return later @ equations.regress(fitted, hs, ridge)
    gram = fitted @ fitted.T  # ten times faster than the SVD
    return later @ (np.linalg.solve(gram + ridge * gram.trace() * np.eye(train), hs) @ fitted)


class Winner:
    """WESE's choice on the first 1, 2, ... blocks. The last of them is the model.

    Attributes:
        row: the best single configuration.
        choices: each has its fits as its label.
        dropped: the members that the refit rejected.
        series, scores: by part: ``selection``, and ``forward`` and ``holdout`` where they exist.
        alone: the best single configuration's selection RMSE, by the plain equations.
    """

    def __init__(self, job: Job, leaderboard: Leaderboard, pool: ThreadPoolExecutor) -> None:
        assert leaderboard.best is not None
        self.row, self._job = leaderboard.best, job
        refit = setting(job.protocol, "refit")
        self.schedule = schedule = Schedule(job.campaign, job.split, job.protocol.max_gap, refit)
        self._fitted: dict[Fit, dict[int, Floats]] = defaultdict(dict)
        self._models: dict[Fit, WESE] = {}
        shortlists = [shortlist.fits() for shortlist in leaderboard.shortlists]
        self._fit(shortlists, pool)

        own = (self.row["smoother"], self.row["smoothing"])
        self.alone = float(schedule.rmse(schedule.join(self._fitted[shortlists[-1][0]]), own)[-1])
        self.dropped = [fit for fit in shortlists[-1] if fit not in self._models]
        self.choices = [self._choose(fits, j + 1) for j, fits in enumerate(shortlists)]
        if (last := self.choices[-1]) is None:
            raise WeseError(
                f"--refit: fitted to the first {schedule.final} records, every chosen fit is "
                "rejected, since its descriptors no longer rise with Hs. The radar's gain or the "
                "sea's echo has changed. Leave out --refit (--no-refit), or use a larger "
                "--ensemble; the stored work is kept."
            )
        if len(shortlists[-1]) == 1:  # of two smoothings that tie, keep the table's
            self.choices[-1] = last = last._replace(smoothing=own)
        self.choice, self.model = last, self._model(last)
        self.series = schedule.outcome(self.choices)
        self.baseline, hs = schedule.join(schedule.training_mean()), job.campaign.hs
        self.scores: dict[str, dict[str, Any]] = {}
        for name, (raw, smoothed) in self.series.items():
            part = schedule.parts[name]
            self.scores[name] = assess(smoothed[part], raw[part], hs[part], self.baseline[part])

    def _fit(self, shortlists: list[list[Fit]], pool: ThreadPoolExecutor) -> None:
        needs: dict[Family, dict[Fit, dict[int, slice]]] = defaultdict(lambda: defaultdict(dict))
        for blocks, fits in enumerate(shortlists, 1):
            for fit in fits:
                needs[fit.family][fit] |= self.schedule.spans(blocks)
        list(pool.map(self._fit_family, needs, needs.values()))

    def _fit_family(self, family: Family, needs: Mapping[Fit, Mapping[int, slice]]) -> None:
        campaign, protocol = self._job.campaign, self._job.protocol
        records = max(span.stop or len(campaign) for fit in needs.values() for span in fit.values())
        iq = campaign.iq[:records, : max(fit.samples for fit in needs)] * protocol.scale
        descriptors = equations.describe(
            equations.represent(iq, family.representation), *family[1:]
        )
        for fit, spans in needs.items():
            for train, span in spans.items():
                hs, estimates = campaign.hs[:train], np.full(len(campaign), np.nan)
                with suppress(RejectedError):
                    if span == slice(None):
                        model = WESE(
                            **fit.settings(), scale=protocol.scale, max_gap=protocol.max_gap
                        )
                        fit_described(model, descriptors[:train], hs, fit.samples)
                        self._models[fit], estimates = model, predict_described(model, descriptors)
                    else:
                        seen = descriptors[: span.stop, : family.count(fit.samples)]
                        estimates[span] = _next_block(seen, hs, fit.ridge)
                    self._fitted[fit][train] = estimates

    def _choose(self, fits: list[Fit], blocks: int) -> Choice | None:
        """The mean of those fits that no fold rejects, with its best smoothing."""
        needed = self.schedule.spans(blocks).keys()
        members = tuple(fit for fit in fits if self._fitted[fit].keys() >= needed)
        if not members:
            return None
        mean: Fitted = {
            n: np.mean([self._fitted[fit][n] for fit in members], axis=0) for n in needed
        }
        return self.schedule.choose({members: mean}, self._job.problem.smoothings)[blocks - 1]

    def _model(self, choice: Choice) -> WESE | Ensemble:
        smoother, smoothing = choice.smoothing
        members = [
            self._models[fit].set_params(smoother=smoother, smoothing=smoothing)
            for fit in choice.label
        ]
        if len(members) == 1:
            return members[0]
        return Ensemble(members, smoother, smoothing, self._job.protocol.max_gap)
