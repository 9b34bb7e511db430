"""Runs jobs on a Dask cluster. Only imported when one is used."""

import time
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import replace
from typing import Any
from uuid import uuid4

import distributed
from distributed.comm import CommClosedError

from parsimo.errors import SetupError, StudyError
from parsimo.simulation.job import Blame, Evaluator, Job, Outcome, failure
from parsimo.workers import shipping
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
        resources: dict[str, float] | None = None,
    ) -> None:
        """Keeps as many jobs going as the cluster has threads, or `limit` of them."""
        super().__init__()
        self._client, self._evaluator, self._errand = client, evaluator, errand
        self._limit, self._resources = limit, resources
        self._threads, self._counted = 0, -_CENSUS_SECONDS

    @property
    def capacity(self) -> int:
        if self._limit:
            return self._limit
        if time.monotonic() - self._counted > _CENSUS_SECONDS:
            self._check_connection()
            with suppress(OSError):
                self._threads, self._counted = sum(self._client.nthreads().values()), time.monotonic()
        return max(self._threads, 1)  # one waiting task tells an adaptive cluster to grow

    def submit(self, job: Job) -> None:
        self._check_connection()
        key = f"parsimo-{job.id}-{uuid4().hex}"  # under an old key, Dask would give back the old result
        # Bundled, as Dask looks through plain arguments for text that equals a key.
        task = _Task(self._errand, job, key)
        self._follow(self._client.submit(task, key=key, pure=False, resources=self._resources), job)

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
        except StudyError:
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
