"""The kinds of variable, and how each maps to one coordinate of the unit box."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeAlias, TypeGuard

import numpy as np

from parsimo.common.checks import finite, whole
from parsimo.errors import InputError

Value: TypeAlias = float | int | str | bool | None
Design: TypeAlias = dict[str, Value]

MAX_LEVELS = 2**50  # beyond it, neighbouring levels share a floating-point coordinate


def is_number(value: object) -> TypeGuard[float]:
    return type(value) is float or (isinstance(value, int | float) and not isinstance(value, bool))


def same_design(one: Design, other: Design, tolerance: float) -> bool:
    """Equal but for rounding, to a relative `tolerance`."""
    pairs = ((value, other[name]) for name, value in one.items())
    return all(
        math.isclose(a, b, rel_tol=tolerance) if is_number(a) and is_number(b) else a == b for a, b in pairs
    )


class Variable(ABC):
    """A range of values. Its methods are Parsimo's own; users only construct one."""

    @property
    @abstractmethod
    def _levels(self) -> int:
        """How many values there are, or 0 for a continuum."""

    @abstractmethod
    def _decode(self, u: float) -> Value:
        """The value at coordinate `u`, which lies in [0, 1]."""

    @abstractmethod
    def _encode(self, value: Value) -> float:
        """The coordinate of `value`: outside [0, 1] if it is out of range, NaN if it has no place."""

    @abstractmethod
    def _holds(self, value: Value) -> bool: ...

    def _relax(self, u: float) -> Value:
        """As `_decode`, but passing smoothly from one ordered level to the next."""
        return self._decode(u)

    def _level(self, u: float) -> int:
        return min(int(u * self._levels), self._levels - 1)

    def _between_levels(self, u: float) -> float:
        position = u * self._levels - 0.5
        return round(position) if u == (self._level(u) + 0.5) / self._levels else position


@dataclass(frozen=True)
class Real(Variable):
    """Any number from `low` to `high`. With `log`, equal ratios count as equal steps."""

    low: float
    high: float
    log: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "low", finite("the lower bound", self.low))
        object.__setattr__(self, "high", finite("the upper bound", self.high))
        _check_order(self.low, self.high)
        finite("the distance between the bounds", self.high - self.low)
        if self.log and self.low <= 0:
            raise InputError(f"a log scale needs a lower bound above 0, not {self.low}")

    @property
    def _levels(self) -> int:
        return int(self.low == self.high)

    def _decode(self, u: float) -> float:
        if u <= 0 or u >= 1:
            return self.low if u <= 0 else self.high
        if self.log:
            value = math.exp(math.log(self.low) + u * self._log_span())
        else:
            value = self.low + u * (self.high - self.low)
        return min(max(value, self.low), self.high)

    def _encode(self, value: Value) -> float:
        if not is_number(value) or (self.log and value <= 0):
            return math.nan
        if self.log:
            return (math.log(value) - math.log(self.low)) / self._log_span()
        return (value - self.low) / (self.high - self.low)

    def _holds(self, value: Value) -> bool:
        return is_number(value) and self.low <= value <= self.high

    def _log_span(self) -> float:
        return math.log(self.high) - math.log(self.low) or math.ulp(1.0)


@dataclass(frozen=True)
class Integer(Variable):
    """A whole number from `low` to `high`, both included."""

    low: int
    high: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "low", whole("an integer's lower bound", self.low))
        object.__setattr__(self, "high", whole("an integer's upper bound", self.high))
        _check_order(self.low, self.high)
        if self._levels > MAX_LEVELS:
            raise InputError(f"an integer may span at most {MAX_LEVELS:.0e} values; use a real variable")

    @property
    def _levels(self) -> int:
        return self.high - self.low + 1

    def _decode(self, u: float) -> int:
        return self.low + self._level(u)

    def _encode(self, value: Value) -> float:
        return (value - self.low + 0.5) / self._levels if is_number(value) else math.nan

    def _holds(self, value: Value) -> bool:
        return is_number(value) and self.low <= value <= self.high and value == int(value)

    def _relax(self, u: float) -> float:
        return self.low + self._between_levels(u)


@dataclass(frozen=True)
class Values(Variable):
    """One of a list of numbers, such as stock sizes. Neighbours in size are taken to behave alike."""

    values: Sequence[float]

    def __post_init__(self) -> None:
        listed = _listed("values", self.values)
        for value in listed:
            if isinstance(value, str):
                raise InputError(f"values must be numbers, not {value!r}; text belongs in choices")
            finite("each of the values", value)
        numbers = [int(value) if isinstance(value, Integral) else float(value) for value in listed]
        object.__setattr__(self, "values", tuple(sorted(numbers)))

    @property
    def _levels(self) -> int:
        return len(self.values)

    def _decode(self, u: float) -> float:
        return self.values[self._level(u)]

    def _encode(self, value: Value) -> float:
        if not is_number(value) or not self.values[0] <= value <= self.values[-1]:
            return math.nan
        return (float(np.interp(value, self.values, range(self._levels))) + 0.5) / self._levels

    def _holds(self, value: Value) -> bool:
        return is_number(value) and value in self.values

    def _relax(self, u: float) -> float:
        return float(np.interp(self._between_levels(u), range(self._levels), self.values))


@dataclass(frozen=True)
class Choice(Variable):
    """One of several options in no order: text, numbers, booleans or None."""

    choices: Sequence[Value]

    def __post_init__(self) -> None:
        listed = _listed("choices", self.choices)
        for choice in listed:
            if is_number(choice):
                finite("a numeric choice", choice)
        object.__setattr__(self, "choices", tuple(listed))

    @property
    def _levels(self) -> int:
        return len(self.choices)

    def _decode(self, u: float) -> Value:
        return self.choices[self._level(u)]

    def _encode(self, value: Value) -> float:
        return (self.choices.index(value) + 0.5) / self._levels if self._holds(value) else math.nan

    def _holds(self, value: Value) -> bool:
        return value in self.choices


def _check_order(low: float, high: float) -> None:
    if low > high:
        raise InputError(f"the lower bound {low} is above the upper bound {high}; swap them")


def _listed(name: str, items: Iterable[Any]) -> list[Any]:
    if isinstance(items, str | set | frozenset) or not isinstance(items, Iterable):
        raise InputError(f"{name} must be a list, not {items!r}")
    listed = [item.item() if isinstance(item, np.generic) else item for item in items]
    if not listed:
        raise InputError(f"{name} is empty; list at least one")
    seen: set[Value] = set()
    for item in listed:
        if not isinstance(item, Value):
            raise InputError(f"{name} may hold text, numbers, booleans and None, not {item!r}; list its name")
        if item in seen:
            raise InputError(f"{name} lists {item!r} twice")
        seen.add(item)
    return listed
