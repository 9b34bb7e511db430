"""An output's `reader`, and the timeout of all reading and rendering."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import parsimo
from parsimo.problem.curves import Curve
from parsimo.simulation.readers.reader import Reader
from parsimo.simulation.readers.reader_function import ReaderFunction
from parsimo.simulation.readers.values import Unreadable

WRITES = 'open("x.txt", "w").write(str(x))'
POST = """
    import units

    def stress(folder):
        (folder / "reads").open("a").write(".")
        return units.SCALE * float(open("x.txt").read())
"""
STRESS = 'f = { goal = "minimize", reader = "post:stress" }'
BATCH = '[cluster]\nkind = "slurm"\nper_run = true\nwalltime = "1h"'
ENDLESS = "{% for i in range(99999) %}{% for j in range(99999) %}{% endfor %}{% endfor %}{{ x }}"


def read(tmp_path, returned, **how):
    return ReaderFunction(lambda _: returned, tmp_path).read(tmp_path, Reader("f", **how))[0]


@pytest.mark.parametrize(
    ("returned", "how", "expected"),
    [
        (np.float32(1.5), {}, 1.5),
        ("1.5D3", {}, 1500),
        ((1, 2), {}, Curve.of([1, 2])),
        (([0, 5], np.array([7, 8])), {}, Curve.of([7, 8], [0, 5])),
        (([5], [7]), {}, Curve.of([7], [5])),
        (([0, 50], [7, 8]), {"take": "max"}, 8),
        ([3 + 4j, 1], {"part": "abs", "take": "max"}, 5),
    ],
)
def test_what_a_reader_may_return(tmp_path, returned, how, expected):
    assert read(tmp_path, returned, **how) == expected


@pytest.mark.parametrize(
    "returned",
    [None, "high", [], [1, None], 1j, [1, np.nan], {"f": 1}, ([1, 2], [1, 2, 3]), np.ones((2, 3)), object()],
)
def test_what_a_reader_may_not(tmp_path, returned):
    with pytest.raises(Unreadable):
        read(tmp_path, returned)


def scales(project, column="f"):
    return [float(row[column]) / float(row["x"]) for row in project.rows()]


@pytest.mark.parametrize("where", ["", "detach = true", BATCH])
def test_a_reader_runs_once_and_its_edit_asks_only_for_reread(project, spool, where):
    project.write("post.py", POST)
    project.write("units.py", "SCALE = 2")
    project.study(WRITES, budget=2, outputs=STRESS, simulation=where)
    project("run")
    assert scales(project) == pytest.approx([2, 2])
    assert [path.read_text() for path in project.results.glob("runs/*/reads")] == [".", "."]
    if not where:
        project.write("units.py", "SCALE = 3")
        assert "outputs.f was edited" in (said := project("run", expect=1).stderr)
        assert "parsimo reread" in said
        project("reread")
        assert "changed" not in project("run").stderr + project("status").stdout
        assert (scales(project), len(project.calls())) == (pytest.approx([3, 3]), 2)


def test_an_edit_during_a_study_reaches_none_of_its_runs(project):
    project.write("post.py", POST)
    project.write("units.py", "SCALE = 2")
    script = f'{WRITES}\nopen(here + "/unit" + "s.py", "w").write("SCALE = 3")'
    project.study(script, budget=2, outputs=STRESS, simulation="detach = true")
    project("run")
    assert scales(project) == pytest.approx([2, 2])
    assert "parsimo reread" in project("run", expect=1).stderr


def test_with_a_function_and_cases_and_in_check(project):
    project.write(
        "model.py", "def f(p):\n    open('x.txt', 'w').write(str(p['x'] * p['k']))\n    return {'g': 1}"
    )
    project.write("post.py", POST)
    project.write("units.py", "SCALE = 2")
    cases, outputs = "[cases]\na = { k = 1 }\nb = { k = 4 }", f"{STRESS}\ng = {{}}"
    project.study(top=cases, outputs=outputs, command='function = "model:f"')
    shown = project("check", "x=0.5").stdout
    assert "post:stress: 1.0" in shown
    assert "post:stress: 4.0" in shown


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("post.py:stress", "must look like"),
        ("pots:stress", "No module named 'pots'"),
        ("post:two", "function of one argument"),
    ],
)
def test_a_reader_that_cannot_be_called_costs_no_run(project, name, said):
    project.write("post.py", "def two(a, b): pass")
    project.study(outputs=STRESS.replace("post:stress", name))
    assert said in project("run", expect=2).stderr
    assert not project.results.exists()


def test_an_exception_fails_the_run_with_its_line_and_a_crash_in_reread_only_that_run(project):
    project.write("post.py", "import os\ndef stress(folder):\n    return 1 / (folder.name[-1] != '2')")
    project.study(budget=3, outputs=STRESS)
    project("run")
    assert "post:stress (post.py, line 3) raised ZeroDivisionError" in project.rows()[1]["reason"]
    project.write(
        "post.py", "import os\ndef stress(folder):\n    return folder.name[-1] != '1' or os._exit(3)"
    )
    project("reread")
    assert [row["status"] for row in project.rows()] == ["failed", "ok", "ok"]


@pytest.mark.parametrize("is_command", [False, True])
def test_in_a_dict_it_may_be_the_object(tmp_path, is_command):
    def simulate(design):
        print(design["x"], file=(file := open("stdout.txt", "w")))  # noqa: PTH123, SIM115
        file.close()

    def run(scale):
        reader = lambda folder: scale * float((folder / "stdout.txt").read_text())  # noqa: E731
        given = {
            "budget": 2,
            "variables": {"x": {"min": 1, "max": 2}},
            "outputs": {"f": {"goal": "minimize", "reader": reader}},
            "simulation": {"command": [sys.executable, "-c", "print({{ x }})"]}
            if is_command
            else {"function": simulate},
        }
        return parsimo.run(given, study=tmp_path / "results")

    assert (result := run(2)).fun == pytest.approx(2 * result.x["x"])
    assert run(2).fun == result.fun
    with pytest.raises(parsimo.StudyError, match=r"outputs\.f was edited"):
        run(3)


@pytest.mark.parametrize("where", ["", BATCH])
def test_a_pattern_without_end_times_out_and_reread_recovers_the_run(project, spool, where):
    script = 'print("a" * 80 * (run == 2) + "!")\nprint("f =", x)'
    outputs = "f = { goal = 'minimize', pattern = '(?:a+)*f = (\\S+)', occurrence = 1 }"
    project.study(script, budget=2, outputs=outputs, simulation=f"timeout = 2\n{where}")
    project("run")
    assert [row["reason"] for row in project.rows()] == ["", "timed out after 2 s in reading its results"]
    if not where:
        assert "0 changed" in project("reread").stdout
        project.edit("(?:a+)*", "")
        project("reread")
        assert scales(project) == [1, 1]


def test_a_worker_reads_where_the_study_cannot_be_interrupted(tmp_path):
    """As in a thread, or on Windows."""
    given = {
        "budget": 1,
        "variables": {"x": {"min": 1, "max": 2}},
        "outputs": {"f": {"goal": "minimize", "pattern": r"(?:a+)*f = (\S+)"}},
        "simulation": {
            "command": [sys.executable, "-c", "print('a' * 80, 'f = {{ x }}')"],
            "timeout": 1,
            "detach": True,
        },
    }
    with (
        ThreadPoolExecutor(1) as thread,
        pytest.raises(parsimo.SetupError, match="timed out after 1 s in reading"),
    ):
        thread.submit(parsimo.run, given, study=tmp_path / "results").result()


def test_a_reader_has_only_the_time_that_its_solver_has_left(project):
    project.write("post.py", "import time\ndef stress(folder):\n    time.sleep(2.5)\n    return 1")
    project.study("time.sleep(2)", outputs=STRESS, simulation="timeout = 4")
    assert "timed out after 4 s" in project("check", expect=1).stderr


@pytest.mark.parametrize("where", ["", BATCH])
def test_a_template_without_end_times_out_and_does_not_hold_up_status(project, spool, where):
    project.write("deck.j2", ENDLESS)
    project.study(budget=1, simulation=f'templates = ["deck.j2"]\ntimeout = 0.2\n{where}')
    assert "timed out after 0.2 s in rendering deck.j2" in project("run", expect=1).stderr
    assert project.calls() == []
    project.edit("timeout = 0.2", f'environment = {{ A = "{ENDLESS}" }}')
    project("status")
