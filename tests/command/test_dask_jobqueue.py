"""A Dask cluster that Parsimo starts through dask-jobqueue, on a stand-in for Slurm."""

import os
import socket
import ssl
import stat
import subprocess
from contextlib import suppress

import psutil
import pytest
from support import GATED, PATIENCE, tuned, wait_until
from typer.testing import CliRunner

import parsimo
from parsimo.cli.commands import app
from parsimo.workers.dask_tls import secured

pytest.importorskip("distributed", reason="needs Dask, whose scheduler hangs under Wine")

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


def test_a_dask_job_that_is_held_is_not_awaited_for_ever(project, spool):
    spool.set("hold", "JobHeldAdmin")
    spool.set("notice", "Your project has used 80% of its hours\n")
    hasty = (
        "from parsimo.workers import dask_jobs as d, scheduler as s; d.QUERY_SECONDS = s.PATIENCE_SECONDS = 0"
    )
    table = f'{DASK_JOBS}job_extra_directives = ["-M serial"]'
    assert project.study(simulation=table).start(program=tuned(hasty)).wait() == 1
    (job,) = spool.lines("jobs")
    assert f"waiting has not helped. Job {job};serial is held" in project.log()
    assert (spool.folder / f"cancelled.{job}").exists()


def test_batch_jobs_are_submitted_through_dask_jobqueue(project, spool):
    project.study(budget=2, simulation=DASK_JOBS)
    (spool.folder / "notice").write_bytes(b"Your project has used 80% of its hours \xff\n")
    assert "there is no sbatch here" in project("run", expect=1, env=os.environ | {"PATH": "/nowhere"}).stderr
    project("run")
    assert [row["status"] for row in project.rows()] == ["ok"] * 2
    spool.set("refusal", "invalid partition: short")
    assert "invalid partition" in project("run", "--budget", 3, expect=1).stderr


def is_admitted(address, credentials):
    """Whether Dask greets a client, as it does once the handshake is over. None stands for plain TCP."""
    with socket.create_connection(address, PATIENCE) as plain:
        if credentials is None:
            plain.sendall(bytes(64))
            with suppress(ConnectionError):
                return b"python" in plain.recv(4096)
            return False
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        if credentials:
            context.load_cert_chain(credentials)
        with suppress(ssl.SSLError, ConnectionError), context.wrap_socket(plain) as secure:
            return b"python" in secure.recv(4096)
        return False


def test_every_port_of_a_cluster_that_parsimo_starts_admits_only_its_study(project, spool, tmp_path_factory):
    keys = project.folder / "the keys"
    table = f'{DASK_JOBS}shared_files = false\nshared_temp_directory = "{keys}"'
    lax = {
        "DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION": "False",
        "DASK_DISTRIBUTED__COMM__DEFAULT_SCHEME": "tcp",
    }
    gated = GATED.replace("{here}", str(project.folder))
    driver = project.study(gated, budget=1, simulation=table).start(env=os.environ | lax)
    wait_until(lambda: list(project.results.glob("runs/*/FILES-ELSEWHERE.txt")))
    (key,) = keys.iterdir()
    assert stat.S_IMODE(key.stat().st_mode) == 0o600
    assert key.read_text().splitlines()[1] not in spool.scripts()[0]
    processes = [
        psutil.Process(driver.pid),
        *psutil.Process(int(spool.lines("jobs")[0])).children(recursive=True),
    ]
    ports = [
        each.laddr for process in processes for each in process.net_connections() if each.status == "LISTEN"
    ]
    assert len(ports) == 3  # of the scheduler, the nanny and the worker
    with secured({"worker_extra_args": []}, tmp_path_factory.mktemp("another study")) as other:
        for port in ports:
            tried = [is_admitted(port, each) for each in (key, other["security"].tls_client_cert, "", None)]
            assert tried == [True, False, False, False]
    project.write("go", "")
    assert driver.wait() == 0
    assert (project.results / "runs" / "000001" / "stdout.txt").read_text().startswith("waiting")
    assert not key.exists()


SLURM = '[cluster]\nkind = "slurm"\nmemory = "1GB"\nwalltime = "00:10:00"\n'


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (SLURM + 'protocol = "tcp://"', "cluster.protocol: a scheduler that Parsimo starts admits only"),
        (SLURM + "security = false", "cluster.security: "),
        (SLURM + 'scheduler_options = { protocol = ["tls", "tcp"] }', "scheduler_options.protocol: "),
        (SLURM + "scheduler_options = { jupyter = true }", "scheduler_options.jupyter: "),
        (SLURM + "scheduler_options = { dashboard = true }", "scheduler_options.dashboard: "),
        (SLURM + 'scheduler_cls = "distributed.Scheduler"', "unknown key"),
        (SLURM + 'worker_extra_args = ["--protocol=tcp"]', "has --protocol"),
        (SLURM + 'worker_extra_args = ["--tls-key mine.pem"]', "has --tls-key"),
    ],
)
def test_what_would_open_a_port_is_refused(project, spool, table, cause):
    study = project.study(simulation=table).folder / "study.toml"
    with pytest.raises(parsimo.InputError, match=cause):
        CliRunner().invoke(app, ["run", str(study)], catch_exceptions=False)
    assert not spool.scripts()


def test_without_cryptography_no_scheduler_is_started(project, spool):
    lacking = tuned("import sys; sys.modules['cryptography'] = None")
    assert project.study(simulation=SLURM).start(program=lacking).wait() == 2
    assert "needs the package cryptography" in project.log()
    assert not project.results.exists()
