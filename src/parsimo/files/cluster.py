"""A study file's [cluster]: joins a running Dask scheduler, or starts workers as batch jobs."""

import inspect
import logging
import math
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from parsimo.common.checks import duration, whole
from parsimo.errors import InputError, StudyError, suggest
from parsimo.workers.dask_jobs import SLOT, DaskJobs

KINDS = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster", "lsf": "LSFCluster"}
_CONNECT_SECONDS = 15
_NOT_OURS_TO_PASS = {
    "self",
    "args",
    "kwargs",
    "job_kwargs",
    "base_class_kwargs",
    "n_workers",
    "scheduler",
    "loop",
    "asynchronous",
    "job_cls",
}


@dataclass(frozen=True)
class Cluster:
    address: str | None
    kind: str | None
    options: Mapping[str, Any]
    shared_files: bool  # False: always send the inputs; True: do so only for a worker that cannot see them

    @contextmanager
    def connect(self, workers: int, folder: Path) -> Iterator[tuple[Any, DaskJobs | None]]:
        """A client, and the batch jobs behind it if they are ours."""
        import distributed

        for name in ("distributed", "tornado.application"):  # what matters of their tracebacks, we report
            logging.getLogger(name).setLevel(logging.CRITICAL)
        with ExitStack() as stack:
            try:
                jobs = stack.enter_context(self._batch_jobs(workers, folder)) if self.kind else None
                target = jobs.cluster if jobs else self.address
                client = distributed.Client(target, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, RuntimeError, ValueError) as error:
                where = (
                    f"reach the scheduler at {self.address}" if self.address else f"start {self.kind} jobs"
                )
                raise StudyError(f"cluster: cannot {where}: {error.__cause__ or error}") from None
            stack.callback(client.close)
            yield client, jobs

    @contextmanager
    def _batch_jobs(self, workers: int, folder: Path) -> Iterator[DaskJobs]:
        import dask_jobqueue

        assert self.kind is not None
        make = getattr(dask_jobqueue, KINDS[self.kind])
        if not shutil.which(submit := make.job_cls.submit_command.split()[0]):
            raise StudyError(
                f"cluster: there is no {submit} here. Run the study on a node that can submit {self.kind} jobs."
            )
        options = {"cores": 1, "processes": 1, "log_directory": str(folder / "cluster-logs"), **self.options}
        # One run at a time has all of a worker's cores. With more threads, Dask would think it idle, and queue more.
        alone = ["--resources", f"{SLOT}=1", "--nthreads", "1"]
        options["worker_extra_args"] = [*options.get("worker_extra_args", []), *alone]
        options["scheduler_options"] = {
            "dashboard": False,
            "dashboard_address": "127.0.0.1:0",
            **options.get("scheduler_options", {}),
        }
        count = math.ceil(workers / options["processes"])
        with closing(DaskJobs(make(**options), self.kind, count)) as jobs:
            jobs.replenish()
            yield jobs


def read_cluster(table: Mapping[str, Any], timeout: float | None) -> Cluster:
    options = {key: value for key, value in table.items() if key != "per_run"}
    address, kind, shared_files = (
        options.pop("scheduler", None),
        options.pop("kind", None),
        options.pop("shared_files", True),
    )
    if (address is None) == (kind is None):
        hint = f" {next(iter(options))!r} is neither." if options and address is None else ""
        raise InputError(f'cluster: give either scheduler = "tcp://host:8786" or kind = "slurm".{hint}')
    if not isinstance(shared_files, bool):
        raise InputError(f"cluster.shared_files must be true or false, not {shared_files!r}")
    if not isinstance(address, str | None) or address == "":
        raise InputError(f'cluster.scheduler must be an address such as "tcp://host:8786", not {address!r}')
    if kind is not None and str(kind) not in KINDS:
        raise InputError(f"cluster.kind cannot be {kind!r}. {suggest(str(kind), KINDS)}")
    if not find_spec("distributed") or (kind and not find_spec("dask_jobqueue")):
        raise InputError("cluster: this needs Dask. Install Parsimo with its extra: pip install '.[cluster]'")
    known = ["scheduler", "kind", "per_run", "shared_files", *(_job_options(kind) if kind else [])]
    if unknown := [key for key in options if key not in known]:
        raise InputError(f"cluster.{unknown[0]}: unknown key. {suggest(unknown[0], known)}")
    if kind:
        _check_job(options, kind, timeout)
    return Cluster(address, kind, options, shared_files)


def _job_options(kind: str) -> list[str]:
    import dask_jobqueue
    from dask_jobqueue.core import Job, JobQueueCluster

    makers = (JobQueueCluster, Job, getattr(dask_jobqueue, KINDS[kind]).job_cls)
    return sorted(
        {name for each in makers for name in inspect.signature(each.__init__).parameters} - _NOT_OURS_TO_PASS
    )


def _check_job(options: Mapping[str, Any], kind: str, timeout: float | None) -> None:
    for key, example in (("memory", '"4GB"'), ("walltime", '"12:00"' if kind == "lsf" else '"12:00:00"')):
        if not isinstance(options.get(key), str):
            raise InputError(f"cluster.{key} must be given for each job, as in {key} = {example}")
    cores, processes = (whole(f"cluster.{key}", options.get(key, 1), 1) for key in ("cores", "processes"))
    if processes > cores:
        raise InputError("cluster.processes, the runs at once in each job, cannot be more than cluster.cores")
    walltime = options["walltime"] + (":00" if kind == "lsf" else "")
    if (
        timeout
        and walltime.count(":") == 2
        and "-" not in walltime
        and duration("cluster.walltime", walltime) <= timeout
    ):
        raise InputError(
            "cluster.walltime must be longer than simulation.timeout, or a slow run would never end"
        )
