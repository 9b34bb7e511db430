"""Runs that outlive their study's process, and studies that are stopped gently or wait out an outage."""

import json
import os
import re
import shutil
import signal
import sqlite3
from contextlib import closing

import psutil
import pytest
from support import BOWL, GATED, KILL, is_alive, need_posix, posix_only, tuned, wait_until

DETACH = "detach = true"


def started(project, script=GATED, budget=4, simulation=DETACH):
    """A study with two runs in flight."""
    driver = project.study(script, budget=budget, top="workers = 2", simulation=simulation).start()
    return driver, dict(project.wait_for_calls(2))


def kill(driver, number=KILL):
    if number != KILL:
        need_posix("signals to send")
    driver.send_signal(number)
    return driver.wait()


def ids(project):
    return sorted(run for run, _ in project.calls())


@posix_only("such signals")
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT", "SIGHUP"])
def test_detached_runs_go_on_and_are_taken_up(project, name):
    number = getattr(signal, name)
    driver, pids = started(project)
    kill(driver, number)
    assert ("Left running: 2 simulations" in project.log()) == (number != signal.SIGKILL)
    project.write("go 1", "")
    wait_until(lambda: project.states() == {1: "ended", 2: "running"})
    assert is_alive(pids[2])

    again = project.start()
    project.wait_for_calls(3)
    project.write("go", "")
    assert again.wait() == 0
    assert ids(project) == [1, 2, 3, 4]
    assert [row["status"] for row in project.rows()] == ["ok"] * 4


def test_only_a_run_that_died_is_repeated_and_its_number_means_nothing(project):
    driver, pids = started(project, budget=2)
    kill(driver)
    supervisor = psutil.Process(pids[1]).parent().parent()
    with closing(sqlite3.connect(project.results / "journal.db")) as database:
        (handles,) = database.execute("SELECT handles FROM trials WHERE id = 1").fetchone()
    assert supervisor.pid not in json.loads(handles)[""].values()
    supervisor.kill()
    wait_until(lambda: not is_alive(pids[1]))
    assert project.states() == {1: "died", 2: "running"}
    project.write("go", "")
    assert "run 1 is started again" in project("run").stderr
    assert ids(project) == [1, 1, 2]


def test_a_timeout_holds_with_no_driver_also_for_a_function(project):
    project.write("model.py", "import time\ndef simulate(p):\n    open('began', 'w')\n    time.sleep(600)")
    project.study(budget=1, command='function = "model:simulate"', simulation=f"{DETACH}\ntimeout = 3")
    driver = project.start()
    wait_until((project.results / "runs/000001/began").exists)
    kill(driver)
    wait_until(lambda: project.states() == {1: "ended"})
    assert "timed out after 3 s" in project("run", expect=1).stderr
    assert [each.name for each in (project.results / "runs").iterdir()] == ["000001"]


def test_runs_from_another_host_are_known_by_their_heartbeat_and_can_be_ended(project):
    driver, pids = started(project)
    kill(driver, signal.SIGINT)
    with closing(sqlite3.connect(project.results / "journal.db")) as database, database:
        database.execute("""UPDATE trials SET handles = json_set(handles, '$."".host', 'elsewhere')""")
    assert project.states() == {1: "running", 2: "running"}
    project("stop", "--now")
    wait_until(lambda: not any(map(is_alive, pids.values())))


def test_nothing_is_ended_unasked_and_nothing_unwanted_goes_on(project):
    driver, pids = started(project)
    kill(driver)
    assert "stop study.toml --now" in project("run", "--fresh", expect=1).stderr
    project.edit("f =", "f  =", "sim.py")
    assert "may be stale" in project("run", expect=1).stderr
    project.edit("f  =", "f =", "sim.py")
    assert "runs 1, 2 had begun before a script was last written" in project("run", expect=1).stderr
    assert "2 simulations" in project("stop").stdout
    shutil.copytree(project.results, project.folder / "copy.parsimo")
    project.call("stop", "copy.parsimo", "--now")
    assert all(map(is_alive, pids.values()))
    project("discard", 1)
    assert [is_alive(pids[run]) for run in (1, 2)] == [False, True]


@pytest.mark.parametrize("simulation", ["", DETACH])
def test_stop_lets_the_runs_in_flight_finish(project, simulation):
    driver, _ = started(project, simulation=simulation)
    project("stop")
    wait_until(lambda: "finishing 2 simulations" in project.log())
    project.write("go", "")
    assert driver.wait() == 0
    assert "It was asked to stop. 2 runs" in project.log()
    project("run")
    assert ids(project) == [1, 2, 3, 4]


@pytest.mark.parametrize("simulation", ["", DETACH])
def test_stop_now_ends_them_with_a_chance_to_clear_up(project, simulation):
    traps = "import signal\nsignal.signal(15, lambda *_: sys.exit(os.system(f'sleep 0.5; touch {here}/freed{run}')))"
    driver, pids = started(project, f"{traps}\nprint('f = -9', flush=True)\n{GATED}", simulation=simulation)
    wait_until(lambda: [each["last_line"] for each in project.status()["simulations"]] == ["waiting"] * 2)
    project("stop", "--now")
    assert not any(map(is_alive, pids.values()))
    assert driver.wait() == 0
    assert sorted(path.name for path in project.folder.glob("freed*")) == ["freed1", "freed2"]
    project.write("go", "")
    project("run")
    assert ids(project) == [1, 1, 2, 2, 3, 4]


def test_a_detached_case_is_ended_when_another_has_failed(project):
    script = (
        "while run == 1 and (p['k'] or len(open(here + '/calls.log').readlines()) < 2):\n    time.sleep(0.05)"
    )
    top = "workers = 2\n[cases]\na = { k = 0 }\nb = { k = 1 }"
    project.study(f"{script}\n{BOWL}\nsys.exit(run == 1)", budget=2, top=top, simulation=DETACH)("run")
    assert [row["status"] for row in project.rows()] == ["failed", "ok"]
    assert not any(is_alive(pid) for _, pid in project.calls())


def test_ctrl_c_names_the_gentle_way(project):
    driver, _ = started(project, simulation="")
    assert kill(driver, signal.SIGINT) == 130
    assert "parsimo stop study.toml" in project.log()


@pytest.mark.parametrize("ending", ["timeout", "kill"])
def test_a_wrapper_hears_term_and_what_it_prints_then_is_no_result(project, ending):
    wrapper = "trap 'touch freed; echo f = 1; exit 0' TERM; touch began; sleep 600"
    driver = project.study(
        budget=1,
        command=f'command = ["sh", "-c", "{wrapper}"]',
        simulation="timeout = 2" * (ending == "timeout"),
    ).start()
    folder = project.results / "runs/000001"
    wait_until((folder / "began").exists)
    if ending == "kill":
        workers = psutil.Process(driver.pid).children()
        kill(driver)
        wait_until(lambda: not any(is_alive(each.pid) for each in workers))
    driver.wait()
    assert (folder / "freed").exists()
    assert project.rows()[0]["status"] == {"timeout": "failed", "kill": "pending"}[ending]
    assert project.states() == {"timeout": {}, "kill": {1: "died"}}[ending]


@posix_only("SIGSTOP")
def test_runs_that_ended_while_the_driver_was_suspended_are_read_unless_cut_short(project):
    driver, _ = started(project, budget=2, simulation="")
    driver.send_signal(signal.SIGSTOP)
    project.write("go", "")
    wait_until(lambda: project.states() == {1: "ended", 2: "ended"})
    kill(driver)
    os.truncate(project.results / "runs/000002/stdout.txt", 15)  # as a power cut may leave it
    project("run")
    assert ids(project) == [1, 2, 2]


def test_status_shows_each_simulations_step_age_and_last_line(project):
    steps = 'steps = [["true"], ["{{ python }}", "{{ study_dir }}/sim.py"]]'
    project.study(GATED, top="[cases]\nhot = {}", command=steps).start()
    wait_until(lambda: "waiting" in project("status").stdout)
    assert re.search(r"run 1 \(hot\)  running for \d+s  step 2 \(sim.py\)  waiting", project("status").stdout)


@pytest.mark.parametrize("where", ["sys.stdout", "open('log.txt', 'w')"])
def test_a_solver_that_diverges_is_ended_at_once(project, where):
    script = f"""
print('DIVERGED', end='', flush=True)  # not yet a whole line
time.sleep(1.2)
print(' only in jest', flush=True)
time.sleep(0.7)
print('DIVERGED', file={where}, flush=True)
open('said', 'w')
time.sleep(600)"""
    outputs = 'f = { goal = "minimize", file = "log.txt" }'
    project.study(script, outputs=outputs, simulation="fail_on = ['^DIVERGED$']")
    assert "says: DIVERGED\n" in project("check", expect=1).stderr
    assert (project.results / "check/said").exists()


def outage(first, attempts, message):
    """Fails at once for so many attempts, from the `first`."""
    return f"""
if {first} <= len(open(here + '/calls.log').readlines()) < {first + attempts}:
    sys.exit({message!r})
time.sleep(0.5)
{BOWL}"""


@pytest.mark.parametrize("simulation", ["", DETACH])
def test_retry_on_waits_longer_each_time_free_of_charge(project, simulation):
    script = outage(1, 2, "no Licence is free")
    said = project.study(script, budget=2, simulation=f"retry_on = ['Licen[cs]e']\n{simulation}")(
        "run"
    ).stderr
    assert re.findall(r"no Licence is free. Trying again in (\d+) s", said) == ["1", "2"]
    assert [row["status"] for row in project.rows()] == ["ok", "ok"]


def test_a_banner_that_good_runs_print_too_excuses_no_failure(project):
    script = f"print('licence', os.getpid(), 'checked out')\n{BOWL}\nsys.exit(run == 2)"
    project.study(script, budget=1, simulation="retry_on = ['licence']")("run")
    project("run", "--budget", 3)
    assert ids(project) == [1, 2, 3]


@pytest.mark.parametrize("attempts", [9, 11])  # it ends before the control run, or fails that twice
def test_quick_failures_in_a_row_are_waited_out_and_not_charged(project, attempts):
    said = project.study(outage(3, attempts, "server down"), budget=6, simulation="retries = 2")("run").stderr
    assert "runs 3, 4 do not count" in said
    assert [row["status"] for row in project.rows()] == ["ok"] * 6


@pytest.mark.parametrize("simulation", ["", DETACH])
def test_designs_that_simply_fail_quickly_cause_no_waiting(project, simulation):
    script = f"if run > 1:\n    sys.exit(f'blow-out at {{run}} K')\ntime.sleep(2)\n{BOWL}"
    assert "Trying again" not in project.study(script, budget=8, simulation=simulation)("run").stderr
    assert ids(project) == [1, 1, 2, 3, 4, 4, 5, 6, 7, 8]
    assert list(project.status()["failures"].values()) == [7]


def test_a_design_that_fails_alike_but_slower_when_repeated_shows_no_outage(project):
    script = f"""
        if run == 1 or len(open(here + '/calls.log').readlines()) == 6:
            time.sleep(1.5)
        if run > 1:
            sys.exit('bad mesh')
        {BOWL}
    """
    assert "do not count" not in project.study(script, budget=5)("run").stderr
    assert ids(project) == [1, 1, 2, 3, 4, 4, 5]
    assert list(project.status()["failures"].values()) == [4]


def test_a_control_run_leaves_the_budget_and_the_result_that_it_repeats_alone(project):
    script = "if run > 2:\n    sys.exit('bad mesh')\ntime.sleep(1.5)\nprint('f =', os.getpid())"
    project.study(script, budget=2, top="workers = 2")("run")
    before = project.rows()
    assert "outside the budget" in project("run", "--budget", 7).stderr
    assert project.rows()[:2] == before
    assert [row["status"] for row in project.rows()[2:]] == ["failed"] * 5


def test_an_outage_that_lasts_stops_the_study_and_is_not_charged(project):
    project.study(outage(3, 100, "server down"), budget=9)
    impatient = "from parsimo.study import judge; judge.PATIENCE_RUNS, judge.LEAST_OUTAGE_PATIENCE = 0, 0.5"
    assert project.start(program=tuned(impatient)).wait() == 1
    assert "now fails too, so the study has stopped: exit code 1: server down" in project.log()
    assert [row["status"] for row in project.rows()] == ["ok", "ok", "pending"]
