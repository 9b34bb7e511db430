"""Parsimo as a gest-api generator, for libEnsemble, Xopt and optimas."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real as Number
from typing import Any

import numpy as np
from gest_api import Generator
from gest_api.vocs import (
    VOCS,
    BoundsConstraint,
    ContextualVariable,
    ContinuousVariable,
    DiscreteVariable,
    GreaterThanConstraint,
    LessThanConstraint,
    MaximizeObjective,
    MinimizeObjective,
)

from parsimo.common.checks import Count, Natural, checked
from parsimo.errors import InputError
from parsimo.integrations.open_ended import OpenEnded
from parsimo.integrations.outputs import bounded
from parsimo.problem.outputs import Output
from parsimo.problem.problem import Problem
from parsimo.problem.space import Space
from parsimo.problem.variables import Choice, Design, Integer, Real, Values, Variable, same_design

__all__ = ["ParsimoGenerator"]

_SINGLE_PRECISION = 1e-6  # a caller may store a point as float32


class ParsimoGenerator(Generator):  # type: ignore[misc]
    """Suggests points by `auto`. A result with a missing or NaN objective or constraint is a failed evaluation.

    Args:
        vocs: The variables, objectives and constraints.
        seed: The same seed and the same calls give the same points.
        budget: How many evaluations there will be in all, if known, so that the search can pace itself.
        noisy: The same point may give different results.

    Examples:
        >>> from gest_api.vocs import VOCS
        >>> generator = ParsimoGenerator(VOCS(variables={"t": [1, 9]}, objectives={"mass": "MINIMIZE"}), seed=1)
        >>> points = generator.suggest(2)
        >>> generator.ingest([point | {"mass": 3 * point["t"]} for point in points])
    """

    returns_id = True

    @checked
    def __init__(
        self, vocs: VOCS, *, seed: Natural | None = None, budget: Count | None = None, noisy: bool = False
    ) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        space = Space({name: _variable(name, each) for name, each in vocs.variables.items()})
        outputs = [_output(name, vocs) for name in dict.fromkeys([*vocs.objectives, *vocs.constraints])]
        start = {
            name: each.default_value
            for name, each in vocs.variables.items()
            if each.default_value is not None
        }
        self._problem = Problem(space, outputs, start=start or None, noisy=noisy)
        self._search = OpenEnded(self._problem, budget, seed)
        self._ids: list[int] = []  # the study's own, by `_id`
        self._ingested: set[str] = set()  # the results that came with an `_id`
        self._spare: list[tuple[int, Design]] = []  # proposed for a request that could not be met in full

    def _validate_vocs(self, vocs: VOCS) -> None:
        if not vocs.objectives:
            raise InputError("the VOCS has no objective")
        for name, objective in vocs.objectives.items():
            if not isinstance(objective, MinimizeObjective | MaximizeObjective):
                raise InputError(f"the objective {name!r} must be MINIMIZE or MAXIMIZE")
        for name, variable in vocs.variables.items():
            is_chosen = isinstance(variable, ContinuousVariable | DiscreteVariable)
            if not is_chosen or isinstance(variable, ContextualVariable) or _dtype(name, variable).shape:
                raise InputError(f"the variable {name!r} must be one value that the generator chooses")
            if name in (*vocs.constants, "_id"):
                raise InputError(f"the variable {name!r} has the name of a constant, or of a point's id")
        for name, constraint in vocs.constraints.items():
            if not isinstance(constraint, LessThanConstraint | GreaterThanConstraint | BoundsConstraint):
                raise InputError(f"the constraint {name!r} must be LESS_THAN, GREATER_THAN or BOUNDS")
        for name, output in (*vocs.objectives.items(), *vocs.constraints.items()):
            if math.prod((dtype := _dtype(name, output)).shape) != 1 or dtype.base.kind not in "biufO":
                raise InputError(f"the output {name!r} must be one real number, but its dtype is {dtype}")

    @checked
    def suggest(self, num_points: Natural | None = None) -> list[dict[str, Any]]:
        count = 1 if num_points is None else num_points
        while len(self._spare) < count:
            if (trial := self._search.ask()) is None:
                raise InputError(
                    f"{count} points were asked for, but only {len(self._spare)} untried ones are left"
                )
            self._spare.append((trial.id, trial.variables))
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        points = []
        for id, design in (self._spare.pop(0) for _ in range(count)):
            points.append({**design, **constants, "_id": len(self._ids)})
            self._ids.append(id)
        return points

    def ingest(self, results: list[dict[str, Any]]) -> None:
        checked = [
            (self._own_id(each.get("_id")), self._design(each), self._outputs(each)) for each in results
        ]
        for id, design, outputs in checked:
            if id is not None:
                if (result := repr((id, design, outputs))) in self._ingested:
                    continue
                self._ingested.add(result)
            asked = None if id is None else self._search.pending.get(id)
            if asked is None:  # a retry, a replicate, or another point made from a copy
                id = None
            elif not same_design(asked.variables, design, _SINGLE_PRECISION):
                self._search.withdraw(asked.id)
                id = None
            self._search.tell(self._search.follow(design) if id is None else id, outputs)

    def _own_id(self, given: Any) -> int | None:
        # libEnsemble writes -1 for none, and a data frame NaN.
        if given is None or (isinstance(given, Number) and (given == -1 or math.isnan(given))):
            return None
        if not isinstance(given, Number) or given not in range(len(self._ids)):
            raise InputError(f"the _id {given!r} was not given out by this generator")
        return self._ids[math.floor(given)]

    def _outputs(self, result: Mapping[str, Any]) -> dict[str, float]:
        outputs = {}
        for name in (*self.vocs.objectives, *self.vocs.constraints):
            try:
                outputs[_own_name(name)] = np.asarray(result.get(name), dtype=float).item()
            except (TypeError, ValueError):
                raise InputError(
                    f"a result has {result[name]!r} for {name!r}, where a number belongs"
                ) from None
        return outputs

    def _design(self, result: Mapping[str, Any]) -> Design:
        space = self._problem.space
        if missing := [name for name in space.variables if name not in result]:
            raise InputError(f"a result has no value for the variable {missing[0]!r}")
        return {name: space.normalize(name, result[name]) for name in space.variables}


def _dtype(name: str, field: Any) -> "np.dtype[Any]":
    try:
        return np.dtype(field.dtype)  # float, for None
    except (TypeError, ValueError):
        raise InputError(f"{name!r} has the dtype {field.dtype!r}, which NumPy does not know") from None


def _variable(name: str, variable: Any) -> Variable:
    if isinstance(variable, ContinuousVariable):
        (low, high), kind = variable.domain, _dtype(name, variable).kind
        try:
            if kind not in "iuf":
                raise InputError(f"a range holds real or whole numbers, but the dtype is {variable.dtype!r}")
            real = Real(low, high)
            return real if kind == "f" else Integer(math.ceil(low), math.floor(high))
        except InputError as error:
            raise InputError(f"the variable {name!r}: {error}") from None
    values = sorted(variable.values, key=repr)  # a set's order differs from run to run
    are_numbers = all(isinstance(each, Number) and not isinstance(each, bool) for each in values)
    return Values(values) if are_numbers else Choice(values)


def _own_name(output: str) -> str:
    return f"output {output}"  # a variable may be an objective too


def _output(name: str, vocs: VOCS) -> Output:
    low, high = -math.inf, math.inf
    match vocs.constraints.get(name):
        case LessThanConstraint(value=value):
            high = math.nextafter(value, -math.inf)
        case GreaterThanConstraint(value=value):
            low = math.nextafter(value, math.inf)
        case BoundsConstraint(range=ends):
            low, high = ends
    output, goal = bounded(_own_name(name), low, high), vocs.objectives.get(name)
    if goal is None:
        return output
    return replace(output, goal="maximize" if isinstance(goal, MaximizeObjective) else "minimize")
