"""What runs at other given values say of the best design at those that the study is asked about."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from parsimo.analysis.advice import FAST
from parsimo.analysis.choosing import Where
from parsimo.analysis.fitting import placed
from parsimo.analysis.model import Models
from parsimo.analysis.trust import POOR
from parsimo.common.text import exactly, listed, with_error, with_unit
from parsimo.errors import StudyError
from parsimo.problem.problem import Problem
from parsimo.problem.variables import Design
from parsimo.problem.variants import with_given
from parsimo.study.ranking import Pick, best, compromise
from parsimo.study.trial import JudgedTrial

_CANDIDATES, _PARENTS, _GENERATIONS, _MUTATION = 300, 5, 5, 0.2  # of the search on the models
_MAX_ROWS, _RUNNERS_UP = 10_000, 3  # of a catalogue, that are predicted; and that are named
_MAX_VARIABLES, _MAX_LIMITS = 12, 8  # that are named; and that are modelled


def spelt_given(problem: Problem, but: str = "") -> str:
    space = problem.space
    spelt = [f"{name} = {space.with_unit(name, it)}" for name, it in space.given.items() if name != but]
    return listed(spelt) if spelt else ""


def lack_of_runs(problem: Problem, finished: Sequence[JudgedTrial]) -> str:
    """Empty unless there are successful runs, and all of them are at other values."""
    ok = [trial for trial in finished if trial.is_ok and not trial.level]
    if not ok or any(problem.is_at_given(trial.record.design) for trial in ok):
        return ""
    return f"No run at {spelt_given(problem)} has succeeded yet, so no design is known to be the best there."


class Expectation(NamedTuple):
    text: str = ""
    design: Design | None = None


def expectation(
    problem: Problem, models: Models, known: Pick | None, where: Where | None = None
) -> Expectation:
    """The design that the models expect to be best at today's values, or why they cannot tell.

    Where a feasible design is `known` at these values, it only speaks if another is better by more than
    a standard error, and by as much as makes a search worth going on with.
    """
    try:
        design, *others = _expected_best(problem, models, where)
    except StudyError as error:
        lack = f"There is no estimate either, as {error}.{_best_elsewhere(problem, models)}"
        return Expectation("" if known else lack)
    found = [(goal, models.fit(goal.name).predict([design])) for goal in problem.outputs.goals]
    if known:
        gains = [
            goal.sign * (own - it.values[0]) for (goal, it), own in zip(found, known.values, strict=True)
        ]
        doubts = np.hypot([it.errors[0] for _, it in found], known.errors or 0)
        if not (gains > np.maximum(doubts, [FAST * _spread(models, goal.name) for goal, _ in found])).all():
            return Expectation()
    values = [
        f"{goal.name} = {with_unit(with_error(it.values[0], it.errors[0]), goal.unit)}" for goal, it in found
    ]
    lead = "The models expect a better design" if known else "An estimate by the models"
    text = f"{lead}, which no run has confirmed: {listed(values)}, with {_spelt(problem, design)}."
    if list(problem.space.free) == list(problem.space.catalogues)[:1] and others:
        text += f" Next come {listed([_spelt(problem, each) for each in others[:_RUNNERS_UP]])}."
    return Expectation(text, design)


def _expected_best(problem: Problem, models: Models, where: Where | None) -> list[Design]:
    """The best first, by an evolution strategy from the designs that were run, and then a pass over each catalogue."""
    space, outputs, rng = problem.space, problem.outputs, np.random.default_rng(0)
    for name in (
        name for name in space.given if len({each.record.design[name] for each in models.data.trials}) == 1
    ):
        if (value := models.data.trials[0].record.design[name]) != space.given[name]:
            raise StudyError(
                f"every usable run has {name} = {exactly(value)}, so no model can tell what another does"
            )
    if len(outputs.limits) > _MAX_LIMITS or not space.free:
        raise StudyError("there are too many limits to model" if space.free else "nothing is left to choose")
    for name in (name for name in outputs.judged if models.fit(name).r_squared < POOR):
        raise StudyError(f"the model of {name} is poor")
    moved = [space.encode(trial.record.design | space.fixed) for trial in models.data.trials[-_CANDIDATES:]]
    known = np.array([each for each in moved if np.isfinite(each).all()]).reshape(-1, len(space.free))
    points = np.vstack([known.clip(0, 1), rng.random((_CANDIDATES, len(space.free)))])
    for generation in range(_GENERATIONS):
        ranked = _ranked(problem, models, map(space.decode, points), where)
        parents = np.array([space.encode(each) for each in ranked[:_PARENTS]])
        steps = _MUTATION / 2**generation * rng.normal(size=(_CANDIDATES // 3, len(space.free)))
        points = np.vstack([parents, (np.resize(parents, steps.shape) + steps * ~space.unordered).clip(0, 1)])
    for column in (place for place, name in enumerate(space.free) if name in space.catalogues):
        count = min(int(space.levels[column]), _MAX_ROWS)
        points = np.tile(space.encode(ranked[0]), (count + 1, 1))
        points[1:, column] = (np.arange(count) + 0.5) / count
        ranked = _ranked(problem, models, map(space.decode, np.unique(points, axis=0)), where)
    return ranked


def _ranked(problem: Problem, models: Models, designs: Iterable[Design], where: Where | None) -> list[Design]:
    """Those that are expected to be feasible. With several goals, each counts by its spread."""
    outputs, designs = problem.outputs, [each for each in designs if problem.rules.met_by(each)]
    asked = [name for name in outputs.columns if where and name in where.names]
    found = {name: models.fit(name).predict(designs) for name in {*outputs.judged, *asked}}
    scores = np.sum(
        [it.sign * found[it.name].values / _spread(models, it.name) for it in outputs.goals], axis=0
    )
    for limit in outputs.limits:
        scores = np.where(limit.excess(found[limit.name].values) <= 0, scores, np.nan)  # type: ignore[arg-type]
    ranked = [
        designs[row]
        for row in np.argsort(scores)
        if np.isfinite(scores[row])
        if not where
        or where.met_by(
            problem.space.described(designs[row]) | {name: found[name].values[row] for name in asked}
        )
    ]
    if not ranked:
        lack = next((each for it in found.values() for each in it.lacks if each), "")
        raise StudyError(lack or f"the models expect no design to meet the limits{' and that' * bool(where)}")
    return ranked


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
