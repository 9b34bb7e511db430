"""A study is changed between runs."""

import html
import sqlite3
from contextlib import closing

import pytest
from support import BOWL, GOAL, tuned

TWO_OUTPUTS = f"{BOWL}\nprint('g =', x)\nprint('h =', y)"


@pytest.fixture
def done(project):
    project.write("deck.j2", "{{ x }}")
    project.write("mesh", "coarse")
    project.study(
        TWO_OUTPUTS,
        budget=8,
        outputs=GOAL + "\ng = {}",
        simulation='templates = ["deck.j2"]\nfiles = ["mesh"]',
    )
    project("run")
    return project


def test_a_finished_study_runs_nothing_more_until_it_is_extended(done):
    before = done.rows()
    assert "Best design" in done("run").stdout
    assert len(done.calls()) == 8
    done("run", "--budget", 12, "--workers", 2)
    done.edit("seed = 1", 'method = "tenne"')
    done("run", "--budget", 15)
    assert done.rows()[:8] == before
    assert sorted(run for run, _ in done.calls()) == list(range(1, 16))
    assert done.status()["budget"] == 15


def test_bounds_limits_and_goals_are_judged_anew(done):
    rows = done.rows()

    def best_of(choose, admits):
        return int(
            choose((row for row in rows if admits(float(row["x"]))), key=lambda row: float(row["f"]))["id"]
        )

    first = done.best()[0]["id"]
    done.edit("x = { min = 0.0", "x = { min = 0.45")
    assert done.best()[0]["id"] == best_of(min, lambda x: x >= 0.45) != first
    done.edit("minimize", "maximize")
    assert done.best()[0]["id"] == best_of(max, lambda x: x >= 0.45)
    done.edit("g = {}", "g = { max = 0.5 }")
    assert done.best()[0]["id"] == best_of(max, lambda x: 0.45 <= x <= 0.5)
    done.edit("max = 0.5", "max = 0.1")
    assert "No feasible design was found. The nearest breaks g <= 0.1" in done("run", "--budget", 12).stdout
    assert done.best()[0]["feasible"] is False
    assert all(float(row["x"]) >= 0.45 for row in done.rows()[8:])


def test_a_new_limit_on_a_new_output_leaves_old_results_stored(done):
    done.edit("g = {}", "g = {}\nh = { max = 2.0 }")
    assert "outputs.h is now needed, and was not read from 8 runs" in done("run", expect=1).stderr
    done("run", "--budget", 10, "--keep-results")
    assert [row["reason"] for row in done.rows()] == ["has no value for h"] * 8 + [""] * 2
    done.edit("h = { max = 2.0 }", "h = {}")
    assert [row["status"] for row in done.rows()] == ["ok"] * 10


@pytest.mark.parametrize(
    ("name", "old", "new", "said"),
    [
        ("study.toml", '"-S", ', "", "the command was edited"),
        ("deck.j2", "x", "y", "the template deck.j2 was edited"),
        (
            "study.toml",
            "[simulation]",
            "[simulation]\nenvironment = { LOAD = '9' }",
            "environment.LOAD was added",
        ),
        ("mesh", "coarse", "fine", "the file mesh was edited"),
        ("study.toml", "g = {}", "g = { pattern = 'h = (.*)' }", "outputs.g was edited"),
        ("study.toml", "y = { min = 0.0, max = 1.0 }", "", "the variable 'y' was removed"),
    ],
)
def test_an_edit_that_may_make_results_stale_stops_the_study_until_they_are_kept(done, name, old, new, said):
    done.edit(old, new, name)
    error = done("run", "--budget", 9, expect=1).stderr
    assert said in error
    assert "--keep-results" in error
    assert "--fresh" in error
    assert len(done.calls()) == 8
    done("report")
    assert f"may be stale, because {said}" in html.unescape((done.folder / "study.html").read_text("utf-8"))
    done("run", "--budget", 9, "--keep-results")
    done("run", "--budget", 10)
    assert len(done.rows()) == len(done.calls()) == 10


def test_a_new_variable_takes_its_start_value_in_old_results(done):
    done.edit("[variables]", "[variables]\nz = { min = 0, max = 4 }")
    assert "variables.z: the old results have no value" in done("run", "--keep-results", expect=2).stderr
    done.edit("max = 4", "max = 4, start = 1")
    done("run", "--keep-results")
    assert [row["z"] for row in done.rows()] == ["1.0"] * 8


def test_starting_afresh_deletes_nothing(done):
    before = done("export").stdout
    done.edit("x", "y", "deck.j2")
    done("run", "--fresh", "--budget", 2)
    assert len(done.rows()) == 2
    assert done.call("export", "study.parsimo.old-1").stdout == before


def newer(path):
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 99")


def foreign(path):
    path.unlink()
    with closing(sqlite3.connect(path)) as database:
        database.execute("CREATE TABLE accounts (name)")


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (newer, "written by a newer Parsimo"),
        (foreign, "not a Parsimo journal"),
        (lambda path: path.write_bytes(b"garbage" * 999), "is damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:-5000]), "is damaged"),
        (
            lambda path: path.write_bytes(path.read_bytes()[:4096].ljust(path.stat().st_size, b"\xff")),
            "is damaged",
        ),
        (lambda path: path.write_bytes(b""), "is damaged"),
    ],
    ids=["newer", "foreign", "garbage", "cut short", "overwritten", "emptied"],
)
def test_a_journal_that_cannot_be_trusted_is_refused_and_left_alone(project, spoil, said):
    project.study(budget=2)("run")
    spoil(journal := project.results / "journal.db")
    spoilt = journal.read_bytes()
    for command in ("run", "status"):
        assert said in project(command, expect=1).stderr
    assert journal.read_bytes() == spoilt


@pytest.mark.parametrize("whens", [("", ", when = 'x < 0.5'"), (", when = 'x < 0.5'", "")])
def test_an_edit_of_when_doubles_no_import_and_names_no_impossible_design(project, whens):
    table = project.write("old.csv", "x,y,f\n0.1,0.2,5\n0.7,0.3,3")
    for when in whens:
        project.study(variables=f"x = {{ min = 0, max = 1 }}\ny = {{ min = 0, max = 1{when} }}", command=None)
        project("import", table)
    assert [row["feasible"] for row in project.rows()] == ["true", "false"]
    assert project.best()[0]["outputs"] == {"f": 5}


def test_telling_a_discarded_trial_says_so(project):
    project.study(command=None)("ask")
    project("discard", 1)
    assert "trial 1 was discarded" in project("tell", 1, "f=1", expect=2).stderr
    assert "trial 2 was never asked for" in project("tell", 2, "f=1", expect=2).stderr


def meshes(project, **cells):
    top = "[fidelity]\n" + "".join(f"{name} = {{ cost = {n}, cells = {n} }}\n" for name, n in cells.items())
    return project.study("print('f =', x + 1 / p['cells'])", budget=1, top=top)


def test_a_level_that_comes_back_with_another_mesh_has_none_of_the_old_runs(project):
    meshes(project, coarse=3, medium=10, fine=100)("run", "--budget", 2)
    old = [row["id"] for row in project.rows() if row["fidelity"] == "coarse"]
    assert old
    meshes(project, medium=10, fine=100)("run")
    for cells, expected in ((2, []), (3, old)):
        meshes(project, coarse=cells, medium=10, fine=100)
        assert [row["id"] for row in project.rows() if row["fidelity"] == "coarse"] == expected
        project("run", *["--keep-results"] * bool(expected))


def test_a_run_that_ended_unheard_is_not_repeated_when_a_finer_level_comes(project):
    meshes(project, coarse=99, fine=100)
    killed = "import os, parsimo.study.engine as e\ne.Engine.tell_case = lambda *_: os._exit(9)"
    assert project.start(program=tuned(killed)).wait() == 9
    (before,) = project.rows()
    meshes(project, coarse=99, fine=100, finer=200)("run", "--keep-results", "--budget", 2)
    assert (before["fidelity"], project.rows()[0]["fidelity"]) == ("fine", "fine")
    assert [id for id, _ in project.calls()].count(1) == 1
