"""WESE's candidates are too many to fit on the host, so the search's shortlists stand for them."""

from concurrent.futures import Executor

import numpy as np

from wese_gpu.data.grid import Fit
from wese_gpu.engine.job import Job, explain_rejections
from wese_gpu.engine.leaderboard import Leaderboard
from wese_gpu.models.base import first_samples
from wese_gpu.models.ensemble import Ensemble, by_family
from wese_gpu.models.wese import WESE
from wese_gpu.selection.choice import Candidate, Choice, Outcome, choose, cross_validate
from wese_gpu.selection.folds import Folds


class WeseChoice:
    """The mean of each shortlist, with its best smoothing.

    Attributes:
        members: the fits of the last choice, best first.
        dropped: those of its shortlist that the refit rejected.
        best_rmse: the best single configuration's selection RMSE by the plain equations, or None.
    """

    def __init__(self, job: Job, leaderboard: Leaderboard, folds: Folds, pool: Executor) -> None:
        self._job, self._folds = job, folds
        shortlists = [shortlist.fits() for shortlist in leaderboard.shortlists]
        self._candidates = self._cross_validate(shortlists, pool)
        self.members = self._admissible(shortlists[-1], len(shortlists))
        self.dropped = [fit for fit in shortlists[-1] if fit not in self.members]

        smoothings, self.best_rmse = [job.problem.smoothings] * len(shortlists), None
        if best := leaderboard.best:
            own = (best["smoother"], best["smoothing"])
            self.best_rmse = folds.rmse([self._candidates[shortlists[-1][0]].raw], [own]).flat[-1]
            if len(shortlists[-1]) == 1:  # of two smoothings that tie, keep the table's
                smoothings[-1] = (own,)
        choices: list[Choice | None] = []
        for i, fits in enumerate(shortlists):
            mean = self._mean(self._admissible(fits, i + 1))
            choices.append(mean and choose([mean], folds, smoothings[i])[i])
        self.outcome = Outcome(choices, folds, _failure(leaderboard, folds))

    def _cross_validate(self, shortlists: list[list[Fit]], pool: Executor) -> dict[Fit, Candidate]:
        fits = {
            WESE(**fit.settings(), scale=self._job.protocol.scale): fit
            for fit in dict.fromkeys(fit for shortlist in shortlists for fit in shortlist)
        }

        def validate(family: list[WESE]) -> dict[Fit, Candidate]:
            records = first_samples(self._job.campaign.iq, fits[family[0]].samples)
            return {
                fits[model]: cross_validate(
                    model, records, self._folds, final=fits[model] in shortlists[-1]
                )
                for model in family
            }

        families = pool.map(validate, by_family(list(fits)))
        return {fit: candidate for family in families for fit, candidate in family.items()}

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
