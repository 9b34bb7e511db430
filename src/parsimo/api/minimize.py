"""Optimizes a Python function from start to end."""

import sys
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from parsimo._checks import duration, finite, whole
from parsimo.api.arguments import Bounds, Folder, Rules, make_plan, make_returns, open_engine
from parsimo.errors import InputError
from parsimo.evaluators.base import InlineWorker, Workers
from parsimo.evaluators.function import ObjectiveEvaluator
from parsimo.evaluators.local import LocalWorkers, pack
from parsimo.methods.base import Method
from parsimo.study.loop import Controls, Run
from parsimo.study.result import Result
from parsimo.study.trial import Trial


def minimize(
    objective: Callable[[Any], Any],
    bounds: Bounds,
    *,
    budget: int,
    seed: int | None = None,
    method: str | Method = "auto",
    n_objectives: int = 1,
    n_constraints: int = 0,
    rules: Rules = None,
    x0: Any = None,
    noisy: bool = False,
    workers: int = 1,
    timeout: float | str | None = None,
    study: Folder = None,
    target: float | None = None,
    callback: Callable[[Trial], object] | None = None,
    progress: bool | None = None,
) -> Result:
    """Finds the design with the lowest objective in at most `budget` calls of it.

    Args:
        objective: Takes a design and returns a number, or `n_objectives` numbers. With `n_constraints` it
            returns `(that, constraints)`, feasible where all are <= 0. An exception, None or a non-finite
            value is a failed evaluation: it is recorded and the search goes on.
        bounds: (low, high) pairs or `scipy.optimize.Bounds`, for a design that is an array. Or a dict from
            name to a pair, `Real`, `Integer`, `Values` or `Choice`, for a design that is a dict.
        budget: Evaluations in all, those of earlier runs of the same `study` and failed ones included.
        seed: With one worker, the same seed gives the same designs.
        method: A name from `parsimo methods`, or a settings object from `parsimo.methods`.
        rules: Cheap functions of the design, met where <= 0, or text such as "a + b <= 3". A design that
            breaks one is never evaluated.
        x0: A design to evaluate first.
        noisy: The same design may give different values.
        workers: How many evaluations run at once, each in a process of its own if more than one.
        timeout: Seconds, or text such as "10m", after which an evaluation is ended and counts as failed.
        study: A folder in which every result is stored as it arrives, and from which a later call resumes.
        target: Stop once a feasible design's objective is this low.
        callback: Called with each finished `Trial`. Return True to stop.
        progress: Show progress on stderr. By default, only if that is a terminal.

    Raises:
        InputError: An argument is wrong. Nothing has been evaluated.
        SetupError: The objective fails whatever the design.
        StudyError: The `study` folder is in use, damaged, or holds another problem.
    """
    for name, function in {"objective": objective, "callback": callback or print}.items():
        if not callable(function):
            raise InputError(f"{name} must be a function, not {function!r}")
    returns = make_returns(n_objectives, n_constraints)
    plan = make_plan(
        bounds, returns, budget=budget, seed=seed, method=method, rules=rules, x0=x0, noisy=noisy
    )
    if target is not None and returns.n_objectives > 1:
        raise InputError("target is for a single objective; stop a search for a front with a callback")
    controls = Controls(target=None if target is None else finite("target", target), callback=callback)
    workers, seconds = whole("workers", workers, 1), None if timeout is None else duration("timeout", timeout)
    problem = plan.problem
    evaluator = ObjectiveEvaluator(objective, list(problem.space.variables), problem.positional, returns)
    packed = pack(evaluator) if workers > 1 or seconds else None

    with ExitStack() as stack:
        engine = open_engine(plan, study, running=True)
        stack.enter_context(engine.journal)
        mark = engine.journal.owner.mark if engine.journal.owner else ""
        pool: Workers = (
            LocalWorkers(packed, workers, mark=mark, timeout=seconds) if packed else InlineWorker(evaluator)
        )
        watchers = []
        if progress or (progress is None and sys.stderr is not None and sys.stderr.isatty()):
            from parsimo.study.progress import showing_progress

            watchers.append(stack.enter_context(showing_progress()))
        return Run(engine, pool, controls, *watchers).to_the_end()
