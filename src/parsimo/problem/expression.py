"""The arithmetic of rules and formulas. It has its own small grammar, so it cannot run code.

comparison := sum (("<=" | ">=" | "<" | ">" | "==") sum)+
sum        := product (("+" | "-") product)*
product    := signed (("*" | "/" | "//" | "%") signed)*
signed     := ("+" | "-") signed | atom (("**" | "^") signed)?
atom       := number | name | `any name` | function "(" sum ("," sum)* ")" | "(" sum ")"
"""

import math
import operator
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple, TypeAlias

from parsimo.errors import InputError, suggest

MAX_LENGTH = 20_000  # characters: room for a weighted sum of every variable
MAX_DEPTH = 50

CONSTANTS = {"pi": math.pi, "e": math.e}
_ONE_ARGUMENT = (
    "sqrt", "exp", "log", "log10", "log2", "sin", "cos", "tan", "asin", "acos", "atan",
    "sinh", "cosh", "tanh", "degrees", "radians", "floor", "ceil",
)  # fmt: skip
# Each function, with the fewest and the most arguments it takes.
FUNCTIONS: dict[str, tuple[Callable[..., float], int, float]] = {
    **{name: (getattr(math, name), 1, 1) for name in _ONE_ARGUMENT},
    "abs": (abs, 1, 1),
    "round": (round, 1, 1),
    "atan2": (math.atan2, 2, 2),
    "hypot": (math.hypot, 2, math.inf),
    "min": (min, 2, math.inf),
    "max": (max, 2, math.inf),
}
COMPARISONS = ("<=", ">=", "<", ">", "==")
_SUMS = {"+": operator.add, "-": operator.sub}
_PRODUCTS = {"*": operator.mul, "/": operator.truediv, "//": operator.floordiv, "%": operator.mod}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?)|(?P<name>[^\W\d]\w*|`[^`]+`)"
    r"|(?P<symbol>\*\*|//|[<>=!]=|\S)"
)

Term: TypeAlias = Callable[[Mapping[str, Any]], float]


class Expression(NamedTuple):
    term: Term
    names: frozenset[str]

    def __call__(self, values: Mapping[str, Any]) -> float:
        """The value; NaN where a name has no number or the arithmetic is undefined."""
        try:
            return self.term(values)
        except (ArithmeticError, ValueError, TypeError, KeyError):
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
    if not comparisons:
        raise InputError("a rule must compare two things with <=, >=, <, > or ==, as in 'a + b <= 3'")
    return comparisons


class _Parser:
    def __init__(self, text: str, names: Collection[str]) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"it has {len(text):,} characters; at most {MAX_LENGTH:,} are supported")
        self._tokens = list(_TOKEN.finditer(text))[::-1]
        self._names, self._depth = names, 0
        self._used: set[str] = set()

    def expression(self) -> Expression:
        self._used = set()
        return Expression(self._sum(), frozenset(self._used))

    def take(self, symbols: Collection[str]) -> str | None:
        return self._tokens.pop()[0] if self._tokens and self._tokens[-1][0] in symbols else None

    def expect_end(self) -> None:
        if self._tokens:
            raise self._unexpected("an operator or the end")

    def _sum(self) -> Term:
        return self._chain(_SUMS, lambda: self._chain(_PRODUCTS, self._signed))

    def _chain(
        self, operators: Mapping[str, Callable[[float, float], float]], operand: Callable[[], Term]
    ) -> Term:
        first, rest = operand(), []
        while symbol := self.take(operators):
            rest.append((operators[symbol], operand()))

        def chain(values: Mapping[str, Any]) -> float:
            total = first(values)
            for apply, term in rest:
                total = apply(total, term(values))
            return total

        return chain if rest else first

    def _signed(self) -> Term:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise InputError(f"it is nested more than {MAX_DEPTH} deep; split it into several formulas")
        if sign := self.take(_SUMS):
            term = self._signed()
            term = _call(operator.neg, [term]) if sign == "-" else term
        else:
            term = self._atom()
            term = _call(math.pow, [term, self._signed()]) if self.take(("**", "^")) else term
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
            return lambda values: float(values[name])
        if name in CONSTANTS:
            return lambda _: CONSTANTS[name]
        raise InputError(f"{name!r} is not a number known here. {suggest(name, self._names)}")

    def _function(self, name: str) -> Term:
        if name not in FUNCTIONS:
            raise InputError(f"there is no function {name!r}. {suggest(name, FUNCTIONS)}")
        function, fewest, most = FUNCTIONS[name]
        arguments = [self._sum()]
        while self.take((",",)):
            arguments.append(self._sum())
        self._close()
        if not fewest <= len(arguments) <= most:
            wanted = fewest if fewest == most else f"at least {fewest}"
            raise InputError(f"{name}() takes {wanted} argument{'s' * (fewest > 1)}, not {len(arguments)}")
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


def _call(function: Callable[..., float], arguments: list[Term]) -> Term:
    def call(values: Mapping[str, Any]) -> float:
        numbers = [argument(values) for argument in arguments]
        # min, max and a power of 0 would hide a NaN.
        return math.nan if any(map(math.isnan, numbers)) else float(function(*numbers))

    return call
