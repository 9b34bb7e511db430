"""Renders a design and those near it in one pass, to see how closely the text gives each variable."""

import operator
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce, wraps
from typing import Any

import numpy as np
from jinja2.runtime import Context

from parsimo.common.types import Array, Mask
from parsimo.problem.functions import POINTWISE, POWER, PRODUCTS, SUMS, Pointwise
from parsimo.problem.variables import is_number
from parsimo.simulation.dialect import Dialect
from parsimo.simulation.templates import Text

_OPERATORS = {**SUMS, **PRODUCTS, "//": PRODUCTS["/"], "**": POWER}  # unrounded
_PERCENT = re.compile(r"%(?:\((?P<key>[^)]*)\))?(?P<form>[-#+ 0]*[*\d]*(?:\.[*\d]*)?[hlL]?[a-zA-Z%])")
_NUMERAL = re.compile(r"\d+\.?\d*(?:[eE][-+]?\d+)?")
# Roughly the microseconds that each takes, as a measure of work that is the same on every machine.
_TEXT, _CHARACTER, _VARIABLE, _OPERATION, _TRACED_OPERATION, _NUMERAL_NOTED = 50, 0.001, 10, 2, 6, 50


@dataclass(frozen=True)
class Writing:
    """The closest that the texts come to a variable."""

    label: str
    numeral: str
    error: float  # in the variable's own units
    is_direct: bool  # it is the variable itself, perhaps in another decimal unit


class Tracer(Dialect):
    """Each number that comes from the variables carries what it would be, unrounded, in the nearby designs.

    So a condition writes nothing, and a clamp only while it lets the variable through.
    """

    intercepted_binops = frozenset(_OPERATORS)

    def __init__(self) -> None:
        super().__init__()
        self.work = 0.0
        tables: list[dict[str, Any]] = [self.globals, self.filters]
        for table in tables:
            for name in table.keys() & POINTWISE.keys() - {"min", "max"} | table.keys() & {"int", "float"}:
                is_rounding = name in ("round", "floor", "ceil", "int", "float")
                table[name] = self._traced(table[name], None if is_rounding else POINTWISE[name])

    def trace(
        self,
        texts: Sequence[Text],
        context: Callable[[Mapping[str, float]], Mapping[str, Any]],
        values: Mapping[str, float],
        nudges: Sequence[float],
    ) -> dict[str, Writing]:
        """Of the variables that are written; one within its nudge is followed no further.

        `context` gives the templates' names for these `values`.
        """
        self._values, self._nudges = np.array(list(values.values()), dtype=float), np.array(nudges)
        # Of ordinary numbers and of counts: each variable's least error, and the numeral that has it.
        self._errors, self._closest = np.full((2, len(values)), np.inf), np.zeros((2, len(values)), dtype=int)
        self._numerals: list[tuple[str, str]] = []
        self._direct = np.zeros((2, len(values)), dtype=bool)
        self._open, traced = (1 << len(values)) - 1, {}
        for index, (name, value) in enumerate(values.items()):
            nearby = np.full(len(values) + 1, float(value))
            nearby[index + 1] += nudges[index]
            traced[name] = self._carrying(value, nearby, 1 << index, is_count=False)
        self.work += _VARIABLE * len(values)
        names = context(traced)
        with np.errstate(all="ignore"):
            for text in texts:
                self._label = text.label
                rendered = text.render(names, self)
                self.work += _TEXT + _CHARACTER * len(rendered)
        # A count stands for a variable only where it does nothing but snap that, as in round(t / 0.25) * 0.25.
        self._errors[1, ~self._direct[1]] = np.inf
        writings = {}
        for index, (name, row) in enumerate(zip(values, self._errors.argmin(axis=0), strict=True)):
            if (error := self._errors[row, index]) < np.inf:
                label, numeral = self._numerals[self._closest[row, index]]
                writings[name] = Writing(label, numeral, error, self._direct[row, index])
        return writings

    def number(self, value: float) -> float:
        self.work += _OPERATION
        return value if isinstance(value, _Traced) else super().number(value)

    def percent(self, form: str, values: Any) -> str:
        plain = tuple(map(_plain, values)) if isinstance(values, tuple) else _plain(values)
        plain = {key: _plain(each) for key, each in values.items()} if isinstance(values, dict) else plain
        text = super().percent(form, plain)
        waiting = iter(values if isinstance(values, tuple) else [values])
        for key, field in (each.groups() for each in _PERCENT.finditer(form) if each["form"] != "%"):
            *widths, value = [values[key]] if key else [next(waiting) for _ in range(field.count("*") + 1)]
            if isinstance(value, _Traced) and value.sources & self._open:
                self.note(value, super().percent(f"%{field}", (*widths, _plain(value))), field)
        return text

    def call_binop(self, context: Context, operator: str, left: Any, right: Any) -> Any:
        if isinstance(left, str):
            return super().call_binop(context, operator, left, right)
        value = super().call_binop(context, operator, _plain(left), _plain(right))
        return self.follow(value, _OPERATORS[operator].of_arrays, left, right, is_whole=operator == "//")

    def follow(self, value: Any, function: Callable[..., Any], *operands: Any, is_whole: bool = False) -> Any:
        """`value`, which `function` gives of the operands but for rounding."""
        self.work += _OPERATION
        traced = [each for each in operands if isinstance(each, _Traced) and each.sources & self._open]
        if not traced or not is_number(value):
            return value
        self.work += _TRACED_OPERATION
        nearby = function(*(each.nearby if isinstance(each, _Traced) else float(each) for each in operands))
        is_count = any(each.is_count for each in traced) or (is_whole and not self._slopes(nearby)[2].any())
        return self._carrying(
            value, nearby, reduce(operator.or_, (each.sources for each in traced)), is_count
        )

    def note(self, number: "_Traced", text: str, form: str = "") -> str:
        """That `number` was written as `text`."""
        if not number.sources & self._open:
            return text
        self.work += _NUMERAL_NOTED
        found = _NUMERAL.search(re.sub("[,_]", "", text))
        written = abs(_plain(number)) if form.endswith(tuple("xXobc")) or not found else float(found[0])
        written /= 100 if form.endswith("%") else 1
        moved, slopes, direct = self._slopes(number.nearby)
        row = int(number.is_count or (form.endswith(tuple("diu")) and not direct.any()))
        errors = abs(written - abs(number.nearby[0])) / slopes
        errors = np.where(direct | (row == 0), errors, -1)  # so that a true count prevails
        closer = errors < self._errors[row, moved]
        at = row, moved[closer]
        self._errors[at], self._direct[at], self._closest[at] = (
            errors[closer],
            direct[closer],
            len(self._numerals),
        )
        self._numerals.append((self._label, text.strip()))
        for index in moved[closer & (errors <= self._nudges[moved]) & (row == 0)].tolist():
            self._open &= ~(1 << index)
        return text

    def _slopes(self, nearby: Array) -> tuple[Any, Array, Mask]:
        """The variables that a number moves with, how fast, and whether it is one of them in a decimal unit."""
        moved = np.flatnonzero(nearby[1:] != nearby[0])
        slopes = abs(nearby[moved + 1] - nearby[0]) / self._nudges[moved]
        powers = np.log10(slopes).round()
        sizes = abs(self._values[moved]) * 10**powers
        is_scaled = (abs(abs(nearby[0]) - sizes) <= 1e-12 * sizes) & (abs(slopes / 10**powers - 1) < 1e-3)
        return moved, slopes, is_scaled

    def _carrying(self, value: float, nearby: Array, sources: int, is_count: bool) -> Any:
        number = (_TracedInteger if isinstance(value, int) else _TracedFloat)(value)
        number.tracer, number.value, number.nearby = self, value, nearby
        number.sources, number.is_count = sources, is_count
        return number

    def _traced(self, function: Callable[..., Any], pointwise: Pointwise | None) -> Callable[..., Any]:
        """With no `pointwise`, it only rounds its first argument."""

        @wraps(function)
        def following(*operands: Any, **named: Any) -> Any:
            value = function(*map(_plain, operands), **named)
            if pointwise is None:
                return self.follow(value, operator.pos, operands[0], is_whole=isinstance(value, int))
            if len(operands) > pointwise.most:  # log(x, base)
                return self.follow(value, lambda x, base: np.log(x) / np.log(base), *operands)
            return self.follow(value, pointwise.of_arrays, *operands)

        return following


class _Traced:
    tracer: Tracer
    value: float
    nearby: Array  # unrounded: in this design, and then with each variable nudged
    sources: int  # a bit for each variable that it comes from
    is_count: bool  # it comes from a whole number that was worked out, as that of a mesh's cells is

    def __repr__(self) -> str:
        return self.tracer.note(self, repr(self.value))

    def __format__(self, form: str) -> str:
        return self.tracer.note(self, format(self.value, form), form)

    def __neg__(self) -> Any:
        return self.tracer.follow(-self.value, operator.neg, self)

    def __pos__(self) -> Any:
        return self

    def __add__(self, other: Any) -> Any:  # for the filter sum
        return self.tracer.follow(self.value + _plain(other), operator.add, self, other)

    __radd__ = __add__


class _TracedFloat(_Traced, float):
    pass


class _TracedInteger(_Traced, int):
    pass


def _plain(value: Any) -> Any:
    return value.value if isinstance(value, _Traced) else value
