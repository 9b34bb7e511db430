"""What one object is, and which others it holds."""

import argparse
import logging
import marshal
import os
import random
import sys
import threading
import warnings
from abc import ABC
from contextlib import suppress
from contextvars import ContextVar
from copyreg import dispatch_table
from enum import Enum, auto
from functools import cached_property, lru_cache, partial, partialmethod, singledispatchmethod
from pathlib import PurePath
from types import (
    BuiltinMethodType,
    CodeType,
    FunctionType,
    GetSetDescriptorType,
    MappingProxyType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any, Generic, Protocol, TypeAlias

import numpy as np

from parsimo.common.modules import is_installed, source_of
from parsimo.workers.bytecode import usage_of

Key: TypeAlias = tuple[str, Any]  # how a part is held (attribute, item, global, cell, fixed), and its name

ATOMS = (type(None), bool, int, float, complex, str, bytes)
GLOBAL_GENERATORS = (np.random.random.__self__, random.random.__self__)  # type: ignore[attr-defined]
GENERATORS = (
    np.random.Generator,
    np.random.BitGenerator,
    np.random.SeedSequence,
    np.random.RandomState,
    random.Random,
)
_FRESH_ENTROPY = 2**64  # a seed above it was drawn, not written
LRU_CACHE: Any = type(lru_cache(print))
CACHES = (LRU_CACHE, cached_property)
FEW = 200  # a longer collection of plain data is taken whole, which is far quicker
_PLAIN_BASES = (
    object,
    ABC,
    Generic,
    Protocol,
    SimpleNamespace,
    argparse.Namespace,
    *argparse.Namespace.__bases__,
)
_FIXED_PARTS: dict[type, tuple[str, ...]] = {
    MethodType: ("__func__", "__self__"),
    partial: ("func", "args", "keywords"),
    partialmethod: ("func", "args", "keywords"),
    singledispatchmethod: ("dispatcher",),
    staticmethod: ("__func__",),
    classmethod: ("__func__",),
    property: ("fget", "fset"),
    cached_property: ("func",),
}
# The packages whose objects belong to one process: those that hold no data, and those that may.
_PLUMBING = {"_thread", "threading", "logging", "concurrent", "tempfile", "_abc", "os", "typing"}
_CHANNELS = {"multiprocessing", "subprocess", "socket", "queue", "_queue", "asyncio", "distributed", "mpi4py"}


class Kind(Enum):
    DATA = auto()  # a number, text, an array, or a long collection of plain data
    NAMED = auto()  # installed code
    MODULE = auto()
    CLASS = auto()
    FUNCTION = auto()
    INSTANCE = auto()  # that is no more than its attributes
    COLLECTION = auto()  # a dict, list or tuple
    TABLE = auto()  # a collection of very many objects, taken whole
    WRAPPER = auto()  # such as a partial or a bound method
    GENERATOR = auto()  # of random numbers
    OBJECT = auto()  # any other, whose parts are what pickle would save
    HANDLE = auto()  # such as a lock or an open file
    OPAQUE = auto()  # what it holds cannot be seen


def inspect_value(value: Any) -> tuple[Kind, Any, dict[Key, Any]]:
    """Its kind, its label and its parts. A module's parts, and the order of a set's, are left to the walk."""
    try:
        return _inspect(value)
    except Exception:
        return Kind.OPAQUE, type_name(value), {}


def is_users(code: Any) -> bool:
    """Whether a module, class or function is the user's own."""
    if isinstance(code, FunctionType):
        name, file = code.__globals__.get("__name__"), code.__globals__.get("__file__")
    else:
        name = code.__module__ if isinstance(code, type) else attributes(code).get("__name__")
        file = source_of(module := sys.modules.get(str(name)) if isinstance(code, type) else code)
        if not file and (folders := list(attributes(module).get("__path__", ()))):  # a namespace package
            file = os.path.join(folders[0], "")  # noqa: PTH118
    if name == "__main__":
        return True
    if isinstance(file, str):
        return not _is_installed(file)
    top = str(name).partition(".")[0]  # a compiled module's submodules have no file
    return top not in sys.stdlib_module_names and not _is_installed(source_of(sys.modules.get(top)) or "")


def attributes(value: Any) -> dict[str, Any]:
    """Those that it stores, whatever its own `__getattr__` would do."""
    base: Any = threading.local if issubclass(type(value), threading.local) else object
    try:
        return base.__getattribute__(value, "__dict__")
    except AttributeError:
        return {}


def type_name(value: Any) -> str:
    return f"{type(value).__module__}.{type(value).__qualname__}"


_is_installed = lru_cache(maxsize=None)(is_installed)


def _inspect(value: Any) -> tuple[Kind, Any, dict[Key, Any]]:
    cls = type(value)
    if cls in ATOMS:
        return Kind.DATA, value if cls is bytes else repr(value), {}
    if cls in (dict, list, tuple, set, frozenset) and len(value) > FEW:
        with suppress(ValueError):
            return Kind.DATA, marshal.dumps(value, 2), {}  # later versions tell equal objects apart
    if cls in (list, tuple):
        return Kind.COLLECTION, cls.__name__, {("item", index): each for index, each in enumerate(value)}
    if cls is dict and all(map(is_plain_key, value)):
        return Kind.COLLECTION, "dict", {("item", key): each for key, each in value.items()}
    if cls in (dict, MappingProxyType):
        return Kind.OBJECT, "dict", _fixed(*(each for item in value.items() for each in item))
    if cls in (set, frozenset):
        return Kind.OBJECT, "set", _fixed(*value)
    if issubclass(cls, np.memmap) and value.filename and value.mode != "c":
        return Kind.HANDLE, f"{value.dtype} {value.shape} {value.offset}", _fixed(str(value.filename))
    if (cls is np.ndarray or issubclass(cls, np.generic)) and not value.dtype.hasobject:
        return Kind.DATA, np.asarray(value), {}
    if issubclass(cls, PurePath):
        return Kind.DATA, f"Path({str(value)!r})", {}
    if cls is CodeType:
        return Kind.DATA, usage_of(value).digest, {}
    if issubclass(cls, ModuleType):
        return (Kind.MODULE, "", {}) if is_users(value) else (Kind.NAMED, attributes(value)["__name__"], {})
    if issubclass(cls, type):
        return _inspect_class(value)
    if cls is FunctionType:
        return _inspect_function(value)
    return _inspect_object(value)


def _inspect_class(cls: type) -> tuple[Kind, Any, dict[Key, Any]]:
    if not is_users(cls):
        return Kind.NAMED, f"{cls.__module__}.{cls.__qualname__}", {}
    members = {
        ("attribute", name): member
        for name, member in sorted(vars(cls).items())
        if not isinstance(member, MemberDescriptorType | GetSetDescriptorType)
        and (not is_special(name) or isinstance(member, FunctionType | staticmethod | classmethod))
        and not name.startswith("__annotate")
    }
    return Kind.CLASS, cls.__qualname__, members | _fixed(*cls.__bases__)


def _inspect_function(function: FunctionType) -> tuple[Kind, Any, dict[Key, Any]]:
    code, scope, is_own = function.__code__, function.__globals__, is_users(function)
    if not is_own:
        module = sys.modules.get(function.__module__)
        is_named = attributes(module).get(function.__qualname__) is function and not is_users(module)
        if is_named or "<" not in code.co_qualname:  # any other was made for the user, as a wrapper is
            return Kind.NAMED, f"{function.__module__}.{function.__qualname__}", {}
    parts: dict[Key, Any] = {("attribute", name): each for name, each in sorted(vars(function).items())}
    parts |= {("attribute", name): getattr(function, name) for name in ("__defaults__", "__kwdefaults__")}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it is empty
            parts["cell", name] = cell.cell_contents
    if is_own:
        used = usage_of(code).globals
        takes_any = used & {"globals", "eval", "exec"}
        names = [name for name in (scope if takes_any else used) if name in scope and not is_special(name)]
        parts |= {("attribute", "__code__"): code} | {("global", name): scope[name] for name in sorted(names)}
    return Kind.FUNCTION, "" if is_own else f"{scope.get('__name__')}.{code.co_qualname}", parts


def _inspect_object(value: Any) -> tuple[Kind, Any, dict[Key, Any]]:
    cls: Any = type(value)
    held, label = attributes(value), type_name(value)
    package = label.partition(".")[0]
    if cls in _FIXED_PARTS:
        return Kind.WRAPPER, label, _fixed(*(getattr(value, name) for name in _FIXED_PARTS[cls]))
    if cls is BuiltinMethodType:
        if isinstance(value.__self__, ModuleType | None):
            return Kind.NAMED, f"{value.__module__}.{value.__qualname__}", {}
        return Kind.WRAPPER, value.__name__, _fixed(value.__self__)
    if (slots := slots_of(cls)) is not None:
        return Kind.INSTANCE, "", _fixed(cls) | _stored(value, slots)
    if issubclass(cls, threading.local):
        return Kind.INSTANCE, "", _fixed(cls) | _stored(value, {})
    if cls is ContextVar:
        return Kind.HANDLE, label, _fixed(value.get(None))
    if cls.__name__ == "SuperLU":  # SciPy's factorization, which cannot be pickled
        return Kind.HANDLE, label, _fixed(value.L, value.U, value.perm_r, value.perm_c)
    if "__wrapped__" in held and not is_users(cls):
        return Kind.WRAPPER, label, _fixed(held["__wrapped__"])
    if issubclass(cls, Enum):
        return Kind.OBJECT, value._name_, _fixed(cls, value._value_)
    if package == "ctypes" and held.keys() & {"_name", "__name__"}:  # a library, or a function of one
        return Kind.HANDLE, label, _fixed(held.get("_name"), held.get("__name__"))
    if package == "_io" and hasattr(value, "name"):
        is_input = not value.closed and not value.writable() and isinstance(value.name, str)
        return Kind.HANDLE, label, _fixed(value.name) if is_input else {}
    if package in _PLUMBING or issubclass(cls, logging.Logger | random.SystemRandom):
        return Kind.HANDLE, label, {}
    if issubclass(cls, GENERATORS):
        return Kind.GENERATOR, f"{label} {_seed_of(value)}", {}
    if package in _CHANNELS:
        return Kind.OPAQUE, label, {}
    with warnings.catch_warnings(action="ignore"):
        saved = dispatch_table[cls](value) if cls in dispatch_table else cls.__reduce_ex__(value, 4)
    if isinstance(saved, str):
        return Kind.NAMED, f"{label} {saved}", {}
    return Kind.OBJECT, "", _fixed(cls, *saved[1:3], *(list(each or ()) for each in saved[3:5]))


def _seed_of(generator: Any) -> Any:
    """Or its state, where it keeps no seed. None if the user has given it no seed of its own."""
    if generator in GLOBAL_GENERATORS:
        return None
    if isinstance(generator, random.Random):
        return generator.getstate()
    if isinstance(generator, np.random.RandomState):
        return generator.get_state(legacy=False)
    bits = getattr(generator, "bit_generator", generator)
    if (seed := getattr(bits, "seed_seq", bits)) is None:
        return bits.state
    is_drawn = isinstance(seed.entropy, int) and seed.entropy >= _FRESH_ENTROPY
    return None if is_drawn else (type(bits).__name__, seed.entropy, seed.spawn_key)


def is_plain_key(key: Any) -> bool:
    return type(key) in ATOMS or (type(key) is tuple and all(map(is_plain_key, key)))


@lru_cache(maxsize=1024)
def slots_of(cls: Any) -> dict[str, Any] | None:
    """Of a class whose instances are no more than their attributes. None for any other."""
    own = [base for base in cls.__mro__ if base not in _PLAIN_BASES]
    is_compiled = any(isinstance(vars(base).get("__new__"), BuiltinMethodType) for base in own)
    if cls is object or is_compiled or not all(map(is_users, own)):
        return None
    members = {name: each for base in own for name, each in vars(base).items() if not is_special(name)}
    return {name: each for name, each in members.items() if isinstance(each, MemberDescriptorType)}


def _stored(instance: Any, slots: dict[str, Any]) -> dict[Key, Any]:
    held = dict(attributes(instance))
    for name, slot in slots.items():
        with suppress(AttributeError):
            held[name] = slot.__get__(instance)
    return {("attribute", name): held[name] for name in sorted(held)}


def _fixed(*parts: Any) -> dict[Key, Any]:
    return {("fixed", index): part for index, part in enumerate(parts)}


def is_special(name: str) -> bool:
    return name.startswith("__") and name.endswith("__")
