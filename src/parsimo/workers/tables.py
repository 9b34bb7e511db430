"""Takes a collection of very many objects, such as a mesh, in one pass: a row of plain data for each object."""

import io
import marshal
import pickle
from contextlib import suppress
from typing import Any

import numpy as np

from parsimo.workers.inspection import ATOMS, FEW, attributes, is_plain_key, slots_of

_MANY = 3000  # objects; fewer take under a second one by one
_PLAIN = frozenset((*ATOMS, np.float64, np.float32, np.int64, np.int32, np.bool_))


class Table:
    """The collection's row comes first. A cell `[place]` stands for a row, and `[~place]` for one of the `others`."""

    def __init__(self, collection: Any) -> None:
        self.members: list[Any] = []  # lists, dicts, small arrays, and instances of the user's classes
        self.others: list[Any] = []  # what has no row, such as their classes
        self.layout: list[Any] = []  # of each member: its kind, and which others it refers to
        self.rows: list[Any] = []
        self._places = {id(collection): 0}
        self._met: list[int] = []
        self._add(collection)
        for member in self.members:
            self._add(member)
        pickler = pickle.Pickler(file := io.BytesIO())
        pickler.fast = True  # whether equal values are one object is an accident
        pickler.dump((self.layout, self.rows))
        self.pickled = file.getvalue()

    def _add(self, member: Any) -> None:
        cls: Any = type(member)
        self._met = []
        kind: Any = cls.__name__
        if cls is np.ndarray:
            kind, row = (member.shape, member.dtype.str), member.tobytes()
        elif cls in (list, tuple):
            row = member if _PLAIN.issuperset(map(type, member)) else list(map(self._cell, member))
        else:
            row = member
            if cls is not dict:
                kind, row = self._cell(cls)[0], attributes(member)
                for name, slot in (slots_of(cls) or {}).items():
                    with suppress(AttributeError):
                        row = row | {name: slot.__get__(member)}
            if not _PLAIN.issuperset(map(type, row.values())):
                row = {name: self._cell(each) for name, each in row.items()}
        self.layout.append((kind, *self._met))
        self.rows.append(row)

    def _cell(self, value: Any) -> Any:
        if (cls := type(value)) in _PLAIN:
            return value
        if cls is tuple:
            return tuple(map(self._cell, value))
        if (place := self._places.get(id(value))) is None:
            if _has_row(value):
                self.members.append(value)
                place = len(self.members)
            else:
                place = ~len(self.others)
                self.others.append(value)
            self._places[id(value)] = place
        self._met.append(place)
        return [place]


def table_of(value: Any) -> Table | None:
    """None unless it is a long collection with many objects in it."""
    if type(value) not in (list, tuple, dict) or len(value) <= FEW:
        return None
    with suppress(ValueError):
        marshal.dumps(value, 2)
        return None  # plain data is quicker still
    with suppress(Exception):
        if (type(value) is tuple or _has_row(value)) and len((table := Table(value)).members) > _MANY:
            return table
    return None


def filled(pickled: bytes, others: list[Any], own: Any, old: Table | None, *, may_be_new: bool) -> Any:
    """The pickled collection: `own`, changed in place, if it is laid out alike. Else a new one, or None."""
    layout, rows = pickle.loads(pickled)
    if (
        old
        and old.layout == layout
        and all(
            type(each) is others[~kind]
            for each, (kind, *_) in zip(old.members, layout[1:], strict=True)
            if isinstance(kind, int)
        )
    ):
        members = [own, *old.members]
    elif may_be_new:
        members = [_blank(kind, others) for kind, *_ in layout]
    else:
        return None

    def value_of(cell: Any) -> Any:
        if type(cell) is list:
            return members[cell[0]] if cell[0] >= 0 else others[~cell[0]]
        return tuple(map(value_of, cell)) if type(cell) is tuple else cell

    for member, row in zip(members, rows, strict=True):
        if type(member) is np.ndarray:
            if member.tobytes() != row:
                member[...] = np.frombuffer(row, member.dtype).reshape(member.shape)
        elif type(member) is list:
            member[:] = map(value_of, row)
        elif type(member) is not tuple:
            held = member if type(member) is dict else attributes(member)
            slots = slots_of(member.__class__) or {}
            held.clear()
            for name, cell in row.items():
                if name in slots:
                    slots[name].__set__(member, value_of(cell))
                else:
                    held[name] = value_of(cell)
    return tuple(map(value_of, rows[0])) if type(members[0]) is tuple else members[0]


def _has_row(value: Any) -> bool:
    cls: Any = type(value)
    if cls is np.ndarray:
        return bool(value.size <= FEW and value.dtype.kind in "biufc")
    if cls is dict:
        return all(map(is_plain_key, value))
    return cls is list or slots_of(cls) is not None


def _blank(kind: Any, others: list[Any]) -> Any:
    if isinstance(kind, int):
        return object.__new__(others[~kind])
    return np.zeros(*kind) if isinstance(kind, tuple) else {"list": [], "dict": {}, "tuple": ()}[kind]
