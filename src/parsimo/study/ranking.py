"""Which trials are the answer."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from functools import cached_property
from itertools import islice, takewhile
from typing import Any, NamedTuple

import numpy as np

from parsimo.common.text import percent, with_error
from parsimo.common.threads import one_thread
from parsimo.common.types import Array
from parsimo.estimates.local_surrogates import LocalSurrogates
from parsimo.estimates.noise import Estimate
from parsimo.estimates.true_values import SURE, TrueValues
from parsimo.estimates.yields import Yield, Yields
from parsimo.journal.record import Origin
from parsimo.problem.encoding import Encoding
from parsimo.problem.history import violations
from parsimo.problem.problem import Problem
from parsimo.problem.variants import widened
from parsimo.study.agreement import by_verify, design_key, replicates, tolerance
from parsimo.study.display import breach
from parsimo.study.trial import JudgedTrial

_CAUTION = 1.0  # standard errors added to a noisy design's estimate, so that a well-known one is preferred
_TARGET_MARGIN = 3.0  # standard errors; wide, as the luckiest of many designs is tested again and again
_FEWEST_NOISY = 10  # results, before noise can be told from a trend
# Noisy results are ranked anew once this share of them is new, so that the cost for each run is bounded; or
# once the new ones have taken so long to simulate that the ranking, some tenths of a second, does not matter.
_NEWS_SHARE, _NEWS_SECONDS = 0.1, 5.0


class Pick(NamedTuple):
    """A best trial, with its goals in the user's sense: as simulated or, with noise, as estimated."""

    trial: JudgedTrial
    values: list[float]  # NaN, where there are too few runs to tell the noise
    errors: list[float] | None  # standard errors of the estimates
    yield_: Yield | None = None  # if any variable scatters
    estimate: Estimate | None = None  # under noise: of the goals to minimize, and then of the constraints

    @property
    def feasible(self) -> bool:
        """It meets the limits, and the study's reliability too."""
        is_sure = self.estimate is None or (_worst_case(self.estimate)[len(self.values) :] <= 0).all()
        return bool(self.trial.feasible and is_sure) and not (self.yield_ and self.yield_.falls_short)


class Ranking:
    """Of the successful trials at full fidelity. A study with no goal has none."""

    def __init__(self, problem: Problem, trials: Iterable[JudgedTrial]) -> None:
        full = [trial for trial in trials if trial.status != "pending" and not trial.level]
        aside = _set_aside(problem, full)
        ok = [trial for trial in full if trial.is_ok] if problem.outputs.goals else []
        ok.sort(key=lambda trial: trial.id)
        wide = widened(problem, (trial.record.design for trial in ok)) if problem.noisy else problem
        if problem.noisy:
            ok = [trial for trial in ok if np.isfinite(wide.space.encode(trial.record.design)).all()]
        self._problem, self._ok = problem, ok
        self._crashed = sorted((trial for trial in full if trial.has_crashed), key=lambda trial: trial.id)
        self._estimate: Estimate | None = None
        self._rows = {trial.id: row for row, trial in enumerate(ok)}  # of the run that stands for its design
        self._is_candidate = np.array([trial.allowed and trial.id not in aside for trial in ok], dtype=bool)
        self._is_feasible = np.array([trial.feasible for trial in ok], dtype=bool)
        self._values = self._scores = np.array([trial.minimized() for trial in ok])
        if ok and problem.noisy:
            self._allow_for_noise(Encoding(wide.task(len(ok))).points(_designs(wide, ok)))
        with one_thread() if self._yields else nullcontext():
            self.picks = list(map(self._pick, self._best_rows()))

    def __getstate__(self) -> dict[str, Any]:
        """A result is pickled with its ranking, and the models of a yield hold closures."""
        return {name: each for name, each in vars(self).items() if name != "_yields"}

    @cached_property
    def _yields(self) -> Yields | None:
        """Its rows are those of the successful runs, and then those that crashed."""
        if not (self._ok and self._problem.scattered):
            return None
        problem, runs = widened(self._problem), [*self._ok, *self._crashed]
        excesses, is_ok = np.array([trial.excesses for trial in runs]), np.arange(len(runs)) < len(self._ok)
        task = problem.task(len(self._ok))
        return Yields(task, _designs(problem, runs), excesses, is_ok, lambda row, key: runs[row].part(key))

    def incumbents(self, trials: Sequence[JudgedTrial]) -> Array:
        """The goals to minimize (n, goals) of each of `trials` that is feasible, and that no earlier one beats.

        Other rows are NaN. Estimates and yields are those of today, so the last incumbents are the picks.
        """
        earlier = list[int]()
        yields = self._yields if self._problem.reliability else None
        found = np.full((len(trials), len(self._problem.outputs.goals)), np.nan)
        with one_thread():
            for place, trial in enumerate(trials):
                row = self._rows.get(trial.id)
                if row is None or not (self._is_feasible[row] and self._is_candidate[row]):
                    continue
                is_beaten = (self._scores[earlier] <= self._scores[row]).all(axis=1).any()
                if not is_beaten and (yields is None or yields.is_reliable(row)):
                    earlier.append(row)
                    found[place] = self._values[row]
        return found

    def errors(self, trials: Sequence[JudgedTrial]) -> Array:
        """(n, goals): the standard errors of their estimates under noise, and else 0."""
        errors = np.zeros((len(trials), len(self._problem.outputs.goals)))
        for place, trial in enumerate(trials):
            if self._estimate and trial.id in self._rows:
                errors[place] = self._estimate.error[self._rows[trial.id], : errors.shape[1]]
        return errors

    def best_among(self, is_wanted: Callable[[Pick], bool]) -> list[Pick]:
        """The best feasible designs of those that are wanted."""
        rows = np.flatnonzero(self._is_candidate & self._is_feasible).tolist()
        signs = [goal.sign for goal in self._problem.outputs.goals]
        wanted = [
            row for row in rows if is_wanted(Pick(self._ok[row], list(signs * self._values[row]), None))
        ]
        with one_thread():
            return [
                pick for pick in map(self._pick, self._best_of(wanted) if wanted else ()) if pick.feasible
            ]

    def of(self, trial: JudgedTrial) -> Pick:
        """What is known of any successful run at full fidelity."""
        with one_thread():
            return self._pick(self._ok.index(trial)) if trial in self._ok else Pick(trial, [], None)

    def surrogates_around(self, trial: JudgedTrial) -> LocalSurrogates:
        """Those that its yield comes from."""
        assert self._yields is not None
        return self._yields.around(self._ok.index(trial))

    def _allow_for_noise(self, points: Array) -> None:
        """Each design is judged by its estimates, and one of its runs stands for it: the most typical."""
        ok, goals = self._ok, self._values.shape[1]
        constraints = np.reshape([trial.excesses for trial in ok], (len(ok), -1))
        draws, runs = np.hstack([self._values, constraints]), TrueValues(points, self._values, constraints)
        with one_thread():
            self._estimate = found = runs.all(_stated_sigmas(self._problem, ok))
        is_known = np.isfinite(found.error)
        self._values = np.where(is_known, found.value, np.nan)[:, :goals]
        self._scores = (found.value + _CAUTION * np.nan_to_num(found.error))[:, :goals]
        self._is_feasible &= (_worst_case(found)[:, goals:] <= 0).all(axis=1)
        if (is_modelled := self._is_candidate & is_known[:, :goals].all(axis=1)).any():
            self._is_candidate = is_modelled
        luck = np.abs((draws - found.value) / np.where(found.noise > 0, found.noise, np.inf)).sum(axis=1)
        order = np.lexsort([luck, ~self._is_feasible])
        designs, first = np.unique(runs.design[order], return_index=True)
        typical = order[first][np.searchsorted(designs, runs.design)]
        self._is_candidate &= typical == np.arange(len(ok))
        self._rows = {trial.id: row for trial, row in zip(ok, typical.tolist(), strict=True)}

    def _best_rows(self) -> list[int]:
        rows = np.flatnonzero(self._is_candidate).tolist()
        if not (feasible := [row for row in rows if self._is_feasible[row]]):
            return rows and [self._nearest_to_feasible(rows)]
        return self._best_of(feasible)

    def _best_of(self, feasible: list[int]) -> list[int]:
        if self._yields and self._problem.reliability:
            return self._yields.best(self._scores, feasible)
        return _unbeaten(self._scores, feasible)

    def _nearest_to_feasible(self, rows: list[int]) -> int:
        if self._estimate is None:
            return rows[least_violating([self._ok[row] for row in rows])]
        excesses = _worst_case(self._estimate._replace(error=np.nan_to_num(self._estimate.error)))
        return rows[
            np.lexsort([self._scores[rows, 0], violations(excesses[rows, self._scores.shape[1] :])])[0]
        ]

    def _pick(self, row: int) -> Pick:
        trial, signs = self._ok[row], [goal.sign for goal in self._problem.outputs.goals]
        estimate = self._estimate and Estimate(*(each[row] for each in self._estimate))
        errors = estimate.error[: len(signs)].tolist() if estimate else None
        built = self._yields.of(row) if self._yields else None
        return Pick(trial, (signs * self._values[row]).tolist(), errors, built, estimate)


def best(problem: Problem, trials: Iterable[JudgedTrial]) -> list[Pick]:
    """The best feasible trial, or the front along its first goal. Failing that, the nearest to feasible.

    With a reliability, feasible means that too.
    """
    return Ranking(problem, trials).picks


def _worst_case(estimate: Estimate) -> Array:
    return estimate.value + SURE * estimate.error


def _stated_sigmas(problem: Problem, trials: list[JudgedTrial]) -> Array:
    """(n, goals + constraints), or NaN. With cases, a sigma that another output holds is that of the same case."""
    outputs = problem.outputs
    keys = [each.name for each in outputs.goals] + [each.name for each in outputs.constraints]
    sigmas, stored = np.full((len(trials), len(keys)), np.nan), set(outputs.stored)
    for column, key in enumerate(keys):
        if isinstance(sigma := outputs.columns[key].sigma, str):
            held = sigma + key.removeprefix(outputs.columns[key].name)
            sigmas[:, column] = [trial.numbers.get(held, np.nan) for trial in trials]
        elif sigma:
            sigmas[:, column] = sigma
        elif stored.isdisjoint(outputs.formulas.behind([outputs.columns[key].name])):
            sigmas[:, column] = 0  # a formula of the variables alone
    return sigmas


def _set_aside(problem: Problem, trials: list[JudgedTrial]) -> set[int]:
    """The runs that cannot stand for their design, after `verify` has repeated it.

    None can, if half of the repeats failed. Without noise one can: the first if they agree, or else the worst repeat.
    """
    tested = {design_key(trial) for trial in trials if trial.record.origin is Origin.VERIFY}
    aside = set[int]()
    for runs in replicates(trial for trial in trials if tested and design_key(trial) in tested):
        ok, repeats = [each for each in runs if each.is_ok], by_verify(runs)
        worked = [each for each in repeats if each.is_ok]
        if repeats and 2 * len(worked) <= len(repeats):
            aside.update(each.id for each in runs)
        elif worked and not problem.noisy:
            worst = max(worked, key=lambda each: (not each.feasible, each.minimized(), -each.id))
            agrees = worst.feasible == ok[0].feasible and all(
                abs(worst.numbers[key] - ok[0].numbers[key]) <= tolerance(key, ok[0].numbers[key], trials)
                for key in problem.outputs.judged
            )
            aside.update(each.id for each in runs if each is not (ok[0] if agrees else worst))
    return aside


def _designs(problem: Problem, trials: list[JudgedTrial]) -> Array:
    return np.array([problem.space.encode(trial.record.design) for trial in trials])


def _unbeaten(scores: Array, rows: list[int]) -> list[int]:
    if scores.shape[1] == 1:
        return [min(rows, key=lambda row: scores[row, 0])]
    import moocore

    return sorted(np.array(rows)[moocore.is_nondominated(scores[rows])], key=lambda row: scores[row, 0])


def compromise(problem: Problem, front: list[Pick]) -> Pick:
    """The member of a front nearest to the best of every goal, each scaled by the front's extent."""
    values = np.nan_to_num([pick.values for pick in front]) * [goal.sign for goal in problem.outputs.goals]
    extent = np.ptp(values, axis=0)
    scaled = (values - values.min(axis=0)) / np.where(extent > 0, extent, 1)
    return front[int((scaled**2).sum(axis=1).argmin())]


def shortfall(picks: list[Pick]) -> str:
    """A plain statement that there is no feasible design; empty if there is one."""
    if not picks:
        return "No design within the bounds and rules has been simulated successfully."
    trial = picks[0].trial
    if picks[0].estimate and (doubt := _shortfall_under_noise(picks[0], picks[0].estimate)):
        return doubt
    if broken := [breach(trial, limit) for limit in trial.broken_limits()]:
        return f"No feasible design was found. The nearest breaks {', '.join(broken)}."
    if (built := picks[0].yield_) and built.required and built.falls_short:
        return f"No design is known to reach the reliability of {percent(built.required)}."
    return ""


def _shortfall_under_noise(pick: Pick, estimate: Estimate) -> str:
    values, errors, _ = (each[len(pick.values) :].tolist() for each in estimate)
    broken, unsure = list[str](), list[str]()
    for limit, value, error in zip(pick.trial.problem.outputs.constraints, values, errors, strict=True):
        if math.isnan(error):
            unsure.append(f"{limit} (its noise is not known)")
        elif value + SURE * error > 0:
            own = limit.bound + (value if limit.symbol == "<=" else -value)
            (broken if value > SURE * error else unsure).append(f"{limit} (it is {with_error(own, error)})")
    if broken:
        return f"No feasible design was found. The nearest breaks {', '.join(broken)}."
    if unsure := unsure or [breach(pick.trial, limit) for limit in pick.trial.broken_limits()]:
        return (
            f"No design is known to be feasible. Allowing for noise, the nearest may break {', '.join(unsure)}. "
            "More runs of it would tell, as parsimo verify makes them."
        )
    return ""


def least_violating(trials: list[JudgedTrial]) -> int:
    return int(violations(np.array([trial.constraints for trial in trials])).argmin())


class Leaders:
    """A cache of the feasible picks of `best`, kept up as results arrive.

    With noise or a reliability, any result may change the verdict on the earlier ones, so they are ranked anew
    when they are asked for. Under noise that waits for enough news, unless the caller insists by `refresh`.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.seen: list[JudgedTrial] = []
        self._picks: list[Pick] = []
        self._values = np.empty((0, len(problem.outputs.goals)))
        self._unranked, self._unranked_seconds = 0, 0.0

    @property
    def picks(self) -> list[Pick]:
        is_due = self._unranked >= _NEWS_SHARE * len(self.seen) or self._unranked_seconds >= _NEWS_SECONDS
        if is_due or not self.problem.noisy:
            self.refresh()
        return self._picks

    @property
    def trials(self) -> list[JudgedTrial]:
        return [pick.trial for pick in self.picks]

    @property
    def stalled(self) -> int:
        """The runs since the latest leader; 0 if there is none."""
        ids = {trial.id for trial in self.trials}
        since = takewhile(lambda trial: trial.id not in ids, reversed(self.seen))
        return sum(trial.is_paid and not trial.level for trial in since) if ids else 0

    def reaching(self, target: float) -> list[JudgedTrial]:
        """Those whose goal is this good: under noise, by their estimates, with a margin."""
        sign, results = self.problem.outputs.goals[0].sign, (each for each in self.seen if each.feasible)
        if self.problem.noisy and len(list(islice(results, _FEWEST_NOISY))) < _FEWEST_NOISY:
            return []
        return [
            trial
            for trial, values, errors, *_ in self.picks
            if sign * values[0] + _TARGET_MARGIN * (errors[0] if errors else 0) <= sign * target
        ]

    def refresh(self) -> None:
        if self._unranked:
            self._picks = [pick for pick in best(self.problem, self.seen) if pick.feasible]
            self._unranked, self._unranked_seconds = 0, 0.0

    def admit(self, trial: JudgedTrial) -> None:
        self.seen.append(trial)
        if self.problem.noisy or self.problem.reliability:
            self._unranked += 1
            self._unranked_seconds += trial.seconds or 0
        elif trial.record.origin is Origin.VERIFY:  # it may refute a leader
            self._picks = [pick for pick in best(self.problem, self.seen) if pick.feasible]
            self._values = np.reshape(
                [pick.trial.minimized() for pick in self._picks], (-1, self._values.shape[1])
            )
        elif trial.feasible and (values := trial.minimized()):
            is_tied = (self._values == values).all(axis=1)
            rivals = np.flatnonzero((self._values <= values).all(axis=1))
            if all(is_tied[row] and trial.id < self._picks[row].trial.id for row in rivals):
                stays = np.flatnonzero((self._values < values).any(axis=1))
                pick = Pick(trial, np.atleast_1d(trial.fun).tolist(), None)
                self._picks = [*(self._picks[row] for row in stays), pick]
                self._values = np.vstack([self._values[stays], values])
