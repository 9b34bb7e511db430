"""The kinds of variable."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import Any, Self, TypeAlias, TypeGuard, TypeVar

import numpy as np

from parsimo.common.checks import Count, check, finite, whole
from parsimo.errors import InputError
from parsimo.problem.arrays import is_list, one_each
from parsimo.problem.preferred_numbers import preferred_numbers
from parsimo.problem.priors import Prior
from parsimo.problem.scatter import StatedScatter, checked_scatter

Value: TypeAlias = float | int | str | bool | None
Design: TypeAlias = dict[str, Value]
Made = TypeVar("Made")

MAX_VARIABLES = 1000
_MAX_STEPS = 1e12  # from 0, so that rounding is far smaller than a step
MAX_LEVELS = 2**50  # beyond it, neighbouring levels share a floating-point coordinate


def is_number(value: object) -> TypeGuard[float]:
    return type(value) is float or (isinstance(value, int | float) and not isinstance(value, bool))


def same_design(one: Design, other: Design, tolerance: float) -> bool:
    """Equal but for rounding, to a relative `tolerance`."""
    pairs = ((value, other[name]) for name, value in one.items())
    return all(
        math.isclose(a, b, rel_tol=tolerance) if is_number(a) and is_number(b) else a == b for a, b in pairs
    )


@dataclass(frozen=True)
class Variable:
    """A range of values.

    Args:
        when: A condition on other variables, such as "n > 2". Only the designs that meet it have this one.
        scatter: Its standard deviation when built: a number, or a share of its value such as "1%". Other
            distributions are `{"uniform": half_width}` and `{"lognormal": deviation_of_the_logarithm}`.
        unit: Text that is only shown.
        size: Makes it an array of so many. Its bounds, `step` and these keywords but `unit` may then be lists.
        prior: For a fit, what is known of it beforehand, such as `{"value": 1, "sigma": 0.5}`.
        given: It has this value, which no search changes. See `Given`.
    """

    when: str | None = field(default=None, kw_only=True, repr=False)
    scatter: StatedScatter | None = field(default=None, kw_only=True, repr=False, hash=False)
    unit: str | None = field(default=None, kw_only=True, repr=False)
    size: int | None = field(default=None, kw_only=True, repr=False)
    prior: Any = field(default=None, kw_only=True, repr=False)
    given: Any = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        check_unit(self.unit)
        bounds = (getattr(self, key, None) for key in ("low", "high"))
        object.__setattr__(self, "size", array_size(self.size, *bounds))
        if self.size is None:
            self._check()
            self._check_scatter()
            self._check_given()
        else:
            self.elements()

    def elements(self) -> list[Self]:
        """The variables of which an array is made."""
        keys = ("low", "high", "step", "scatter", "when", "prior", "given")
        listed = {key: getattr(self, key) for key in keys if hasattr(self, key)}
        return by_element(self.size or 1, listed, lambda own: replace(self, size=None, **own))

    def _check(self) -> None:
        if self.prior is not None:
            if isinstance(self, Choice):
                raise InputError(
                    "choices are in no order, so they cannot have a prior; list numbers as values"
                )
            object.__setattr__(self, "prior", Prior.checked(self.prior, log=getattr(self, "log", False)))
        if not isinstance(self.when, str | None):
            raise InputError(f"when must be a condition in quotes, such as 'n > 2', not {self.when!r}")

    def _check_given(self) -> None:
        if self.given is None:
            return
        from parsimo.problem.scales import describe_range, scale_of

        scale, value = scale_of(self), self.given.item() if isinstance(self.given, np.generic) else self.given
        if is_number(value) and math.isfinite(value) and not isinstance(self, Choice):
            value = scale.unrounded(value)
        if not (isinstance(value, Value) and scale.holds(value)):
            raise InputError(f"the given value {self.given!r} is not {describe_range(self)}")
        if self.when or self.prior:
            raise InputError(
                f"a given variable is never chosen or fitted, so it has no {'when' if self.when else 'prior'}"
            )
        object.__setattr__(self, "given", value)

    def _check_scatter(self) -> None:
        if self.scatter is not None:
            least = self.values[0] if isinstance(self, Values) else vars(self)["low"]
            object.__setattr__(self, "scatter", checked_scatter(self.scatter, least))


@dataclass(frozen=True)
class Real(Variable):
    """Any number in a range. It also takes `when`, `scatter`, `unit`, `size`, `prior` and `given`.

    Args:
        low: The least value.
        high: The greatest value.
        log: Equal ratios count as equal steps. `low` must then be above 0.

    Examples:
        >>> bounds = {"cap": parsimo.Real(1e-13, 1e-11, log=True, unit="F"), "gap": parsimo.Real(0, 1, size=3)}
        >>> parsimo.Study(bounds, budget=10).ask().x["gap"].shape
        (3,)
    """

    low: float
    high: float
    log: bool = False

    def _check(self) -> None:
        super()._check()
        object.__setattr__(self, "low", finite("the lower bound", self.low))
        object.__setattr__(self, "high", finite("the upper bound", self.high))
        _check_order(self.low, self.high)
        finite("the distance between the bounds", self.high - self.low)
        if self.log and self.low <= 0:
            raise InputError(f"a log scale needs a lower bound above 0, not {self.low}")


@dataclass(frozen=True)
class Integer(Variable):
    """A whole number in a range. It also takes `when`, `scatter`, `unit`, `size`, `prior` and `given`.

    Args:
        low: The least value.
        high: The greatest value, which is included.

    Examples:
        >>> parsimo.minimize(lambda x: -x["ribs"], {"ribs": parsimo.Integer(2, 5)}, budget=4).x
        {'ribs': 5}
    """

    low: int
    high: int

    def _check(self) -> None:
        super()._check()
        object.__setattr__(self, "low", whole("an integer's lower bound", self.low))
        object.__setattr__(self, "high", whole("an integer's upper bound", self.high))
        _check_order(self.low, self.high)
        if self.high - self.low >= MAX_LEVELS:
            raise InputError(f"an integer may span at most {MAX_LEVELS:.0e} values; use a real variable")


@dataclass(frozen=True)
class Grid(Variable):
    """A number in even steps. It also takes `when`, `scatter`, `unit`, `size`, `prior` and `given`.

    Args:
        low: The first value.
        high: No value is above it.
        step: The gap between values. They are whole numbers if it and `low` are ints.

    Examples:
        >>> parsimo.minimize(lambda x: abs(x["t"] - 1.4), {"t": parsimo.Grid(1, 2, step=0.25)}, budget=5).x
        {'t': 1.5}
    """

    low: float
    high: float
    step: float

    def _check(self) -> None:
        super()._check()
        for key, name in {"low": "the lower bound", "high": "the upper bound", "step": "step"}.items():
            number = finite(name, given := getattr(self, key))
            object.__setattr__(self, key, int(given) if isinstance(given, Integral) else number)
        _check_order(self.low, self.high)
        if self.step <= 0 or 0 < self.high - self.low < self.step * (1 - 1e-9):
            raise InputError(f"step must be above 0 and fit between the bounds, not {self.step}")
        if max(abs(self.low), abs(self.high)) / self.step > _MAX_STEPS:
            raise InputError(f"a step of {self.step} is too fine for these bounds; leave it out")


@dataclass(frozen=True)
class Values(Variable):
    """One of a list of numbers. It also takes `when`, `scatter`, `unit`, `size`, `prior` and `given`.

    Args:
        values: The numbers, such as stock sizes. Neighbours in size are taken to behave alike.

    Examples:
        >>> parsimo.Values([1.5, 0.8, 1.0]).values
        (0.8, 1.0, 1.5)
        >>> len(parsimo.Values.of_series("E12", 100, 999).values)
        12
    """

    values: Sequence[float]

    def _check(self) -> None:
        super()._check()
        listed = _listed("values", self.values)
        for value in listed:
            if isinstance(value, str):
                raise InputError(f"values must be numbers, not {value!r}; text belongs in choices")
            finite("each of the values", value)
        numbers = [int(value) if isinstance(value, Integral) else float(value) for value in listed]
        object.__setattr__(self, "values", tuple(sorted(numbers)))

    @classmethod
    def of_series(cls, series: str, low: float, high: float, **options: Any) -> Self:
        """The values of a series of preferred numbers.

        Args:
            series: One of "E3" to "E192", or of "R5" to "R80".
            low: No value is below it.
            high: No value is above it.
            **options: The keywords of any variable.
        """
        _check_order(finite("the lower bound", low), finite("the upper bound", high))
        return cls(preferred_numbers(series, low, high), **options)


@dataclass(frozen=True)
class Choice(Variable):
    """One of several options in no order. It also takes `when`, `unit`, `size` and `given`.

    Args:
        choices: Text, numbers, booleans or None. As they have no order, `scatter` and `prior` are refused.

    Examples:
        >>> price = {"steel": 1, "brass": 4}
        >>> parsimo.minimize(lambda x: price[x["alloy"]], {"alloy": parsimo.Choice(list(price))}, budget=2).x
        {'alloy': 'steel'}
    """

    choices: Sequence[Value]

    def _check(self) -> None:
        if self.scatter is not None:
            raise InputError("choices are in no order, so they cannot scatter; list numbers as values")
        super()._check()
        listed = _listed("choices", self.choices)
        for choice in listed:
            if is_number(choice):
                finite("a numeric choice", choice)
        object.__setattr__(self, "choices", tuple(listed))

    @cached_property
    def places(self) -> dict[Value, int]:
        return {choice: place for place, choice in enumerate(self.choices)}


def Given(low: Any, high: Any, value: Any, **options: Any) -> Real:
    """A condition such as a load, which is modelled but never chosen.

    Runs at other values inform the search. Any kind of variable takes `given=` too.

    Args:
        low: The least value that it can have.
        high: The greatest.
        value: The one that new runs have.
        **options: The keywords of `Real`.

    Examples:
        >>> study = parsimo.Study({"t": (1, 9), "load": parsimo.Given(100, 400, value=200)}, budget=10)
        >>> study.ask().x["load"], study.ask(given={"load": 260}).x["load"]
        (200.0, 260.0)
    """
    if value is None:
        raise InputError("a given variable needs its value")
    return Real(low, high, given=value, **options)


def array_size(size: Any, low: Any, high: Any) -> int | None:
    """As it is given, or as a list of bounds shows it. None for a single variable."""
    if size is None:
        size = next((len(each) for each in (low, high) if is_list(each)), None)
    if size is not None and (size := check("size", size, Count)) > MAX_VARIABLES:
        raise InputError(f"size is {size:,}; at most {MAX_VARIABLES:,} variables are supported")
    return size


def by_element(size: int, given: Mapping[str, Any], make: Callable[[dict[str, Any]], Made]) -> list[Made]:
    """Makes each element from its own of the `given` values, any of which may be a list."""
    columns, made = {key: one_each(key, value, size) for key, value in given.items()}, []
    for index in range(size):
        own = {key: column[index] for key, column in columns.items()}
        try:
            if nested := [key for key, value in own.items() if is_list(value)]:
                raise InputError(f"{nested[0]} is a list of lists, but an array has one dimension")
            made.append(make(own))
        except InputError as error:
            if not any(map(is_list, given.values())):
                raise
            raise InputError(f"element {index}: {error}") from None
    return made


def check_unit(unit: object) -> None:
    if unit is not None and not (isinstance(unit, str) and unit.isprintable()):
        raise InputError("a unit must be text, and cannot hold control characters")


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
