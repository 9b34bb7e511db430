"""Which trials are the answer."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from parsimo.problem.problem import Problem
from parsimo.study.trial import JudgedTrial

_CAUTION = 1.0  # standard errors added to a noisy design's estimate, so that a well-known one is preferred


class Pick(NamedTuple):
    """A best trial, with its goals in the user's sense: as simulated or, with noise, as estimated."""

    trial: JudgedTrial
    values: list[float]
    errors: list[float] | None  # standard errors of the estimates


def best(problem: Problem, trials: Iterable[JudgedTrial]) -> list[Pick]:
    """The best feasible trial, or the front along its first goal. Failing that, the nearest to feasible."""
    ok = [trial for trial in trials if trial.is_ok]
    if problem.noisy:
        ok = [trial for trial in ok if np.isfinite(problem.space.encode(trial.record.design)).all()]
    rows = [row for row, trial in enumerate(ok) if trial.allowed]
    if not rows:
        return []
    values, errors = np.array([trial.minimized() for trial in ok]), None
    if problem.noisy:
        from parsimo.methods.auto.noise import estimate_values
        from parsimo.methods.auto.space import Space

        designs = np.array([problem.space.encode(trial.record.design) for trial in ok])
        x = Space(problem.task(len(ok))).points(designs)
        values, errors = np.transpose([estimate_values(x, column) for column in values.T], (1, 2, 0))
    scores = values if errors is None else values + _CAUTION * errors
    feasible = [row for row in rows if ok[row].feasible]
    if not feasible:
        chosen = [rows[least_violating([ok[row] for row in rows])]]
    elif len(problem.outputs.goals) == 1:
        chosen = [min(feasible, key=lambda row: scores[row, 0])]
    else:
        import moocore

        chosen = sorted(
            np.array(feasible)[moocore.is_nondominated(scores[feasible])], key=lambda row: scores[row, 0]
        )
    signs = [goal.sign for goal in problem.outputs.goals]
    return [
        Pick(ok[row], (signs * values[row]).tolist(), None if errors is None else errors[row].tolist())
        for row in chosen
    ]


def compromise(problem: Problem, front: list[Pick]) -> Pick:
    """The member of a front nearest to the best of every goal, each scaled by the front's extent."""
    values = np.array([pick.values for pick in front]) * [goal.sign for goal in problem.outputs.goals]
    extent = np.ptp(values, axis=0)
    scaled = (values - values.min(axis=0)) / np.where(extent > 0, extent, 1)
    return front[int((scaled**2).sum(axis=1).argmin())]


def shortfall(picks: list[Pick]) -> str:
    """A plain statement that there is no feasible design; empty if there is one."""
    if not picks:
        return "No design within the bounds and rules has been simulated successfully."
    trial = picks[0].trial
    broken = [f"{limit} (it is {trial.against(limit):.6g})" for limit in trial.broken_limits()]
    return f"No feasible design was found. The nearest breaks {', '.join(broken)}." if broken else ""


def least_violating(trials: list[JudgedTrial]) -> int:
    constraints = np.array([trial.constraints for trial in trials])
    typical = np.median(np.abs(constraints), axis=0)
    return int((np.maximum(constraints, 0) / np.where(typical > 0, typical, 1)).sum(axis=1).argmin())


class Leaders:
    """The feasible trials that no other beats, kept up as results arrive. Noise is not allowed for."""

    def __init__(self, n_goals: int) -> None:
        self.trials: list[JudgedTrial] = []
        self._values = np.empty((0, n_goals))

    def admit(self, trial: JudgedTrial) -> bool:
        """Whether the trial is an improvement."""
        if not trial.feasible:
            return False
        values = trial.minimized()
        if (self._values <= values).all(axis=1).any():
            return False
        stays = np.flatnonzero((self._values < values).any(axis=1))
        self.trials = [*(self.trials[row] for row in stays), trial]
        self._values = np.vstack([self._values[stays], values])
        return True
