"""`minimize` is given a folder again, with the same objective or another."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import parsimo
from parsimo.study.agreement import prediction_interval

BOX = [(-5, 5)] * 2
SCRIPT = """
import pathlib, sys, numpy as np, parsimo
here = pathlib.Path(__file__).parent
WEIGHTS = np.array([1.0, 2.0])

def objective(x):
    with open(here / "calls.log", "a") as log:
        log.write("x")
    shift = float((here / ("shift" + ".txt")).read_text())
    return float(WEIGHTS @ np.cosh(x - shift)) + 1

print(parsimo.minimize(objective, [(-5, 5)] * 2, budget=8, seed=1, study=here / "results", workers=WORKERS).message)
"""


@pytest.mark.parametrize("workers", [1, 2])
def test_a_script_resumes_at_no_cost_until_its_code_or_data_give_other_values(project, workers):
    def run():
        return subprocess.run([sys.executable, project.folder / "fit.py"], capture_output=True, text=True)

    def paid():
        return len((project.folder / "calls.log").read_text())

    project.write("fit.py", SCRIPT.replace("WORKERS", str(workers)))
    project.write("shift.txt", "1")
    assert run().returncode == 0
    project.edit("budget=8", "budget=10", "fit.py")
    project.edit("def objective", "# a comment\ndef objective", "fit.py")
    assert (run().returncode, paid()) == (0, 10)
    for name, old, new in [("shift.txt", "1", "2"), ("fit.py", "2.0]", "3.0]"), ("fit.py", "+ 1", "+ 2")]:
        project.edit(old, new, name)
        assert "stale" in run().stderr
        project.edit(new, old, name)
    assert (run().returncode, paid()) == (0, 13)
    project.edit("+ 1", "+ 0.5 + 0.5", "fit.py")
    assert "repeated outside the budget" in run().stdout
    assert paid() == 14


class Counting:
    def __init__(self):
        self.calls, self.offset = 0, 0.0

    def __call__(self, x):
        self.calls += 1
        return float(((x - 1) ** 2).sum()) + self.offset


def test_an_objective_with_state_is_repeated_once_and_goes_on_as_an_unbroken_study(tmp_path):
    objective, seen = Counting(), []
    parsimo.minimize(objective, BOX, budget=14, seed=1, study=tmp_path, callback=lambda trial: trial.id == 6)
    result = parsimo.minimize(objective, BOX, budget=14, seed=1, study=tmp_path, callback=seen.append)
    assert (objective.calls, result.nfev, len(seen)) == (15, 14, 8)
    unbroken = parsimo.minimize(Counting(), BOX, budget=14, seed=1)
    assert [each.fun for each in result.history] == [each.fun for each in unbroken.history]


def test_refuted_results_are_kept_and_are_no_answer(tmp_path):
    first = parsimo.minimize(objective := Counting(), BOX, budget=8, seed=1, study=tmp_path)
    objective.offset = 0.01
    with pytest.raises(parsimo.StudyError, match="keep_results") as raised:
        parsimo.minimize(objective, BOX, budget=12, study=tmp_path)
    with pytest.warns(UserWarning, match="stale"):
        loaded = parsimo.load(tmp_path)
    for result in (raised.value.result, loaded):
        assert (result.x, result.feasible, len(result.history)) == (None, False, 8)
    assert (
        parsimo.minimize(Counting(), BOX, budget=8, study=tmp_path).fun
        == first.fun
        == parsimo.load(tmp_path).fun
    )
    assert parsimo.minimize(objective, BOX, budget=9, study=tmp_path, keep_results=True).nfev == 9


def test_an_edit_of_a_constraint_or_a_residual_shows(tmp_path):
    def fit(data):
        return parsimo.least_squares(lambda x: x - data, BOX, budget=10, seed=1, study=tmp_path / "fit")

    def limited(least):
        return parsimo.minimize(
            lambda x: (x[0], [least - x[0]]), BOX, n_constraints=1, budget=8, study=tmp_path / "g"
        )

    for call, before, after in [(fit, [1, 2], [1, 2.01]), (limited, 1, 1.01)]:
        call(before)
        with pytest.raises(parsimo.StudyError, match="stale"):
            call(after)


@pytest.mark.parametrize(
    ("before", "after", "holds"),
    [
        (lambda f: f + 1, lambda f: (f + 1) * (1 + 1e-7), True),
        (lambda f: f + 1, lambda f: float(np.float32(f + 1)), True),
        (lambda f: round(f + 100, 1), lambda f: round(round(f + 100, 1) + 0.1, 1), True),
        (lambda f: f + 1, lambda f: (f + 1) * 1.001, False),
        (lambda f: f + 1.5e9, lambda f: f + 1.5e9 + 5, False),
        (lambda f: 1e-20 * (f + 1), lambda f: 2e-20 * (f + 1), False),
        (lambda f: round(f) + 1000, lambda f: round(f) + 1001, False),
    ],
)
def test_a_repeat_may_differ_by_rounding_alone(tmp_path, before, after, holds):
    def resume(change):
        return parsimo.minimize(lambda x: change(Counting()(x)), BOX, budget=10, seed=1, study=tmp_path)

    resume(before)
    if holds:
        assert "repeated" in resume(after).message
    else:
        with pytest.raises(parsimo.StudyError, match="stale"):
            resume(after)


def test_with_noise_a_repeat_refutes_a_shift_and_not_the_luck_of_the_best_draw(tmp_path):
    def resume(folder, rng, shift):
        def objective(x):
            return ((x - 1) ** 2).sum() + shift + rng.normal(0, 0.1)

        try:
            return parsimo.minimize(objective, BOX, budget=25, seed=1, noisy=True, study=folder).nfev == 25
        except parsimo.StudyError:
            return False

    for seed in range(6):
        rng = np.random.default_rng(seed)
        assert [resume(tmp_path / str(seed), rng, shift) for shift in (0, 0, 0, 2)] == [
            True,
            True,
            True,
            False,
        ]


@given(st.integers(1, 6), st.integers(1, 60), st.integers(0, 2**32))
def test_the_interval_for_a_repeat_holds_the_true_value(dimension, count, seed):
    rng = np.random.default_rng(seed)
    x = np.vstack([np.zeros(dimension), rng.normal(size=(count - 1, dimension))])
    low, high = prediction_interval(x, np.sin(x).sum(axis=1) + (x**2).sum(axis=1) + rng.normal(0, 0.1, count))
    assert low < 0 < high


def test_with_little_noise_on_a_rough_function_more_repeats_show_a_shift(tmp_path):
    def resume(folder, rng, shift):
        def objective(x):
            return 9 * abs(x[0] - 1) + 3 * np.sin(3 * x[1]) + shift + rng.normal(0, 0.01)

        with suppress(parsimo.StudyError):
            return parsimo.minimize(objective, BOX, budget=20, seed=1, noisy=True, study=folder)

    rngs = {tmp_path / str(seed): np.random.default_rng(seed) for seed in range(5)}
    assert all(resume(folder, rng, 0) for _ in range(2) for folder, rng in rngs.items())
    assert sum(resume(folder, rng, 10) is None for folder, rng in rngs.items()) >= 4


def in_a_thread(path):
    with ThreadPoolExecutor(1) as pool:
        return float(pool.submit(path.read_text).result())


def for_updating(path):
    with path.open("r+") as file:
        return float(file.read())


READINGS = {
    "in a thread": (lambda: in_a_thread(Path("data") / "a"), "data/a"),
    "for updating": (lambda: for_updating(Path("data") / "a"), "data/a"),
    "by a script": (lambda: float(subprocess.check_output(["sh", "solve.sh"])), "data/a"),
    "from a listing": (lambda: sum(float(each.read_text()) for each in Path("data").iterdir()), "data/b"),
    "if it is there": (lambda: float(Path("more.txt").exists()), "more.txt"),
}


@pytest.mark.parametrize("way", READINGS)
def test_a_file_counts_however_the_objective_comes_by_it(project, monkeypatch, way):
    def resume():
        return parsimo.minimize(lambda x: x[0] ** 2 + read(), BOX, budget=3, study="results")

    read, name = READINGS[way]
    monkeypatch.chdir(project.folder)
    project.write("data/a", "1")
    project.write("solve.sh", "cat data/a")
    resume()
    assert "repeated" not in resume().message
    project.write(name, "20")
    with pytest.raises(parsimo.StudyError, match="stale"):
        resume()
