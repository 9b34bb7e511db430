"""Outputs are read again from the runs' folders."""

import json
import re
import shutil

import pytest
from support import BOWL, GOAL, posix_only, tuned

PRINTS = "print('wrong', -x)\nprint('right', x)\nprint('h =', y)"


def goal(word):
    return f"f = {{ goal = 'minimize', pattern = '{word} (\\S+)' }}"


def values(project, name):
    return [float(row[name]) for row in project.rows()]


def test_a_mended_pattern_costs_no_run_and_until_then_the_values_are_called_stale(project):
    project.study(PRINTS, outputs=goal("wrong"))("run")
    before = project("export").stdout
    project.edit("wrong", "right")
    assert "parsimo reread study.toml" in project("run", expect=1).stderr
    assert "parsimo reread study.toml" in project("best", expect=1).stderr

    assert "Read 6 runs again; 6 changed" in project("reread").stdout
    assert values(project, "f") == values(project, "x")
    assert "stale" not in project("best").stderr
    assert "0 changed" in project("reread").stdout
    project("run", "--budget", 7)
    assert len(project.calls()) == 7

    (backup,) = project.results.glob("journal.before-reread-*.db")
    backup.replace(project.results / "journal.db")
    assert project("export").stdout == re.sub(r"(?m),(true|false),$", ",,", before)  # stale: it has no front


def test_a_new_limit_on_what_was_always_printed(project):
    project.study(PRINTS, outputs=goal("right"))("run")
    project.edit("[simulation]", "h = { max = 0.5 }\n[simulation]")
    assert "parsimo reread" in project("run", expect=1).stderr
    project("reread")
    assert values(project, "h") == values(project, "y")
    assert "6 runs, 0 failed" in project("run").stdout
    assert len(project.calls()) == 6


def test_a_run_that_only_could_not_be_read_is_mended_and_a_crash_is_not(project):
    script = "print('Right' if run == 2 else 'right', x)\nsys.exit(run == 3)"
    project.study(script, budget=4, outputs=goal("right"))("run")
    project.edit("right", "[Rr]ight")
    assert "1  had failed, and now work" in project("reread").stdout
    assert [row["status"] for row in project.rows()] == ["ok", "ok", "failed", "ok"]


def test_a_pattern_that_reads_nothing_changes_nothing(project):
    project.study(PRINTS, budget=2, outputs=goal("right") + "\nh = {}")("run")
    project.edit("h = {}", "h = { pattern = 'H = (.*)' }")
    assert "h could be read before, and is now empty, as in run 1: nothing" in project("reread").stderr
    project.edit("right", "rihgt")
    assert "nothing was changed" in project("reread", expect=1).stderr
    assert values(project, "f") == values(project, "x")


def test_a_run_without_its_folder_loses_only_what_is_read_differently(project):
    project.study(PRINTS, budget=3, outputs=goal("wrong") + "\nh = {}")("run")
    shutil.rmtree(project.results / "runs/000002")
    project.edit("wrong", "right")
    project("reread")
    rows = project.rows()
    assert [row["f"] for row in rows] == [rows[0]["x"], "", rows[2]["x"]]
    assert values(project, "h") == values(project, "y")


def test_an_old_result_among_the_inputs_is_not_read_the_second_time_either(project):
    project.write("old.txt", "h = 7\n")
    project.study(budget=2, simulation='files = ["old.txt"]')("run")
    shutil.copytree(project.results, moved := project.folder / "copy", copy_function=shutil.copyfile)
    shutil.rmtree(project.results)
    moved.rename(project.results)
    project.edit("[simulation]", 'h = { file = "old.txt" }\n[simulation]')
    project("reread")
    assert [row["h"] for row in project.rows()] == ["", ""]


def test_what_a_function_returned_is_read_again(project):
    project.write("model.py", "def simulate(p):\n    return {'f': p['x'], 'h': [p['y'], 2]}\n")
    project.study(budget=2, command='function = "model:simulate"')("run")
    project.edit("[simulation]", 'h = { max = 1, take = "first" }\n[simulation]')
    project("reread")
    assert values(project, "h") == values(project, "y")


@posix_only("way to delete an open file")
@pytest.mark.parametrize("cases", ["", "[cases]\nlow = { k = 1 }\nhigh = { k = 2 }"])
def test_a_journal_deleted_in_mid_study_is_owned_up_to_and_rebuilt(project, cases):
    script = f"""
if run == 4 and not os.path.exists(here + '/done'):
    os.mkdir(here + '/done')
    os.remove(here + '/study.parsimo/journal.db')
if run == 2:
    sys.exit('diverged')
{BOWL}"""
    error = project.study(script, outputs=GOAL, top=cases)("run", expect=1).stderr
    assert "was deleted or moved" in error
    assert "is kept" not in error
    assert "parsimo reread" in project("run", expect=1).stderr
    project("reread")
    project("run")
    rows = project.rows()
    assert [row["status"] for row in rows] == ["ok", "failed", "ok", "ok", "ok", "ok"]
    assert len(project.calls()) == (11 if cases else 6)
    design = json.loads(next((project.results / "runs/000003").rglob("parameters.json")).read_text())
    assert float(rows[2]["f"]) == (design["x"] - 0.3) ** 2 + (design["y"] - 0.6) ** 2


def test_a_rebuild_that_is_killed_does_not_pass_for_a_new_study(project):
    project.study(budget=2)("run")
    (project.results / "journal.db").unlink()
    killed = "import os, parsimo.study.rereading as r\nr.with_case = lambda *_: os._exit(9)"
    assert project.start(program=[*tuned(killed)[:-2], "reread", "study.toml"]).wait() == 9
    assert "parsimo reread" in project("run", expect=1).stderr
    project("reread")
    project("run")
    assert len(project.rows()) == len(project.calls()) == 2


def test_a_rebuild_does_not_charge_a_shutdown_to_the_design(project):
    project.study(f"if run == 2:\n    sys.exit(137)\n{BOWL}", budget=2)("run")
    (project.results / "journal.db").unlink()
    project("reread")
    assert [row["status"] for row in project.rows()] == ["ok", "pending"]
