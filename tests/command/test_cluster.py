"""A real Dask scheduler and workers on this machine."""

import os
import subprocess
import sys
import time

import distributed
import psutil
import pytest
from support import BOWL, GATED, Project, is_alive, tuned, wait_until

import parsimo

HANGS_AT_3 = f"""
    if run == 3 and not os.path.exists(here + "/go on"):
        open(here + "/hanging", "w").close()
        time.sleep(600)
    {BOWL}
"""


class Cluster:
    def __init__(self, folder):
        self.processes, self.file = Project(folder), folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0")
        self.client = distributed.Client(scheduler_file=self.file, timeout=120, set_as_default=False)
        self.table = f'[cluster]\nscheduler = "{self.client.scheduler.address}"'

    def add_worker(self, threads=1):
        count = len(self.client.nthreads())
        worker = self._start(
            "worker", "--nthreads", str(threads), "--no-nanny", "--dashboard-address", "127.0.0.1:0"
        )
        self.client.wait_for_workers(count + 1, timeout=120)
        return worker

    def _start(self, role, *options):
        common = ["--host", "127.0.0.1", "--no-dashboard", "--scheduler-file", self.file]
        return self.processes.start(*common, *options, program=[sys.executable, "-m", "dask", role])


@pytest.fixture
def cluster(tmp_path_factory):
    made = Cluster(tmp_path_factory.mktemp("cluster"))
    yield made
    made.client.close()
    made.processes.end_processes()


def hanging_simulator(project):
    wait_until((project.folder / "hanging").exists)
    return next(pid for run, pid in project.calls() if run == 3)


def test_a_worker_killed_mid_run_costs_a_repeat_and_not_a_failure(project, cluster):
    workers = {worker.pid: worker for worker in (cluster.add_worker(), cluster.add_worker())}
    process = project.study(HANGS_AT_3, budget=8, simulation=cluster.table).start()
    simulator = hanging_simulator(project)
    project.write("go on", "")
    next(workers[each.pid] for each in psutil.Process(simulator).parents() if each.pid in workers).kill()
    assert process.wait() == 0
    assert [(row["status"], row["folder"]) for row in project.rows()] == [
        ("ok", f"runs/00000{i}") for i in range(1, 9)
    ]
    assert sorted(run for run, _ in project.calls()) == [1, 2, 3, 3, 4, 5, 6, 7, 8]
    wait_until(lambda: not is_alive(simulator))


def test_the_worker_ends_a_run_at_its_timeout_or_when_its_study_dies(project, cluster):
    cluster.add_worker()
    process = project.study(HANGS_AT_3, budget=4, simulation=f"timeout = 600\n{cluster.table}").start()
    simulator = hanging_simulator(project)
    process.kill()
    process.wait()
    wait_until(lambda: not is_alive(simulator))
    project.edit("timeout = 600", "timeout = 2")
    project("run")
    assert [row["reason"] for row in project.rows()] == ["", "", "timed out after 2 s", ""]
    assert not any(is_alive(pid) for _, pid in project.calls())


def test_without_shared_files_inputs_travel_out_and_folders_come_back(project, cluster):
    cluster.add_worker(threads=2)
    project.write("mesh/cells", "17")
    project.write("helper.py", "OFFSET = 100")
    script = """
        import helper
        open("where", "w").write(here)
        print("f =", int(open("mesh/cells").read()) + helper.OFFSET)
    """
    project.study(script, budget=3, simulation=f'files = ["mesh"]\n{cluster.table}\nshared_files = false')
    project("check")
    project("run")
    assert [row["f"] for row in project.rows()] == ["117.0"] * 3
    scratch = (project.results / "runs" / "000003" / "where").read_text()
    assert not scratch.startswith(str(project.folder))
    assert not os.access(scratch, os.F_OK)


def test_a_scheduler_that_dies_leaves_the_runs_pending(project, cluster):
    cluster.add_worker()
    process = project.study(HANGS_AT_3, simulation=cluster.table).start()
    hanging_simulator(project)
    cluster.client.close()
    cluster.scheduler.kill()
    assert process.wait() == 1
    assert "the Dask scheduler is gone" in (project.folder / "run.log").read_text()
    assert [row["status"] for row in project.rows()] == ["ok", "ok", "pending"]


def test_minimize_takes_a_client_or_its_executor(cluster):
    worker = cluster.add_worker(threads=2)
    noisy = parsimo.minimize(
        lambda _: time.time(),
        {"n": parsimo.Integer(1, 2)},
        budget=6,
        noisy=True,
        workers=cluster.client.get_executor(),
    )
    assert len({trial.fun for trial in noisy.history}) == 6  # no repeat was served from Dask's cache
    result = parsimo.minimize(
        lambda x: time.sleep(600) if x[0] == 1 else os.getppid(),
        [(0, 1)],
        budget=3,
        x0=[1],
        workers=cluster.client,
        timeout=2,
    )
    assert (result.history[0].reason, result.fun) == ("timed out after 2 s", worker.pid)
    assert cluster.client.submit(abs, -1).result() == 1


DASK_JOBS = """
    [cluster]
    kind = "slurm"
    cores = 8
    memory = "1GB"
    walltime = "00:10:00"
    queue = "short"
    scheduler_options = { host = "127.0.0.1" }
    worker_extra_args = ["--host", "127.0.0.1", "--no-dashboard"]
"""
BRISK = tuned("from parsimo.workers import dask_jobs as d; d.QUERY_SECONDS = d.RESTART_SECONDS = 0.3")


def test_a_dask_job_that_dies_unborn_is_replaced_and_gets_its_share_of_the_runs(project, spool):
    dies = "until [ -e calls.log ]; do sleep 1; done; exit"
    once = f"job_script_prologue = ['mkdir first || ! mkdir second || {{ {dies}; }}']"
    driver = project.study(GATED, budget=2, top="workers = 2", simulation=DASK_JOBS + once).start(
        program=BRISK
    )
    project.wait_for_calls(2)
    project.write("go", "")
    assert driver.wait() == 0
    assert len(spool.scripts()) == 3
    assert "#SBATCH -p short" in spool.scripts()[0]


def test_a_dask_job_of_two_processes_is_replaced_when_it_expires(project, spool):
    study = project.study(GATED, budget=1, top="workers = 2", simulation=DASK_JOBS + "processes = 2")
    driver = study.start(program=BRISK)
    project.wait_for_calls(1)
    subprocess.run(["scancel", spool.lines("jobs")[0]], check=True)
    wait_until(lambda: len(spool.lines("jobs")) == 2)
    project.write("go", "")
    assert driver.wait() == 0


def test_batch_jobs_are_submitted_through_dask_jobqueue(project, spool):
    project.study(budget=2, simulation=DASK_JOBS)
    assert "there is no sbatch here" in project("run", expect=1, env=os.environ | {"PATH": "/nowhere"}).stderr
    project("run")
    assert [row["status"] for row in project.rows()] == ["ok"] * 2
    spool.set("refusal", "invalid partition: short")
    assert "invalid partition" in project("run", "--budget", 3, expect=1).stderr
