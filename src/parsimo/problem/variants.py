"""A problem with other given values or another limit, and one in which the given variables have coordinates."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from parsimo.errors import InputError, suggest
from parsimo.problem.outputs import Output
from parsimo.problem.parts import FunctionCombiner
from parsimo.problem.problem import Problem
from parsimo.problem.variables import Design, Integer, Real, Value, Variable, is_number

LIMIT_KEYS = ("min", "max", "equals")


def with_given(problem: Problem, values: Mapping[str, Any]) -> Problem:
    space = problem.space
    variables = dict[str, Variable]()
    for name, value in space.arrays.spread(values).items():
        if name not in space.given:
            known = suggest(str(name), space.given) if space.given else "The study has none."
            raise InputError(f"{name!r} is not a given variable. {known}")
        try:
            variables[name] = replace(space.variables[name], given=value)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return _rebuilt(problem, variables) if variables else problem


def with_setting(problem: Problem, name: str, value: Value) -> Problem:
    """`name` is that of a given variable, or of a limit, as `stress.max`."""
    output, _, key = name.rpartition(".")
    if name in problem.space.given:
        return with_given(problem, {name: value})
    if name not in (known := sweepable(problem)):
        raise InputError(
            f"{name!r} is neither a limit nor a given variable of the study. {suggest(name, known)}"
        )
    if not is_number(value):
        raise InputError(f"{name} must be a number, not {value!r}")
    changed: dict[str, Any] = {key: float(value)}
    outputs = [
        replace(each, **changed) if each.name == output else each for each in problem.outputs.by_name.values()
    ]
    return _rebuilt(problem, {}, outputs)


def sweepable(problem: Problem) -> list[str]:
    outputs = problem.outputs.by_name.values()
    limits = [
        f"{each.name}.{key}" for each in outputs for key in LIMIT_KEYS if getattr(each, key) is not None
    ]
    return [*problem.space.given, *limits]


def widened(problem: Problem, designs: Iterable[Design] = ()) -> Problem:
    """As models see it. A given or fixed variable is free in it if it scatters, or if a design has another value of it.

    Its `held` has today's values of those.
    """
    space, variables = problem.space, dict[str, Variable]()
    fixed = {name: value for name, value in space.fixed.items() if name not in space.conditional}
    seen: dict[str, set[Any]] = {name: {value} for name, value in fixed.items()}
    for design in designs if fixed else ():
        for name in fixed:
            seen[name].add(design.get(name))
    for name, values in seen.items():
        variable, numbers = space.variables[name], [each for each in values if is_number(each)]
        if name in space.given and (len(values - {None}) > 1 or variable.scatter is not None):
            variables[name] = replace(variable, given=None)
        elif isinstance(variable, Real | Integer) and len(numbers) > 1:
            variables[name] = Real(min(numbers), max(numbers), unit=variable.unit)
    if not variables:
        return problem
    wide = _rebuilt(problem, variables)
    wide.held = {name: fixed[name] for name in variables}
    return wide


def _rebuilt(problem: Problem, variables: Mapping[str, Variable], outputs: Sequence[Output] = ()) -> Problem:
    space = problem.space.with_variables(variables) if variables else problem.space
    start = problem.start_values | (
        {name: problem.space.fixed[name] for name in variables} if problem.start else {}
    )
    return Problem(
        space,
        outputs or list(problem.outputs.by_name.values()),
        rules=problem.rules.given,
        conditions=problem.conditions,
        start=start,
        noisy=problem.noisy or (None if problem.leaves_noise_open else False),
        positional=problem.positional,
        reliability=problem.reliability,
        combiner=problem.combiner if isinstance(problem.combiner, FunctionCombiner) else None,
    )
