"""Turns `minimize`'s `workers` and `timeout` into workers."""

import sys
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

from parsimo.common.checks import duration, whole
from parsimo.simulation.job import Evaluator
from parsimo.workers.base import InlineWorker, Workers
from parsimo.workers.local import LocalWorkers, pack


def prepare_workers(
    workers: Any, timeout: float | str | None, evaluator: Evaluator
) -> Callable[[str], Workers]:
    """Checks the arguments now. What it returns makes the workers, given the study's mark for processes."""
    seconds = None if timeout is None else duration("timeout", timeout)
    if (client := _dask_client(workers)) is not None:
        from parsimo.workers.dask import DaskWorkers
        from parsimo.workers.remote import Errand

        packed = pack(evaluator)
        return lambda mark: DaskWorkers(client, evaluator, Errand(packed=packed, timeout=seconds, mark=mark))
    if isinstance(workers, Executor):
        from parsimo.workers.executor import ExecutorWorkers

        pool = ExecutorWorkers(workers, evaluator, seconds)
        return lambda _: pool
    count = whole("workers, unless it is an executor or a Dask client,", workers, 1)
    if count == 1 and seconds is None:
        return lambda _: InlineWorker(evaluator)
    packed = pack(evaluator)
    return lambda mark: LocalWorkers(packed, count, mark=mark, timeout=seconds)


def _dask_client(workers: Any) -> Any:
    if (distributed := sys.modules.get("distributed")) is None:
        return None
    # A client's own executor would share results between equal calls, and could not report a lost worker.
    client = getattr(workers, "_client", None) if isinstance(workers, Executor) else workers
    return client if isinstance(client, distributed.Client) else None
