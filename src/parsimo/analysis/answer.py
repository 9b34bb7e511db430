"""What a study has found. `Result`, the command, its JSON and the report all tell this one answer."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

from parsimo.analysis.advice import Advice, for_exploring, for_goals, without_search
from parsimo.analysis.calibration import Calibration, calibrate
from parsimo.analysis.choosing import Where, about_censoring, doubts_of_choice, latest_choice
from parsimo.analysis.convergence import Convergence, assess_convergence
from parsimo.analysis.fitting import Data
from parsimo.analysis.gradient_remarks import about_gradients
from parsimo.analysis.model import Models
from parsimo.analysis.noise import about_limits, doubts_of_noise
from parsimo.analysis.other_conditions import Expectation, expectation, lack_of_runs
from parsimo.analysis.remarks import (
    about_deferred,
    about_exploring,
    about_levels,
    about_yield,
    doubt_of_yield,
)
from parsimo.analysis.verification.verdicts import Verdicts
from parsimo.errors import StudyError
from parsimo.problem.variants import widened
from parsimo.study.ranking import Pick, Ranking, compromise, shortfall
from parsimo.study.sameness import Sameness
from parsimo.study.snapshot import Account
from parsimo.study.trial import JudgedTrial, Whole


class Answer:
    def __init__(self, account: Account) -> None:
        self.account, self.problem = account, account.problem
        self.finished = [trial for trial in account.trials if trial.status != "pending"]
        self.ranking = Ranking(self.problem, [] if account.withheld else self.finished)
        self.verdicts = Verdicts(account, self.ranking)
        self._valid = [trial for trial in self.finished if trial.id >= self.verdicts.first_valid]
        ranking = Ranking(self.problem, self._valid) if self.verdicts.first_valid else self.ranking
        self.picks = self.verdicts.applied(ranking.picks)
        self._valid_ranking = ranking
        choice, self._doubts_of_choice = None, list[str]()
        if self.picks:
            valid = {each.id: each for each in account.trials if each.id >= self.verdicts.first_valid}
            choice, self._doubts_of_choice = latest_choice(account.chosen, valid)
        self.is_chosen = choice is not None  # by the user
        self.chosen = compromise(self.problem, self.picks) if self.picks else None
        if choice:
            own = (each for each in self.picks if each.trial is choice)
            self.chosen = next(own, None) or self.verdicts.applied([ranking.of(choice)])[0]
            self._doubts_of_choice += doubts_of_choice(self.problem, self.chosen, self.picks)
        self.best = self.chosen.trial if self.chosen else None
        self.fit: Calibration | None = None

    def with_fit(self, whole: Whole) -> Self:
        """Adds the fit to measured data, for which the journal must still be open."""
        self.fit = calibrate(self.problem, self._valid, self.best, whole)
        return self

    @property
    def standing(self) -> str:
        """Why no feasible design is given; empty if one is."""
        lack = self.account.withheld or about_exploring(self.problem, self.finished)
        return lack or lack_of_runs(self.problem, self.finished) or shortfall(self.picks)

    @cached_property
    def expected(self) -> Expectation:
        return self.expected_where(None)

    def expected_where(self, where: Where | None) -> Expectation:
        """What runs at other given values add. They add nothing to a front that has been found at these."""
        problem = self.problem
        has_others = any(each.is_ok and not problem.is_at_given(each.record.design) for each in self.finished)
        if not (problem.outputs.goals and has_others) or self.account.withheld or self.is_front:
            return Expectation()
        known = [] if self.standing else self.meeting(where) if where else self.picks
        return expectation(problem, self.models, next(iter(known), None), where)

    @property
    def estimate(self) -> str:
        return self.expected.text

    @property
    def is_front(self) -> bool:
        return len(self.problem.outputs.goals) > 1 and not self.standing

    @property
    def front_ids(self) -> set[int] | None:
        """Of the best feasible designs; None if those are withheld, or there is no goal."""
        has_verdict = self.problem.outputs.goals and not self.account.withheld
        return {pick.trial.id for pick in self.picks if pick.feasible} if has_verdict else None

    @property
    def offered(self) -> list[Pick]:
        """The front or the best design, after the one that the user has chosen. With one goal, that alone."""
        if not (self.chosen and self.is_chosen):
            return self.picks
        return [self.chosen, *(each for each in self.picks if each is not self.chosen and self.is_front)]

    def meeting(self, where: Where) -> list[Pick]:
        """Those of the front; or with one goal, the best run that does."""
        if len(self.problem.outputs.goals) == 1:
            return self.verdicts.applied(self._valid_ranking.best_among(where.holds))
        return [pick for pick in self.offered if pick.feasible and where.holds(pick)]

    @cached_property
    def full_runs(self) -> list[JudgedTrial]:
        """At today's given values, in the order in which they arrived."""
        return sorted(
            (
                each
                for each in self.finished
                if not each.level and self.problem.is_at_given(each.record.design)
            ),
            key=lambda each: each.record.told or 0,
        )

    @cached_property
    def convergence(self) -> Convergence:
        return assess_convergence(self.problem, self.full_runs, self.account.revised_after, self.ranking)

    @cached_property
    def advice(self) -> Advice:
        """Whether to go on."""
        if self.account.withheld:
            return Advice("There is no answer for now", self.account.withheld, False)
        if advice := without_search(self.problem, self.full_runs):
            return advice
        if not self.problem.outputs.goals:
            return for_exploring(self.models)
        return for_goals(self.problem, self.full_runs, self.convergence)

    @property
    def statements(self) -> list[str]:
        """What is said of the chosen design beside its values. A front has a yield for each design."""
        single = self.chosen if len(self.picks) == 1 or self.is_chosen else None
        return [
            *filter(None, [self.estimate]),
            *about_limits(single),
            *about_yield(single),
            *self._doubts_of_design,
        ]

    @property
    def caveats(self) -> list[str]:
        """Sentences on what limits the answer."""
        return [*self._doubts_of_design, *self.doubts_of_runs]

    @cached_property
    def doubts_of_runs(self) -> list[str]:
        problem, trials = self.problem, self.finished
        doubts = [
            *self.verdicts.caveats,
            *doubts_of_noise(problem, trials, self.chosen),
            *about_levels(problem, trials),
            *about_deferred(self.account),
            *about_gradients(self.account),
            Sameness(problem, trials).doubt(at_end=True),
            *self.account.method_as_run.caveats,
        ]
        return [] if self.account.withheld else list(filter(None, [self.account.caveat, *doubts]))

    @property
    def _doubts_of_design(self) -> list[str]:
        of_fit = self.fit.remarks if self.fit else ()
        return [*self._doubts_of_choice, *about_censoring(self.chosen), *doubt_of_yield(self.chosen), *of_fit]

    @cached_property
    def models(self) -> Models:
        if self.account.withheld:
            raise StudyError(self.account.withheld)
        wide = widened(self.problem, (each.record.design for each in self._valid if each.is_ok))
        return Models(wide, self._valid, self.best)

    @cached_property
    def data(self) -> Data:
        """The runs at today's given values."""
        return Data(self.problem, self._valid) if self.models.problem.held else self.models.data

    def modelled(self, wanted: Sequence[str] = ()) -> list[str]:
        """Those outputs, or else all that have enough numbers for a model. Raises if there is none."""
        return self.models.outputs(wanted)

    def sensitivity(self, outputs: Sequence[str] = ()) -> dict[str, dict[str, Any]]:
        from parsimo.analysis.sensitivity import findings  # scipy.stats is slow to import

        return {name: findings(self.models, name) for name in self.modelled(outputs)}
