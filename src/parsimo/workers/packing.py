"""Turns a simulation into bytes, for a worker in another process."""

import io
import os
import pickle
import sys
import threading
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache
from types import FunctionType
from typing import Any, ClassVar
from uuid import uuid4

import cloudpickle

from parsimo.errors import InputError
from parsimo.simulation.job import Evaluator, Job, Outcome
from parsimo.workers.inspection import LRU_CACHE
from parsimo.workers.local import LocalWorkers
from parsimo.workers.mending import mend_modules
from parsimo.workers.settings import Settings, settings_of, this_process
from parsimo.workers.streams import Streams, generators_of
from parsimo.workers.walk import Walk

_MAX_SETTINGS = 1_000_000  # bytes that add about a hundredth of a second to each job


def pack(evaluator: Evaluator, *, for_each_job: bool = False) -> bytes:
    """Where it is sent `for_each_job`, large data that a worker gets by its imports is worth leaving out."""
    if not (functions := getattr(evaluator, "functions", ())):
        return cloudpickle.dumps(evaluator)
    pickled, of_script = _pickled(evaluator)
    settings = settings_of(Walk(functions))
    if len(noted := pickle.dumps(settings)) > _MAX_SETTINGS and for_each_job:
        noted = pickle.dumps(_trimmed(settings))
    script = getattr(sys.modules["__main__"], "__file__", None) if of_script else None
    return pickle.dumps(Parcel(pickled, noted, script, this_process(), uuid4().hex))


def opened(packed: bytes) -> Evaluator:
    """Ready for its first job: with its imports done, and with random streams."""
    evaluator = pickle.loads(packed)
    if isinstance(evaluator, Parcel):
        return evaluator.open()
    if hasattr(evaluator, "load"):  # a study file's function
        return Streams(evaluator, generators_of([evaluator.load()]))
    return evaluator


@dataclass(frozen=True)
class Parcel:
    """A Python objective, with the settings of its modules. Pools and Dask unpickle it for each job."""

    pickled: bytes
    settings: bytes
    script: str | None
    sender: tuple[str, int]
    key: str

    _lock: ClassVar = threading.Lock()
    _last: ClassVar[dict[str, tuple[Streams, bool]]] = {}  # the last opening here, by key

    def __call__(self, job: Job) -> Outcome:
        return self.open()(job)

    def open(self) -> Evaluator:
        """The modules are mended only once, so that they keep what evaluations store in them."""
        is_elsewhere = self.sender != this_process()
        with self._lock:
            last, are_same = self._last.get(self.key, (None, False))
            if last is None and is_elsewhere:
                mend_modules(pickle.loads(self.settings))
            evaluator, of_script = pickle.loads(self.pickled)
            if is_elsewhere:  # where `multiprocessing` looks for the script's functions by name
                main = vars(sys.modules["__main__"])
                main.update(of_script)
                if self.script and os.path.isfile(self.script):  # noqa: PTH113
                    main.setdefault("__file__", self.script)  # for a pool that starts its processes afresh
            # Those of modules are the same at each opening, and need not be looked for again.
            generators = last.generators if last and are_same else generators_of(evaluator.functions)
            streams = Streams(evaluator, generators, last.origins if last else None)
            self._last.clear()
            self._last[self.key] = streams, last is not None and generators == last.generators
            return streams


def _pickled(evaluator: Evaluator) -> tuple[bytes, dict[str, Any]]:
    try:
        (pickler := _Pickler(io.BytesIO())).dump(evaluator)
        _Pickler(whole := io.BytesIO()).dump((evaluator, pickler.of_script))
        return whole.getvalue(), pickler.of_script
    except Exception as error:
        raise InputError(
            f"the objective cannot be sent to a worker process ({error}). Open files, locks and connections "
            "inside it, or use one worker and no timeout, or pass a ThreadPoolExecutor as workers"
        ) from error


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Notes the functions and classes of the user's script that go along."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.of_script: dict[str, Any] = {}

    def reducer_override(self, obj: Any) -> Any:
        name = getattr(obj, "__name__", None) if isinstance(obj, FunctionType | type | LRU_CACHE) else None
        if name and getattr(sys.modules["__main__"], name, None) is obj and obj.__module__ == "__main__":
            self.of_script[name] = obj
        if isinstance(obj, LRU_CACHE) and (
            obj.__module__ == "__main__" or "<locals>" in getattr(obj, "__qualname__", "")
        ):
            return _cached, (obj.__wrapped__, obj.cache_parameters())  # it would be sent by its name alone
        return super().reducer_override(obj)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def _trimmed(settings: Settings) -> Settings:
    """Asks a fresh process which values it needs."""
    probe = cloudpickle.dumps(lambda _: Outcome(dict.fromkeys(map(str, mend_modules(settings)), 1.0)))
    with closing(LocalWorkers(probe, 1)) as worker:
        worker.submit(Job(0, {}))
        while not (finished := worker.collect(1)):
            pass
    outcome = finished[0][1]
    return settings if outcome.reason else settings.with_only(set(map(int, outcome.outputs)))
