"""Runs jobs on a Dask cluster. Only imported when one is used."""

import threading
import time
from concurrent.futures import CancelledError, Future, InvalidStateError
from contextlib import suppress
from dataclasses import replace
from typing import Any
from uuid import uuid4

import distributed
from distributed.comm import CommClosedError

from parsimo.errors import InputError, SetupError, StudyError
from parsimo.simulation.job import Blame, Evaluator, Job, Outcome, failure
from parsimo.workers import shipping
from parsimo.workers.dask_jobs import SLOT, DaskJobs
from parsimo.workers.executor import FutureWorkers
from parsimo.workers.remote import Errand, Reply, receive, run_errand

_CENSUS_SECONDS = 1.0


class DaskWorkers(FutureWorkers):
    def __init__(
        self,
        client: Any,
        evaluator: Evaluator,
        errand: Errand,
        limit: int | None = None,
        jobs: DaskJobs | None = None,
    ) -> None:
        """Keeps as many jobs going as the cluster has threads, or `limit` of them."""
        super().__init__()
        self._client, self._evaluator, self._errand = client, evaluator, errand
        self._limit, self._batch = limit, jobs
        self._threads, self._counted = 0, -_CENSUS_SECONDS

    @property
    def capacity(self) -> int:
        if self._limit and not self._batch:
            return self._limit
        if time.monotonic() - self._counted > _CENSUS_SECONDS:
            self._check_connection()
            with suppress(OSError):
                self._threads, self._counted = sum(self._client.nthreads().values()), time.monotonic()
                if self._batch:
                    self._batch.tend()
        return max(
            min(self._threads, self._limit or self._threads), 1
        )  # one waiting task tells an adaptive cluster to grow

    def submit(self, job: Job) -> None:
        self._check_connection()
        key = f"parsimo-{job.id}-{uuid4().hex}"  # under an old key, Dask would give back the old result
        # Bundled, as Dask looks through plain arguments for text that equals a key.
        task = _Task(self._errand, job, key)
        resources = {SLOT: 1} if self._batch else None
        self._follow(_fetching(self._client.submit(task, key=key, pure=False, resources=resources)), job)

    def collect(self, timeout: float) -> list[tuple[Job, Outcome]]:
        if not (finished := super().collect(timeout)):
            self._check_connection()
        return finished

    def _outcome(self, job: Job, future: Any) -> Outcome | None:
        try:
            reply: Reply = future.result()
        except (distributed.KilledWorker, CancelledError, CommClosedError) as error:
            self._check_connection()
            return failure(f"its worker was lost ({type(error).__name__})", blame=Blame.LOST)
        except (InputError, StudyError):
            raise
        except Exception as error:
            raise SetupError(
                f"a Dask worker could not start the run: {type(error).__name__}: {error}. "
                "Install the same Parsimo and the simulation's packages on every worker."
            ) from error
        if reply.outcome is not None:
            return receive(job, reply)
        if self._errand.inputs is None:
            self._errand = replace(self._errand, inputs=shipping.pack_inputs(self._evaluator))
        self.submit(job)
        return None

    def _check_connection(self) -> None:
        if self._client.status not in ("running", "connecting", "newly-created"):
            raise StudyError(
                "the Dask scheduler is gone. Runs in flight stay pending; run the study again to resume."
            )


def _fetching(remote: Any) -> "Future[Reply]":
    """A future that is done only when the reply is here.

    If its worker is lost first, fetching waits until the task has run again, which the study must not wait for.
    """
    here: Future[Reply] = Future()

    def fetch() -> None:
        with suppress(InvalidStateError):  # it has been cancelled
            try:
                here.set_result(remote.result())
            except BaseException as error:
                here.set_exception(error)

    remote.add_done_callback(lambda _: threading.Thread(target=fetch, daemon=True).start())
    here.add_done_callback(lambda _: remote.cancel() if here.cancelled() else remote.release())
    return here


class _Task:
    def __init__(self, errand: Errand, job: Job, key: str) -> None:
        self._errand, self._job, self._key = errand, job, key

    def __call__(self) -> Reply:
        worker = distributed.get_worker()

        def is_abandoned() -> bool:
            # Dask never stops a running task, but marks one that nobody waits for, as when its study has died.
            task = worker.state.tasks.get(self._key)
            return task is None or task.state == "cancelled" or worker.status.name in ("closing", "closed")

        return run_errand(self._errand, self._job, is_abandoned)
