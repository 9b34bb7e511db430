"""The named variables together, to and from the unit box."""

import math
from collections.abc import Collection, Mapping
from dataclasses import asdict
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from parsimo.common.text import exactly, shared_digits, shown
from parsimo.common.types import Array
from parsimo.errors import InputError, suggest
from parsimo.problem.expression import parse_condition
from parsimo.problem.logic import Condition
from parsimo.problem.scales import scale_of
from parsimo.problem.variables import Choice, Design, Grid, Integer, Real, Value, Values, Variable, is_number

MAX_VARIABLES = 1000
_KINDS: dict[str, Any] = {"real": Real, "integer": Integer, "grid": Grid, "values": Values, "choice": Choice}


class Space:
    """A fixed variable (one with a single value) is in every design but has no coordinate."""

    def __init__(self, variables: Mapping[str, Variable]) -> None:
        check_count(len(variables))
        self.variables = dict(variables)
        self.scales = {name: scale_of(variable) for name, variable in variables.items()}
        self.free = {name: each for name, each in variables.items() if self.scales[name].levels != 1}
        self._axes = {name: self.scales[name] for name in self.free}
        self._fixed = {
            name: scale.decode(0.0) for name, scale in self.scales.items() if name not in self.free
        }
        if stuck := [name for name in self._fixed if variables[name].scatter is not None]:
            raise InputError(
                f"{stuck[0]} is fixed, so no run would show what its scatter does. Give it a range, or no scatter"
            )
        self.levels = np.array([scale.levels for scale in self._axes.values()], dtype=np.intp)
        self.unordered = np.array(
            [isinstance(variable, Choice) for variable in self.free.values()], dtype=bool
        )
        self.ratios = np.array([_ratio(variable) for variable in self.free.values()], dtype=float)
        self.zeros = np.array([_zero(variable) for variable in self.free.values()], dtype=float)
        reals = {index: each for index, each in enumerate(self.free.values()) if isinstance(each, Real)}
        self._logarithmic = [(index, scale_of(each)) for index, each in reals.items() if each.log]
        self._linear_bounds = np.array([np.zeros(len(self.free)), np.ones(len(self.free))])
        for index, each in reals.items():
            self._linear_bounds[:, index] = each.low, each.high
        self.choices = {name: each.choices for name, each in variables.items() if isinstance(each, Choice)}
        self.numeric = {
            name
            for name in variables
            if all(isinstance(each, int | float) for each in self.choices.get(name, ()))
        }
        self.conditional = self._conditions()
        # Where a variable is absent, so that designs which differ only in it are one point.
        self._parked = {
            name: (index, scale.encode(scale.decode(0.5)))
            for index, (name, scale) in enumerate(self._axes.items())
            if name in self.conditional
        }

    def pruned(self, design: Mapping[str, Value]) -> Design:
        """With None for each variable that this design does not have."""
        return {**design, **dict.fromkeys(self.absent(design))}

    def stripped(self, design: Mapping[str, Value]) -> Design:
        """Without them, unless it was run with one before its `when` was edited."""
        absent = [name for name in self.absent(design) if design.get(name) is None]
        return {name: design.get(name) for name in self.variables if name not in absent}

    def misplaced(self, design: Mapping[str, Value]) -> list[str]:
        """The variables that a stored design has and should not have, or the reverse, as `when` was edited."""
        absent = self.absent(design)
        return [
            name
            for name in self.variables
            if (design.get(name) is None) != (name in absent)
            and (name in absent or None not in self.choices.get(name, ()))
        ]

    def absent(self, design: Mapping[str, Value]) -> list[str]:
        gone: list[str] = []
        for name, condition in self.conditional.items():
            if not condition.holds({**design, **dict.fromkeys(gone)} if gone else design):
                gone.append(name)
        return gone

    def decode(self, x: Array, *, relaxed: bool = False) -> Design:
        """The design at `x` (d,), held within the box. `relaxed` does not round ordered levels."""
        design = self._whole(x, relaxed)
        if self.conditional:
            design |= dict.fromkeys(self.absent(self._whole(x) if relaxed else design))
        return design

    def _whole(self, x: Array, relaxed: bool = False) -> Design:
        design: Design = dict.fromkeys(self.variables) | self._fixed
        for (name, scale), u in zip(self._axes.items(), np.clip(x, 0, 1).tolist(), strict=True):
            design[name] = scale.relax(u) if relaxed else scale.decode(u)
        return design

    def encode(self, design: Mapping[str, Value]) -> Array:
        """The coordinates (d,) of a design. One that has no place, even outside the box, gets a NaN."""
        absent = self.absent(design)
        wanted = self._fixed | dict.fromkeys(absent)
        if any(design.get(name) != value for name, value in wanted.items()):
            return np.full(len(self.free), math.nan)
        x = np.array([scale.encode(design.get(name)) for name, scale in self._axes.items()], dtype=float)
        return self._park(x, absent)

    def snap(self, x: Array) -> Array:
        """`encode(decode(x))` to the last bit, but quicker: it is called several times for each proposal."""
        u, (low, high), counts = x.clip(0, 1), self._linear_bounds, np.maximum(self.levels, 1)
        values = np.where(u < 1, (low + u * (high - low)).clip(low, high), high)
        on_levels = (np.minimum(np.floor(u * counts), counts - 1) + 0.5) / counts
        snapped = np.where(self.levels > 0, on_levels, (values - low) / (high - low))
        for index, scale in self._logarithmic:
            snapped[index] = scale.encode(scale.decode(float(u[index])))
        return self._park(snapped, self.absent(self._whole(u))) if self.conditional else snapped

    def holds(self, design: Mapping[str, Value]) -> bool:
        absent = self.absent(design)
        return all(
            design.get(name) is None if name in absent else name in design and scale.holds(design[name])
            for name, scale in self.scales.items()
        )

    def complete(self, values: Mapping[str, Any]) -> Design:
        """A design from some of its values, checked; the other variables stand at their centres."""
        design = self._whole(np.full(len(self.free), 0.5))
        for name, value in self._given(values).items():
            design[name] = self.normalize(name, value)
            if not self.scales[name].holds(design[name]):
                raise InputError(f"{name} = {value!r} is not {describe_range(self.variables[name])}")
        return self.pruned(design)

    def by_name(self, x: Any) -> dict[str, Any]:
        """Values given as a dict, or in the order of the variables."""
        is_labelled = hasattr(x, "keys") and any(key in self.variables for key in x.keys())  # noqa: SIM118 (a pandas row)
        if isinstance(x, Mapping) or is_labelled:
            return dict(x)
        values = np.atleast_1d(np.asarray(x, dtype=object))
        if values.shape != (len(self.variables),):
            raise InputError(
                f"it must have one value for each of the {len(self.variables)} variables, not {x!r}"
            )
        return dict(zip(self.variables, values, strict=True))

    def read(self, x: Any) -> Design:
        """A user's whole design, which may lie outside the bounds."""
        given = self._given(self.by_name(x))
        design = self.pruned(
            self._fixed | {name: self.normalize(name, value) for name, value in given.items()}
        )
        if missing := [name for name in self.variables if name not in design]:
            raise InputError(f"it has no value for {missing[0]!r}")
        return {name: design[name] for name in self.variables}

    def normalize(self, name: str, value: Any) -> Value:
        """`value` as this variable's designs hold it: 4 for an integer's 4.0, 1.0 for a real's 1."""
        if name not in self.variables:
            raise InputError(f"there is no variable {name!r}. {suggest(str(name), self.variables)}")
        value = value.item() if isinstance(value, np.generic) else value
        match self.variables[name]:
            case Choice(choices=listed) | Values(values=listed) if (
                isinstance(value, Value) and value in listed
            ):
                return listed[listed.index(value)]
            case Choice() if isinstance(value, Value):
                return value
            case _ if is_number(value) and math.isfinite(value):
                return self.scales[name].unrounded(value)
            case variable:
                raise InputError(f"{name} = {value!r} is not {describe_range(variable)}")

    def digits(self, name: str, of_range: int) -> int:
        """The significant digits that give so many of a variable's range."""
        variable = self.free.get(name)
        return of_range + (shared_digits((variable.low, variable.high)) if isinstance(variable, Real) else 0)

    def shown(self, name: str, value: Value, of_range: int = 7) -> str:
        """A listed, stepped or fixed value exactly, and any other so that it keeps its side of the bounds."""
        scale = self.scales[name]
        return exactly(value) if scale.levels else shown(value, self.digits(name, of_range), scale.holds)

    def to_plain(self) -> dict[str, Any]:
        kinds = {kind: name for name, kind in _KINDS.items()}
        return {
            name: {"kind": kinds[type(each)], **{k: v for k, v in asdict(each).items() if v is not None}}
            for name, each in self.variables.items()
        }

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> "Space":
        entries = {name: dict(entry) for name, entry in plain.items()}
        return cls({name: _KINDS[entry.pop("kind")](**entry) for name, entry in entries.items()})

    def _given(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Without the blanks of variables that may be absent."""
        return {
            name: value
            for name, value in values.items()
            if name not in self.conditional
            or None in self.choices.get(name, ())
            or (value is not None and value == value)
        }

    def _park(self, x: Array, absent: Collection[str]) -> Array:
        for index, place in (self._parked[name] for name in absent if name in self._parked):
            x[index] = place
        return x

    def _conditions(self) -> dict[str, Condition]:
        """Each after those that it depends on."""
        conditions = {}
        for name, variable in self.variables.items():
            try:
                if variable.when is not None:
                    conditions[name] = parse_condition(str(variable.when), self.numeric, self.choices)
            except InputError as error:
                raise InputError(f"{name}: when = {variable.when!r}: {error}") from None
        try:
            order = list(
                TopologicalSorter({name: each.names for name, each in conditions.items()}).static_order()
            )
        except CycleError as error:
            raise InputError(f"the variables' `when` go in a circle: {' -> '.join(error.args[1])}") from None
        return {name: conditions[name] for name in order if name in conditions}


def check_count(count: int) -> None:
    if count == 0:
        raise InputError("there are no variables; give at least one")
    if count > MAX_VARIABLES:
        raise InputError(f"there are {count:,} variables; at most {MAX_VARIABLES:,} are supported")


def describe_range(variable: Variable) -> str:
    match variable:
        case Real(low=low, high=high):
            return f"a number from {low!r} to {high!r}"
        case Integer(low=low, high=high):
            return f"a whole number from {low} to {high}"
        case Grid(low=low, high=high, step=step):
            return f"a number from {low!r} to {high!r} in steps of {step!r}"
        case Values(values=listed) | Choice(choices=listed):
            return f"one of {', '.join(map(repr, listed[:20]))}{', ...' if len(listed) > 20 else ''}"
    raise TypeError(variable)


def _ratio(variable: Variable) -> float:
    if isinstance(variable, Real) and not variable.log and variable.low > 0:
        return ratio if math.isfinite(ratio := variable.high / variable.low) else math.nan
    return math.nan


def _zero(variable: Variable) -> float:
    if isinstance(variable, Real) and not variable.log:
        return variable.low / (variable.low - variable.high)
    return math.nan
