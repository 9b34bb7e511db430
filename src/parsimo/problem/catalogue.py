"""A variable that is one row of a table, and the coordinates in which models see its rows."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from parsimo.common.types import Array, Indices
from parsimo.errors import InputError, suggest
from parsimo.problem.variables import Choice, Value, Variable, is_number

_MAX_CATEGORIES = 20  # a column with more kinds of text, such as a description, tells a model nothing
_CATEGORY_HEIGHT = 0.5 / 2**0.5  # two categories lie half a range apart, as those of a variable do
_TWINS = 1e-5  # rows that are described alike lie so far apart, so that a point still names one


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Catalogue(Choice):
    """Its choices are the ids of the rows. `columns` are those that describe a row to the models."""

    table: Mapping[str, Sequence[Value]] = field(default_factory=dict)  # by column, with the ids
    id: str = ""
    columns: Sequence[str] = ()

    def __init__(
        self,
        table: Any,
        id: str | None = None,
        columns: Iterable[str] | None = None,
        *,
        when: str | None = None,
    ) -> None:
        table = _by_column(table)
        id = next(iter(table)) if id is None else id
        wanted = None if columns is None else list(columns)
        for name in (name for name in (id, *(wanted or ())) if name not in table):
            raise InputError(f"the catalogue has no column {name!r}. {suggest(str(name), table)}")
        ids = tuple(table[id])
        if None in ids or "" in ids or len(set(ids)) < len(ids):
            odd = next(each for each, count in Counter(ids).items() if count > 1 or each in (None, ""))
            raise InputError(
                f"each row needs its own {id}, but " + (f"{odd!r} is there twice" if odd else "one is blank")
            )
        if wanted is None:
            wanted = [name for name in table if name != id and _describes(table[name])]
        for name in wanted:
            _check_column(name, table[name], ids)
        entries = {"choices": ids, "table": table, "id": id, "columns": tuple(wanted), "when": when}
        vars(self).update(dict.fromkeys(Variable.__dataclass_fields__) | entries)

    def __repr__(self) -> str:
        return f"Catalogue({len(self.choices):,} rows, id={self.id!r}, columns={list(self.columns)!r})"

    def to_plain(self) -> dict[str, Any]:
        return {
            "table": self.table,
            "id": self.id,
            "columns": self.columns,
            **({"when": self.when} if self.when else {}),
        }

    def row(self, id: Value) -> dict[str, Value]:
        """Its columns; none if the table has no such row."""
        place = self.places.get(id)
        return (
            {}
            if place is None
            else {name: each[place] for name, each in self.table.items() if name != self.id}
        )

    @cached_property
    def descriptors(self) -> "Descriptors":
        blocks = [_coordinates(self.table[name]) for name in self.columns]
        return Descriptors(
            np.hstack(blocks) if any(each.size for each in blocks) else _binary(len(self.choices))
        )


class Descriptors:
    """`points` (rows, m) has each row's coordinates, from 0 to 1."""

    def __init__(self, points: Array) -> None:
        keys = points @ np.random.default_rng(0).random(points.shape[1])
        is_twin = ~np.isin(np.arange(len(keys)), np.unique(keys, return_index=True)[1])
        self.points = points + is_twin[:, None] * _TWINS * np.random.default_rng(0).normal(size=points.shape)

    def nearest(self, points: Array, count: int = 1) -> Indices:
        """(n, count): the rows nearest to each of `points` (n, m)."""
        return self._tree.query(points, range(1, min(count, len(self.points)) + 1))[1]

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.points, balanced_tree=False)


def _by_column(table: Any) -> dict[str, list[Value]]:
    if hasattr(table, "iterrows"):
        table = (table.reset_index() if table.index.name else table).to_dict("list")
    elif isinstance(table, Sequence) and all(isinstance(row, Mapping) for row in table):
        table = {
            name: [row.get(name) for row in table]
            for name in dict.fromkeys(key for row in table for key in row)
        }
    if not (isinstance(table, Mapping) and all(isinstance(each, Iterable) for each in table.values())):
        raise InputError("a catalogue is a file's path, a DataFrame, a dict of columns, or a list of dicts")
    columns = {str(name): _cells(name, each) for name, each in table.items()}
    if len(lengths := set(map(len, columns.values()))) != 1 or not min(lengths):
        raise InputError(
            "the catalogue has no rows" if len(lengths) < 2 else "the catalogue's columns differ in length"
        )
    return columns


def _cells(name: object, column: Any) -> list[Value]:
    cells = column.tolist() if hasattr(column, "tolist") else list(column)
    if not (kinds := set(map(type, cells))) <= {int, float, str, bool, type(None)}:
        cells = [each.item() if isinstance(each, np.generic) else each for each in cells]
        if odd := [each for each in cells if not isinstance(each, Value)]:
            raise InputError(f"the column {name!r} may hold numbers and text, not {odd[0]!r}")
    has_floats = kinds - {int, str, bool, type(None)}
    return (
        [None if type(each) is float and not math.isfinite(each) else each for each in cells]
        if has_floats
        else cells
    )


def is_numeric(column: Sequence[Value]) -> bool:
    return str not in set(map(type, column))


def _describes(column: Sequence[Value]) -> bool:
    filled = [each for each in column if each is not None]
    kinds = set(filled)
    return len(kinds) > 1 and (
        any(map(is_number, kinds)) or len(kinds) <= min(_MAX_CATEGORIES, len(filled) - 1)
    )


def _check_column(name: str, column: Sequence[Value], ids: Sequence[Value]) -> None:
    kinds = set(map(type, column))
    if kinds & {int, float} and kinds & {str, type(None)}:
        id, cell = next((id, cell) for id, cell in zip(ids, column, strict=True) if not is_number(cell))
        raise InputError(
            f"the column {name!r} has numbers, but {'none' if cell is None else repr(cell)} for {id!r}. Fill that "
            "in, or list the other columns under columns"
        )
    if str in kinds and len(set(column)) > _MAX_CATEGORIES:
        raise InputError(f"the column {name!r} has over {_MAX_CATEGORIES} kinds of text, too many to model")


def _coordinates(column: Sequence[Value]) -> Array:
    if not is_numeric(column) or None in column:
        kinds = {each: place for place, each in enumerate(dict.fromkeys(column))}
        return np.eye(len(kinds))[[kinds[each] for each in column]][:, len(kinds) == 2 :] * _CATEGORY_HEIGHT
    values = np.array(column, dtype=float)
    if values.min() > 0 and _skew(np.log(values)) < _skew(values):
        values = np.log(values)
    return (
        ((values - values.min()) / span)[:, None] if (span := np.ptp(values)) else np.empty((len(values), 0))
    )


def _skew(values: Array) -> float:
    """Its size. A column is modelled in its logarithm if that spreads the rows more evenly."""
    return abs(float(np.mean(((values - values.mean()) / (values.std() or 1)) ** 3)))


def _binary(count: int) -> Array:
    """For rows that nothing describes."""
    return (np.arange(count)[:, None] >> np.arange(max(count - 1, 1).bit_length()) & 1) * _CATEGORY_HEIGHT
