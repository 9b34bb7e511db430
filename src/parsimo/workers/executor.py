"""Runs jobs on a `concurrent.futures` executor. It stays the caller's to shut down."""

import os
import queue
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

from parsimo.errors import StudyError
from parsimo.simulation.job import Evaluator, Job, Outcome, timed
from parsimo.workers.base import Workers
from parsimo.workers.packing import pack
from parsimo.workers.remote import RemoteTask, Reply, run_remote_task


class FutureWorkers(Workers):
    """What an executor and a Dask client have in common: futures that call back when they are done."""

    def __init__(self) -> None:
        self._jobs: dict[Any, Job] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def collect(self, timeout: float) -> list[tuple[Job, Outcome]]:
        """One at a time, so that one which raises cannot cost another's result."""
        try:
            future = self._done.get(timeout=timeout) if timeout > 0 else self._done.get_nowait()
        except queue.Empty:
            return []
        job = self._jobs.pop(future)
        outcome = self._outcome(job, future)
        return [(job, outcome)] if outcome else []

    def close(self) -> None:
        for future in self._jobs:
            with suppress(Exception):  # the other side may be gone already
                future.cancel()

    def _follow(self, future: Any, job: Job) -> None:
        self._jobs[future] = job
        future.add_done_callback(self._done.put)

    def _outcome(self, job: Job, future: Any) -> Outcome | None:
        raise NotImplementedError


class ExecutorWorkers(FutureWorkers):
    def __init__(self, executor: Executor, evaluator: Evaluator, timeout: float | None) -> None:
        super().__init__()
        # Executors have no public size. The standard ones, loky's and mpi4py's have one of these.
        size = getattr(executor, "_max_workers", None) or getattr(executor, "num_workers", None)
        self.capacity: int = size or os.cpu_count() or 1
        self._executor = executor
        self._task: Callable[[Job], Reply]
        if isinstance(executor, ThreadPoolExecutor) and timeout is None:
            self._task = lambda job: Reply(timed(evaluator, job))
        else:
            self._task = partial(
                run_remote_task, RemoteTask(packed=pack(evaluator, for_each_job=True), timeout=timeout)
            )

    def submit(self, job: Job) -> None:
        try:
            self._follow(self._executor.submit(self._task, job), job)
        except RuntimeError as error:
            raise _stopped(error) from error

    def _outcome(self, job: Job, future: Any) -> Outcome:
        try:
            return future.result().outcome
        except (BrokenExecutor, CancelledError) as error:
            raise _stopped(error) from error


def _stopped(error: BaseException) -> StudyError:
    return StudyError(
        f"the executor no longer takes work ({error or 'cancelled'}). Runs in flight stay pending; "
        "resume the study with a new executor."
    )
