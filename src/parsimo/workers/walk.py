"""Finds the code and the data that an objective can reach. It calls, imports and changes none of it."""

import hashlib
import importlib.util
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.machinery import PathFinder
from types import (
    FunctionType,
    ModuleType,
)
from typing import Any

import numpy as np

from parsimo.common.modules import is_installed
from parsimo.workers.bytecode import Usage, usage_of
from parsimo.workers.inspection import ATOMS, Key, Kind, attributes, inspect_value, is_special, is_users
from parsimo.workers.tables import Table, table_of

_MAX_NODES = 300_000  # about two seconds' worth


@dataclass(eq=False, slots=True)
class Node:
    value: Any
    name: str  # by which it was first reached
    kind: Kind = Kind.OPAQUE
    label: Any = ""  # what it is, apart from its parts: text, bytes or an array
    parts: dict[Key, "Node"] = field(default_factory=dict)
    table: Table | None = None


class Walk:
    """Breadth first, in an order that is the same in every process."""

    def __init__(
        self,
        roots: Iterable[Any],
        *,
        into_code: bool = True,
        imports: Callable[[str, str], object] | None = None,
    ) -> None:
        """`imports` is given the name and file of each of the user's modules that the code has yet to import."""
        self.nodes: list[Node] = []
        self.usage = Usage()  # of all the user's code
        self.unimported: dict[str, str] = {}  # the files of the user's modules that it has yet to import
        self.is_whole = True
        self._into_code, self._imports = into_code, imports
        self._seen: dict[int, Node] = {}
        self._queue: deque[Node] = deque()
        self._modules: list[Node] = []
        self.roots = [self._reach(each, "") for each in roots]
        while self._queue:
            while self._queue:
                self._open(self._queue.popleft())
            for node in self._modules:  # the code found since may name more of their attributes
                self._link(node, self._named_in(node.value))

    def digest(self) -> str:
        places, digest = {node: place for place, node in enumerate(self.nodes)}, hashlib.sha256()
        for node in self.nodes:
            label = node.label
            if isinstance(label, np.ndarray):
                digest.update(np.ascontiguousarray(label).reshape(-1).view(np.uint8).data)
                label = label.dtype.descr, label.shape
            elif isinstance(label, bytes):
                digest.update(label)
                label = len(label)
            parts = [(key, places[part]) for key, part in node.parts.items()]
            digest.update(ascii((node.kind.name, label, parts)).encode())
        return digest.hexdigest()

    def _reach(self, value: Any, name: str) -> Node:
        if node := self._seen.get(id(value)):
            return node
        self.nodes.append(node := Node(value, name))
        self._queue.append(node)
        if type(value) not in (*ATOMS, tuple):  # whether equal ones are one object is an accident
            self._seen[id(value)] = node
        return node

    def _link(self, node: Node, parts: Mapping[Key, Any]) -> None:
        for key, part in parts.items():
            if key not in node.parts:
                node.parts[key] = self._reach(part, node.name if key[0] in ("fixed", "item") else key[1])

    def _open(self, node: Node) -> None:
        if len(self.nodes) > _MAX_NODES and not callable(node.value):
            self.is_whole = False
            return
        if table := table_of(node.value):
            node.kind, node.label, node.table = Kind.TABLE, table.pickled, table
            self._link(node, {("fixed", place): each for place, each in enumerate(table.others)})
            return
        node.kind, node.label, parts = inspect_value(node.value)
        if node.kind is Kind.OBJECT and node.label == "set":
            members = sorted(node.value, key=lambda each: Walk([each], into_code=False).digest())
            parts = dict(zip(parts, members, strict=True))
        if node.kind in (Kind.MODULE, Kind.CLASS, Kind.FUNCTION) and not self._into_code:
            node.label = node.label, str(node.value.__name__)
            parts = {key: part for key, part in parts.items() if key[0] == "cell" or key[1] == "__code__"}
        elif node.kind is Kind.MODULE:
            self._modules.append(node)
        elif node.kind is Kind.FUNCTION and is_users(node.value):
            self.usage.include(usage_of(node.value.__code__))
            parts |= self._imported_by(node.value)
        self._link(node, parts)

    def _named_in(self, module: ModuleType) -> dict[Key, Any]:
        usage, held = self.usage, attributes(module)
        takes_any = usage.globals & {"getattr", "vars"} or "__dict__" in usage.attributes
        names = [name for name in held if (takes_any or name in usage.attributes) and not is_special(name)]
        return {("attribute", name): held[name] for name in sorted(names)}

    def _imported_by(self, function: FunctionType) -> dict[Key, Any]:
        found: dict[Key, Any] = {}
        for name in imported_names(usage_of(function.__code__), function.__globals__.get("__package__")):
            if name not in sys.modules and (file := users_file(name)):
                if self._imports:
                    self._imports(name, file)
                self.unimported |= {} if name in sys.modules else {name: file}
            if isinstance(module := sys.modules.get(name), ModuleType) and is_users(module):
                found["fixed", name] = module
        return found


def imported_names(usage: Usage, package: str | None) -> Iterator[str]:
    """Of the modules that some code may import, each after its package."""
    by_text = (usage.globals | usage.attributes) & {"import_module", "__import__", "modules"}
    for written in sorted(usage.imports | (usage.texts if by_text else set())):
        with suppress(ImportError):
            path = importlib.util.resolve_name(written, package).split(".")
            yield from (".".join(path[: depth + 1]) for depth in range(len(path)))
            yield from (".".join([*path, each]) for each in sorted(usage.texts & usage.attributes))


def users_file(name: str) -> str | None:
    """Where a module would be imported from, if it is the user's and its package has been imported."""
    package = name.rpartition(".")[0]
    folders = attributes(sys.modules.get(package)).get("__path__", [])
    try:
        spec = PathFinder.find_spec(name, folders) if package else importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return None
    file = spec.origin if spec and spec.has_location else None
    return file if file and not is_installed(file) else None
