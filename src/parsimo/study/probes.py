"""Runs of the best design at other values of a given variable that scatters. No other run would show what that does."""

from collections.abc import Collection

import numpy as np

from parsimo.problem.problem import Problem
from parsimo.problem.scatter import Scatter
from parsimo.problem.variables import Design, is_number
from parsimo.problem.variants import widened
from parsimo.study.ranking import best, compromise
from parsimo.study.trial import JudgedTrial

PHASE = "scatter"
_DEVIATIONS = 2.0  # from the given value: about where a limit with a usual reliability is reached
_EARLY = 0.3  # of the budget: the first round comes then, for the search, and the second at the end, for the answer


def next_probe(problem: Problem, trials: Collection[JudgedTrial], budget: int, left: float) -> Design | None:
    names = [name for name in problem.scattered if name in problem.space.given]
    size = 2 * len(names)
    if not (names and problem.outputs.limits and problem.outputs.goals) or budget < 4 * size:
        return None
    done = sum(each.phase == PHASE for each in trials)
    recent = sum(each.phase == PHASE for each in list(trials)[-2 * size :])
    is_due = done % size or (not done and left <= (1 - _EARLY) * budget) or (left <= size and not recent)
    if not is_due or (centre := _best_design(problem, trials)) is None:
        return None
    name, wide = names[done % size // 2], widened(problem).space
    value, scatter = centre[name], Scatter.of(problem.space.variables[name].scatter or 0)
    assert is_number(value)
    moved = value + float(scatter.offsets(np.array(value), np.array(_DEVIATIONS * (-1) ** done)))
    scale = wide.scales[name]
    return centre | {name: scale.decode(float(np.clip(np.nan_to_num(scale.encode(moved)), 0, 1)))}


def _best_design(problem: Problem, trials: Collection[JudgedTrial]) -> Design | None:
    return compromise(problem, picks).trial.variables if (picks := best(problem, trials)) else None
