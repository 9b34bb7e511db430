"""A result comes in output by output."""

import csv
import io
import tempfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import BOWL, GOAL
from typer.testing import CliRunner

import parsimo
from parsimo.cli.commands import app

BOX = [(0, 1)] * 2
VALUES = {"objective_0": 1.5, "objective_1": 2.5, "constraint_0": -1.0, "constraint_1": -2.0}


@settings(max_examples=6)
@given(st.permutations(list(VALUES)), st.sets(st.integers(1, 3), min_size=1))
def test_any_split_of_a_result_gives_the_same_trial_across_reopenings(names, cuts):
    with tempfile.TemporaryDirectory() as folder:
        options = {"budget": 2, "seed": 1, "n_objectives": 2, "n_constraints": 2, "study": folder}
        with parsimo.Study(BOX, **options) as study:
            id, start = study.ask().id, 0
        for end in sorted(cuts):
            with parsimo.Study(BOX, **options) as study:
                study.tell(id, {name: VALUES[name] for name in names[start:end]}, partial=True)
                (trial,), start = study.pending, end
                assert trial.outputs == {
                    name: VALUES[name] if name in names[:end] else None for name in VALUES
                }
                assert (study.result().x, study.result().nfev) == (None, 0)
        with parsimo.Study(BOX, **options) as study:
            assert study.tell(id, {name: VALUES[name] for name in names[start:]}).outputs == VALUES
            assert study.result().fun.tolist() == [1.5, 2.5]


def test_a_mistake_is_refused_and_a_part_can_still_fail():
    study = parsimo.Study(BOX, budget=2, n_constraints=1)
    id = study.ask().id
    for value, partial, said in [
        ({"objective": 1}, False, "constraint_0=... too.*partial=True"),
        ({"objectiv": 1}, True, "Did you mean 'objective'"),
        ({"constraint_0": True}, True, "not True or False"),
    ]:
        with pytest.raises(parsimo.InputError, match=said):
            study.tell(id, value, partial=partial)
    assert study.tell(id, {"objective": 1}, partial=True).status == "pending"
    assert [trial.id for trial in study] == [2]
    with pytest.raises(parsimo.InputError, match="objective = 2, but"):
        study.tell(id, (2, [0]))
    trial = study.tell(id, {"constraint_0": None})
    assert (trial.status, trial.outputs["objective"]) == ("failed", 1)


@pytest.fixture
def lab(project):
    project.study(budget=4, command=None, outputs=GOAL + "\ng = { max = 1.0 }\nnote = {}")
    project.asked = list(csv.DictReader(io.StringIO(do(project, "ask", "-n", 2))))
    return project


def do(project, command, *arguments):
    words = [command, str(project.folder / "study.toml"), *map(str, arguments)]
    return CliRunner().invoke(app, words, catch_exceptions=False).stdout


def shown(project):
    return [(row["status"], row["f"], row["g"]) for row in project.rows()]


def sheet(lab, *results):
    rows = [f"{row['id']},{row['x']},{row['y']},{each}" for row, each in zip(lab.asked, results, strict=True)]
    return lab.write("sheet.csv", "\n".join(["id,x,y,f,g", *rows]))


def test_a_part_survives_edits_and_is_corrected_only_on_request(lab):
    assert "waiting for g, note" in do(lab, "tell", 1, "f=-5", "--partial")
    assert lab.best() == []
    with pytest.raises(parsimo.InputError, match="--correct"):
        do(lab, "tell", 1, "f=5", "g=0")
    do(lab, "tell", 1, "f=5", "--correct", "--partial")
    lab.edit("[outputs]", "z = { min = 0, max = 1, start = 0 }\n[outputs]")
    with pytest.raises(parsimo.StudyError, match="'z' was added"):
        do(lab, "ask")
    do(lab, "ask", "--keep-results")
    assert shown(lab)[0] == ("pending", "5.0", "")
    do(lab, "tell", 1, "g=0")
    assert lab.best()[0]["outputs"] == {"f": 5, "g": 0, "note": None}


def test_a_sheet_comes_back_any_number_of_times(lab):
    assert "2  pending trials got some" in do(lab, "import", sheet(lab, "1,", "2,"))
    export = lab.write("export.csv", do(lab, "export"))
    assert "Imported 0 of" in do(lab, "import", export)
    assert shown(lab) == [("pending", "1.0", ""), ("pending", "2.0", "")]
    do(lab, "import", sheet(lab, ",0", ",failed"))
    for old in (sheet(lab, "1,", "2,"), export):
        assert "Imported 0 of" in do(lab, "import", old)
    assert shown(lab) == [("ok", "1.0", "0.0"), ("failed", "2.0", "")]

    lab.results.rename(lab.folder / "away")
    assert "Imported 0 of" in do(lab, "import", export)


def test_a_part_stays_with_the_settings_of_its_case(project):
    def with_cases(b):
        project.study(command=None, top="[cases]\na = { load = 1 }\n" + b)

    with_cases("b = { load = 2 }")
    do(project, "ask")
    do(project, "tell", 1, "f.b=7", "--partial")
    with_cases("")
    do(project, "ask")
    with_cases("b = { load = 3 }")
    with pytest.raises(parsimo.InputError, match="other settings"):
        do(project, "tell", 1, "f.a=1")
    do(project, "ask")
    assert "waiting for f.b" in do(project, "tell", 1, "f.a=1", "--partial")
    do(project, "tell", 1, "f.b=2")
    assert project.best()[0]["outputs"]["f"] == 2


def test_a_run_finishes_a_trial_that_is_partly_in(project):
    project.study(f"{BOWL}\nprint('g = 0')", budget=1, outputs=GOAL + "\ng = { max = 1 }")
    do(project, "ask")
    do(project, "tell", 1, "f=-5", "--partial")
    project("run")
    (row,) = project.rows()
    assert float(row["f"]) == (float(row["x"]) - 0.3) ** 2 + (float(row["y"]) - 0.6) ** 2


def test_a_case_that_was_told_whole_is_not_simulated_again(project):
    project.study("print('f =', p['load'])", budget=1, top="[cases]\na = { load = 1 }\nb = { load = 2 }")
    do(project, "ask")
    do(project, "tell", 1, "f.a=7", "--partial")
    project("run")
    assert len(project.calls()) == 1
    assert project.best()[0]["outputs"] == {"f": 7, "f.a": 7, "f.b": 2}
