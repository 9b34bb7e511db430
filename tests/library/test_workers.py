import os
import random
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from support import bowl, is_alive, wait_until

import parsimo

BOX = [(0, 1)] * 2


def test_a_lambda_runs_in_as_many_processes_as_workers(tmp_path):
    def objective(x):
        (tmp_path / str(os.getpid())).touch()
        return bowl(x)

    result = parsimo.minimize(lambda x: objective(x), BOX, budget=20, workers=3, seed=1)
    assert result.nfev == 20
    assert all(trial.fun == bowl(trial.x) for trial in result.history)
    pids = [int(path.name) for path in tmp_path.iterdir()]
    assert len(pids) == 3
    assert not any(map(is_alive, pids))


def test_no_worker_waits_for_a_slow_one(tmp_path):
    def objective(x):
        if x[0] == 0.125:  # ends only when all the others have
            wait_until((tmp_path / "others done").exists)
        return bowl(x)

    order = []

    def note(trial):
        order.append(trial.id)
        if len(order) == 19:
            (tmp_path / "others done").touch()

    parsimo.minimize(objective, BOX, budget=20, workers=2, x0=[0.125, 0], callback=note)
    assert order == [*range(2, 21), 1]


def test_a_timeout_ends_the_function_and_its_children(tmp_path):
    def objective(x):
        if x[0] == 1:
            child = subprocess.Popen(["sleep", "600"], start_new_session=True)
            (tmp_path / "pids").write_text(f"{os.getpid()} {child.pid}")
            time.sleep(600)
        return 1.0

    result = parsimo.minimize(objective, BOX, budget=3, timeout=2, x0=[1, 1], seed=1)
    assert [trial.reason for trial in result.history] == ["timed out after 2 s", None, None]
    assert not any(is_alive(int(pid)) for pid in (tmp_path / "pids").read_text().split())


def test_a_crash_costs_only_its_own_run():
    def objective(x):
        return os.kill(os.getpid(), signal.SIGKILL) if x[0] == 1 else 1.0

    result = parsimo.minimize(objective, BOX, budget=4, workers=2, x0=[1, 1], seed=1)
    assert [trial.reason for trial in result.history] == ["the worker process crashed: killed by SIGKILL"] + [
        None
    ] * 3


def test_an_exit_in_a_worker_passes_through():
    with pytest.raises(SystemExit, match="3"):
        parsimo.minimize(lambda x: sys.exit(3), BOX, budget=4, workers=2)


def test_a_function_that_cannot_be_sent_is_refused_with_the_mend():
    lock = threading.Lock()
    with pytest.raises(parsimo.InputError, match="cannot be sent to a worker"):
        parsimo.minimize(lambda x: lock.locked(), BOX, budget=4, workers=2)


def test_a_script_needs_no_main_guard_and_its_prints_arrive(project):
    script = """
        import parsimo
        print("begun", flush=True)
        print(parsimo.minimize(lambda x: print("ran") or x[0], [(0, 1)], budget=3, workers=2).nfev)
    """
    done = subprocess.run(
        [sys.executable, project.write("script.py", script)], capture_output=True, text=True, check=True
    )
    assert "".join(done.stdout.split()) == "begun" + "ran" * 3 + "3"


def test_runs_in_flight_are_finished_when_the_study_stops_early():
    result = parsimo.minimize(bowl, BOX, budget=50, workers=3, callback=lambda trial: True)
    assert 1 <= result.nfev <= 3
    assert [trial.id for trial in result.history] == list(range(1, result.nfev + 1))


def test_a_thread_pool_is_filled_and_left_open():
    together = threading.Barrier(3, timeout=60)
    with ThreadPoolExecutor(3) as pool:
        result = parsimo.minimize(lambda x: together.wait() * 0 + bowl(x), BOX, budget=9, workers=pool)
        assert pool.submit(int).result() == 0
    assert [trial.status for trial in result.history] == ["ok"] * 9


def test_a_process_pool_takes_a_lambda_and_a_timeout():
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        result = parsimo.minimize(
            lambda x: time.sleep(600) if x[0] == 1 else 1.0,
            BOX,
            budget=3,
            workers=pool,
            timeout=2,
            x0=[1, 1],
            seed=1,
        )
    assert [trial.reason for trial in result.history] == ["timed out after 2 s", None, None]


def test_a_broken_pool_leaves_its_runs_pending(tmp_path):
    with (
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
        pytest.raises(parsimo.StudyError, match="new executor"),
    ):
        parsimo.minimize(lambda x: os._exit(1), BOX, budget=3, workers=pool, study=tmp_path)
    result = parsimo.minimize(bowl, BOX, budget=3, study=tmp_path)
    assert [(trial.id, trial.status) for trial in result.history] == [(1, "ok"), (2, "ok"), (3, "ok")]


def test_finished_results_are_stored_when_a_callback_raises(tmp_path):
    together = threading.Barrier(4, timeout=60)
    with ThreadPoolExecutor(4) as pool, pytest.raises(ZeroDivisionError):
        parsimo.minimize(
            lambda x: together.wait(),
            BOX,
            budget=9,
            workers=pool,
            study=tmp_path,
            callback=lambda _: pool.shutdown() or 1 / 0,
        )
    with parsimo.Study(BOX, budget=9, study=tmp_path) as study:
        assert study.result().nfev == 4


def test_the_global_generators_differ_between_workers():
    result = parsimo.minimize(lambda x: np.random.random() + random.random(), BOX, budget=6, workers=3)  # noqa: NPY002
    assert len({trial.fun for trial in result.history}) == 6


@pytest.mark.parametrize("start_method", ["fork", "spawn"])
def test_an_objective_may_map_its_scripts_function_over_a_pool(project, start_method):
    script = f"""
        import multiprocessing, parsimo

        def square(v):
            return v * v

        def objective(x):
            with multiprocessing.get_context({start_method!r}).Pool(1) as pool:
                return sum(pool.map(square, x))

        if __name__ == "__main__":
            result = parsimo.minimize(objective, [(0, 1)] * 2, budget=2, workers=2)
            assert [trial.fun for trial in result.history] == [sum(trial.x**2) for trial in result.history]
    """
    subprocess.run([sys.executable, project.write("script.py", script)], check=True, timeout=200)
