"""The command on a machine that is short of something, or whose terminal has gone."""

import os
import signal
import sqlite3
import subprocess
from contextlib import closing

import pytest
from support import BOWL, GATED, PARSIMO, PATIENCE, limited, posix_only, tuned, wait_until

IMPATIENT = tuned("from parsimo.study import judge; judge.LEAST_PATIENCE, judge.PATIENCE_RUNS = 0.5, 0")
FILLING = """
import os
def f(p):
    if int(os.environ["PARSIMO_ID"]) > 2:
        with open("/dev/full", "w") as file:
            file.write("a mesh")
    return {"f": p["x"]}
def wrapper(p):
    if int(os.environ["PARSIMO_ID"]) < 3 or not os.system("LC_ALL=C env echo a mesh > /dev/full"):
        return {"f": p["x"]}
"""


def statuses(project):
    return [row["status"] for row in project.rows()]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")  # noqa: PTH110
@pytest.mark.parametrize("function", ["", "f", "wrapper"])
def test_a_full_disk_stops_the_study_and_fails_no_design(project, function):
    project.write("model.py", FILLING)
    how = {"command": f'function = "model:{function}"'} if function else {}
    project.study("import model\nprint('f =', model.f(p)['f'])", **how)
    assert project.start(program=IMPATIENT).wait() == 1
    assert "run 3 met a fault of the machine, so the study has stopped" in project.log()
    assert "No space left on device" in project.log()
    assert statuses(project) == ["ok", "ok", "pending"]


@posix_only("terminal that hangs up")
@pytest.mark.parametrize(("hangs_up", "code"), [(False, 0), (True, 130)])
def test_a_closed_terminal_ends_only_the_printing_unless_it_hangs_up(project, hangs_up, code):
    project.study(GATED, budget=2)
    master, terminal = os.openpty()
    with subprocess.Popen(
        [*PARSIMO, "run", "study.toml"],
        cwd=project.folder,
        stdout=terminal,
        stderr=terminal,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
    ) as driver:
        try:
            os.close(terminal)
            project.wait_for_calls(1)
            os.close(master)
            driver.send_signal(signal.SIGHUP) if hangs_up else project.write("go", "")
            assert driver.wait(PATIENCE) == code
        finally:
            driver.kill()
    assert statuses(project) == (["pending"] if hangs_up else ["ok", "ok"])


def test_a_study_goes_on_with_the_workers_that_fit(project):
    project.study(GATED, budget=9, top="workers = 9")
    driver = project.start(**limited(NOFILE=16))
    wait_until(lambda: "workers can be started" in project.log())
    project.write("go", "")
    assert driver.wait() == 0
    assert statuses(project) == ["ok"] * 9


@posix_only("SIGTERM that can be caught")
def test_a_study_that_waits_for_its_journal_can_be_interrupted(project):
    driver = project.study(GATED).start()
    project.wait_for_calls(1)
    with closing(sqlite3.connect(project.results / "journal.db")) as viewer:
        viewer.executescript("BEGIN; SELECT * FROM trials")
        project.write("go", "")
        wait_until(lambda: "Waiting for the journal" in project.log())
        driver.terminate()
        assert driver.wait(PATIENCE) == 130


def test_status_groups_failures_by_their_words_and_counts_those_that_it_does_not_list(project):
    script = f"if run > 4:\n    sys.exit(run)\nif run > 1:\n    sys.exit(f'T={{run}}5 K')\n{BOWL}"
    project.study(script, budget=10, top='method = "sobol"')("run")
    assert list(project.status()["failures"].values()) == [3, 1, 1, 1, 1, 1, 1]
    assert "and 2 for 2 other reasons" in project("status").stdout


def test_status_tells_the_designs_that_wait_for_a_new_case_from_those_that_run(project):
    project.study(GATED, budget=3, top="[cases]\nhot = {}").write("go", "")
    project("run")
    (project.folder / "go").unlink()
    project.edit("hot = {}", "hot = {}\ncold = {}")
    project.start("--keep-results")
    project.wait_for_calls(4)
    assert "1 running, 2 waiting" in project("status").stdout
