"""Turns the library's arguments into a checked plan."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from scipy.optimize import Bounds as ScipyBounds

from parsimo.common.checks import whole
from parsimo.errors import InputError
from parsimo.journal.storage import Journal
from parsimo.methods.base import Method
from parsimo.methods.registry import resolve
from parsimo.problem.outputs import MAX_OUTPUTS, Output
from parsimo.problem.problem import Problem, present
from parsimo.problem.rules import Rule
from parsimo.problem.space import Space, check_count
from parsimo.problem.variables import Design, Real, Variable
from parsimo.simulation.function import Returns
from parsimo.study.changes import adopt, refuse_other_problem
from parsimo.study.engine import Engine
from parsimo.study.intake import Earlier
from parsimo.study.plan import Plan

Bounds: TypeAlias = Iterable[Any] | Mapping[str, Any] | ScipyBounds
Rules: TypeAlias = Iterable[str | Callable[[Any], Any]] | str | Callable[[Any], Any] | None
Folder: TypeAlias = str | os.PathLike[str] | None


def make_returns(n_objectives: int, n_constraints: int) -> Returns:
    returns = Returns(whole("n_objectives", n_objectives, 1), whole("n_constraints", n_constraints, 0))
    if returns.n_objectives + returns.n_constraints > MAX_OUTPUTS:
        raise InputError(f"at most {MAX_OUTPUTS:,} objectives and constraints are supported")
    return returns


def make_plan(
    bounds: Bounds,
    returns: Returns,
    *,
    budget: int,
    seed: int | None,
    method: str | Method,
    rules: Rules,
    x0: Any,
    noisy: bool,
    explore: bool = False,
    reliability: float | None = None,
) -> Plan:
    budget, seed = whole("budget", budget, 1), None if seed is None else whole("seed", seed, 0)
    for name, switch in {"noisy": noisy, "explore": explore}.items():
        if not isinstance(switch, bool | np.bool_):
            raise InputError(f"{name} must be True or False, not {switch!r}")
    space, positional = make_space(bounds), not isinstance(bounds, Mapping)
    outputs = [Output(name, goal=None if explore else "minimize") for name in returns.objective_names]
    outputs += [Output(name, max=0.0) for name in returns.constraint_names]
    problem = Problem(
        space,
        outputs,
        rules=_rules(rules, space, positional),
        start=x0,
        noisy=bool(noisy),
        positional=positional,
        reliability=reliability,
    )
    return Plan(problem, resolve(method), budget, seed)


def open_engine(plan: Plan, folder: Folder, *, running: bool) -> Engine:
    if not isinstance(folder, str | os.PathLike | None) or folder == "":
        raise InputError(f"study must be the path of a folder, not {folder!r}")
    journal = Journal.claim(None if folder is None else Path(folder), running=running)
    try:
        refuse_other_problem(journal, plan.problem)
        adopt(journal, plan.problem, None)
        return Engine(plan, journal)
    except BaseException:
        journal.close()
        raise


def earlier_results(history: Any, problem: Problem, returns: Returns) -> list[Earlier]:
    """Designs and what the objective returned for them. Designs may lie outside the bounds."""
    try:
        designs, values = history
        rows = (
            [row for _, row in each.iterrows()] if hasattr(each, "iterrows") else each
            for each in (designs, values)
        )
        pairs = list(zip(*rows, strict=True))
    except (TypeError, ValueError):
        raise InputError(
            "earlier results must be given as designs and values, as many of one as of the other"
        ) from None
    results = []
    for index, (x, value) in enumerate(pairs):
        try:
            results.append(Earlier(problem.space.read(x), returns.read(value)))
        except InputError as error:
            raise InputError(f"earlier result {index}: {error}") from None
    return results


def make_space(bounds: Bounds) -> Space:
    if isinstance(bounds, ScipyBounds):
        bounds = list(zip(*np.broadcast_arrays(bounds.lb, bounds.ub), strict=True))
    if isinstance(bounds, Mapping):
        check_count(len(bounds))
        if odd := [name for name in bounds if not isinstance(name, str) or not name]:
            raise InputError(f"bounds: a variable's name must be text, not {odd[0]!r}")
        return Space({name: _variable(f"bounds[{name!r}]", each) for name, each in bounds.items()})
    if isinstance(bounds, str) or not isinstance(bounds, Iterable):
        raise InputError(
            f"bounds must be a list of (low, high) pairs or a dict of them by name, not {bounds!r}"
        )
    listed = list(bounds)
    check_count(len(listed))
    if any(isinstance(each, Variable) and (not isinstance(each, Real) or each.when) for each in listed):
        raise InputError(
            "bounds: Integer, Grid, Values, Choice and `when` need names; give bounds as a dict by name"
        )
    return Space({f"x{i}": _variable(f"bounds[{i}]", each) for i, each in enumerate(listed)})


def _variable(label: str, entry: Any) -> Variable:
    if isinstance(entry, Variable):
        return entry
    try:
        low, high = entry
    except (TypeError, ValueError):
        raise InputError(
            f"{label} must be a (low, high) pair, or a parsimo.Real, Integer, Grid, Values or Choice, not {entry!r}"
        ) from None
    try:
        return Real(*(each.item() if isinstance(each, np.generic) else each for each in (low, high)))
    except InputError as error:
        raise InputError(f"{label}: {error}") from None


def _rules(rules: Rules, space: Space, positional: bool) -> list[Rule]:
    def on_design(function: Callable[[Any], Any]) -> Callable[[Design], Any]:
        return lambda design: function(present(space.stripped(design), list(space.variables), positional))

    listed = (
        []
        if rules is None
        else list(rules)
        if isinstance(rules, Iterable) and not isinstance(rules, str)
        else [rules]
    )
    for index, rule in enumerate(listed):
        if not isinstance(rule, str) and not callable(rule):
            raise InputError(f"rules[{index}] must be a function of the design, or text such as 'a + b <= 3'")
    return [rule if isinstance(rule, str) else on_design(rule) for rule in listed]
