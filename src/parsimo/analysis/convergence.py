"""Whether a study is still improving."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parsimo.common.text import shown
from parsimo.common.types import Array
from parsimo.problem.outputs import Output
from parsimo.problem.problem import Problem
from parsimo.study.trial import JudgedTrial

RECENT_SHARE = 0.25
BRISK, SLOW = 0.01, 0.001  # a recent gain, as a share of the whole gain or of the value itself
NEGLIGIBLE = 1e-6  # of the whole gain
_MAX_GOALS_FOR_VOLUME = 5
_VOLUME_STEPS = 60


@dataclass(frozen=True)
class Convergence:
    verdict: str
    evidence: str
    measure: str
    counts: Array  # results so far
    values: Array  # the measure after so many; NaN before the first feasible design


def assess_convergence(problem: Problem, finished: Sequence[JudgedTrial], revised_after: int) -> Convergence:
    """`finished` are in the order in which they arrived. Only the search's runs on today's problem are judged."""
    goals, count = problem.outputs.goals, len(finished)
    rows = _feasible_values(goals, finished)
    own = [row for row, trial in enumerate(finished) if trial.is_paid and trial.id > revised_after]
    recent = max(round(RECENT_SHARE * len(own)), 1)
    earlier = own[-recent] if own else count
    if len(goals) == 1:
        measure, sign = goals[0].name, goals[0].sign
        counts, values = np.arange(1.0, count + 1), trace(goals, finished)
    else:
        measure, sign = "hypervolume of the front", -1.0
        counts = np.unique([*np.linspace(0, count, _VOLUME_STEPS).round(), earlier])
        values = _volumes(rows, counts)

    def told(verdict: str, evidence: str) -> Convergence:
        return Convergence(verdict, evidence, measure, counts, values)

    usual = 3 * len(problem.space.free) + 5
    if is_used_up(problem, finished):
        return told("Nothing is left to try", "Every possible design has been run.")
    if np.isnan(rows).all():
        advice = "Go on" if len(own) < 5 * usual else "Consider easing the limits"
        return told("No feasible design yet", f"{advice}: no run has succeeded within the bounds and limits.")
    if len(own) < usual:
        since = " since the problem was edited" if revised_after else ""
        return told(
            "Too early to tell",
            f"A search needs about {usual} runs to find its way here, and has had {len(own)}{since}.",
        )
    before, now = values[counts <= earlier][-1], values[-1]
    if np.isnan(before):
        return told(
            "Still improving", f"The first feasible design came only in the last {recent} runs. Go on."
        )
    gain, whole = sign * (before - now), sign * (values[np.isfinite(values)][0] - now)
    if gain <= 0:
        return told(
            "It has levelled off",
            f"The last {recent} runs brought no improvement. More are unlikely to gain much here.",
        )
    of_whole, of_value = gain / whole, gain / max(abs(before), abs(now))
    size = max(of_whole, of_value if of_whole > NEGLIGIBLE else 0)
    share = f"{_percent(size)} of {'the whole gain' if size == of_whole else 'its value'}"
    evidence = f"The last {recent} runs improved the {measure} by {shown(gain, 2)}, {share}."
    if size >= BRISK:
        return told("Still improving", f"{evidence} More runs are likely to pay.")
    if size >= SLOW:
        return told("Improving slowly", f"{evidence} Go on if gains of that size matter.")
    return told("It has levelled off", f"{evidence} More are unlikely to gain much here.")


def trace(goals: Sequence[Output], finished: Sequence[JudgedTrial]) -> Array:
    """The best value or the hypervolume after each trial, (n,). NaN before the first feasible one, and with no goal."""
    rows = _feasible_values(goals, finished)
    if len(goals) <= 1:
        return goals[0].sign * np.fmin.accumulate(rows[:, 0]) if goals else np.full(len(rows), np.nan)
    is_feasible = np.isfinite(rows[:, 0])
    volumes = _volumes(rows, np.arange(1.0, len(rows) + 1)[is_feasible])
    return np.append(np.nan, volumes)[np.cumsum(is_feasible)]


def _feasible_values(goals: Sequence[Output], finished: Sequence[JudgedTrial]) -> Array:
    rows = [trial.minimized() if trial.feasible and goals else [np.nan] * len(goals) for trial in finished]
    return np.reshape(rows, (len(finished), len(goals)))


def is_used_up(problem: Problem, finished: Sequence[JudgedTrial]) -> bool:
    tried = {tuple(trial.variables.values()) for trial in finished if trial.allowed}
    return not problem.noisy and len(tried) == math.prod(problem.space.levels.tolist()) > 0


def _volumes(rows: Array, counts: Array) -> Array:
    """Scaled by the final front, and measured from twice its extent."""
    import moocore

    is_feasible = np.isfinite(rows[:, 0])
    if not is_feasible.any():
        return np.full(len(counts), np.nan)
    front = moocore.filter_dominated(rows[is_feasible])
    extent = np.where(np.ptp(front, axis=0) > 0, np.ptp(front, axis=0), np.ptp(rows[is_feasible], axis=0))
    scaled = (rows - front.min(axis=0)) / np.where(extent > 0, 2 * extent, 1)
    is_exact = rows.shape[1] <= _MAX_GOALS_FOR_VOLUME
    draws = np.random.default_rng(0).random((0 if is_exact else 2000, rows.shape[1]))

    def volume(points: Array) -> float:
        if not len(points):
            return np.nan
        if is_exact:
            return moocore.hypervolume(points, ref=1.0)
        unbeaten = moocore.filter_dominated(points)
        return float(np.mean([(unbeaten <= draw).all(axis=1).any() for draw in draws]))

    return np.array([volume(scaled[:count][is_feasible[:count]]) for count in counts.astype(int)])


def _percent(share: float) -> str:
    return "less than 0.01%" if share < 1e-4 else f"{100 * share:.2g}%" if share < 0.1 else f"{share:.0%}"
