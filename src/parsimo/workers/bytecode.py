"""What a function's code does, as far as its instructions tell."""

import dis
import hashlib
from bisect import bisect_left
from dataclasses import dataclass, field
from functools import lru_cache
from types import CodeType
from typing import Any

_PADDING = ("NOP", "EXTENDED_ARG")  # these come and go with the layout of the source
_JUMPS = frozenset(dis.hasjrel + dis.hasjabs)
_CONSTRUCTORS = ("__init__", "__post_init__")


@dataclass
class Usage:
    """The names in some code, and in the functions that are defined within it."""

    digest: str = ""  # of all but its lines, file and docstring
    globals: set[str] = field(default_factory=set)
    attributes: set[str] = field(default_factory=set)
    texts: set[str] = field(default_factory=set)
    imports: set[str] = field(default_factory=set)  # with leading dots, if relative
    assigned: set[str] = field(default_factory=set)  # globals and attributes, other than by a constructor
    copied: set[str] = field(default_factory=set)  # as in `deepcopy(name)`

    def include(self, other: "Usage") -> None:
        for name, names in vars(other).items():
            if isinstance(names, set):
                getattr(self, name).update(names)


@lru_cache(maxsize=4096)  # more functions than an objective has
def usage_of(code: CodeType) -> Usage:
    bytecode, usage = dis.Bytecode(code), Usage()
    steps = [each for each in bytecode if each.opname not in _PADDING]
    offsets = [each.offset for each in steps]
    listing: list[Any] = [code.co_argcount, code.co_kwonlyargcount, code.co_varnames]
    for index, step in enumerate(steps):
        action, argument = step.opname, step.argval
        if step.opcode in _JUMPS:
            argument = bisect_left(offsets, argument)
        elif step.opcode in dis.hasconst and step.arg is not None:
            argument = _constant(code.co_consts[step.arg], usage)
        elif action in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS"):
            usage.globals.add(argument)
        elif action in ("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM"):
            usage.attributes.add(argument)
        elif action in ("STORE_GLOBAL", "STORE_ATTR", "STORE_DEREF") and code.co_name not in _CONSTRUCTORS:
            usage.assigned.add(argument)
        elif action == "IMPORT_NAME":
            usage.imports.add("." * steps[index - 2].argval + argument)
        if action.startswith("LOAD_") and argument in ("copy", "deepcopy"):
            usage.copied.add(_last_loaded(steps[index + 1 :]))
        listing.append((action, step.argrepr if callable(argument) else argument))
    for entry in bytecode.exception_entries:  # type: ignore[attr-defined]
        listing.append([bisect_left(offsets, each) for each in (entry.start, entry.end, entry.target)])
    usage.digest = hashlib.sha256(ascii(listing).encode()).hexdigest()
    return usage


def _constant(value: Any, usage: Usage) -> Any:
    if isinstance(value, CodeType):
        usage.include(inner := usage_of(value))
        return inner.digest
    if isinstance(value, tuple):
        return [_constant(each, usage) for each in value]
    if isinstance(value, frozenset):
        return sorted(ascii(_constant(each, usage)) for each in value)
    if isinstance(value, str):
        usage.texts.add(value)
    return ascii(value)


def _last_loaded(steps: list[dis.Instruction]) -> str:
    name = ""
    for step in steps:
        if not step.opname.startswith(("LOAD_", "PUSH_NULL")):
            break
        name = step.argval if isinstance(step.argval, str) else name
    return name
