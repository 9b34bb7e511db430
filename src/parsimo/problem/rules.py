"""Conditions on a design that are known without simulating it."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from typing import Any, TypeAlias

import numpy as np

from parsimo.common.types import Array
from parsimo.errors import InputError
from parsimo.problem.expression import Comparison, parse_rule
from parsimo.problem.space import Space
from parsimo.problem.task import RuleValues
from parsimo.problem.variables import Choice, Design, Value, is_number

Rule: TypeAlias = str | Callable[[Design], Any]  # a function gives one or more numbers, met where <= 0
_SCALE_SAMPLES = 16
_TINY = 1e-300


def numeric_names(space: Space) -> set[str]:
    """The variables that arithmetic can use."""
    return {
        name
        for name, variable in space.variables.items()
        if not isinstance(variable, Choice) or all(isinstance(c, int | float) for c in variable.choices)
    }


class Rules:
    """A written rule is divided by its typical size in the box, so that an equality's tolerance has no unit."""

    def __init__(self, rules: Sequence[Rule], space: Space) -> None:
        self.given, self._space = list(rules), space
        self._functions = [rule for rule in rules if callable(rule)]
        self._comparisons: list[tuple[str, Comparison, float]] = []
        if not rules:
            return
        names, points = (
            numeric_names(space),
            np.random.default_rng(0).random((_SCALE_SAMPLES, len(space.free))),
        )
        samples = [space.decode(x) for x in points]
        for text in self.written:
            try:
                comparisons = parse_rule(text, names)
            except InputError as error:
                raise InputError(f"rule {_shorten(text)!r}: {error}") from None
            self._comparisons += [(text, each, _typical_size(each, samples)) for each in comparisons]

    def __bool__(self) -> bool:
        return bool(self.given)

    @property
    def written(self) -> list[str]:
        return [rule for rule in self.given if isinstance(rule, str)]

    def at(self, x: Array) -> RuleValues:
        """The rules at a point of the unit box. Functions only ever see values that a design can have."""
        relaxed = self._space.decode(x, relaxed=True) if self._comparisons else {}
        return self._values(relaxed, self._space.decode(x) if self._functions else {})

    def met_by(self, design: Design) -> bool:
        return not self or self._values(design, design).met

    def broken_by(self, design: Design) -> list[str]:
        """The rules that a design breaks, as the user wrote them."""
        return [label for label, single in self.each() if not single.met_by(design)]

    def each(self) -> Iterator[tuple[str, "Rules"]]:
        """Every rule on its own, with a label for it."""
        for index, rule in enumerate(self.given):
            single = copy(self)
            single.given, single._functions = [rule], [rule] if callable(rule) else []
            single._comparisons = [each for each in self._comparisons if each[0] is rule]
            yield _shorten(rule) if isinstance(rule, str) else f"rules[{index}]", single

    def _values(self, for_written: Design, for_functions: Design) -> RuleValues:
        inequalities: list[float] = []
        equalities: list[float] = []
        for _, comparison, size in self._comparisons:
            (equalities if comparison.symbol == "==" else inequalities).append(
                _gap(comparison, for_written) / size
            )
        for function in self._functions:
            inequalities.extend(_call(function, for_functions))
        return RuleValues(np.array(inequalities, dtype=float), np.array(equalities, dtype=float))


def _gap(comparison: Comparison, design: Mapping[str, Value]) -> float:
    left, right = comparison.left(design), comparison.right(design)
    gap = right - left if comparison.symbol.startswith(">") else left - right
    is_strict = comparison.symbol in ("<", ">")
    return max(math.ulp(left), 1e-200) if is_strict and gap == 0 else gap


def _typical_size(comparison: Comparison, samples: list[Design]) -> float:
    gaps = [gap for design in samples if _TINY < (gap := abs(_gap(comparison, design))) < math.inf]
    return float(np.median(gaps)) if gaps else 1.0


def _call(function: Callable[[Design], Any], design: Design) -> Array:
    returned = function(design)
    values = np.asarray(returned)
    if values.dtype.kind not in "iuf" and not is_number(returned):
        raise InputError(f"a rule must return numbers that are <= 0 where it is met, not {returned!r}")
    return values.astype(float).ravel()


def _shorten(text: str) -> str:
    return text if len(text) <= 80 else f"{text[:77]}..."
