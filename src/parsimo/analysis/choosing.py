"""The design that an answer starts from, and the front as a user narrows it down."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from parsimo.common.text import exactly, listed
from parsimo.errors import InputError, suggest
from parsimo.estimates.true_values import SURE
from parsimo.problem.expression import parse_condition
from parsimo.problem.problem import Problem
from parsimo.problem.vocabulary import Vocabulary
from parsimo.study.agreement import design_key
from parsimo.study.display import breach
from parsimo.study.ranking import Pick
from parsimo.study.trial import JudgedTrial

WHY_DEFAULT = "it is the nearest to the best of every goal, with each scaled by the front's extent"


def unfit_to_choose(trial: JudgedTrial | None) -> str:
    """Why a run cannot be the chosen one, to follow its name; empty if it can."""
    if trial is None:
        return "is not in the study"
    if not trial.is_ok:
        return f"has failed ({trial.reason})" if trial.reason else "has no result yet"
    if trial.level:
        return f"is of the level {trial.level}, and only a full run is part of an answer"
    if not trial.problem.is_at_given(trial.record.design):
        return (
            "was run at other given values. To run it at these, name one of its variables too, as NAME=VALUE"
        )
    return "" if trial.allowed else "lies outside the bounds, levels or rules"


def latest_choice(
    ids: Sequence[int], trials: Mapping[int, JudgedTrial]
) -> tuple[JudgedTrial | None, list[str]]:
    """The last of the chosen runs that can stand, and a caveat if that is not the very last."""
    standing = next((trials[id] for id in reversed(ids) if not unfit_to_choose(trials.get(id))), None)
    lack = unfit_to_choose(trials.get(ids[-1])) if ids else ""
    if lack and ids[-1] in trials and trials[ids[-1]].status == "pending":
        return standing, [f"Run {ids[-1]} will be the chosen design once it has its result."]
    return standing, [f"Run {ids[-1]} was to be the chosen design, but it {lack}."] if lack else []


def doubts_of_choice(problem: Problem, chosen: Pick, front: Sequence[Pick]) -> list[str]:
    trial = chosen.trial
    if broken := [breach(trial, limit) for limit in trial.broken_limits()]:
        return [f"The chosen design, run {trial.id}, breaks {listed(broken)}."]
    if not chosen.feasible:
        return [f"The chosen design, run {trial.id}, is not known to be feasible."]
    signs = np.array([goal.sign for goal in problem.outputs.goals])
    for rival in (each for each in front if each.feasible and design_key(each.trial) != design_key(trial)):
        gains = signs * (np.array(chosen.values) - rival.values)
        doubt = SURE * np.hypot(chosen.errors or 0, rival.errors or 0)
        if (gains >= 0).all() and (gains > doubt).any():
            how = ": it is better in some goal, and worse in none" * (len(signs) > 1)
            return [f"Run {rival.trial.id} beats the chosen design, run {trial.id}{how}."]
    return []


def about_censoring(pick: Pick | None) -> list[str]:
    """Where a goal or a formula has a number for what is only known to lie beyond one."""
    if pick is None or not (censored := pick.trial.record.censored):
        return []
    outputs, numbers = pick.trial.problem.outputs, pick.trial.numbers
    derived = [name for name, each in outputs.by_name.items() if each.goal or name not in outputs.measured]
    return [
        f"Its {key} is {text}. Goals and formulas take that as {exactly(numbers[key])}."
        for key, text in censored.items()
        if key in outputs.formulas.behind(derived) and key in numbers
    ]


class Where:
    """A condition on a run's variables and outputs."""

    def __init__(self, problem: Problem, text: str) -> None:
        self._constants = problem.conditions.shared
        self._known = known = Vocabulary(problem.space, [self._constants], [text])
        names, arrays = known.numbers.union(problem.outputs.columns), next(iter(known.arrays.values()))
        try:
            self._condition = parse_condition(text, names, known.choices, arrays)
        except InputError as error:
            raise InputError(f"--where: {error}") from None
        self.names = self._condition.names

    def holds(self, pick: Pick) -> bool:
        return self.met_by(values_of(pick))

    def met_by(self, values: Mapping[str, Any]) -> bool:
        constants = {**self._constants, **self._known.items(self._constants, self.names)}
        return bool(self._condition.holds({**constants, **values}))


def values_of(pick: Pick) -> dict[str, Any]:
    """With the goals as the answer gives them, which under noise are estimates."""
    goals = (goal.name for goal in pick.trial.problem.outputs.goals)
    return {**pick.trial.setting, **pick.trial.outputs, **dict(zip(goals, pick.values, strict=False))}


def sorted_by(problem: Problem, picks: Sequence[Pick], name: str) -> list[Pick]:
    """A goal with its best first, and anything else rising. A minus before the name reverses that."""
    names = [*problem.outputs.columns, *problem.space.variables]
    key = name if name in names else name.removeprefix("-")
    if key not in names:
        raise InputError(f"--by: there is no output or variable {key!r}. {suggest(key, names)}")
    is_falling = (key != name) != (key in problem.outputs.columns and problem.outputs.columns[key].sign < 0)
    values = {pick.trial.id: values_of(pick).get(key) for pick in picks}
    known = [pick for pick in picks if (value := values[pick.trial.id]) is not None and value == value]
    known.sort(key=lambda pick: (isinstance(value := values[pick.trial.id], str), value), reverse=is_falling)
    return known + [pick for pick in picks if all(pick is not each for each in known)]
