"""The named variables together, to and from the unit box."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cache, cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from parsimo.common.text import exactly, shared_digits, shown, titled, with_unit
from parsimo.common.types import Array
from parsimo.errors import InputError, suggest
from parsimo.problem.arrays import Arrays, element_names
from parsimo.problem.catalogue import Catalogue, is_numeric
from parsimo.problem.expression import parse_by_element
from parsimo.problem.logic import Condition, all_of
from parsimo.problem.scales import GivenScale, describe_range, is_rounding_of, scale_of
from parsimo.problem.variables import (
    MAX_VARIABLES,
    Choice,
    Design,
    Grid,
    Integer,
    Real,
    Value,
    Values,
    Variable,
    is_number,
)

_KINDS: dict[str, Any] = {
    "real": Real,
    "integer": Integer,
    "grid": Grid,
    "values": Values,
    "choice": Choice,
    "catalogue": Catalogue,
}


class Space:
    """A fixed variable (one with a single value, or a given one) is in every design but has no coordinate.

    An array is declared by a `size`, or by a list of its elements. From then on, those are the variables.
    """

    def __init__(self, declared: Mapping[str, Variable | Sequence[Variable]], in_numpy: bool = False) -> None:
        """`in_numpy` has a Python objective take arrays of numbers as NumPy's, and not as lists."""
        variables, sizes = _with_elements(declared)
        check_count(len(variables))
        self.variables, self.arrays = variables, Arrays(sizes)
        self.given = {name: each.given for name, each in variables.items() if each.given is not None}
        self.scales = {
            name: (GivenScale if name in self.given else scale_of)(each) for name, each in variables.items()
        }
        self.free = {name: each for name, each in variables.items() if self.scales[name].levels != 1}
        self._axes = {name: self.scales[name] for name in self.free}
        self.fixed = {name: scale.decode(0.0) for name, scale in self.scales.items() if name not in self.free}
        if stuck := [
            name for name in self.fixed if variables[name].scatter is not None and name not in self.given
        ]:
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
        self.catalogues = {name: each for name, each in variables.items() if isinstance(each, Catalogue)}
        # The catalogue and the column of each name such as `section.area`.
        self.columns = {
            f"{name}.{column}": (name, column)
            for name, each in self.catalogues.items()
            for column in each.table
            if column != each.id
        }
        if twice := [name for name in self.columns if name in variables]:
            raise InputError(f"{twice[0]!r} also names a column of a catalogue; rename it")
        if listed := [name for name in self.catalogues if self.arrays.declared(name) != name]:
            raise InputError(f"{listed[0]}: an array cannot hold catalogues; give each a name of its own")
        self.conditional = self._conditions()
        elements = self.arrays.elements
        self.arrays = replace(
            self.arrays,
            sparse=[
                name for name in sizes if len({self.conditional.get(each) for each in elements[name]}) > 1
            ],
            in_numpy=[name for name in sizes if in_numpy and self.choices.keys().isdisjoint(elements[name])],
        )
        # Where a variable is absent, so that designs which differ only in it are one point.
        self._parked = {
            name: (index, scale.encode(scale.decode(0.5)))
            for index, (name, scale) in enumerate(self._axes.items())
            if name in self.conditional
        }

    def with_variables(self, changed: Mapping[str, Variable]) -> "Space":
        return Space(
            Arrays(self.arrays.sizes).gathered(self.variables | dict(changed)), bool(self.arrays.in_numpy)
        )

    def described(self, design: Design) -> Design:
        """With the columns of its catalogues' rows. A row that was withdrawn keeps those that the design has."""
        rows = ((name, each.row(design.get(name))) for name, each in self.catalogues.items())
        return (
            design | {f"{name}.{column}": value for name, row in rows for column, value in row.items()}
            if self.catalogues
            else design
        )

    def owner(self, name: str) -> str:
        """The catalogue of which this is a column, or else the variable itself."""
        return self.columns[name][0] if name in self.columns else name

    def value_at(self, name: str, u: float) -> Value:
        """Of a variable or a column, at the coordinate `u` of its owner."""
        value = self.scales[owner := self.owner(name)].decode(u)
        return value if owner == name else self.catalogues[owner].row(value)[self.columns[name][1]]

    @cached_property
    def numeric_columns(self) -> set[str]:
        return {
            name
            for name, (owner, column) in self.columns.items()
            if is_numeric(self.catalogues[owner].table[column])
        }

    def pruned(self, design: Mapping[str, Value]) -> Design:
        """With None for each variable that this design does not have."""
        return {**design, **dict.fromkeys(self.absent(design))}

    def stripped(self, design: Mapping[str, Value]) -> Design:
        """Without them, unless it was run with one before its `when` was edited. It is `described`."""
        absent = [name for name in self.absent(design) if design.get(name) is None]
        names = [*self.variables, *(name for name in self.columns if name in design)]
        return self.described({name: design.get(name) for name in names if self.owner(name) not in absent})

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
        design: Design = dict.fromkeys(self.variables) | self.fixed
        for (name, scale), u in zip(self._axes.items(), np.clip(x, 0, 1).tolist(), strict=True):
            design[name] = scale.relax(u) if relaxed else scale.decode(u)
        return design

    def encode(self, design: Mapping[str, Value]) -> Array:
        """The coordinates (d,) of a design. One that has no place, even outside the box, gets a NaN."""
        absent = self.absent(design)
        wanted = self.fixed | dict.fromkeys(absent)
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
            if name in self.given and not self.scales[name].holds(design[name]):
                raise InputError(f"{name} is given as {exactly(self.given[name])}, and cannot be chosen")
            if not self.scales[name].holds(design[name]):
                raise InputError(f"{name} = {value!r} is not {describe_range(self.variables[name])}")
        return self.pruned(design)

    def by_name(self, x: Any) -> dict[str, Any]:
        """Values given as a dict, or in the order of the variables."""
        labels = x.keys() if hasattr(x, "keys") else ()  # of a pandas row
        if isinstance(x, Mapping) or any(key in self.variables or key in self.arrays.sizes for key in labels):
            return self.arrays.spread(dict(x))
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
            {name: value for name, value in self.fixed.items() if name not in self.given}
            | {name: self.normalize(name, value) for name, value in given.items()}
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
            case Catalogue() as catalogue if isinstance(value, Value):
                return catalogue.choices[catalogue.places[value]] if value in catalogue.places else value
            case Choice(choices=listed) | Values(values=listed) if (
                isinstance(value, Value) and value in listed
            ):
                return listed[listed.index(value)]
            case Choice(choices=listed) if isinstance(value, Value):
                near = [
                    each
                    for each in listed
                    if type(each) is type(value) is float and is_rounding_of(value, each)
                ]
                return near[0] if len(near) == 1 else value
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

    def with_unit(self, name: str, value: Value, of_range: int = 7) -> str:
        return with_unit(self.shown(name, value, of_range), self.variables[name].unit)

    def titled(self, name: str) -> str:
        return titled(name, self.variables[name].unit)

    def to_plain(self) -> dict[str, Any]:
        """The entries of a stored problem that describe its space."""
        kinds, arrays = {kind: name for name, kind in _KINDS.items()}, self.arrays
        variables = {
            name: {"kind": kinds[type(each)], **_entries(each)} for name, each in self.variables.items()
        }
        more = {"arrays": dict(arrays.sizes), "in_numpy": bool(arrays.in_numpy)} if arrays.sizes else {}
        return {"variables": variables, **more}

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> "Space":
        entries = {name: dict(entry) for name, entry in plain["variables"].items()}
        variables = {name: _KINDS[entry.pop("kind")](**entry) for name, entry in entries.items()}
        return cls(Arrays(plain.get("arrays", {})).gathered(variables), plain.get("in_numpy", False))

    def _given(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Without the blanks of variables that may be absent, and without the columns of catalogues."""
        return {
            name: value
            for name, value in values.items()
            if name not in self.columns
            and (
                name not in self.conditional
                or None in self.choices.get(name, ())
                or (value is not None and value == value)
            )
        }

    def _park(self, x: Array, absent: Collection[str]) -> Array:
        for index, place in (self._parked[name] for name in absent if name in self._parked):
            x[index] = place
        return x

    def _conditions(self) -> dict[str, Condition]:
        """Each after those that it depends on."""
        conditions, arrays = {}, self.arrays
        parsed = cache(lambda text: parse_by_element(text, self.numeric, self.choices, arrays.elements))
        for name, when in (
            (name, each.when) for name, each in self.variables.items() if each.when is not None
        ):
            try:
                parts, elements = parsed(when), arrays.elements.get(arrays.declared(name))
                if elements is None or len(parts) == 1:
                    conditions[name] = all_of(parts)
                elif len(parts) == len(elements):
                    conditions[name] = parts[elements.index(name)]
                else:
                    raise InputError(
                        f"it is about {len(parts):,} elements, but the size is {len(elements):,}"
                    )
            except InputError as error:
                raise InputError(f"{arrays.declared(name)}: when = {when!r}: {error}") from None
        try:
            order = list(
                TopologicalSorter({name: each.names for name, each in conditions.items()}).static_order()
            )
        except CycleError as error:
            raise InputError(f"the variables' `when` go in a circle: {' -> '.join(error.args[1])}") from None
        return {name: conditions[name] for name in order if name in conditions}


def _entries(variable: Variable) -> dict[str, Any]:
    if isinstance(variable, Catalogue):
        return variable.to_plain()
    return {key: value for key, value in asdict(variable).items() if value is not None}


def _with_elements(
    declared: Mapping[str, Variable | Sequence[Variable]],
) -> tuple[dict[str, Variable], dict[str, int]]:
    """The single variables, and the size of each array."""
    variables, sizes = dict[str, Variable](), dict[str, int]()
    for name, each in declared.items():
        if isinstance(each, Variable) and each.size is None:
            variables[name] = each
            continue
        elements = each.elements() if isinstance(each, Variable) else each
        names, sizes[name] = element_names(name, len(elements)), len(elements)
        if twice := [element for element in names if element in declared]:
            raise InputError(f"{twice[0]!r} also names an element of the array {name!r}; rename it")
        variables.update(zip(names, elements, strict=True))
    return variables, sizes


def check_count(count: int) -> None:
    if count == 0:
        raise InputError("there are no variables; give at least one")
    if count > MAX_VARIABLES:
        raise InputError(f"there are {count:,} variables; at most {MAX_VARIABLES:,} are supported")


def _ratio(variable: Variable) -> float:
    if isinstance(variable, Real) and not variable.log and variable.low > 0:
        return ratio if math.isfinite(ratio := variable.high / variable.low) else math.nan
    return math.nan


def _zero(variable: Variable) -> float:
    if isinstance(variable, Real) and not variable.log:
        return variable.low / (variable.low - variable.high)
    return math.nan
