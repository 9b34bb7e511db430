"""What runs on somebody else's worker: a Dask worker, or one of an executor.

Such a worker cannot be interrupted, and may be given the same task twice. So the simulation runs in a
process of ours beneath it, which enforces the timeout and dies with it, and each attempt gets its own folder.
"""

import pickle
import tempfile
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple
from uuid import uuid4

from parsimo.simulation.job import Blame, Job, Outcome, failure, timed
from parsimo.simulation.manifest import Manifest
from parsimo.workers import shipping
from parsimo.workers.local import LocalWorkers
from parsimo.workers.packing import pack

_POLL_SECONDS = 0.25


@dataclass(frozen=True, kw_only=True)
class Errand:
    packed: bytes  # the evaluator
    timeout: float | None = None
    crash: Blame = Blame.DESIGN
    mark: str = ""
    probe: Path | None = None  # a file that only a worker on the study's file system can see
    inputs: bytes | None = None  # for a worker that cannot


class Reply(NamedTuple):
    outcome: Outcome | None  # None: the worker needs the inputs sent
    folder: Path | bytes | None = None  # where the attempt ran, or its files


def run_errand(errand: Errand, job: Job, is_abandoned: Callable[[], bool] = lambda: False) -> Reply:
    if job.folder is None:
        if errand.timeout is None:  # nothing to enforce, so spare the start of a process
            return Reply(timed(pickle.loads(errand.packed), job))
        return Reply(supervised(errand, job, is_abandoned))
    if errand.probe and errand.probe.exists():
        attempt = job.folder.with_name(f"{job.folder.name}.attempt-{uuid4().hex[:8]}")
        return Reply(supervised(errand, replace(job, folder=attempt), is_abandoned), attempt)
    if errand.inputs is None:
        return Reply(None)
    with tempfile.TemporaryDirectory(prefix="parsimo-", ignore_cleanup_errors=True) as scratch:
        evaluator = shipping.unpack_inputs(
            pickle.loads(errand.packed), errand.inputs, Path(scratch, "inputs")
        )
        folder = Path(scratch, job.folder.name)
        outcome = supervised(
            replace(errand, packed=pack(evaluator)), replace(job, folder=folder), is_abandoned
        )
        return Reply(outcome, shipping.pack_folder(folder))


def remote_attempts(folder: Path) -> dict[Path, Manifest]:
    """The folders that `run_errand` has made for this run, and that no study has received."""
    attempts = folder.parent.glob(f"{folder.name}.attempt-????????")
    return {each: Manifest.load(each) or Manifest(design={}) for each in attempts}


def receive(job: Job, reply: Reply) -> Outcome:
    """Puts the attempt's folder in its place, on the study's side."""
    assert reply.outcome is not None
    with suppress(OSError):  # the result matters more than its files
        if isinstance(reply.folder, Path) and job.folder:
            reply.folder.rename(job.folder)
        elif isinstance(reply.folder, bytes) and job.folder:
            shipping.unpack(reply.folder, job.folder)
    return reply.outcome


def supervised(errand: Errand, job: Job, is_abandoned: Callable[[], bool]) -> Outcome:
    with closing(
        LocalWorkers(errand.packed, 1, mark=errand.mark, timeout=errand.timeout, crash=errand.crash)
    ) as worker:
        worker.submit(job)
        while not is_abandoned():
            if finished := worker.collect(_POLL_SECONDS):
                return finished[0][1]
    return failure("the run was abandoned", blame=Blame.LOST)
