"""Makes a worker's modules hold what the caller's do.

Objects are changed in place where they can be, so that the locks, files and handles in them stay the worker's own.
"""

import importlib
import pickle
import threading
from collections import deque
from contextlib import suppress
from functools import reduce
from types import MemberDescriptorType
from typing import Any

import numpy as np

from parsimo.errors import InputError
from parsimo.workers.inspection import ATOMS, LRU_CACHE, Key, Kind, attributes, inspect_value
from parsimo.workers.per_process import is_handle, is_made_by_import, is_scratch
from parsimo.workers.settings import REBUILT, Settings, Value, digest_of, identity_of, numbers_in
from parsimo.workers.tables import Table, filled, table_of

_MISSING: Any = object()
_SHORT = 1000  # bytes that hold any pickled number or path
_received: set[str] = set()  # the names of the values that any study has changed in this process


def mend_modules(settings: Settings) -> set[int]:
    """Returns the places of the values that it needed. Raises `InputError` for one that was not sent."""
    return _Mending(settings).run()


class _Mending:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._values = settings, settings.values
        self._done: dict[int, Any] = {}  # the worker's object for each place
        self._taken: set[int] = set()  # the ids of those, as one object cannot stand for two
        self._unfilled: deque[tuple[Value, Any]] = deque()
        self._needed: set[int] = set()
        self._tables: list[tuple[Value, Any, Table]] = []

    def run(self) -> set[int]:
        modules = {}
        for module, _ in self._settings.roots:
            with suppress(Exception):  # if the objective needs it, its own import will say why it cannot
                modules[module] = importlib.import_module(module)
        for (module, name), place in self._settings.roots.items():
            *path, last = name.split(".")
            holder = reduce(lambda outer, inner: attributes(outer).get(inner), path, modules.get(module))
            if holder is None:
                continue
            own = attributes(holder).get(last, _MISSING) if name else holder
            is_static = isinstance(own, staticmethod)
            own = own.__func__ if is_static else own
            if (mended := self._mended(place, own)) is not own and name:
                setattr(holder, last, staticmethod(mended) if is_static else mended)
        while self._unfilled:
            self._fill(*self._unfilled.popleft())
        for value, own, old in self._tables if self._needed else ():
            is_disturbed = not self._taken.isdisjoint(
                map(id, old.members)
            )  # one stands for another object too
            if is_disturbed and digest_of((table := table_of(own)) and table.pickled) != value.digest:
                raise _refusal(value)
        for each in self._done.values() if self._needed else ():
            if type(each) is LRU_CACHE:  # it remembers the old settings
                each.cache_clear()
        return self._needed

    def _mended(self, place: int, own: Any) -> Any:
        if place not in self._done:
            value = self._values[place]
            mend = self._with_parts if value.digest is None else self._whole
            mend = self._table if value.kind is Kind.TABLE else mend
            self._done[place] = mended = mend(place, value, own)
            self._taken.add(id(mended))
        return self._done[place]

    def _is_like(self, value: Value, own: Any) -> bool:
        if own is _MISSING or (id(own) in self._taken and type(own) not in (*ATOMS, tuple)):
            return False
        return inspect_value(own)[0] is value.kind and identity_of(value.kind, own) == value.identity

    def _with_parts(self, place: int, value: Value, own: Any) -> Any:
        is_like = self._is_like(value, own)
        if value.kind is Kind.WRAPPER or value.identity == identity_of(Kind.COLLECTION, ()):
            return self._unchangeable(place, value, own if is_like else _MISSING)
        if not is_like:
            if value.kind is Kind.INSTANCE:
                cls = self._mended(value.parts["fixed", 0], _MISSING)
                own = (threading.local if issubclass(cls, threading.local) else object).__new__(cls)
            elif value.kind is Kind.COLLECTION:
                own = {} if value.identity == identity_of(value.kind, {}) else []
            else:
                own = self._unpickled(place, value)
                if value.kind is Kind.CLASS and value.identity[0] == "__main__":  # it has come whole
                    return own
        self._unfilled.append((value, own))
        return own

    def _unchangeable(self, place: int, value: Value, own: Any) -> Any:
        old = {} if own is _MISSING else inspect_value(own)[2]
        new = [self._mended(part, old.get(key, _MISSING)) for key, part in value.parts.items()]
        if own is not _MISSING and list(map(id, new)) == list(map(id, old.values())):
            return own
        if value.kind is Kind.COLLECTION:
            return tuple(new)
        for cls, rebuild in REBUILT.items():
            if value.identity[0] == f"{cls.__module__}.{cls.__qualname__}":
                return rebuild(*new)
        return self._unpickled(place, value)

    def _table(self, place: int, value: Value, own: Any) -> Any:
        old = None if id(own) in self._taken else table_of(own)
        self._done[place] = own  # for the others that refer back to it
        held = dict(enumerate(old.others if old else ()))
        others = [self._mended(part, held.get(index, _MISSING)) for (_, index), part in value.parts.items()]
        is_like = old and list(map(id, old.others)) == list(map(id, others))
        if is_like and value.is_left_out and value.name not in _received:  # evaluations may have changed it
            return own
        if not (old and is_like and digest_of(old.pickled) == value.digest):
            self._needed.add(place)
            _received.add(value.name)
            own = value.pickled and filled(value.pickled, others, own, old, may_be_new=not value.is_shared)
            if own is None:
                raise _refusal(value)
        self._tables += [(value, own, old)] if old else []
        return own

    def _whole(self, place: int, value: Value, own: Any) -> Any:
        if own is not _MISSING and digest_of(own) == value.digest:
            return own
        is_like = self._is_like(value, own)
        if is_like and value.is_left_out and value.name not in _received:  # evaluations have changed it
            return own
        if is_like and value.kind is Kind.OBJECT and not value.can_be_made and attributes(own):
            for (_, name), part in value.parts.items():
                old = attributes(own).get(name, _MISSING)
                attributes(own)[name] = self._mended(part, old)
            if numbers_in(own) == value.digest:
                return own
        new = self._unpickled(place, value)
        if is_like and is_made_by_import(value.name, own, new, self._settings.sender[1]):
            return own
        if is_like and type(own) is np.ndarray and own.flags.writeable:  # views and pointers stay valid
            own[...] = new
            return own
        return new

    def _fill(self, value: Value, own: Any) -> None:
        old = inspect_value(own)[2]
        for key in value.parts:  # these are looked up, as the worker's code may name others
            if key[0] == "global" or value.kind is Kind.MODULE:
                old[key] = (own.__globals__ if key[0] == "global" else attributes(own)).get(key[1], _MISSING)
        left = {
            key
            for key, part in value.parts.items()
            if self._is_left(key, value, part, old.get(key, _MISSING))
        }
        if left or value.kind in (Kind.FUNCTION, Kind.MODULE):
            left |= {
                key
                for key in value.parts
                if self._is_flag(key, old.get(key)) and (left or key[0] == "global")
            }
        new: dict[Key, Any] = {}
        for key, part in value.parts.items():
            if key in left or (key[0] == "fixed" and key not in old):
                new |= {key: old[key]} if key in old else {}
            else:
                new[key] = self._mended(part, old.get(key, _MISSING))
        has_threads = threading.current_thread() is not threading.main_thread()  # as a Dask worker has
        if (
            has_threads
            and isinstance(own, threading.local)
            and any(new[key] is not old.get(key) for key in new)
        ):
            raise _refusal(value)
        try:
            _set_parts(value.kind, own, old, new)
        except Exception as error:
            raise _refusal(value, error) from error

    def _is_left(self, key: Key, holder: Value, place: int, own: Any) -> bool:
        """Whether it is what an evaluation opens on first use, and has opened in the caller."""
        value = self._values[place]
        name = f"{holder.name.rpartition('.')[2]}[]" if key[0] == "item" else key[1]
        if name not in self._settings.updated or not (own is None or own is _MISSING):
            return False
        if value.kind is Kind.DATA and value.pickled and len(value.pickled) < _SHORT:
            held = pickle.loads(value.pickled)
            return is_handle(value.name, held) or (is_scratch(held) and key[0] != "item")
        return not value.can_be_made

    def _is_flag(self, key: Key, own: Any) -> bool:
        """As in `if not started: start()`, which each process must do for itself."""
        return own is False and key[1] in self._settings.updated

    def _unpickled(self, place: int, value: Value) -> Any:
        self._needed.add(place)
        _received.add(value.name)
        if value.pickled is None:
            raise _refusal(value)
        try:
            return pickle.loads(value.pickled)
        except Exception as error:
            raise _refusal(value, error) from error


def _set_parts(kind: Kind, own: Any, old: dict[Key, Any], new: dict[Key, Any]) -> None:
    if kind is Kind.COLLECTION:
        if list(old) != list(new) or any(new[key] is not old[key] for key in new):
            own.clear()
            if isinstance(own, list):
                own.extend(new.values())
            else:
                own.update({name: part for (_, name), part in new.items()})
        return
    owner = type if kind is Kind.CLASS else object  # past a frozen dataclass's own method
    for (how, name), part in new.items():
        if part is old.get((how, name), _MISSING) or how == "fixed":
            continue
        if how == "global":
            own.__globals__[name] = part
        elif how == "cell":
            own.__closure__[own.__code__.co_freevars.index(name)].cell_contents = part
        elif kind is Kind.INSTANCE and not isinstance(getattr(type(own), name, None), MemberDescriptorType):
            attributes(own)[name] = part
        else:
            owner.__setattr__(own, name, part)
    for how, name in old.keys() - new.keys():
        if how == "attribute" and old[how, name] is not _MISSING:
            (type(own) if isinstance(own, threading.local) else owner).__delattr__(own, name)


def _refusal(value: Value, error: Exception | None = None) -> InputError:
    return InputError(
        f"{value.name} is not as an import of its module leaves it, and cannot be sent to a worker process"
        f"{f' ({error})' if error else ''}. Set it in the module or inside the objective, or use one worker and "
        "no timeout, or pass a ThreadPoolExecutor as workers"
    )
