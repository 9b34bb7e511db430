"""Parsimo as a `method=` of `scipy.optimize.minimize`."""

import inspect
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult
from scipy.sparse import issparse

from parsimo.api.arguments import make_space
from parsimo.api.resuming import open_engine
from parsimo.api.spec import StudySpec, run_study
from parsimo.common.checks import Count, Natural, checked
from parsimo.common.types import Array
from parsimo.errors import InputError, suggest
from parsimo.integrations.open_ended import usual_budget
from parsimo.integrations.outputs import bounded, outcome_of
from parsimo.methods.auto import Auto
from parsimo.problem.outputs import Output
from parsimo.problem.problem import Problem
from parsimo.problem.rules import Rule
from parsimo.problem.variables import Design
from parsimo.simulation.derivatives import Columns, with_gradients
from parsimo.simulation.job import Job, Outcome, failure_from
from parsimo.simulation.tensors import without_tensors
from parsimo.study.loop import Controls
from parsimo.study.plan import Plan
from parsimo.study.status import Status
from parsimo.study.trial import Trial
from parsimo.workers.base import InlineWorker

__all__ = ["method"]

_OPTIONS = ("maxfev", "seed", "noisy", "catol")
_OF_NO_USE = ("hess", "hessp", "tol", "disp")
_DONE, _INFEASIBLE, _STOPPED = 0, 1, 99


@checked
def method(
    fun: Callable[..., Any],
    x0: Array,
    args: tuple[Any, ...] = (),
    *,
    jac: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    maxfev: Count | None = None,
    seed: Natural | None = None,
    noisy: bool | None = None,
    catol: float = 1e-4,
    **others: Any,
) -> OptimizeResult:
    """Parsimo as the `method` of `scipy.optimize.minimize`, which calls this with its arguments and `options`.

    Args:
        fun: The objective. An exception in it is a failed evaluation.
        x0: The design to evaluate first.
        args: Further arguments for `fun`.
        jac: The search uses it, and each constraint's own, where that is a function. SciPy makes one of `jac=True`.
        bounds: They must be finite.
        constraints: A `LinearConstraint`, or one with `keep_feasible`, is kept by every design that is evaluated.
            Others are evaluated with `fun`, and modelled like it.
        callback: Gets the best design so far after each evaluation.
        maxfev: The budget. By default it is 20 per variable, and at least 50.
        seed: The same seed gives the same designs.
        noisy: Whether the same design may give different values.
        catol: The tolerance of nonlinear equalities.
        **others: `hess`, `hessp`, `tol` and `disp` are ignored. Any other option is refused.

    Examples:
        >>> from scipy.optimize import minimize
        >>> minimize(lambda x: x @ x, [1.0], method=method, bounds=[(-1, 2)], options={"maxfev": 8}).nfev
        8
    """
    if unknown := [name for name, value in others.items() if value is not None and name not in _OF_NO_USE]:
        hint = "The budget is maxfev." if unknown[0].startswith("max") else suggest(unknown[0], _OPTIONS)
        raise InputError(f"options: Parsimo has no {', '.join(unknown)}. {hint}")
    if bounds is None:
        raise InputError("Parsimo searches a box: give finite bounds for every variable")
    if isinstance(bounds, Bounds):
        bounds = Bounds(np.broadcast_to(bounds.lb, len(x0)), np.broadcast_to(bounds.ub, len(x0)))
    elif len(bounds) == 1:
        bounds = list(bounds) * len(x0)
    space = make_space(bounds)
    if len(space.variables) != len(x0):
        raise InputError(f"x0 has {len(x0)} values, but there are bounds for {len(space.variables)}")
    is_several = isinstance(constraints, Iterable) and not isinstance(constraints, Mapping)
    listed = list(constraints) if is_several else [] if constraints is None else [constraints]
    rules: list[Rule] = [
        rule for each in listed if isinstance(each, LinearConstraint) for rule in _written(each, len(x0))
    ]
    goal = Output("objective", goal="minimize")
    budget = maxfev or usual_budget(Problem(space, [goal]))

    def nearest(design: Design) -> Design:
        return Plan(Problem(space, [goal], rules=rules), Auto(), budget, seed).nearest_design(design)

    start = nearest(dict(zip(space.variables, map(float, x0), strict=True)))
    nonlinear = [_nonlinear(each) for each in listed if not isinstance(each, LinearConstraint)]
    if kept := [_kept(each, start) for each in nonlinear if np.any(each.keep_feasible)]:
        rules += kept
        try:
            start = nearest(start)
        except InputError:
            raise InputError(
                "found no point that meets the constraints with keep_feasible; give an x0 that does"
            ) from None
    model = _Model(fun, jac, args, nonlinear, Columns.of(space))
    limits = model.limits(_array(start), catol)
    problem = Problem(space, [goal, *limits], rules=rules, start=start, noisy=noisy, positional=True)

    def report(trial: Trial) -> None:
        if callback and spec.run:
            _call_back(callback, next(iter(spec.run.leaders.trials), trial))

    engine = open_engine(Plan(problem, Auto(), budget, seed), None, running=True)
    spec: StudySpec = StudySpec(engine, nullcontext(InlineWorker(model)), Controls(callback=report))
    result = run_study(spec, progress=False)
    status = _STOPPED if result.status is Status.CALLBACK else _DONE if result.feasible else _INFEASIBLE
    found = OptimizeResult(
        x=result.x,
        fun=result.fun,
        success=status == _DONE,
        status=status,
        message=result.message,
        nfev=result.nfev,
        nit=result.nfev,
    )
    if callable(jac):
        found.njev = model.jac_calls
    if listed and result.best:
        found.maxcv = max([0.0, *(_violation(limit, result.best.outputs[limit.name]) for limit in limits)])
    return found


@dataclass
class _Model:
    """The objective and the nonlinear constraints, as one simulation."""

    fun: Callable[..., Any]
    jac: Any
    args: tuple[Any, ...]
    constraints: list[NonlinearConstraint]
    columns: Columns
    jac_calls: int = 0
    at_start: list[Array] | None = None  # worked out early, to learn how many there are

    def limits(self, start: Array, tolerance: float) -> list[Output]:
        self.at_start = self._constraints_at(start)
        sides: list[list[float]] = []
        for constraint, values in zip(self.constraints, self.at_start, strict=True):
            lows, highs = (np.broadcast_to(each, values.shape) for each in (constraint.lb, constraint.ub))
            sides += np.column_stack([lows, highs]).astype(float).tolist()
        return [bounded(f"constraint_{i}", low, high, tolerance) for i, (low, high) in enumerate(sides)]

    def __call__(self, job: Job) -> Outcome:
        x, known, self.at_start = _array(job.design), self.at_start, None
        try:
            value = np.asarray(without_tensors(self.fun(x.copy(), *self.args)), dtype=float).item()
            blocks = known or self._constraints_at(x)
        except Exception as error:
            return failure_from(error)
        values = {f"constraint_{i}": each for i, each in enumerate(np.concatenate([[], *blocks]).tolist())}
        outcome, names = outcome_of({"objective": value} | values), iter(values)
        if callable(self.jac) and outcome.reason is None:
            self.jac_calls += 1
            outcome = with_gradients(outcome, ["objective"], self.columns, self.jac, x.copy(), *self.args)
        for constraint, block in zip(self.constraints, blocks, strict=True):
            own = list(islice(names, len(block)))
            if callable(constraint.jac) and outcome.reason is None:
                outcome = with_gradients(outcome, own, self.columns, constraint.jac, x.copy())
        return outcome

    def _constraints_at(self, x: Array) -> list[Array]:
        return [
            np.asarray(without_tensors(each.fun(x.copy())), dtype=float).ravel() for each in self.constraints
        ]


def _array(design: Mapping[str, Any]) -> Array:
    return np.array(list(design.values()))


def _kept(constraint: NonlinearConstraint, start: Design) -> Rule:
    """The components with `keep_feasible`, as a rule. As in SciPy, that has no effect on an equality."""

    def values(design: Design) -> Array:
        return np.asarray(constraint.fun(_array(design)), dtype=float).ravel()

    shape = values(start).shape
    low, high, keep = (
        np.broadcast_to(each, shape) for each in (constraint.lb, constraint.ub, constraint.keep_feasible)
    )
    has_low, has_high = (keep.astype(bool) & (low != high) & np.isfinite(side) for side in (low, high))

    def excess(design: Design) -> Array:
        try:
            found = values(design).reshape(shape)
        except Exception:  # a rule is broken where it is undefined
            found = np.full(shape, np.nan)
        return np.concatenate([low[has_low] - found[has_low], found[has_high] - high[has_high]])

    return excess


def _nonlinear(constraint: Any) -> NonlinearConstraint:
    if isinstance(constraint, NonlinearConstraint):
        return constraint
    kind = str(constraint.get("type")).lower() if isinstance(constraint, Mapping) else None
    if kind not in ("eq", "ineq") or not callable(constraint.get("fun")):
        raise InputError(
            f'a constraint must be one of SciPy\'s, or a dict with "type" and "fun", not {constraint!r}'
        )
    args, jac = constraint.get("args", ()), constraint.get("jac")
    return NonlinearConstraint(
        lambda x: constraint["fun"](x, *args),
        0,
        0 if kind == "eq" else np.inf,
        jac=(lambda x: jac(x, *args)) if callable(jac) else "2-point",
    )


def _written(constraint: LinearConstraint, count: int) -> Iterator[str]:
    matrix = constraint.A.toarray() if issparse(constraint.A) else np.asarray(constraint.A)
    if matrix.shape[1] != count:
        raise InputError(f"a LinearConstraint has {matrix.shape[1]} columns, but there are {count} variables")
    for row, low, high in zip(matrix.tolist(), constraint.lb.tolist(), constraint.ub.tolist(), strict=True):
        total = "+".join(f"{weight!r}*x{i}" for i, weight in enumerate(row) if weight) or "0"
        sides = {"==": low} if low == high else {">=": low, "<=": high}
        yield from (f"{total} {symbol} {bound!r}" for symbol, bound in sides.items() if math.isfinite(bound))


def _violation(limit: Output, value: Any) -> float:
    if limit.equals is not None:
        return abs(value - limit.equals)
    return max([0.0, *(each.excess(value) for each in limit.limits)])


def _call_back(callback: Any, leader: Trial) -> None:
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # a built-in function may have no signature
        wants_result = False
    if wants_result:
        callback(intermediate_result=OptimizeResult(x=leader.x, fun=leader.fun))
    else:
        callback(leader.x)
