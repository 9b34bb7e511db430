"""A Dask scheduler that the user has started, with real workers on this machine."""

import os
import random
import re
import signal
import sqlite3
import stat
import sys
import time
from contextlib import closing
from pathlib import Path

import psutil
import pytest
from odd_runs import check_that_runs_are_read_as_here
from support import BOWL, Project, is_alive, limited, tuned, wait_until
from typer.testing import CliRunner

import parsimo
from parsimo.cli.commands import app
from parsimo.workers.dask_tls import secured

distributed = pytest.importorskip("distributed", reason="needs Dask, whose scheduler hangs under Wine")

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
        program, temporary = [sys.executable, "-m", "dask", role], {"TMPDIR": str(self.file.parent)}
        return self.processes.start(*common, *options, program=program, env=os.environ | temporary)

    def scratch_folders(self):
        return list(self.file.parent.glob("parsimo-*"))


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


@pytest.fixture(scope="module")
def lasting_cluster(tmp_path_factory):
    made = Cluster(tmp_path_factory.mktemp("cluster"))
    made.add_worker(threads=2)
    yield made
    made.client.close()
    made.processes.end_processes()


@pytest.fixture
def apart(lasting_cluster):
    """The table for a worker that stands for one on another file system."""
    return f"{lasting_cluster.table}\nshared_files = false"


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def named_place(folder, said):
    """Where the folder's note says that its files are, as the user was told too."""
    place = re.search(r"(/\S+)$", (folder / "FILES-ELSEWHERE.txt").read_text())[1]
    assert place in said
    return Path(place)


def test_without_shared_files_inputs_travel_out_and_folders_come_back(project, lasting_cluster, apart):
    before = lasting_cluster.scratch_folders()
    project.write("mesh/cells", "17").chmod(0o640)
    project.write("grid/points", "3")
    project.write("helper.py", "OFFSET = 100")
    (project.folder / "mesh").chmod(0o700)
    script = """
        import helper, random
        open("where", "w").write(here)
        open("modes", "w").write(str([oct(os.stat(f"{here}/{each}").st_mode)[-3:] for each in ("mesh", "mesh/cells")]))
        open("field", "wb").write(random.Random(run).randbytes(20_000_000))
        os.utime("field", ns=(1, 1_234_567_890_123_456_789))
        os.makedirs("closed/empty")
        open("closed/no bytes", "w").close()
        os.chmod("closed/no bytes", 0o400)
        os.chmod("closed", 0o510)
        os.mkfifo("pipe")
        open("../above", "w").write("kept")
        links = {"near": "field", "full": os.path.abspath("field"), "up": "../above", "input": here + "/helper.py"}
        for name, target in {**links, "dangling": "nowhere", "loop": "."}.items():
            os.symlink(target, name)
        print("f =", int(open("mesh/cells").read()) + int(open("grid/points").read()) + helper.OFFSET)
    """
    files = 'files = ["mesh"]\nlink_files = ["grid"]\nenvironment = { CELLS = "{{ study_dir }}/mesh/cells" }'
    project.study(script, budget=2, simulation=f"{files}\n{apart}")
    project("check")
    assert "stay" not in project("run").stderr
    assert [row["f"] for row in project.rows()] == ["120.0"] * 2
    assert sorted(each.name for each in (project.results / "runs").iterdir()) == ["000001", "000002"]
    for run, folder in ((0, project.results / "check"), (2, project.results / "runs" / "000002")):
        assert not (folder / "where").read_text().startswith(str(project.folder))
        assert (folder / "modes").read_text() == "['700', '640']"
        for name in ("field", "near", "full"):
            assert (folder / name).read_bytes() == random.Random(run).randbytes(20_000_000)
        assert (folder / "field").stat().st_mtime_ns == 1_234_567_890_123_456_789
        assert [mode(folder / name) for name in ("mesh/cells", "closed", "closed/no bytes")] == [
            0o640,
            0o510,
            0o400,
        ]
        assert list((folder / "closed" / "empty").iterdir()) == []
        assert [str((folder / name).readlink()) for name in ("dangling", "loop")] == ["nowhere", "."]
        assert (folder / "up").read_text() == "kept"
        assert (folder / "input").samefile(project.folder / "helper.py")
        outside = [each.name for each in (folder / ".parsimo.outside").rglob("*") if each.is_file()]
        assert sorted(outside) == ["above", "calls.log"]
        assert (folder / "grid").is_symlink()
        assert (folder / "grid" / "points").read_text() == "3"
        assert not (folder / "FILES-ELSEWHERE.txt").exists()
    assert lasting_cluster.scratch_folders() == before


@pytest.mark.parametrize(
    ("ending", "reason"), [("1 / 0", "ZeroDivisionError"), ("time.sleep(600)", "timed out")]
)
def test_the_files_of_a_failed_run_come_back(project, apart, ending, reason):
    project.write("model.py", f"import time\ndef run(p):\n    open('log', 'w').write('so far')\n    {ending}")
    project.study(command='function = "model:run"', simulation=f"timeout = 2\n{apart}")
    assert reason in project("check", expect=1).stderr
    assert (project.results / "check" / "log").read_text() == "so far"


def test_without_shared_files_a_run_that_writes_to_a_linked_file_fails_too(project, apart):
    original = project.write("restart", "old")
    project.study(
        f'open("restart", "w").write("new!")\n{BOWL}', simulation=f'link_files = ["restart"]\n{apart}'
    )
    assert "copy_files" in project("check", expect=1).stderr
    assert original.read_text() == "old"


WRITES_A_FIELD = f'open("field", "wb").write(bytes(9_000_000))\n{BOWL}'


def test_files_that_the_study_has_no_room_for_stay_at_a_named_place(project, apart):
    said = project.study(WRITES_A_FIELD, budget=1, simulation=apart)("run", **limited(FSIZE=1 << 20)).stderr
    folder, (row,) = project.results / "runs" / "000001", project.rows()
    assert (named_place(folder, said) / "field").stat().st_size == 9_000_000
    assert "File too large" in said
    assert not (folder / "field").exists()
    assert (folder / "stdout.txt").read_text() == f"f = {row['f']}\n"
    project("reread")
    assert project.rows() == [row]


def test_an_interrupt_while_files_come_back_keeps_the_result_and_names_their_place(project, apart):
    interrupted = tuned(
        "import signal, parsimo.workers.shipping as s; s._finish = lambda *_: signal.raise_signal(signal.SIGINT)"
    )
    assert project.study(WRITES_A_FIELD, budget=1, simulation=apart).start(program=interrupted).wait() == 130
    assert [row["status"] for row in project.rows()] == ["ok"]
    assert (named_place(project.results / "runs" / "000001", project.log()) / "field").exists()


def test_a_run_that_is_cut_short_leaves_its_files_at_a_named_place(project, apart):
    driver = project.study(
        'open("restart", "w").close()\ntime.sleep(600)', budget=1, simulation=apart
    ).start()
    (note,) = wait_until(lambda: [each for each in project.results.glob("runs/*/*.txt") if each.read_text()])
    place = named_place(note.parent, note.read_text())
    wait_until((place / "restart").exists)
    driver.send_signal(signal.SIGINT)
    assert driver.wait() == 130
    assert str(place) in project.log()
    wait_until(lambda: not list(place.parent.glob("*/sim.py")))  # the inputs are gone
    assert (place / "restart").exists()


def test_with_shared_files_a_folder_keeps_its_links_or_else_its_name(project, lasting_cluster):
    script = f"""
        open("field", "w").write("values")
        os.symlink(os.path.abspath("field"), "latest")
        if run == 2:
            os.makedirs("../000002/in the way")
        {BOWL}
    """
    said = project.study(script, budget=2, simulation=lasting_cluster.table)("run").stderr
    assert [row["status"] for row in project.rows()] == ["ok"] * 2
    for folder in (
        project.results / "runs" / "000001",
        named_place(project.results / "runs" / "000002", said),
    ):
        assert (folder / "latest").read_text() == "values"


def test_a_reader_goes_along_to_a_worker_without_shared_files(project, apart):
    project.write("post/stress.py", "from post import units\ndef peak(folder):\n    return units.SCALE")
    project.write("post/units.py", "SCALE = 7")
    project.study(
        budget=1, outputs='f = { goal = "minimize", reader = "post.stress:peak" }', simulation=apart
    )
    project("run")
    assert float(project.rows()[0]["f"]) == 7
    project.edit("peak", "mean")
    assert "has no attribute 'mean'" in project("check", expect=1).stderr
    assert not (project.results / "check" / "stdout.txt").exists()


def test_a_worker_with_another_release_runs_nothing(project, lasting_cluster):
    older = tuned("import parsimo._version as v; v.__version__ = '0.0.1'")
    assert project.study(simulation=lasting_cluster.table).start(program=older).wait() == 1
    assert "the study has 0.0.1" in project.log()
    assert not project.calls()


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


OWN = '[cluster]\nscheduler = "tls://127.0.0.1:0"\n'


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (OWN, "needs credentials"),
        (OWN + 'security = { tls_ca_file = "ca.pem" }', "there is no file"),
        (OWN + 'security = { tls_ca_file = "sim.py", tls_client_cert = "sim.py" }', "cannot use the TLS"),
        (OWN.replace("tls", "tcp") + "security = {}", "is for a scheduler at"),
    ],
)
def test_what_cannot_connect_is_refused(project, table, cause):
    study = project.study(simulation=table).folder / "study.toml"
    with pytest.raises(parsimo.InputError, match=cause):
        CliRunner().invoke(app, ["run", str(study)], catch_exceptions=False)


def test_a_scheduler_of_the_users_own_is_joined_over_tls(project):
    with (
        secured({"worker_extra_args": []}, project.folder / "keys") as options,
        distributed.LocalCluster(
            n_workers=1,
            processes=False,
            protocol="tls",
            host="127.0.0.1",
            security=options["security"],
            dashboard_address=None,
        ) as own,
    ):
        key, table = Path(own.security.tls_ca_file), f'[cluster]\nscheduler = "{own.scheduler_address}"\n'
        named = f'security = {{ tls_ca_file = "keys/{key.name}", tls_client_cert = "keys/{key.name}" }}'
        project.study(budget=1, simulation=table + named)("run")
        configured = {
            f"DASK_DISTRIBUTED__COMM__TLS__{each}": str(key) for each in ("CA_FILE", "CLIENT__CERT")
        }
        project.study(budget=2, simulation=table)("run", env=os.environ | configured)
    assert [row["status"] for row in project.rows()] == ["ok"] * 2


@pytest.mark.parametrize("is_shared", ["true", "false"])
def test_steps_readers_layouts_and_early_ends_work_as_here(project, lasting_cluster, is_shared):
    check_that_runs_are_read_as_here(project, f"{lasting_cluster.table}\nshared_files = {is_shared}")


def test_a_workers_clock_does_not_date_a_run(lasting_cluster, monkeypatch, tmp_path):
    now = time.time
    for lead in (86_400, -86_400):
        monkeypatch.setattr(time, "time", lambda lead=lead: now() + lead)
        folder = tmp_path / str(lead)
        parsimo.minimize(lambda x: x[0], [(0, 1)], budget=1, workers=lasting_cluster.client, study=folder)
        with closing(sqlite3.connect(folder / "journal.db")) as database:
            times = database.execute("SELECT started, finished FROM trials").fetchone()
        assert times == pytest.approx([time.time()] * 2, abs=3600)
