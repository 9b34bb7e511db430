"""Turns `minimize`'s `workers` and `timeout` into workers."""

import multiprocessing
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

from parsimo.common.checks import duration, whole
from parsimo.errors import InputError
from parsimo.simulation.function import ObjectiveEvaluator
from parsimo.workers.base import InlineWorker, Workers
from parsimo.workers.local import LocalWorkers
from parsimo.workers.packing import pack, shared_generators


def prepare_workers(
    workers: Any, timeout: float | str | None, evaluator: ObjectiveEvaluator
) -> Callable[[str], Workers]:
    """Checks the arguments now. What it returns makes the workers, given the study's mark for processes."""
    seconds = None if timeout is None else duration("timeout", timeout)
    if workers != 1 and not isinstance(workers, ThreadPoolExecutor):
        _check_sharing(evaluator.objective)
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


def _check_sharing(objective: Any) -> None:
    if getattr(multiprocessing.current_process(), "_inheriting", False):  # each would start the study again
        raise InputError(
            'a process pool is running this script again; call minimize under if __name__ == "__main__":'
        )
    if names := shared_generators(objective):
        warnings.warn(
            f"every worker gets a copy of the random generator {', '.join(map(repr, names))}, and so draws the same "
            "numbers. If the objective draws from it, make it inside the objective, as in numpy.random.default_rng()",
            RuntimeWarning,
            stacklevel=4,
        )


def _dask_client(workers: Any) -> Any:
    if (distributed := sys.modules.get("distributed")) is None:
        return None
    # A client's own executor would share results between equal calls, and could not report a lost worker.
    client = getattr(workers, "_client", None) if isinstance(workers, Executor) else workers
    return client if isinstance(client, distributed.Client) else None
