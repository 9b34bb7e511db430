"""How each kind of variable maps to one coordinate of the unit box."""

import math
from abc import ABC, abstractmethod
from fractions import Fraction

import numpy as np

from parsimo.common.types import Array
from parsimo.problem.catalogue import Catalogue
from parsimo.problem.variables import Choice, Grid, Integer, Real, Value, Values, Variable, is_number

_NEARLY = 1e-6  # of a step
_SINGLE = 2.0**-23  # what single precision may do to a number, even if that is then printed to eight digits
_TELLING = 1e-2  # of the gap to the next value: more than this is no rounding, however large the number


class Scale(ABC):
    levels: int  # how many values there are, or 0 for a continuum

    @abstractmethod
    def decode(self, u: float) -> Value:
        """The value at coordinate `u`, which lies in [0, 1]."""

    @abstractmethod
    def encode(self, value: Value) -> float:
        """The coordinate of `value`: outside [0, 1] if it is out of range, NaN if it has no place."""

    @abstractmethod
    def holds(self, value: Value) -> bool: ...

    def unrounded(self, number: float) -> float:
        """The value that a user means by this number."""
        return float(number)

    def relax(self, u: float) -> Value:
        """As `decode`, but passing smoothly from one ordered level to the next."""
        return self.decode(u)

    def relax_all(self, u: Array) -> Array:
        """`relax` of each of `u` (k,), for a scale of numbers."""
        return np.array([self.relax(each) for each in u.tolist()], dtype=float)

    def rate(self, value: float) -> float:
        """How fast the variable changes with its coordinate, at `value`; in levels, if it has them."""
        return self.levels

    def _level(self, u: float) -> int:
        return min(int(u * self.levels), self.levels - 1)

    def _between_levels(self, u: float) -> float:
        position = u * self.levels - 0.5
        return round(position) if u == (self._level(u) + 0.5) / self.levels else position


def scale_of(variable: Variable) -> Scale:
    match variable:
        case Real():
            return _RealScale(variable)
        case Integer():
            return _IntegerScale(variable)
        case Grid():
            return _GridScale(variable)
        case Values():
            return _ValuesScale(variable)
        case Choice():
            return _ChoiceScale(variable)
    raise TypeError(variable)


def describe_range(variable: Variable) -> str:
    match variable:
        case Real(low=low, high=high):
            return f"a number from {low!r} to {high!r}"
        case Integer(low=low, high=high):
            return f"a whole number from {low} to {high}"
        case Grid(low=low, high=high, step=step):
            return f"a number from {low!r} to {high!r} in steps of {step!r}"
        case Catalogue():
            return f"the {variable.id} of a row of its catalogue"
        case Values(values=listed) | Choice(choices=listed):
            return f"one of {', '.join(map(repr, listed[:20]))}{', ...' if len(listed) > 20 else ''}"
    raise TypeError(variable)


def is_rounding_of(number: float, meant: float, gap: float = math.inf) -> bool:
    """Whether `number` is what single precision makes of a value whose neighbour lies a `gap` away."""
    return abs(number - meant) <= min(_SINGLE * abs(meant), _TELLING * gap)


class _RealScale(Scale):
    def __init__(self, variable: Real) -> None:
        self._low, self._high, self._log = variable.low, variable.high, variable.log
        self._span = self._high - self._low
        if self._log:
            self._span = math.log(self._high) - math.log(self._low) or math.ulp(1.0)
        self.levels = int(self._low == self._high)

    def decode(self, u: float) -> float:
        if u <= 0 or u >= 1:
            return self._low if u <= 0 else self._high
        value = math.exp(math.log(self._low) + u * self._span) if self._log else self._low + u * self._span
        return min(max(value, self._low), self._high)

    def encode(self, value: Value) -> float:
        if not is_number(value) or (self._log and value <= 0):
            return math.nan
        return (math.log(value) - math.log(self._low) if self._log else value - self._low) / self._span

    def holds(self, value: Value) -> bool:
        return is_number(value) and self._low <= value <= self._high

    def rate(self, value: float) -> float:
        return value * self._span if self._log else self._span


class _IntegerScale(Scale):
    def __init__(self, variable: Integer) -> None:
        self._low, self._high, self.levels = variable.low, variable.high, variable.high - variable.low + 1

    def decode(self, u: float) -> int:
        return self._low + self._level(u)

    def encode(self, value: Value) -> float:
        return (value - self._low + 0.5) / self.levels if is_number(value) else math.nan

    def holds(self, value: Value) -> bool:
        return is_number(value) and self._low <= value <= self._high and value == int(value)

    def unrounded(self, number: float) -> float:
        return int(number) if number == int(number) else float(number)

    def relax(self, u: float) -> float:
        return self._low + self._between_levels(u)


class _GridScale(Scale):
    """Counted in the decimals that the user wrote, so that three steps of 0.1 are 0.3."""

    def __init__(self, variable: Grid) -> None:
        low, high, step = (Fraction(repr(each)) for each in (variable.low, variable.high, variable.step))
        self._low, self._step, self.levels = (
            variable.low,
            variable.step,
            int((high - low) / step + _NEARLY) + 1,
        )
        self._denominator = math.lcm(low.denominator, step.denominator)
        self._first, self._stride = int(low * self._denominator), int(step * self._denominator)

    def decode(self, u: float) -> float:
        return self._at(self._level(u))

    def encode(self, value: Value) -> float:
        if not is_number(value):
            return math.nan
        steps = (value - self._low) / self._step
        return ((round(steps) if self.holds(value) else steps) + 0.5) / self.levels

    def holds(self, value: Value) -> bool:
        return is_number(value) and value == self._nearest(value)

    def unrounded(self, number: float) -> float:
        nearest = self._nearest(number)
        is_meant = abs(nearest - number) <= _NEARLY * self._step or is_rounding_of(
            number, nearest, self._step
        )
        return nearest if is_meant else float(number)

    def relax(self, u: float) -> float:
        position = self._between_levels(u)
        return self._at(position) if isinstance(position, int) else self._low + position * self._step

    def _nearest(self, number: float) -> float:
        return self._at(round(min(max((number - self._low) / self._step, 0), self.levels - 1)))

    def _at(self, level: int) -> float:
        whole = self._first + level * self._stride
        return whole if isinstance(self._low + self._step, int) else whole / self._denominator


class _ValuesScale(Scale):
    def __init__(self, variable: Values) -> None:
        self._values, self.levels = variable.values, len(variable.values)

    def decode(self, u: float) -> float:
        return self._values[self._level(u)]

    def encode(self, value: Value) -> float:
        if not is_number(value) or not self._values[0] <= value <= self._values[-1]:
            return math.nan
        return (float(np.interp(value, self._values, range(self.levels))) + 0.5) / self.levels

    def holds(self, value: Value) -> bool:
        return is_number(value) and value in self._values

    def unrounded(self, number: float) -> float:
        nearest, *others = sorted(self._values, key=lambda each: abs(each - number))
        gap = abs(others[0] - nearest) if others else math.inf
        return nearest if is_rounding_of(number, nearest, gap) else float(number)

    def relax(self, u: float) -> float:
        return float(np.interp(self._between_levels(u), range(self.levels), self._values))

    def relax_all(self, u: Array) -> Array:
        return np.interp(u * self.levels - 0.5, np.arange(self.levels), self._values)


class _ChoiceScale(Scale):
    def __init__(self, variable: Choice) -> None:
        self._choices, self._places, self.levels = variable.choices, variable.places, len(variable.choices)

    def decode(self, u: float) -> Value:
        return self._choices[self._level(u)]

    def encode(self, value: Value) -> float:
        return (self._places[value] + 0.5) / self.levels if self.holds(value) else math.nan

    def holds(self, value: Value) -> bool:
        return isinstance(value, Value) and value in self._places


class GivenScale(Scale):
    """Of a variable that has only its given value in this space."""

    def __init__(self, variable: Variable) -> None:
        self._value, self._own, self.levels = variable.given, scale_of(variable), 1

    def decode(self, u: float) -> Value:
        return self._value

    def encode(self, value: Value) -> float:
        return 0.5 if self.holds(value) else math.nan

    def holds(self, value: Value) -> bool:
        return bool(value == self._value)

    def unrounded(self, number: float) -> float:
        is_meant = is_number(self._value) and math.isclose(number, self._value, rel_tol=1e-9)
        return self._value if is_meant else self._own.unrounded(number)
