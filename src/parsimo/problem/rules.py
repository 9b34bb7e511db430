"""Conditions on a design that are known without simulating it."""

import math
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from parsimo.common.types import Array
from parsimo.errors import InputError
from parsimo.problem.expression import parse_condition
from parsimo.problem.logic import Comparison, Condition, Junction, conjuncts
from parsimo.problem.space import Space
from parsimo.problem.task import EQUALITY_TOLERANCE, RuleValues
from parsimo.problem.variables import Design, Real, is_number
from parsimo.problem.vocabulary import Vocabulary

Rule: TypeAlias = str | Callable[[Design], Any]  # a function gives one or more numbers, met where <= 0
_SCALE_SAMPLES = 16
_TINY = 1e-300
_ROUNDING = 4 * sys.float_info.epsilon  # of a decimal number, and of a few operations on it
_SURELY_MORE = 1e-9  # of a rule's typical size: a gap beyond this is not looked at for rounding


class Rules:
    """Rounding breaks no rule: 0.1 + 0.2 <= 0.3 holds.

    A search can move a real variable by the last digit, so for it, rules on such a variable are `exact`.
    """

    def __init__(self, rules: Sequence[Rule], space: Space, constants: Mapping[str, Any]) -> None:
        self.given, self._space = list(rules), space
        self._functions = [_Function(rule, space) for rule in rules if callable(rule)]
        known, parts = Vocabulary(space, [constants], self.written), list[Condition]()
        (arrays,) = known.arrays.values()
        for text in self.written:
            try:
                parts += conjuncts(parse_condition(text, known.numbers, known.choices, arrays))
            except InputError as error:
                raise InputError(f"rule {_shorten(text)!r}: {error}") from None
        self.conditions = parts  # of the written rules; all must hold
        self.names = {name for each in parts for name in each.names}  # all that the written rules use
        self.names.update(known.lists_in(self.names))
        named = {**constants, **known.items(constants, self.names)}
        self.constants = {name: value for name, value in named.items() if name in self.names}
        samples = [{**self.constants, **space.described(each)} for each in _samples(space)] if parts else []
        self._comparisons = [_measure(each, space, samples) for each in parts]

    def __bool__(self) -> bool:
        return bool(self.given)

    @property
    def written(self) -> list[str]:
        return [rule for rule in self.given if isinstance(rule, str)]

    def at(self, x: Array) -> RuleValues:
        """The rules at a point of the unit box. Functions only ever see values that a design can have."""
        relaxed = self._space.decode(x, relaxed=True) if self._comparisons else {}
        return self._values(relaxed, self._space.decode(x) if self._functions else {}, exact=True)

    def met_by(self, design: Design, *, exact: bool = False) -> bool:
        return not self or self._values(design, design, exact).met

    def broken_by(self, design: Design) -> list[str]:
        """The rules that a design breaks, as the user wrote them."""
        return [label for label, single in self.each() if not single.met_by(design)]

    def breach(self, design: Design) -> str:
        """Words for the first rule that a design breaks, and by how much; empty if there is none."""
        for label, single in self.each():
            if not single.met_by(design):
                return f"the rule {label!r}{next(single._misses(design), '')}"
        return ""

    def _misses(self, design: Design) -> Iterator[str]:
        """Of a rule that holds element by element, each says where."""
        declared = self._space.arrays.declared
        for each in self._comparisons:
            if miss := each.miss({**self.constants, **self._space.described(design)}):
                elements = [
                    name for name in self._space.variables if name in each.names and declared(name) != name
                ]
                yield (
                    f" at {' and '.join(elements)}" * (len(self._comparisons) > 1 and 0 < len(elements) < 3)
                    + miss
                )
        yield from filter(None, (each.miss(design) for each in self._functions))

    def each(self) -> Iterator[tuple[str, "Rules"]]:
        """Every rule on its own, with a label for it."""
        for index, rule in enumerate(self.given):
            label = _shorten(rule) if isinstance(rule, str) else f"rules[{index}]"
            yield label, Rules([rule], self._space, self.constants)

    def _values(self, for_written: Design, for_functions: Design, exact: bool) -> RuleValues:
        inequalities: list[float] = []
        equalities: list[float] = []
        known = {**self.constants, **self._space.described(for_written)}
        for each in self._comparisons:
            value = each.value(known, exact)
            if math.isnan(value) and set(map(self._space.owner, each.names)).intersection(
                self._space.absent(for_written)
            ):
                value = 0.0 if each.is_equality else -1.0  # a rule on what a design does not have is met
            (equalities if each.is_equality else inequalities).append(value)
        for function in self._functions:
            inequalities.extend(function.values(for_functions, exact))
        return RuleValues(np.array(inequalities, dtype=float), np.array(equalities, dtype=float))


class _Comparison:
    """Its value is divided by its typical size in the box, so that an equality's tolerance has no unit.

    `known`, and each of the `samples`, is a design with the constants.
    """

    def __init__(self, parsed: Comparison, space: Space, samples: list[Design]) -> None:
        self._parsed, self.names, self.is_equality = parsed, parsed.names, parsed.symbol == "=="
        self._is_continuous = any(isinstance(space.free.get(name), Real) for name in self.names)
        self._size = _typical_size([self._gap(known) for known in samples])

    def value(self, known: Design, exact: bool) -> float:
        gap, is_strict = self._gap(known), self._parsed.symbol in ("<", ">")
        is_doubtful = 0 < (-gap if is_strict else gap) < _SURELY_MORE * self._size
        if is_doubtful and not (exact and self._is_continuous) and abs(gap) <= self._rounding(known):
            gap = 0.0
        if is_strict and gap == 0:
            gap = max(math.ulp(self._parsed.left(known)), 1e-200)
        return gap / self._size

    def miss(self, known: Design) -> str:
        value = self.value(known, exact=False)
        if math.isnan(value):
            return ", which is undefined there" * all(known.get(name) is not None for name in self.names)
        if abs(value) <= EQUALITY_TOLERANCE if self.is_equality else value <= 0:
            return ""
        left, right = self._parsed.left(known), self._parsed.right(known)
        gap = abs(left - right)
        words = f" by {gap:.3g}: its sides are {left:.10g} and {right:.10g}"
        low, high = right - 1.5 * gap, right + 1.5 * gap
        return (
            f"{words}. If that is near enough, write it as a range, {low:.10g} <= ... <= {high:.10g}"
            if self.is_equality
            else words
        )

    def _gap(self, known: Mapping[str, Any]) -> float:
        left, right = self._parsed.left(known), self._parsed.right(known)
        return right - left if self._parsed.symbol.startswith(">") else left - right

    def _rounding(self, known: Mapping[str, Any]) -> float:
        """How far the gap moves with the last digits of its sides, and of the values in it."""
        gap, sides = self._gap(known), (self._parsed.left(known), self._parsed.right(known))
        nudged = (
            self._gap({**known, name: known[name] * (1 + _ROUNDING)})
            for name in self.names
            if is_number(known[name])
        )
        moves = [move for each in nudged if (move := abs(each - gap)) < _SURELY_MORE * self._size]
        return sum(moves) + _ROUNDING * max(map(abs, sides))


class _Logic:
    """Any other condition, as a value that is <= 0 where it holds. It keeps what slope its comparisons have."""

    is_equality = False

    def __init__(self, condition: Condition, parts: Sequence["_Comparison | _Logic"]) -> None:
        self._condition, self._parts, self.names = condition, parts, condition.names

    def value(self, known: Design, exact: bool) -> float:
        if not isinstance(self._condition, Junction):
            return {True: -1.0, False: 1.0, None: math.nan}[self._condition.holds(known)]
        gaps = [each.value(known, exact) for each in self._parts]
        gaps = [
            abs(gap) - EQUALITY_TOLERANCE if each.is_equality else gap
            for each, gap in zip(self._parts, gaps, strict=True)
        ]
        pick, found = max if self._condition.needs_all else min, [gap for gap in gaps if not math.isnan(gap)]
        gap = pick(found, default=math.nan)
        is_settled = len(found) == len(gaps) or (gap > 0) == self._condition.needs_all
        return gap if is_settled else math.nan

    def miss(self, known: Design) -> str:
        return ""


def _measure(condition: Condition, space: Space, samples: list[Design]) -> _Comparison | _Logic:
    if isinstance(condition, Comparison) and condition.symbol != "!=":
        return _Comparison(condition, space, samples)
    parts = condition.parts if isinstance(condition, Junction) else ()
    return _Logic(condition, [_measure(part, space, samples) for part in parts])


class _Function:
    def __init__(self, function: Callable[[Design], Any], space: Space) -> None:
        self._function, self._space = function, space
        self._is_continuous = not space.levels.any()

    def values(self, design: Design, exact: bool) -> Array:
        values = self._call(design)
        if (exact and self._is_continuous) or not (values > 0).any():
            return values
        # It cannot be nudged off its levels, so rounding is judged by the size of its arguments and values.
        largest = sum(abs(each) for each in design.values() if type(each) is float)
        is_doubtful = (values > 0) & (values <= _ROUNDING * max(largest, largest**2))
        if is_doubtful.any():
            sizes = self._sizes if len(self._sizes) == len(values) else 0
            values[is_doubtful & (values <= 16 * _ROUNDING * sizes)] = 0
        return values

    def miss(self, design: Design) -> str:
        return f" by {worst:.3g}" if (worst := self.values(design, exact=False).max(initial=0)) > 0 else ""

    @cached_property
    def _sizes(self) -> Array:
        samples = [self._call(design) for design in _samples(self._space)]
        return np.array([_typical_size(each, otherwise=0.0) for each in zip(*samples, strict=False)])

    def _call(self, design: Design) -> Array:
        returned = self._function(design)
        values = np.asarray(returned)
        if values.dtype.kind not in "iuf" and not is_number(returned):
            raise InputError(f"a rule must return numbers that are <= 0 where it is met, not {returned!r}")
        return values.astype(float).ravel()


def _samples(space: Space) -> list[Design]:
    return [space.decode(x) for x in np.random.default_rng(0).random((_SCALE_SAMPLES, len(space.free)))]


def _typical_size(gaps: Sequence[float], otherwise: float = 1.0) -> float:
    sizes = [abs(gap) for gap in gaps if _TINY < abs(gap) < math.inf]
    return float(np.median(sizes)) if sizes else otherwise


def _shorten(text: str) -> str:
    return text if len(text) <= 80 else f"{text[:77]}..."
