"""A simulation that is several programs in turn."""

import json

import pytest
from support import is_alive


def steps(*items):
    return f"steps = [{', '.join(each if isinstance(each, str) else json.dumps(each) for each in items)}]"


def test_steps_run_in_turn_each_with_its_own_log(project):
    project.study(
        budget=2,
        command=steps(
            '{ command = ["echo", "{{ x }}"], stdout = "mesh" }',
            '{ name = "solve", command = ["sed", "s/^/f = /"], stdin = "mesh" }',
            '{ command = ["sh", "-c", "echo tidy; echo oops >&2; exit 3"], exit_codes = [3] }',
        ),
    )("run")
    for row in project.rows():
        folder = project.results / "runs" / f"{int(row['id']):06}"
        assert row["f"] == row["x"]
        assert (folder / "stdout.solve.txt").read_text() == f"f = {row['x']}\n"
        assert (folder / "stdout.txt").read_text() == f"f = {row['x']}\ntidy\n"
        assert (folder / "stderr.sh.txt").read_text() == "oops\n"


@pytest.mark.parametrize(
    ("second", "settings", "said"),
    [
        ('["sh", "-c", "echo bad cell >&2; exit 4"]', "", "step 2 (sh): exit code 4: bad cell"),
        ('["sh", "-c", "echo ERROR: x; echo bye; echo ---- >&2; exit 1"]', "", "exit code 1: ERROR: x"),
        ('{ command = ["sleep", "60"], timeout = 0.2 }', "", "step 2 (sleep): timed out after 0.2 s"),
        ('["sleep", "60"]', "timeout = 1", "step 2 (sleep): timed out after 1 s"),
        (
            '["echo", "FATAL: no cells"]',
            "fail_on = ['FATAL']",
            "step 2 (echo): stdout.txt says: FATAL: no cells",
        ),
    ],
)
def test_a_failure_names_its_step_and_no_later_one_runs(project, second, settings, said):
    project.study(command=steps(["printf", "f = 1"], second, ["touch", "last"]), simulation=settings)
    assert said in project("check", expect=1).stderr
    assert not (project.results / "check/last").exists()


def test_a_program_is_missed_before_any_run_unless_a_step_may_build_it(project):
    project.study(command=steps(["touch", "{{ study_dir }}/paid"], ["no-such-solver"]))
    assert "step 2 (no-such-solver): cannot find" in project("run", expect=1).stderr
    assert not (project.folder / "paid").exists()
    project.study(command=steps(["cp", "/bin/echo", "solver"], ["./solver", "f = {{ x + y }}"]))
    assert "The simulation works" in project("check").stdout


@pytest.mark.parametrize("operator", ["&&", "|", ">", ";", "2>&1"])
def test_a_shell_operator_points_to_steps(project, operator):
    project.study(command=f'command = ["true", "{operator}", "true"]')
    assert "steps = " in project("check", expect=2).stderr


@pytest.mark.parametrize("files", ["", 'files = ["run.sh"]'])
def test_a_script_without_a_run_bit_is_named_with_its_mend(project, files):
    project.write("run.sh", "#!/bin/sh\necho f = 1\n")
    project.study(command='command = ["./run.sh"]', simulation=files)
    assert "chmod +x ./run.sh" in project("run", expect=1).stderr


@pytest.mark.parametrize(
    ("redirection", "source"), [("> log.txt", ', file = "log.txt"'), ("", "")], ids=["file", "stdout"]
)
def test_a_solver_left_in_the_background_is_waited_for(project, redirection, source):
    project.study(
        "for value in (9, 5, 2):\n    print('f =', value, flush=True)\n    time.sleep(1.3)",
        budget=1,
        outputs=f'f = {{ goal = "minimize"{source} }}',
        command=f'command = ["sh", "-c", "{{{{ python }}}} {{{{ study_dir }}}}/sim.py {redirection} & sleep 0.5"]',
    )("run")
    assert project.rows()[0]["f"] == "2.0"


def test_one_that_is_still_writing_at_the_timeout_fails_the_run(project):
    project.study(
        "while True:\n    print('f =', time.time(), flush=True)\n    time.sleep(0.1)",
        outputs='f = { goal = "minimize", file = "log.txt" }',
        command='command = ["sh", "-c", "{{ python }} {{ study_dir }}/sim.py > log.txt &"]',
        simulation="timeout = 3",
    )
    assert "running in the background, which timed out" in project("check", expect=1).stderr
    assert not is_alive(project.calls()[0][1])
