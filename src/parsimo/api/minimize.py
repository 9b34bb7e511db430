"""Optimizes a Python function from start to end."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from parsimo.analysis.verification.planning import unless_verified
from parsimo.api.arguments import (
    Bounds,
    Combine,
    Folder,
    Rules,
    SumOfSquares,
    make_plan,
    make_problem,
    make_returns,
)
from parsimo.api.result import Result
from parsimo.api.resuming import earlier_results, open_engine, verifier_for
from parsimo.api.spec import StudySpec, run_study
from parsimo.api.workers import prepare_workers
from parsimo.common.checks import Count, Natural, checked, duration
from parsimo.errors import InputError
from parsimo.methods.base import Method
from parsimo.simulation.derivatives import DerivativesEvaluator, ReturnsWithDerivatives
from parsimo.simulation.function import ObjectiveEvaluator
from parsimo.study.intake import take_in
from parsimo.study.loop import Controls
from parsimo.study.trial import Trial

if TYPE_CHECKING:
    from distributed import Client


@checked
def minimize(
    objective: Callable[[Any], Any],
    bounds: Bounds,
    *,
    budget: Count,
    seed: Natural | None = None,
    method: str | Method = "auto",
    n_objectives: Count = 1,
    n_constraints: Natural = 0,
    jac: bool | Callable[[Any], Any] | None = None,
    combine: Combine | None = None,
    cheaper: Iterable[tuple[Callable[[Any], Any], float]] | None = None,
    rules: Rules = None,
    x0: Any = None,
    history: tuple[Iterable[Any], Iterable[Any]] | None = None,
    noisy: bool | None = None,
    explore: bool = False,
    reliability: float | None = None,
    workers: "int | Executor | Client" = 1,
    timeout: float | str | None = None,
    retries: Natural = 0,
    study: Folder = None,
    keep_results: bool = False,
    target: float | None = None,
    time_limit: float | str | None = None,
    stall: Count | None = None,
    verify: Natural = 0,
    callback: Callable[[Trial], object] | None = None,
    progress: bool | None = None,
) -> Result:
    """Finds the design with the lowest objective in at most `budget` calls of it.

    Args:
        objective: Takes a design and returns a number, or `n_objectives` numbers. With `n_constraints` it
            returns `(value, constraints)`, feasible where all are <= 0. An exception, None or a non-finite
            value is a failed evaluation: it is recorded and the search goes on.
        bounds: (low, high) pairs or `scipy.optimize.Bounds`, for a design that is an array. Or a dict from
            name to a pair, `Real`, `Integer`, `Grid`, `Values` or `Choice`, for a design that is a dict.
            There an array is one of those with a `size`, a list of them, or a pair of arrays.
        budget: Evaluations in all, those of earlier runs of the same `study` and failed ones included.
        seed: With one worker, the same seed gives the same designs.
        method: A name from `parsimo methods`, or a settings object from `parsimo.methods`.
        n_objectives: How many numbers the objective returns. With several, the search is for their front.
        n_constraints: How many constraints it returns beside them.
        jac: With True, the objective returns a pair: what it otherwise would, and the derivatives of that in the
            same shape, or None. Or a function of the design that gives those derivatives.
        combine: The objective returns an array of parts, and this cheap function of it gives what the objective
            otherwise would. The parts are then modelled. Constraints may also come as `(parts, constraints)`.
        cheaper: Coarse versions of the objective, as `(function, cost)`, where the objective costs 1. They guide
            the search, and `budget` counts cost.
        rules: Cheap functions of the design, met where <= 0, or text such as "a + b <= 3". A design that
            breaks one is never evaluated.
        x0: A design to evaluate first.
        history: Earlier results, as `(designs, values)`. They inform the search and cost no budget.
        noisy: Whether the same design may give different values. If not given, a design may be repeated to find out.
        explore: Seek no optimum, but the best models of all that the objective returns, for `Result.model`.
        reliability: The least chance with which all constraints must hold, under the variables' `scatter`.
        workers: How many evaluations run at once, each in a process of its own if more than one.
            Or a `concurrent.futures` executor, or a Dask client.
        timeout: Seconds, or text such as "10m", after which an evaluation is ended and counts as failed.
        retries: Further attempts at a design whose evaluation fails. They cost no budget.
        study: A folder in which every result is stored as it arrives, and from which a later call resumes.
            If the objective has changed since, that call first repeats the best design, outside the budget.
        keep_results: The results in `study` still hold, though the objective has changed.
        target: Stop once a feasible design's objective is this low.
        time_limit: Start no evaluation after this time. Those under way are finished.
        stall: Stop when this many evaluations in a row have brought no improvement.
        verify: So many evaluations at the end, outside the budget, test the answer. See `Result.claims`.
        callback: Called with each finished `Trial`. Return True to stop.
        progress: Show progress on stderr. By default, only if that is a terminal.

    Raises:
        InputError: An argument is wrong. Nothing has been evaluated.
        SetupError: The objective fails whatever the design.
        StudyError: The `study` folder is in use, damaged, or holds another problem.

    Any exception that ends the study once it has begun, Ctrl-C too, has the `Result` so far as `.result`.

    Examples:
        >>> result = parsimo.minimize(lambda x: (x[0] - 1) ** 2 + x[1] ** 2, [(-5, 5)] * 2, budget=20, seed=1)
        >>> result.nfev, result.fun < 0.01
        (20, True)
    """
    returns, (versions, costs) = make_returns(n_objectives, n_constraints, combine), _versions(cheaper)
    problem = make_problem(bounds, returns, costs, rules, x0, noisy, explore, reliability)
    returns = ReturnsWithDerivatives.of(returns, problem.space) if jac else returns
    plan = make_plan(problem, method, budget, seed)
    if target is not None and returns.n_objectives > 1:
        raise InputError("target is for a single objective; stop a search for a front with a callback")
    if explore and (target is not None or stall is not None):
        raise InputError("target and stall need a goal, and a study that explores has none")
    seconds = None if time_limit is None else duration("time_limit", time_limit)
    controls = Controls(target=target, time_limit=seconds, stall=stall, retries=retries, callback=callback)
    functions = dict(zip(problem.conditions.levels, versions, strict=False))
    evaluator = ObjectiveEvaluator(
        objective,
        list(problem.space.variables),
        problem.positional,
        returns,
        functions,
        study is not None,
        problem.space.arrays,
    )
    evaluator = DerivativesEvaluator.of(evaluator, jac) if jac else evaluator
    make_workers = prepare_workers(workers, timeout, evaluator)
    earlier = [] if history is None else earlier_results(history, problem, returns)

    engine = open_engine(plan, study, running=True)
    with engine.journal.closed_on_error():
        verifier = verifier_for(engine, evaluator.functions, keep=keep_results)
        if earlier:
            take_in(engine, earlier)
        pool = nullcontext(make_workers(engine.journal.mark))
    tests = partial(unless_verified, engine, verify) if verify else None
    return run_study(StudySpec(engine, pool, replace(controls, verifier=verifier, tests=tests)), progress)


@checked
def least_squares(
    residuals: Callable[[Any], Any],
    bounds: Bounds,
    *,
    budget: int,
    sigma: Any = None,
    loss: str = "squares",
    **options: Any,
) -> Result:
    """Fits a model: finds the design whose residuals have the least sum of squares.

    The result has the `residuals`, and the variables' `standard_errors`, `intervals` and `correlations`.

    Args:
        residuals: Takes a design and returns an array: the model's values less the measured ones.
        bounds: As for `minimize`.
        budget: Evaluations in all.
        sigma: The standard deviation of the residuals, or of each. By default it is estimated.
        loss: "squares", or for data with outliers "huber" or "cauchy".
        **options: The other keywords of `minimize`, except `combine`, `n_objectives` and `explore`.

    Examples:
        >>> time, measured = np.array([1, 2, 3]), np.array([2.1, 3.9, 6.0])
        >>> fit = parsimo.least_squares(lambda x: x["rate"] * time - measured, {"rate": (0, 5)}, budget=8, seed=1)
        >>> round(fit.x["rate"], 1)
        2.0
    """
    if odd := sorted(options.keys() & {"combine", "n_objectives", "explore"}):
        raise InputError(f"least_squares has one goal, the sum of squares; for {odd[0]}, use minimize")
    return minimize(residuals, bounds, budget=budget, combine=SumOfSquares(sigma, loss), **options)


def _versions(cheaper: Any) -> tuple[list[Callable[[Any], Any]], list[Any]]:
    """The functions, and their costs."""
    with suppress(TypeError, ValueError):
        pairs = [(function, cost) for function, cost in (() if cheaper is None else cheaper)]
        if all(callable(function) for function, _ in pairs):
            return [function for function, _ in pairs], [cost for _, cost in pairs]
    raise InputError(
        f"cheaper must be a list of (function, cost) pairs, such as [(coarse, 0.1)], not {cheaper!r}"
    )
