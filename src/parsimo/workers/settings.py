"""Notes what the caller's modules hold now, since a worker that imports them gets only what their source says."""

import importlib
import io
import os
import socket
import sys
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from parsimo.workers.inspection import ATOMS, Key, Kind, attributes, is_users, type_name
from parsimo.workers.libraries import library_variables
from parsimo.workers.walk import Node, Walk

# The wrappers that are made from their parts.
REBUILT: dict[type, Callable[..., Any]] = {
    **{each: each for each in (MethodType, staticmethod, classmethod, property, cached_property)},
    partial: lambda function, arguments, keywords: partial(function, *arguments, **keywords),
}
_MAX_NAME = 200  # or a long chain of objects would fill the memory with names
_MAX_UNASKED = 10_000  # bytes of one value, that cost nothing to send with each evaluation


@dataclass(slots=True)
class Value:
    """One of the caller's objects, as far as a worker needs it to compare its own, and to mend or make that."""

    kind: Kind
    name: str  # such as model.CONFIG['load']
    identity: Any = None  # what the worker's own must share, to be mended rather than replaced
    digest: str | None = None  # of one that is taken whole
    pickled: bytes | None = None
    parts: dict[Key, int] = field(default_factory=dict)  # places in `Settings.values`
    can_be_made: bool = True
    is_shared: bool = False  # a table, some of whose members are also held elsewhere
    is_left_out: bool = False  # as a fresh import has it too


@dataclass(frozen=True)
class Settings:
    values: list[Value]
    roots: dict[tuple[str, str], int]  # by module and name in it; no name for the module itself
    updated: frozenset[str]  # as in `Usage`
    sender: tuple[str, int]

    def with_only(self, needed: Collection[int]) -> "Settings":
        """Leaves out the other large values."""
        values = [
            value
            if place in needed or len(value.pickled or b"") < _MAX_UNASKED
            else replace(value, pickled=None, is_left_out=True)
            for place, value in enumerate(self.values)
        ]
        return replace(self, values=values)


def this_process() -> tuple[str, int]:
    return socket.gethostname(), os.getpid()


def settings_of(walk: Walk) -> Settings:
    """Of all that a worker would get by an import. The rest is pickled with the objective."""
    roots = {home: node for node in walk.nodes if (home := _home(node))}
    roots |= {
        home: Walk([each]).roots[0]
        for home, each in library_variables(walk).items()
        if is_plain(each) or (type(each) is FunctionType and is_users(each))
    }
    queue = [(node, ".".join(filter(None, home))) for home, node in roots.items()]
    places = {node: place for place, (node, _) in enumerate(queue)}
    values: list[Value] = []
    holders = Counter(id(each) for node in walk.nodes for each in (node.value, *_members(node)))
    for node, name in queue:
        value, parts = _noted(node, name)
        value.is_shared = any(holders[id(each)] > 1 for each in _members(node))
        for key, part in parts.items():
            if part not in places:
                places[part] = len(queue)
                queue.append((part, _name_of(key, node, name[:_MAX_NAME])))
            value.parts[key] = places[part]
        values.append(value)
    _mark_what_cannot_be_made(values)
    homes = {home: place for place, home in enumerate(roots)}
    return Settings(values, homes, frozenset(walk.usage.updated), this_process())


def identity_of(kind: Kind, held: Any) -> Any:
    if kind is Kind.FUNCTION:
        return held.__globals__.get("__name__"), held.__code__.co_qualname, held.__code__.co_freevars
    if kind is Kind.MODULE:
        return held.__name__
    if kind is Kind.CLASS:
        return held.__module__, held.__qualname__
    if isinstance(held, np.ndarray):
        return type_name(held), held.shape, str(held.dtype), held.base is None
    return type_name(held), held.__name__ if type(held) is type(print) else ""


def digest_of(held: Any) -> str:
    return (
        repr(held)
        if type(held) in ATOMS and type(held) is not bytes
        else Walk([held], into_code=False).digest()
    )


def numbers_in(held: Any) -> str:
    """A digest of its real numbers, and of the files that it reads. Counts and times differ between processes."""
    nodes = Walk([held], into_code=False).nodes
    arrays = [
        each.value for each in nodes if isinstance(each.label, np.ndarray) and each.label.dtype.kind in "fc"
    ]
    reals = [each.value for each in nodes if type(each.value) is float and not 1e9 < each.value < 1e10]
    handles = [each.value for each in nodes if each.table or (each.kind is Kind.HANDLE and each.parts)]
    return digest_of(sorted(map(digest_of, arrays + reals + handles)))


def is_plain(held: Any) -> bool:
    """Whether it is numbers and text, or a configuration that holds only those."""
    if type(held) in (dict, list, tuple, set, frozenset):
        return all(map(is_plain, held.values() if isinstance(held, dict) else held))
    if type(held) in ATOMS or issubclass(type(held), np.ndarray | np.generic | os.PathLike):
        return True
    is_configuration = (
        hasattr(type(held), "__dataclass_fields__") or type_name(held) == "types.SimpleNamespace"
    )
    return is_configuration and all(map(is_plain, attributes(held).values()))


def _members(node: Node) -> list[Any]:
    return node.table.members if node.table else []


def _home(node: Node) -> tuple[str, str] | None:
    """Where pickle would tell a worker to look for it."""
    module: Any
    name: Any
    if node.kind is Kind.MODULE:
        module, name = node.value.__name__, ""
    elif node.kind in (Kind.FUNCTION, Kind.CLASS):
        module, name = node.value.__module__, node.value.__qualname__
    else:
        module, name = (attributes(node.value).get(each) for each in ("__module__", "__qualname__"))
    if not isinstance(module, str) or not isinstance(name, str) or module == "__main__":
        return None
    found = holder = sys.modules.get(module)
    for each in name.split(".") if name else ():
        found = attributes(found).get(each)
    is_there = found is node.value or (isinstance(found, staticmethod) and found.__func__ is node.value)
    return (module, name) if is_there and isinstance(holder, ModuleType) and is_users(holder) else None


def _noted(node: Node, name: str) -> tuple[Value, dict[Key, Node]]:
    held, kind = node.value, node.kind
    value = Value(kind, name, identity_of(kind, held))
    if kind in (Kind.INSTANCE, Kind.COLLECTION) or type(held) in REBUILT:
        return value, node.parts
    if kind is Kind.TABLE:
        return replace(value, digest=digest_of(node.label), pickled=node.label), node.parts
    if kind is Kind.FUNCTION:
        value.pickled = _pickled(_Function(held))
    elif kind in (Kind.MODULE, Kind.CLASS, Kind.WRAPPER) or _survives_pickling(held):
        value.pickled = _pickled(held)
    value.can_be_made = value.pickled is not None
    if kind in (Kind.FUNCTION, Kind.MODULE, Kind.CLASS, Kind.WRAPPER):
        return value, node.parts
    value.digest = digest_of(held)
    if value.can_be_made or kind is not Kind.OBJECT or not attributes(held):
        return value, {}
    # An installed class with a lock in it, say. Its private parts are not ours to mend.
    value.digest = numbers_in(held)
    public = {each: part for each, part in attributes(held).items() if each[0] != "_" and is_plain(part)}
    return value, {("attribute", each): Walk([part]).roots[0] for each, part in public.items()}


def _survives_pickling(held: Any) -> bool:
    """A file would arrive as a copy of its contents, and an object without its weak references."""
    return type(held) in ATOMS or not any(
        each.kind is Kind.OPAQUE
        or (each.kind is Kind.HANDLE and isinstance(each.value, np.memmap | io.IOBase))
        for each in Walk([held], into_code=False).nodes
    )


def _pickled(held: Any) -> bytes | None:
    try:
        return cloudpickle.dumps(held)
    except Exception:
        return None


class _Function:
    """Unpickles as a function that has the code of this one, and as yet none of its parts."""

    def __init__(self, function: FunctionType) -> None:
        module = str(function.__globals__.get("__name__"))
        is_imported = module != "__main__" and attributes(sys.modules.get(module)) is function.__globals__
        names = {each: getattr(function, each) for each in ("__module__", "__name__", "__qualname__")}
        self._arguments = function.__code__, module, is_imported, names

    def __reduce__(self) -> tuple[Any, ...]:
        return _blank_function, self._arguments


def _blank_function(code: CodeType, module: str, is_imported: bool, names: dict[str, str]) -> FunctionType:
    scope = vars(importlib.import_module(module)) if is_imported else {"__name__": module}
    function = FunctionType(code, scope, closure=tuple(CellType() for _ in code.co_freevars))
    for name, text in names.items():
        setattr(function, name, text)
    return function


def _name_of(key: Key, holder: Node, name: str) -> str:
    match key:
        case "global", variable:
            return f"{holder.value.__globals__.get('__name__')}.{variable}"
        case "item", index:
            return f"{name}[{index!r}]"
        case "fixed", _:
            return name
    return f"{name}.{key[1]}"


def _mark_what_cannot_be_made(values: list[Value]) -> None:
    """Data cannot if a part of it cannot."""
    holders: dict[int, list[int]] = {}
    for place, value in enumerate(values):
        for part in (
            value.parts.values() if value.kind in (Kind.INSTANCE, Kind.COLLECTION, Kind.WRAPPER) else ()
        ):
            holders.setdefault(part, []).append(place)
    lost = [place for place, value in enumerate(values) if not value.can_be_made]
    for place in lost:
        for holder in holders.pop(place, ()):
            values[holder].can_be_made = False
            lost.append(holder)
