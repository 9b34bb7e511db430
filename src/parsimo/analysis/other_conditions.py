"""What is said where no run has the given values that the study is asked about."""

from collections.abc import Sequence

import numpy as np

from parsimo.analysis.fitting import placed
from parsimo.analysis.model import Models
from parsimo.analysis.trust import POOR
from parsimo.common.text import exactly, listed, with_error, with_unit
from parsimo.errors import StudyError
from parsimo.problem.problem import Problem
from parsimo.problem.variables import Design
from parsimo.problem.variants import with_given
from parsimo.study.ranking import best, compromise
from parsimo.study.trial import JudgedTrial

_CANDIDATES, _PARENTS, _GENERATIONS, _MUTATION = 300, 5, 5, 0.2  # of the search on the models
_MAX_VARIABLES, _MAX_LIMITS = 12, 8  # that are named; and that are modelled


def spelt_given(problem: Problem) -> str:
    return listed(
        [f"{name} = {problem.space.with_unit(name, value)}" for name, value in problem.space.given.items()]
    )


def lack_of_runs(problem: Problem, finished: Sequence[JudgedTrial]) -> str:
    """Empty unless there are successful runs, and all of them are at other values."""
    ok = [trial for trial in finished if trial.is_ok and not trial.level]
    if not ok or any(problem.is_at_given(trial.record.design) for trial in ok):
        return ""
    return f"No run at {spelt_given(problem)} has succeeded yet, so no design is known to be the best there."


def about_estimate(problem: Problem, models: Models) -> str:
    """The design that the models expect to be best at today's values, or why they cannot tell."""
    try:
        design = _expected_best(problem, models)
    except StudyError as error:
        return f"There is no estimate either, as {error}.{_best_elsewhere(problem, models)}"
    found = {goal: models.fit(goal.name).predict([design]) for goal in problem.outputs.goals}
    values = [
        f"{goal.name} = {with_unit(with_error(each.values[0], each.errors[0]), goal.unit)}"
        for goal, each in found.items()
    ]
    return f"An estimate by the models, which no run has confirmed: {listed(values)}, with {_spelt(problem, design)}."


def _expected_best(problem: Problem, models: Models) -> Design:
    """By an evolution strategy from the designs that were run. With several goals, each counts by its spread."""
    space, outputs, rng = problem.space, problem.outputs, np.random.default_rng(0)
    for name in (
        name for name in space.given if len({each.record.design[name] for each in models.data.trials}) == 1
    ):
        if (value := models.data.trials[0].record.design[name]) != space.given[name]:
            raise StudyError(
                f"every run has {name} = {exactly(value)}, so no model can tell what another does"
            )
    if len(outputs.limits) > _MAX_LIMITS or not space.free:
        raise StudyError("there are too many limits to model" if space.free else "nothing is left to choose")
    for name in (name for name in outputs.judged if models.fit(name).r_squared < POOR):
        raise StudyError(f"the model of {name} is poor")
    moved = [space.encode(trial.record.design | space.fixed) for trial in models.data.trials[-_CANDIDATES:]]
    known = np.array([each for each in moved if np.isfinite(each).all()]).reshape(-1, len(space.free))
    points, lack = np.vstack([known.clip(0, 1), rng.random((_CANDIDATES, len(space.free)))]), ""
    for generation in range(_GENERATIONS):
        designs = [each for each in map(space.decode, points) if problem.rules.met_by(each)]
        found = {name: models.fit(name).predict(designs) for name in outputs.judged}
        scores = sum(
            goal.sign * found[goal.name].values / _spread(models, goal.name) for goal in outputs.goals
        )
        for limit in outputs.limits:
            scores = np.where(limit.excess(found[limit.name].values) <= 0, scores, np.nan)  # type: ignore[arg-type]
        lack = lack or next((each for it in found.values() for each in it.lacks if each), "")
        if not (order := [row for row in np.argsort(scores) if np.isfinite(np.asarray(scores)[row])]):
            raise StudyError(lack or "the models expect no design to meet the limits")
        parents = np.array([space.encode(designs[row]) for row in order[:_PARENTS]])
        steps = _MUTATION / 2**generation * rng.normal(size=(_CANDIDATES // 3, len(space.free)))
        points = np.vstack([parents, (np.resize(parents, steps.shape) + steps * ~space.unordered).clip(0, 1)])
    return designs[order[0]]


def _spread(models: Models, name: str) -> float:
    return float(np.nanstd(models.data.values(name))) or 1.0


def _best_elsewhere(problem: Problem, models: Models) -> str:
    wide = models.problem.space
    trials, x = placed(wide, models.data.trials)
    if not trials:
        return ""
    here = np.array([wide.encode(trial.record.design | problem.space.given) for trial in trials])
    nearest = trials[int(np.linalg.norm(x - here, axis=1).argmin())].record.design
    if not all(wide.scales[name].holds(nearest[name]) for name in problem.space.given):
        return ""
    other = with_given(problem, {name: nearest[name] for name in problem.space.given})
    if not (
        picks := [each for each in best(other, [trial.under(other) for trial in trials]) if each.feasible]
    ):
        return ""
    return f" At {spelt_given(other)}, the best is run {compromise(other, picks).trial.id}."


def _spelt(problem: Problem, design: Design) -> str:
    space = problem.space
    names = [name for name in space.free if name not in space.absent(design)]
    return listed([f"{name} = {space.with_unit(name, design[name], 4)}" for name in names], _MAX_VARIABLES)
