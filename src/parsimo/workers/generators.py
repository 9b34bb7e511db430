"""Tells the generators that give an objective its noise from those that it draws data from on first use."""

import gc
import pickle
import random
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parsimo.errors import InputError
from parsimo.workers.bytecode import CONSTRUCTORS
from parsimo.workers.first_use import GLOBAL_DRAW, Reads, reads_of
from parsimo.workers.inspection import (
    CACHES,
    GENERATORS,
    GLOBAL_GENERATORS,
    LRU_CACHE,
    Kind,
    is_users,
    type_name,
)
from parsimo.workers.libraries import library_variables
from parsimo.workers.per_process import users_source
from parsimo.workers.walk import Node, Walk

_SEQUENCES = ("scipy.stats._qmc.Sobol", "scipy.stats._qmc.Halton")  # no seed makes these go on elsewhere
_UNLIKE_SEEDS = {"getpid", "urandom", "time_ns", "uuid4"}


@dataclass
class _Watched:
    name: str
    generator: Any
    state: bytes
    uses: int  # how many more evaluations may draw from it


class Generators:
    """Noise is `renewed` for each evaluation. The others are alike on every worker, and are watched.

    One that the code itself seeds or resets gives common random numbers, and needs no watching.
    """

    def __init__(self, functions: Sequence[Callable[..., Any]], walk: Walk) -> None:
        caches = [node for node in walk.nodes if type(node.value) in CACHES]
        reach = _Reach(walk)
        self._reads = reach.reads
        always, _ = reach.of(walk.roots)
        is_lazy = bool(caches or self._reads.once)
        once, names = reach.of(caches, on_first_use=True) if is_lazy else ({}, set())
        data = _generators(once, names, has_own_seed="random_state" in walk.usage.texts)
        if data:
            noise = _generators(*reach.of(walk.roots, by_name=True))
            for key in data.keys() & noise.keys():
                raise _refusal(data[key][0])
            if not re.search(r"\bseed\(", users_source()):  # the global ones are then alike on no two workers
                data = {key: each for key, each in data.items() if each[1] not in GLOBAL_GENERATORS}
        found = _generators(always, {GLOBAL_DRAW})
        found |= {
            id(each): (name, each)
            for (_, name), each in library_variables(walk).items()
            if issubclass(type(each), GENERATORS) and not isinstance(each, random.SystemRandom)
        }
        left = found | data
        self.renewed = [
            each for key, (_, each) in found.items() if key not in data and not _is_sequence(each)
        ]
        self._watched = [
            _Watched(name, each, state_of(each), int(key in data))
            for key, (name, each) in left.items()
            if (key in data or _is_sequence(each)) and name.rpartition(".")[2] not in self._reads.reset
        ]
        self._known = [node.value for node in walk.nodes if _is_generator(node)]
        self._functions = (
            functions
            if is_lazy and _UNLIKE_SEEDS.isdisjoint(walk.usage.attributes | walk.usage.globals)
            else ()
        )
        self._caches = [node.value for node in caches if type(node.value) is LRU_CACHE]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Generators) and (self.renewed, self._known) == (other.renewed, other._known)

    __hash__ = None  # type: ignore[assignment]

    def check(self) -> None:
        """After an evaluation. Raises `InputError` if it has drawn what one on another worker draws too."""
        for each in self._watched:
            if (state := state_of(each.generator)) != each.state:
                each.state, each.uses = state, each.uses - 1
            if each.uses < 0:
                raise _refusal(each.name)
        if functions := self._functions:
            self._functions = ()
            self._watch_those_made(functions)

    def _watch_those_made(self, functions: Sequence[Callable[..., Any]]) -> None:
        results = {
            id(each): (cache.__name__, each)
            for cache in self._caches
            for each in gc.get_referents(cache)
            if not callable(each)
        }
        walk, known = Walk([*functions, *(each for _, each in results.values())]), set(map(id, self._known))
        for node in walk.roots[len(functions) :]:
            for each in (node, *node.parts.values()):
                each.name = each.name or f"{results[id(node.value)][0]}()"
        for node in filter(_is_generator, walk.nodes):
            is_seeded = not str(node.label).endswith(" None")
            if is_seeded and id(node.value) not in known and node.name not in self._reads.reset:
                if node.name in (self._reads.kept & self._reads.used) - walk.usage.copied:
                    raise _refusal(node.name)
                self._watched.append(_Watched(node.name, node.value, state_of(node.value), 0))


def state_of(generator: Any) -> bytes:
    if isinstance(generator, random.Random):
        return pickle.dumps(generator.getstate())
    if isinstance(generator, np.random.RandomState):
        return pickle.dumps(generator.get_state(legacy=False))
    if _is_sequence(generator):
        return pickle.dumps(generator.num_generated)
    return pickle.dumps(getattr(generator, "bit_generator", generator).state)


class _Reach:
    """What the code can get at, going by the names that it reads."""

    def __init__(self, walk: Walk) -> None:
        self._walk, self.reads = walk, Reads()
        functions = [node for node in walk.nodes if node.kind is Kind.FUNCTION and is_users(node.value)]
        self._own = {node: reads_of(node.value.__code__, walk.usage.assigned) for node in functions}
        for each in self._own.values():
            self.reads.include(each)

    def of(
        self, starts: Iterable[Node], *, on_first_use: bool = False, by_name: bool = False
    ) -> tuple[dict[Node, None], set[str]]:
        """In every evaluation, or else `on_first_use`; with the names that it then reads.

        `by_name` leaves out constructors, and the attributes that only other code reads.
        What is copied before each use gives common random numbers, and is left out.
        """
        reached, pending = dict[Node, None](), list(starts)
        names = set(self.reads.once) if on_first_use else set()
        named = self.reads.once | self.reads.always if by_name else set()
        left_out = {*self._walk.usage.copied, *(CONSTRUCTORS if by_name else ())}
        waiting: dict[str, list[Node]] = {}  # attributes, for code that reads their name

        def follow(name: str, attribute: Node) -> None:
            is_read = name in names or not (on_first_use or name in named)
            (pending if is_read else waiting.setdefault(name, [])).append(attribute)

        for node in self._walk.nodes if on_first_use else ():
            for (how, name), part in node.parts.items():
                if (
                    how == "attribute" and node.kind is not Kind.MODULE
                ):  # perhaps of an argument, such as `self`
                    follow(name, part)
                elif node in self._own and name in self._own[node].once - left_out:
                    pending.append(part)
        for node in pending:
            if node in reached or (type(node.value) in CACHES and not on_first_use):
                continue
            reached[node], own = None, self._own.get(node) or Reads()
            names |= own.always
            pending.extend(part for name in sorted(own.always) for part in waiting.pop(name, ()))
            for (how, name), part in node.parts.items():
                if how in ("item", "fixed") or name in ("__defaults__", "__kwdefaults__"):
                    pending.append(part)
                elif how == "attribute" and name not in left_out:
                    follow(name, part)
                elif name not in left_out and (name in own.always or name not in own.once):
                    pending.append(part)
        return reached, names


def _generators(
    nodes: Iterable[Node], names: set[str], *, has_own_seed: bool = False
) -> dict[int, tuple[str, Any]]:
    """With their names, by id. SciPy's distributions hold the global one even where they are given another."""
    found = {id(node.value): (node.name, node.value) for node in nodes if _is_generator(node)}
    for each in GLOBAL_GENERATORS:
        is_held = found.pop(id(each), None) is not None
        if GLOBAL_DRAW in names or (is_held and not has_own_seed):
            found[id(each)] = "random" if isinstance(each, random.Random) else "numpy.random", each
    return found


def _is_generator(node: Node) -> bool:
    return node.kind is Kind.GENERATOR or (node.kind is Kind.OBJECT and _is_sequence(node.value))


def _is_sequence(value: Any) -> bool:
    return type_name(value) in _SEQUENCES


def _refusal(name: str) -> InputError:
    return InputError(
        f"the generator {name} would give several worker processes the same noise, or each its own data. Draw fixed "
        "data before the study starts. Draw noise outside any cache, from a NumPy generator that is made before the "
        "study and used for nothing else. Or use one worker and no timeout, or pass a ThreadPoolExecutor as workers"
    )
