"""The best value or the hypervolume over a study's runs, and how its last runs have changed that."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parsimo.common.types import Array, Indices
from parsimo.problem.outputs import Output
from parsimo.problem.problem import Problem
from parsimo.study.ranking import Ranking
from parsimo.study.trial import JudgedTrial

RECENT_SHARE = 0.25
_LUCK = 1.645 * 2**0.5  # standard errors by which one of two equal designs looks better, once in twenty times
_MAX_GOALS_FOR_VOLUME, _VOLUME_DRAWS = 5, 2000  # with more goals, an exact volume takes too long
_VOLUME_STEPS = 60


class Convergence(NamedTuple):
    measure: str
    sign: float  # makes it something to minimize
    counts: Indices  # results so far
    values: Array  # the measure after so many; NaN before the first feasible design
    own: int  # the search's runs on today's problem
    is_revised: bool
    recent: int  # the last of those
    before: float  # the measure before them
    may_be_luck: bool  # under noise, none of them is surely better than the earlier ones


def assess_convergence(
    problem: Problem, finished: Sequence[JudgedTrial], revised_after: int, ranking: Ranking
) -> Convergence:
    """`finished` are in the order in which they arrived."""
    goals, count, incumbents = problem.outputs.goals, len(finished), ranking.incumbents(finished)
    own = [row for row, trial in enumerate(finished) if trial.is_paid and trial.id > revised_after]
    recent = max(round(RECENT_SHARE * len(own)), 1)
    earlier, measure, sign = own[-recent] if own else count, goals[0].name, goals[0].sign
    counts = np.arange(1, count + 1)
    if len(goals) > 1:
        measure, sign = "hypervolume of the front", -1.0
        counts = np.unique([*np.linspace(0, count, _VOLUME_STEPS).round().astype(int), earlier])
    values, may_be_luck = trace(goals, incumbents, counts), False
    if problem.noisy:
        cautious = incumbents[earlier:] + _LUCK * ranking.errors(finished[earlier:])
        new = cautious[np.isfinite(cautious).all(axis=1)]
        may_be_luck = all((incumbents[:earlier] <= each).all(axis=1).any() for each in new)
    before = np.append(np.nan, values[counts <= earlier])[-1]
    return Convergence(
        measure, sign, counts, values, len(own), bool(revised_after), recent, before, may_be_luck
    )


def trace(goals: Sequence[Output], incumbents: Array, counts: Indices) -> Array:
    """The best value or the hypervolume, after each of the `counts` (m,) first rows of `incumbents` (n, goals).

    It is NaN before the first incumbent. The hypervolume's box is twice the extent of the last front.
    """
    import moocore

    known = incumbents[np.isfinite(incumbents).any(axis=1)]
    if len(goals) <= 1 or not len(known):
        values = np.append(np.nan, goals[0].sign * known[:, 0] if goals else [])
        return values[_known_by(incumbents, counts)]
    front = moocore.filter_dominated(known)
    extent = np.where(np.ptp(front, axis=0) > 0, np.ptp(front, axis=0), np.ptp(known, axis=0))
    return hypervolumes((incumbents - front.min(axis=0)) / np.where(extent > 0, 2 * extent, 1), counts)


def hypervolumes(points: Array, counts: Indices) -> Array:
    """The shares of the unit box (m,) that the first `counts` (m,) of `points` (n, goals) dominate."""
    import moocore

    known = points[np.isfinite(points).any(axis=1)]
    sizes, places = np.unique(_known_by(points, counts), return_inverse=True)
    if known.shape[1] <= _MAX_GOALS_FOR_VOLUME:
        volumes = [moocore.hypervolume(known[:size], ref=1.0) if size else np.nan for size in sizes]
    else:
        draws = np.random.default_rng(0).random((_VOLUME_DRAWS, known.shape[1]))
        dominated = np.logical_or.accumulate([(point <= draws).all(axis=1) for point in known])
        volumes = [dominated[size - 1].mean() if size else np.nan for size in sizes]
    return np.array(volumes)[places]


def _known_by(rows: Array, counts: Indices) -> Indices:
    return np.append(0, np.cumsum(np.isfinite(rows).any(axis=1)))[counts]
