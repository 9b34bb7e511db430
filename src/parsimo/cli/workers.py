"""The workers that a study file asks for: on this machine, or on its cluster."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from uuid import uuid4

from parsimo.cli.screen import nearby, note
from parsimo.files.cluster import Cluster, read_cluster
from parsimo.files.simulation import Simulation, build
from parsimo.files.study_file import StudyFile, at
from parsimo.workers.base import Workers
from parsimo.workers.local import LocalWorkers
from parsimo.workers.packing import pack
from parsimo.workers.remote import Errand


@dataclass(frozen=True)
class Venue:
    study: StudyFile
    simulation: Simulation
    cluster: Cluster | None

    @classmethod
    def checked(cls, study: StudyFile) -> "Venue":
        simulation = build(study)
        with at(study.path):
            cluster = (
                None if study.table.cluster is None else read_cluster(study.table.cluster, simulation.timeout)
            )
        if cluster is None:
            simulation.check_this_machine()
        return cls(study, simulation, cluster)

    @contextmanager
    def workers(self, count: int | None, mark: str = "") -> Iterator[Workers]:
        simulation, folder = self.simulation, self.study.folder.absolute()
        packed, timeout, crash = pack(simulation.evaluator), simulation.worker_timeout, simulation.crash
        if self.cluster is None:
            with closing(LocalWorkers(packed, count or 1, mark=mark, timeout=timeout, crash=crash)) as local:
                yield local
            return
        from parsimo.workers.dask import DaskWorkers

        probe = folder / f"probe-{uuid4().hex}" if self.cluster.shared_files else None
        errand = Errand(packed=packed, timeout=timeout, crash=crash, mark=mark, probe=probe)
        try:
            if probe:
                probe.touch()
            with self.cluster.connect(count or 1, folder) as client:
                if not client.nthreads():
                    logs = (
                        f" If none does, see the jobs' logs in {nearby(folder)}/cluster-logs."
                        if self.cluster.kind
                        else ""
                    )
                    note(f"The cluster has no workers yet. Runs will begin as they join.{logs}")
                limit = (count or 1) if self.cluster.kind else count
                with closing(
                    DaskWorkers(client, simulation.evaluator, errand, limit, self.cluster.resources)
                ) as remote:
                    yield remote
        finally:
            if probe:
                probe.unlink(missing_ok=True)
