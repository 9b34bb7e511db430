"""Finds the variables of installed packages that an objective reads, as when it lives in one."""

import sys
from collections import deque
from collections.abc import Iterator
from types import FunctionType, ModuleType
from typing import Any

from parsimo.workers.bytecode import usage_of
from parsimo.workers.inspection import Kind, attributes, is_special, is_users
from parsimo.workers.walk import Node, Walk

_WITHOUT_SETTINGS = {*sys.stdlib_module_names, "numpy", "scipy", "pandas", "parsimo"}
_MAX_STEPS = 1000  # to the nearest functions, classes and modules; all of a large library would take seconds


def library_variables(walk: Walk) -> dict[tuple[str, str], Any]:
    """By module and name, which is dotted for an attribute of a class. Code is followed within its own package.

    Private ones count only in the objective's own package. Caches and flags that the code keeps do not.
    """
    own = [each for root in walk.roots for each in _code_of(root)]
    named = [
        node.value for node in walk.nodes if node.kind is Kind.NAMED and not isinstance(node.value, type)
    ]
    queue = deque((each, walk.usage.attributes) for each in own + named if _module_of(each))
    packages, updated = set(map(_package_of, own)), set[str]()
    found = _constants([each for each in named if isinstance(each, ModuleType)], walk.usage.attributes)
    followed: set[tuple[int, int]] = set()
    while queue and len(followed) < _MAX_STEPS:
        holder, wanted = queue.popleft()
        if (step := (id(holder), id(wanted) * isinstance(holder, ModuleType))) in followed:
            continue
        followed.add(step)
        module, package, prefix = _module_of(holder), _package_of(holder), ""
        held, names = attributes(holder), wanted
        if isinstance(holder, type):
            prefix, names = f"{holder.__qualname__}.", set(held)
            queue += ((base, wanted) for base in holder.__bases__ if _module_of(base))
        elif isinstance(holder, FunctionType):
            usage = usage_of(holder.__code__)
            held, names, wanted = holder.__globals__, usage.globals, usage.attributes
            updated |= usage.updated
        for name in sorted(names & held.keys()):
            if _package_of(held[name]) == package:
                queue.append((held[name], wanted))
            elif not is_special(name) and (package in packages or not name.startswith("_")):
                found[module, prefix + name] = held[name]
    return {
        (module, name): value
        for (module, name), value in found.items()
        if updated.isdisjoint((name, f"{name}[]")) or not (name.startswith("_") or isinstance(value, bool))
    }


def _constants(modules: list[ModuleType], names: set[str]) -> dict[tuple[str, str], Any]:
    """Such as `scipy.constants.g`, which count even in the packages that have no settings."""
    found = {}
    for module in modules:
        for name in sorted(names & (held := attributes(module)).keys()):
            if isinstance(held[name], float) and not name.startswith("_"):
                found[held["__name__"], name] = held[name]
            elif isinstance(held[name], ModuleType) and held[name] not in modules:
                modules.append(held[name])
    return found


def _code_of(node: Node) -> Iterator[Any]:
    if node.kind is Kind.WRAPPER:
        for part in node.parts.values():
            yield from _code_of(part)
    else:
        yield from (node.value, *type(node.value).__mro__)


def _package_of(code: Any) -> str:
    return _module_of(code).partition(".")[0]


def _module_of(code: Any) -> str:
    """Empty, unless it is a module, class or function of an installed package that may have settings."""
    if type(code) is FunctionType:
        name = code.__globals__.get("__name__", "")
    elif issubclass(type(code), type | ModuleType):
        name = attributes(code).get("__module__" if isinstance(code, type) else "__name__", "")
    else:
        return ""
    is_library = isinstance(name, str) and name.partition(".")[0] not in _WITHOUT_SETTINGS
    return name if is_library and not is_users(code) else ""
