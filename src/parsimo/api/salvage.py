"""Lets any exception that ends a study carry the results so far."""

import copy
import math
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

import cloudpickle
import numpy as np

from parsimo.api.result import Front, Result
from parsimo.common.text import counted
from parsimo.simulation.job import Job, Outcome, failure_from
from parsimo.study.engine import Engine
from parsimo.study.recording import finished
from parsimo.study.snapshot import Account
from parsimo.study.status import Status
from parsimo.study.trial import JudgedTrial
from parsimo.workers.base import Workers

_NOTE = "Parsimo's results so far"


class Salvage:
    """A context that closes the engine's journal, and sets `.result` on an exception that leaves it."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._arrived: dict[int, Outcome] = {}  # by trial; the successes that may not be stored yet
        self.result: Result | None = None  # after an exception
        self.withhold: Callable[[], str] = str  # why those are no answer, if they are not

    def watching(self, workers: Workers) -> Workers:
        return _Watched(workers, self._engine, self._arrived)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        try:
            if error is not None:
                self._give(error)
        finally:
            try:
                self._engine.journal.close()
            except BaseException as late:
                if error is None:
                    self._give(late)
                    raise

    def _give(self, error: BaseException) -> None:
        """The history first, which takes no time. A further Ctrl-C then cuts short only what is worked out from it."""
        while self.result is None:
            with suppress(KeyboardInterrupt):
                result = _ResultSoFar(engine := self._with_arrived(), ending := _ending(error))
                _attach(result, error)
                self.result = result
        try:
            Result.__init__(result, engine, ending, self.withhold(), Status.INTERRUPTED)
        except BaseException as fault:
            result.message = (
                f"{ending} Only a part of the result could be worked out ({type(fault).__name__})."
            )

    def _with_arrived(self) -> Engine:
        """A copy that has them even if the journal takes no more."""
        engine, diagnostics = self._engine, []
        for id in sorted(self._arrived.keys() & engine.pending.keys()):
            with suppress(Exception):
                engine.tell(id, self._arrived[id])
        with suppress(Exception):
            diagnostics = engine.diagnostics()
        engine = copy.copy(engine)
        engine.trials, engine.diagnostics = dict(engine.trials), lambda: diagnostics  # type: ignore[method-assign]
        for id in sorted(self._arrived.keys() & engine.pending.keys()):
            with suppress(Exception):
                tick = 1 + max(
                    max(each.record.asked, each.record.told or 0) for each in engine.trials.values()
                )
                record = engine._vetted(finished(engine.pending[id].record, self._arrived[id], tick, 1))
                engine.trials[id] = JudgedTrial(record, engine.problem, engine.journal.folder)
        return engine


class _Watched(Workers):
    """Workers whose results are held on to, since an error may come between their arrival and the journal."""

    def __init__(self, workers: Workers, engine: Engine, arrived: dict[int, Outcome]) -> None:
        self._workers, self._pending, self._arrived = workers, engine.pending, arrived

    @property
    def capacity(self) -> int:
        return self._workers.capacity

    def submit(self, job: Job) -> None:
        self._workers.submit(job)

    def collect(self, timeout: float) -> list[tuple[Job, Outcome]]:
        for id in self._arrived.keys() - self._pending.keys():
            del self._arrived[id]
        done = self._workers.collect(timeout)
        self._arrived.update((job.id, outcome) for job, outcome in done if outcome.reason is None)
        return done

    def close(self) -> None:
        for _ in range(len(self._pending)):
            with suppress(BaseException):  # another evaluation has raised, as the one that ended the run did
                self.collect(0)
        self._workers.close()


class _ResultSoFar(Result):
    """At first only the history. What `Result` does not get to work out stays withheld."""

    def __init__(self, engine: Engine, message: str) -> None:
        self._take_history(Account.of(engine), message, Status.INTERRUPTED)
        self.fun, self.feasible, self.caveats = math.nan, False, []
        self.front, self.yield_losses = Front([], np.empty((0, len(engine.problem.outputs.goals))), []), {}
        self.x = self.best = self.standard_error = self.yield_ = None
        self.parts = self.residuals = self.standard_errors = self.correlations = None

    def __reduce__(self) -> tuple[Any, ...]:
        """The exception must still pass between processes, though a rule or `combine` be a lambda."""
        try:
            return _unpickled, (cloudpickle.dumps(vars(self)),)
        except Exception:
            return type(None), ()


def _unpickled(state: bytes) -> Result:
    result = object.__new__(_ResultSoFar)
    vars(result).update(pickle.loads(state))
    return result


def _ending(error: BaseException) -> str:
    try:
        return f"It was ended by {str(failure_from(error).reason).rstrip('.')}."
    except Exception:
        return f"It was ended by {type(error).__name__}."


def _attach(result: Result, error: BaseException) -> None:
    """Through its dict, as an exception may be frozen. A `result` that is the exception's own is not replaced."""
    held = vars(error)
    is_taken = getattr(type(error), "result", None) is not None or not isinstance(
        held.get("result"), Result | None
    )
    held[name := "parsimo_result" if is_taken else "result"] = result
    held["__notes__"] = [
        *(note for note in held.get("__notes__", ()) if not str(note).startswith(_NOTE)),
        f"{_NOTE}, {counted(len(result.history), 'evaluation')}, are this exception's .{name}; "
        f"at a prompt or in a notebook, sys.last_value.{name}",
    ]
