"""Runs a method on a cheap function without a study, whose journal would take longer than many methods do.

It tries the very designs that `parsimo.minimize` would with the same seed, and a test holds it to that.
"""

import time
from typing import Any, NamedTuple

import numpy as np

from benchmarks.papers.problems import Function, Problem
from parsimo.common.threads import one_thread
from parsimo.common.types import Array
from parsimo.methods import Context, Method
from parsimo.problem.history import Evaluation, History
from parsimo.problem.space import Space
from parsimo.problem.task import Task
from parsimo.problem.variables import Real
from parsimo.search.admissible import admissible


class Run(NamedTuple):
    values: Array  # (budget, goals), NaN where a simulation failed
    diagnostics: list[dict[str, Any]]
    simulating: float  # this process's CPU seconds in the function


def drive(method: Method, problem: Problem, function: Function, budget: int, seed: int) -> Run:
    task, (low, high) = _task(problem, budget), problem.bounds
    history, diagnostics, simulating = History(task), [], 0.0

    def record(kind: str, **values: Any) -> None:
        diagnostics.append({"kind": kind, "after": len(history), **values})

    search = method.start(Context(task, history, np.random.default_rng([seed, 0, 1]), record), None)
    with one_thread():
        for id in range(1, budget + 1):
            proposal = search.ask(id)
            assert proposal is not None, "nothing is pending, so there is nothing to wait for"
            x = proposal.x
            if history.knows(x):
                x = admissible(task, x, history.knows, np.random.default_rng([seed, 1, id]))
            design = np.where(x < 1, (low + x * (high - low)).clip(low, high), high)
            began = time.process_time()
            values = _simulated(function, design, problem.goals)
            simulating += time.process_time() - began
            history.add(evaluation := Evaluation(id, (design - low) / (high - low), values, np.empty(0)))
            search.tell(evaluation)
    return Run(history.objectives, diagnostics, simulating)


def _simulated(function: Function, design: Array, goals: int) -> Array:
    try:
        return np.atleast_1d(function(design)).astype(float)
    except RuntimeError:  # how a problem says that its simulation failed
        return np.full(goals, np.nan)


def _task(problem: Problem, budget: int) -> Task:
    space = Space({f"x{index}": Real(*problem.bounds) for index in range(problem.dimension)})
    return Task(
        levels=space.levels,
        unordered=space.unordered,
        ratios=space.ratios,
        n_objectives=problem.goals,
        n_constraints=0,
        bands=(),
        budget=budget,
        noisy=False,
        start=None,
        snap=space.snap,
        rules=None,
    )
