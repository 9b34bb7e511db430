"""Numbers that a run gives, and that are no results."""

import json
import signal
import subprocess
import sys

import pytest
from support import BOWL, posix_only

WRAPPER = """
    import subprocess
    print("f =", x)
    sys.exit(subprocess.run(["sh", "-c", "exit 3"]).returncode if run > 1 else 0)
"""
IGNORING = """
import os, signal, subprocess, threading
from concurrent.futures import ProcessPoolExecutor
import parsimo

def solver(x=None):
    return subprocess.run(["sh", "-c", "exit 3"]).returncode

def study(**options):
    print(parsimo.minimize(solver, [(0, 1)], budget=2, **options).fun)

signal.signal(signal.SIGCHLD, signal.SIG_IGN)
study()
(thread := threading.Thread(target=study)).start()
thread.join()
study(timeout=99)
with ProcessPoolExecutor(1, __import__("multiprocessing").get_context("fork")) as pool:
    pool.submit(int).result()
    study(workers=pool)
print(solver(), signal.getsignal(signal.SIGCHLD).name)
"""


@posix_only("SIGCHLD")
@pytest.mark.parametrize("keys", ["", "detach = true"])
def test_an_exit_code_counts_under_an_ignored_sigchld(project, keys):
    project.study(WRAPPER, budget=2, simulation=keys)
    project("run", preexec_fn=lambda: signal.signal(signal.SIGCHLD, signal.SIG_IGN))
    assert [row["reason"] for row in project.rows()] == ["", "exit code 3"]


@posix_only("SIGCHLD")
def test_so_it_does_in_an_objective_and_the_caller_is_left_as_it_was():
    done = subprocess.run([sys.executable, "-c", IGNORING], capture_output=True, text=True)
    assert done.stdout.split() == ["3.0"] * 4 + ["0", "SIG_IGN"], done.stderr


def test_every_view_takes_a_sentinel_in_one_case_behind_a_formula_for_a_failure(project):
    project.study(
        "print('f =', 1e20 if run < 3 and p['load'] == 2 else 1 + x)",
        top="[cases]\nlow = { load = 1 }\nhigh = { load = 2 }",
        outputs='f = {}\ngain = { goal = "maximize", formula = "f.low + f.high" }',
        simulation='keep = "failed-and-best"',
    )
    done = project("run")
    assert "runs 1, 2 failed after all: f.high gave 1e+20, a sentinel" in done.stderr
    assert "6 runs, 2 failed" in done.stdout
    assert "= 1e+20" not in done.stdout + done.stderr
    rows, (best,) = project.rows(), project.best()
    assert [(row["status"], row["f.high"]) for row in rows[:2]] == [("failed", "1e+20")] * 2
    assert best["outputs"]["gain"] == max(float(row["gain"]) for row in rows[2:])
    assert [int(row["id"]) for row in rows if row["folder"]] == [1, 2, best["id"]]
    assert project.status()["failed"] == 2
    assert "Discarded 2 trials" in project("discard", "--failed").stdout


def test_a_solver_that_gives_only_sentinels_is_a_broken_set_up(project):
    project.study("print('f = -1e30')", budget=2)
    assert "a sentinel" in project("check", expect=1).stderr
    assert "All 2 runs failed" in project("run", expect=1).stderr
    project.script(BOWL)
    assert "2 runs, 0 failed" in project("run").stdout


def test_identical_outputs_stop_a_study_until_it_is_mended(project):
    project.write("deck", "f = 0.5\n")
    project.study(budget=30, command='command = ["cat", "deck"]', simulation='files = ["deck"]')
    for _ in range(2):
        assert "under templates" in project("run", expect=1).stderr.splitlines()[-1]
        assert len(project.rows()) == 6
    project.write("deck", "f = {{ x }}\n")
    project.edit("files =", "templates =")
    project("run", "--budget", 3)
    assert [row["f"] == row["x"] for row in project.rows()] == [True] * 3


def test_a_plateau_goes_on_once_the_user_has_said_so(project):
    project.study("print('f =', min(9 - run, 1))", budget=10)
    assert "--keep-results" in project("run", expect=1).stderr
    project("run", "--keep-results", "--budget", 7)
    project("run")
    assert (len(project.calls()), project.best()[0]["outputs"]) == (10, {"f": -1})


@pytest.mark.parametrize("argument", ["{{ x }}", "parameters.json"])
def test_or_at_once_if_the_command_takes_a_variable(project, argument):
    command = json.dumps(["sh", "-c", "echo f = 1", argument])
    project.study(budget=8, command=f"command = {command}")("run")
    assert project.status()["ok"] == 8
