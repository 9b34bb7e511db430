"""Turns a simulation into bytes, for a worker in another process."""

import io
import os
import random
import sys
from collections.abc import Iterator
from functools import partial
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from parsimo.errors import InputError
from parsimo.simulation.job import Evaluator

_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_SEARCH_DEPTH = 4
_FRESH_ENTROPY = 2**64  # a seed above it was drawn, not written


def pack(evaluator: Evaluator) -> bytes:
    try:
        pickler = _Pickler(data := io.BytesIO())
        pickler.dump(evaluator)
        return (
            cloudpickle.dumps(_Parcel(evaluator, pickler.of_script)) if pickler.of_script else data.getvalue()
        )
    except Exception as error:
        raise InputError(
            f"the objective cannot be sent to a worker process ({error}). Open files, locks and connections "
            "inside it, or use one worker and no timeout, or pass a ThreadPoolExecutor as workers"
        ) from error


def shared_generators(objective: Any) -> list[str]:
    """The names of the random generators that every worker would start from the same state."""
    return list(dict.fromkeys(_generators("the objective", objective, _SEARCH_DEPTH, is_copied=True)))


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Notes the functions and classes of the user's script that go along."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.of_script: dict[str, Any] = {}

    def reducer_override(self, obj: Any) -> Any:
        name = obj.__name__ if isinstance(obj, FunctionType | type) else None
        if name and getattr(sys.modules["__main__"], name, None) is obj and obj.__module__ == "__main__":
            self.of_script[name] = obj
        return super().reducer_override(obj)


class _Parcel:
    """Unpacks as the evaluator, and puts the script's functions where `multiprocessing` looks for them by name."""

    def __init__(self, evaluator: Evaluator, of_script: dict[str, Any]) -> None:
        self._contents = evaluator, of_script, getattr(sys.modules["__main__"], "__file__", None), os.getpid()

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, self._contents


def _unpack(evaluator: Evaluator, of_script: dict[str, Any], script: str | None, sender: int) -> Evaluator:
    if os.getpid() != sender:
        main = vars(sys.modules["__main__"])
        main.update(of_script)
        if script and os.path.isfile(script):  # noqa: PTH113
            main.setdefault("__file__", script)  # for a pool that starts its processes afresh
    return evaluator


def _generators(name: str, value: Any, depth: int, is_copied: bool) -> Iterator[str]:
    """What is not copied is made anew by an import, and then differs unless it has a seed."""
    if isinstance(value, _GENERATORS):
        entropy = getattr(getattr(getattr(value, "bit_generator", None), "seed_seq", None), "entropy", None)
        is_seeded = isinstance(entropy, int) and entropy < _FRESH_ENTROPY
        yield from [name] * (not isinstance(value, random.SystemRandom) and (is_copied or is_seeded))
        return
    inner: dict[str, Any] = {}
    if isinstance(value, FunctionType):
        is_copied = is_copied and (value.__module__ == "__main__" or "<" in value.__qualname__)
        inner = {
            each: value.__globals__[each] for each in _names(value.__code__) if each in value.__globals__
        }
        cells = zip(value.__code__.co_freevars, value.__closure__ or (), strict=True)
        inner |= {each: cell.cell_contents for each, cell in cells if cell != CellType()}
        arguments = value.__code__.co_varnames[: value.__code__.co_argcount]
        inner |= dict(zip(reversed(arguments), reversed(value.__defaults__ or ()), strict=False))
        inner |= value.__kwdefaults__ or {}
    elif isinstance(value, MethodType):
        inner = {name: value.__self__, value.__name__: value.__func__}
    elif isinstance(value, partial):
        inner = {
            name: value.func,
            **value.keywords,
            **{f"argument {i}": each for i, each in enumerate(value.args, 1)},
        }
    elif not isinstance(value, ModuleType | type) and isinstance(getattr(value, "__dict__", None), dict):
        inner = {f"{type(value).__name__}.{each}": held for each, held in vars(value).items()}
    for each, held in inner.items() if depth else ():
        yield from _generators(each, held, depth - 1, is_copied)


def _names(code: CodeType) -> set[str]:
    return {
        *code.co_names,
        *(name for each in code.co_consts if isinstance(each, CodeType) for name in _names(each)),
    }
