"""The operators and functions of rules and formulas."""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from parsimo.problem import curves
from parsimo.problem.curves import Curve, Reading, Undefined, pointwise


@dataclass(frozen=True)
class Pointwise:
    """Takes numbers, or curves point by point."""

    of_numbers: Callable[..., float]
    of_arrays: Callable[..., Any]
    fewest: int = 1
    most: float = 1

    def __call__(self, *arguments: Any) -> Reading:
        if any(type(each) is Curve for each in arguments):
            return pointwise(self.of_arrays, arguments)
        # min, max and a power of 0 would hide a NaN.
        return math.nan if any(map(math.isnan, arguments)) else float(self.of_numbers(*arguments))


@dataclass(frozen=True)
class OfCurve:
    """Takes a curve, and then numbers. One number passes for a curve of one point."""

    function: Callable[..., Any]
    fewest: int = 1
    most: float = 1
    gives_curve: bool = False

    def __call__(self, curve: Reading, *numbers: Any) -> Reading:
        if any(isinstance(each, Curve) for each in numbers):
            raise Undefined("it gives a curve where a number belongs")
        if any(not isinstance(each, Curve) and math.isnan(each) for each in (curve, *numbers)):
            return math.nan
        with np.errstate(all="ignore"):
            value = self.function(curve if isinstance(curve, Curve) else Curve.of([curve]), *numbers)
        return value if self.gives_curve else float(value)


def _binary(function: Callable[[Any, Any], Any]) -> Pointwise:
    return Pointwise(function, function, 2, 2)


def _folded(of_numbers: Callable[..., float], of_two_arrays: Callable[[Any, Any], Any]) -> Pointwise:
    return Pointwise(of_numbers, lambda *arrays: reduce(of_two_arrays, arrays), 2, math.inf)


_ONE_ARGUMENT: Sequence[str] = (
    "sqrt", "exp", "log", "log10", "log2", "sin", "cos", "tan", "asin", "acos", "atan",
    "sinh", "cosh", "tanh", "degrees", "radians", "floor", "ceil",
)  # fmt: skip
CONSTANTS = {"pi": math.pi, "e": math.e}
SUMS = {"+": _binary(operator.add), "-": _binary(operator.sub)}
PRODUCTS = {
    "*": _binary(operator.mul),
    "/": _binary(operator.truediv),
    "//": _binary(operator.floordiv),
    "%": _binary(operator.mod),
}
NEGATIVE, POWER = Pointwise(operator.neg, operator.neg), Pointwise(math.pow, np.power, 2, 2)
POINTWISE = {
    **{name: Pointwise(getattr(math, name), getattr(np, name)) for name in _ONE_ARGUMENT},
    "abs": Pointwise(abs, np.abs),
    "round": Pointwise(round, np.round),
    "atan2": Pointwise(math.atan2, np.arctan2, 2, 2),
    "hypot": _folded(math.hypot, np.hypot),
    "min": _folded(min, np.minimum),
    "max": _folded(max, np.maximum),
}
OF_CURVES = {
    "min": OfCurve(lambda curve: curve.y.min()),
    "max": OfCurve(lambda curve: curve.y.max()),
    "mean": OfCurve(lambda curve: curve.y.mean()),
    "rms": OfCurve(lambda curve: np.sqrt(np.mean(curve.y**2))),
    "sum": OfCurve(lambda curve: curve.y.sum()),
    "integral": OfCurve(lambda curve: np.trapezoid(curve.y, curve.x)),
    "argmin": OfCurve(lambda curve: curve.x[curve.y.argmin()]),
    "argmax": OfCurve(lambda curve: curve.x[curve.y.argmax()]),
    "at": OfCurve(curves.at, 2, 2),
    "crossing": OfCurve(curves.crossing, 2, 2),
    "between": OfCurve(curves.between, 3, 3, gives_curve=True),
}
