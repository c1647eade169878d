"""WESE's candidates are too many to fit on the host, so the search's shortlists stand for them.

Their estimates on the folds come from the backend. Only the model to save is fitted here.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor

import numpy as np

from wese_gpu.data.grid import Fit
from wese_gpu.engine.job import Job, explain_rejections
from wese_gpu.engine.leaderboard import Leaderboard
from wese_gpu.engine.progress import Progress
from wese_gpu.equations import FIRM_RIDGE
from wese_gpu.models.base import first_samples
from wese_gpu.models.ensemble import Ensemble, by_family
from wese_gpu.models.wese import WESE
from wese_gpu.selection.choice import Candidate, Choice, Outcome, choose, cross_validate
from wese_gpu.selection.folds import Folds
from wese_gpu.utils.arrays import Floats


class WeseChoice:
    """The mean of each shortlist, with its best smoothing.

    ``meanwhile`` may queue shorter work on the pool, behind the fits.

    Attributes:
        members: the fits of the last choice, best first.
        dropped: those of its shortlist that the refit rejected.
        best_rmse: the best single configuration's selection RMSE by the plain equations, or None.
    """

    def __init__(
        self,
        job: Job,
        leaderboard: Leaderboard,
        folds: Folds,
        pool: Executor,
        progress: Progress,
        meanwhile: Callable[[], None],
    ) -> None:
        self._job, self._folds = job, folds
        shortlists = [shortlist.fits() for shortlist in leaderboard.shortlists]
        final, known = shortlists[-1], dict(leaderboard.estimates)
        # The best fit is checked by the plain equations, unless it is one firm member of many.
        if checked := bool(final) and (len(final) == 1 or final[0].ridge < FIRM_RIDGE):
            known.pop(final[0], None)
        self._candidates = {
            fit: Candidate(self._model(fit), folds.placed(raw)) for fit, raw in known.items()
        }
        families = self._fit(final, known, pool)
        meanwhile()
        for done, family in enumerate(families, 1):
            self._candidates |= family
            progress.note(f"Fitting WESE's model: {done} of its families of fits are done.")
        self.members = self._admissible(shortlists[-1], len(shortlists))
        self.dropped = [fit for fit in shortlists[-1] if fit not in self.members]

        smoothings, self.best_rmse = [job.problem.smoothings] * len(shortlists), None
        if best := leaderboard.best:
            own = (best["smoother"], best["smoothing"])
            if checked:
                self.best_rmse = folds.rmse([self._candidates[final[0]].raw], [own]).flat[-1]
            if len(shortlists[-1]) == 1:  # of two smoothings that tie, keep the table's
                smoothings[-1] = (own,)
        choices: list[Choice | None] = []
        for i, fits in enumerate(shortlists):
            mean = self._mean(self._admissible(fits, i + 1))
            choices.append(mean and choose([mean], folds, smoothings[i])[i])
        self.outcome = Outcome(choices, folds, _failure(leaderboard, folds))

    def _model(self, fit: Fit) -> WESE:
        return WESE(**fit.settings(), scale=self._job.protocol.scale)

    def _fit(
        self, chosen: list[Fit], known: dict[Fit, Floats], pool: Executor
    ) -> Iterator[dict[Fit, Candidate]]:
        fits = {self._model(fit): fit for fit in chosen}

        def validate(family: list[WESE]) -> dict[Fit, Candidate]:
            records = first_samples(self._job.campaign.iq, fits[family[0]].samples)
            return {
                fits[model]: cross_validate(model, records, self._folds, known.get(fits[model]))
                for model in family
            }

        return pool.map(validate, sorted(by_family(list(fits)), key=len, reverse=True))

    def _admissible(self, fits: list[Fit], blocks: int) -> list[Fit]:
        return [fit for fit in fits if self._candidates[fit].is_admissible(self._folds, blocks)]

    def _mean(self, fits: list[Fit]) -> Candidate | None:
        members = [self._candidates[fit] for fit in fits]
        if len(members) < 2:
            return members[0] if members else None
        models = [member.model for member in members if isinstance(member.model, WESE)]
        return Candidate(Ensemble(models), np.mean([member.raw for member in members], axis=0))


def _failure(leaderboard: Leaderboard, folds: Folds) -> str:
    """Why WESE has no model, should it have none."""
    if leaderboard.best is None:
        return explain_rejections(leaderboard)
    return (
        f"--refit: fitted to the first {folds.final} records, every chosen fit is rejected, since "
        "its descriptors no longer rise with Hs. The radar's gain or the sea's echo has changed. "
        "Leave out --refit (--no-refit), or use a larger --ensemble; the stored work is kept."
    )
