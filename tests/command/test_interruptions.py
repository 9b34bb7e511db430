"""A study is killed, stopped, starved or run twice, and loses nothing."""

import json
import os
import random
import shutil
import signal
import socket
import sqlite3
import sys
import time
from collections import Counter
from contextlib import closing

import psutil
import pytest
from support import BOWL, KILL, Project, is_alive, limited, posix_only, tuned, wait_until

HANGS_FROM_4 = f"""
    if run >= 4 and not os.path.exists(here + "/go on"):
        time.sleep(600)
    {BOWL}
"""


def history(project):
    return [{key: row[key] for key in ("id", "status", "x", "y", "f", "phase")} for row in project.rows()]


@pytest.mark.parametrize(
    "method", ['"auto"', '{ name = "gs-soma", population = 6, elites = 1, database_generations = 1 }']
)
def test_after_kills_at_random_moments_the_history_is_that_of_an_unbroken_study(tmp_path, method):
    script = f"time.sleep(0.01)\nif x > 0.8:\n    sys.exit(1)\n{BOWL}"
    unbroken, broken = (
        Project(tmp_path / name).study(script, budget=40, top=f"method = {method}") for name in "ab"
    )
    unbroken("run")
    rng, in_flight = random.Random(1), Counter()
    for _ in range(6):
        begun, process = len(broken.calls()), broken.start()
        wait_until(lambda: len(broken.calls()) >= begun + rng.choice([1, 3]) or process.poll() is not None)  # noqa: B023
        time.sleep(rng.uniform(0, 0.1))
        process.kill()
        process.wait()
        pending = [int(row["id"]) for row in broken.rows() if row["status"] == "pending"]
        assert len(pending) <= 1
        in_flight.update(pending)
    broken("run")
    assert history(broken) == history(unbroken)
    assert in_flight
    paid_again = Counter(run for run, _ in broken.calls()) - Counter(range(1, 41))
    assert paid_again <= in_flight


@posix_only("process groups to signal")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, KILL], ids=lambda each: each.name)
def test_a_signal_leaves_no_process_and_the_same_command_resumes(project, number):
    process = project.study(HANGS_FROM_4, budget=8, top="workers = 2").start(start_new_session=True)
    project.wait_for_calls(5)
    family = [child.pid for child in psutil.Process(process.pid).children(recursive=True)]
    os.killpg(process.pid, number)
    if number == signal.SIGKILL:
        process.wait()
        wait_until(lambda: not any(map(is_alive, family)))
    else:
        assert process.wait() == 130
        assert "To resume: parsimo run study.toml" in (project.folder / "run.log").read_text()
        assert not any(map(is_alive, family))
    assert len(family) == 4
    before = project.rows()
    assert [row["status"] for row in before] == ["ok"] * 3 + ["pending"] * 2
    project.write("go on", "")
    project("run")
    after = project.rows()
    assert [row["status"] for row in after] == ["ok"] * 8
    assert [row["x"] for row in after[:5]] == [row["x"] for row in before]
    assert sorted(run for run, _ in project.calls()) == [1, 2, 3, 4, 4, 5, 5, 6, 7, 8]


@posix_only("SIGTERM that can be caught")
def test_a_job_ended_by_its_scheduler_does_not_blame_the_design(project):
    process = project.study(HANGS_FROM_4).start()
    os.kill(project.wait_for_calls(4)[-1][1], signal.SIGTERM)  # the simulator hears of it first
    time.sleep(0.3)
    process.terminate()
    assert process.wait() == 130
    assert project.rows()[-1]["status"] == "pending"


@posix_only("process that outlives its job object")
def test_a_simulator_that_outlived_its_study_and_its_worker_is_ended_on_resuming(project):
    process = project.study(HANGS_FROM_4).start()
    simulator = project.wait_for_calls(4)[-1][1]
    worker = psutil.Process(simulator).parent()
    worker.suspend()
    process.kill()
    process.wait()
    worker.kill()
    assert is_alive(simulator)
    project.write("go on", "")
    project("run")
    assert not is_alive(simulator)


def test_a_killed_worker_costs_a_repeat_and_not_a_failure(project):
    process = project.study(HANGS_FROM_4).start()
    simulator = project.wait_for_calls(4)[-1][1]
    worker = psutil.Process(simulator).parent()
    time.sleep(0.5)  # for it to pass its look at the file below
    project.write("go on", "")
    worker.kill()
    assert process.wait() == 0
    assert [row["status"] for row in project.rows()] == ["ok"] * 6
    assert not is_alive(simulator)


def test_a_live_study_refuses_a_second_run_but_can_be_read_and_copied(project, tmp_path_factory):
    process = project.study(HANGS_FROM_4).start()
    simulator = project.wait_for_calls(4)[-1][1]
    for command in (["run"], ["run", "--fresh"], ["ask"]):
        assert (
            f"in use by process {process.pid} on {socket.gethostname()}" in project(*command, expect=1).stderr
        )
    status = project.status()
    assert (status["state"], status["done"], status["pending"], status["budget"]) == ("running", 3, 1, 6)
    assert "3 of 6 runs done, 0 failed, 1 running" in project("status").stdout
    assert project.best()[0]["outputs"]["f"] == min(float(row["f"]) for row in project.rows()[:3])

    copy = Project(shutil.copytree(project.folder, tmp_path_factory.mktemp("copy") / "moved"))
    copy.write("go on", "")
    copy("run")
    assert len(copy.rows()) == 6
    assert is_alive(simulator)


def test_a_study_on_another_host_is_judged_by_its_heartbeat(project):
    project.study(budget=2)("run")
    owner = {"host": "node17", "pid": 4242, "born": 0.0, "mark": "m", "running": True}
    with closing(sqlite3.connect(project.results / "journal.db")) as database, database:
        database.execute("INSERT INTO meta VALUES ('owner', ?)", [json.dumps(owner)])
    (project.results / "heartbeat").touch()
    assert "process 4242 on node17" in project("run", "--budget", 3, expect=1).stderr
    os.utime(project.results / "heartbeat", (0, 0))
    brisk = tuned("from parsimo.common import heartbeat; heartbeat.BEAT_SECONDS = 0.1")
    assert project.start("--budget", "3", program=brisk).wait() == 0
    assert len(project.rows()) == 3


def test_a_full_disk_keeps_every_recorded_result(project):
    project.study(budget=3, top='method = "ga"')("run")
    room = (project.results / "journal.db").stat().st_size + 4096
    stopped = project(
        "run",
        "--budget",
        150,
        expect=1,
        **limited(FSIZE=room),
    )
    assert "Every result recorded so far is kept" in stopped.stderr
    kept = [row for row in history(project) if row["status"] == "ok"]
    assert len(kept) >= len(project.calls()) - 1 > 3
    project("run", "--budget", len(kept) + 3)
    assert history(project)[:-3] == kept


def test_a_script_that_is_killed_resumes_from_its_folder(project):
    script = """
        import os, sys, parsimo
        calls = 0
        def objective(x):
            global calls
            calls += 1
            if calls == int(sys.argv[2]):
                os.kill(os.getpid(), 9)
            return float(((x - 0.3) ** 2).sum())
        parsimo.minimize(objective, [(0, 1)] * 3, budget=25, seed=1, study=sys.argv[1])
    """
    program = [sys.executable, project.write("script.py", script)]
    exits = [
        project.start(*each, program=program).wait()
        for each in (["a", "0"], ["b", "3"], ["b", "11"], ["b", "0"])
    ]
    assert list(map(abs, exits)) == [0, 9, 9, 0]
    a, b = (
        [line.split(",")[:6] for line in project.call("export", name).stdout.splitlines()] for name in "ab"
    )
    assert a == b
    assert len(a) == 26
