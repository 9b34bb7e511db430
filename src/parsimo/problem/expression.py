"""The arithmetic of rules and formulas. It has its own small grammar, so it cannot run code.

comparison := sum (("<=" | ">=" | "<" | ">" | "==") sum)+
sum        := product (("+" | "-") product)*
product    := signed (("*" | "/" | "//" | "%") signed)*
signed     := ("+" | "-") signed | atom (("**" | "^") signed)?
atom       := number | name | name.case | `any name` | function "(" sum ("," sum)* ")" | "(" sum ")"
"""

import math
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple, TypeAlias

from parsimo.errors import InputError, suggest
from parsimo.problem.curves import Curve, Reading, Undefined
from parsimo.problem.functions import (
    CONSTANTS,
    NEGATIVE,
    OF_CURVES,
    POINTWISE,
    POWER,
    PRODUCTS,
    SUMS,
    OfCurve,
    Pointwise,
)

MAX_LENGTH = 20_000  # characters: room for a weighted sum of every variable
MAX_DEPTH = 50

COMPARISONS = ("<=", ">=", "<", ">", "==")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?)|(?P<name>[^\W\d]\w*(?:\.\w+)?|`[^`]+`)"
    r"|(?P<symbol>\*\*|//|[<>=!]=|\S)"
)
_UNDEFINED = (ArithmeticError, ValueError, TypeError, KeyError)

Term: TypeAlias = Callable[[Mapping[str, Any]], Reading]


class Expression(NamedTuple):
    term: Term
    names: frozenset[str]
    passed: frozenset[str]  # if one of these is a curve, so is the value
    reduced: tuple[tuple[str, frozenset[str]], ...]  # each function of a curve, and the names in it

    def __call__(self, values: Mapping[str, Any]) -> float:
        """The value of numbers; NaN where a name has none or the arithmetic is undefined."""
        try:
            return self.term(values)  # type: ignore[return-value]
        except _UNDEFINED:
            return math.nan

    def reading(self, values: Mapping[str, Any]) -> Reading:
        """The value of numbers and curves. Raises `Undefined` where there is something to say of its lack."""
        try:
            return self.term(values)
        except Undefined:
            raise
        except _UNDEFINED:
            return math.nan


class Comparison(NamedTuple):
    left: Expression
    symbol: str
    right: Expression


def parse_formula(text: str, names: Collection[str]) -> Expression:
    parser = _Parser(text, names)
    formula = parser.expression()
    parser.expect_end()
    return formula


def parse_rule(text: str, names: Collection[str]) -> list[Comparison]:
    """One comparison, or several for a chain such as `1 <= a + b <= 3`."""
    parser = _Parser(text, names)
    left, comparisons = parser.expression(), []
    while symbol := parser.take(COMPARISONS):
        comparisons.append(Comparison(left, symbol, right := parser.expression()))
        left = right
    parser.expect_end()
    if reduced := [each[0] for left, _, right in comparisons for each in (*left.reduced, *right.reduced)]:
        needs = "at least 2 arguments" if reduced[0] in POINTWISE else "a curve, and a rule has only numbers"
        raise InputError(f"{reduced[0]}() takes {needs}")
    if not comparisons:
        raise InputError("a rule must compare two things with <=, >=, <, > or ==, as in 'a + b <= 3'")
    return comparisons


class _Parser:
    def __init__(self, text: str, names: Collection[str]) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"it has {len(text):,} characters; at most {MAX_LENGTH:,} are supported")
        self._tokens = list(_TOKEN.finditer(text))[::-1]
        self._names, self._depth = names, 0
        self._used, self._passed = set[str](), set[str]()
        self._reduced: list[tuple[str, frozenset[str]]] = []

    def expression(self) -> Expression:
        self._used, self._passed, self._reduced = set(), set(), []
        term = self._sum()
        return Expression(term, frozenset(self._used), frozenset(self._passed), tuple(self._reduced))

    def take(self, symbols: Collection[str]) -> str | None:
        return self._tokens.pop()[0] if self._tokens and self._tokens[-1][0] in symbols else None

    def expect_end(self) -> None:
        if self._tokens:
            raise self._unexpected("an operator or the end")

    def _sum(self) -> Term:
        return self._chain(SUMS, lambda: self._chain(PRODUCTS, self._signed))

    def _chain(self, operators: Mapping[str, Pointwise], operand: Callable[[], Term]) -> Term:
        first, rest = operand(), []
        while symbol := self.take(operators):
            rest.append((operators[symbol], operand()))

        def chain(values: Mapping[str, Any]) -> Reading:
            total = first(values)
            for apply, term in rest:
                value = term(values)
                is_plain = type(total) is float and type(value) is float  # rules are worked out very often
                total = apply.of_numbers(total, value) if is_plain else apply(total, value)
            return total

        return chain if rest else first

    def _signed(self) -> Term:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise InputError(f"it is nested more than {MAX_DEPTH} deep; split it into several formulas")
        if sign := self.take(SUMS):
            term = self._signed()
            term = _call(NEGATIVE, [term]) if sign == "-" else term
        else:
            term = self._atom()
            term = _call(POWER, [term, self._signed()]) if self.take(("**", "^")) else term
        self._depth -= 1
        return term

    def _atom(self) -> Term:
        if self.take(("(",)):
            term = self._sum()
            self._close()
            return term
        if not self._tokens or self._tokens[-1].lastgroup == "symbol":
            raise self._unexpected("a number, a name or '('")
        token = self._tokens.pop()
        if token.lastgroup == "number":
            number = float(token[0].lower().replace("d", "e"))
            return lambda _: number
        name = token[0].strip("`")
        return self._function(name) if self.take(("(",)) else self._named(name)

    def _named(self, name: str) -> Term:
        if name in self._names:
            self._used.add(name)
            self._passed.add(name)
            return lambda values: value if type(value := values[name]) is Curve else float(value)
        if name in CONSTANTS:
            return lambda _: CONSTANTS[name]
        raise InputError(f"{name!r} is not a number known here. {suggest(name, self._names)}")

    def _function(self, name: str) -> Term:
        if name not in POINTWISE and name not in OF_CURVES:
            raise InputError(f"there is no function {name!r}. {suggest(name, [*POINTWISE, *OF_CURVES])}")
        outer, self._passed = self._passed, set()
        arguments, in_first = [self._sum()], frozenset(self._passed)
        while self.take((",",)):
            arguments.append(self._sum())
        self._close()
        is_pointwise = name in POINTWISE and (len(arguments) > 1 or name not in OF_CURVES)
        function = POINTWISE[name] if is_pointwise else OF_CURVES[name]
        if not (fewest := function.fewest) <= len(arguments) <= function.most:
            wanted = fewest if fewest == function.most else f"at least {fewest}"
            raise InputError(f"{name}() takes {wanted} argument{'s' * (fewest > 1)}, not {len(arguments)}")
        if isinstance(function, OfCurve):
            self._reduced.append((name, in_first))
            self._passed = set(in_first if function.gives_curve else ())
        self._passed |= outer
        return _call(function, arguments)

    def _close(self) -> None:
        if not self.take((")",)):
            raise self._unexpected("')'")

    def _unexpected(self, wanted: str) -> InputError:
        if not self._tokens:
            return InputError(f"it ends where {wanted} should follow")
        token = self._tokens[-1]
        hint = {"=": "; write == for an equality", "and": "; write each as a rule of its own"}.get(
            token[0], ""
        )
        return InputError(
            f"found {token[0]!r} at character {token.start() + 1}, where {wanted} belongs{hint}"
        )


def _call(function: Callable[..., Reading], arguments: list[Term]) -> Term:
    return lambda values: function(*(argument(values) for argument in arguments))
