"""Study files with levels of fidelity."""

import csv
import io

import pytest

from parsimo import InputError, ParsimoError

LEVELS = "[fidelity]\ncoarse = { cost = 1, cells = 4 }\nfine = { cost = 10, cells = 100 }"
MESHED = 'print("sum =", p["cells"] * ((x - 0.3 - 0.2 / p["cells"]) ** 2 + (y - 0.6) ** 2 - 1 / p["cells"]))'
OUTPUTS = 'sum = {}\nf = { goal = "minimize", formula = "sum / cells" }'


def test_a_study_with_levels_from_check_to_import(project, cli):
    project.study(MESHED, budget=8, top=LEVELS, outputs=OUTPUTS)
    assert "At the level coarse" in cli("check")
    assert " runs by cost (" in cli("run")
    rows, status, (best,) = project.rows(), project.status(), project.best()
    coarse = [row for row in rows if row["fidelity"] == "coarse"]
    assert 7 < status["cost"] <= 8
    assert status["cost"] == pytest.approx(len(rows) - 0.9 * len(coarse))
    assert status["state"] == "finished"
    assert f"{len(coarse)} coarse" in cli("status")
    assert min(float(row["f"]) for row in coarse) == pytest.approx(-0.25, abs=0.01)
    assert best["outputs"]["f"] == pytest.approx(-0.01, abs=0.003)

    exported = project.write("old.csv", cli("export"))
    (project.results / "journal.db").unlink()
    cli("reread")
    assert [row["fidelity"] for row in project.rows()] == [row["fidelity"] for row in rows]
    project.results.rename(project.folder / "aside")
    cli("import", exported)
    assert project.best()[0]["outputs"] == best["outputs"]
    assert len(project.rows()) == len(rows)


def test_edits_of_the_levels(project, cli):
    project.study(MESHED, budget=1, top="[constants]\ncells = 100", outputs=OUTPUTS)
    cli("run")
    project.edit("[constants]\ncells = 100", LEVELS)
    cli("run")  # the costliest level is what was run
    assert project.rows()[0]["fidelity"] == "fine"
    project.edit("cells = 100 }", "cells = 100 }\nfinest = { cost = 50, cells = 500 }")
    with pytest.raises(ParsimoError, match="cells was edited"):
        cli("run")
    cli("run", "--keep-results", "--budget", 2)
    assert project.rows()[0]["fidelity"] == "fine"
    assert project.rows()[project.best()[0]["id"] - 1]["fidelity"] == "finest"


def test_by_hand(project, cli):
    project.study(budget=30, top=LEVELS, command=None)
    (row,) = csv.DictReader(io.StringIO(cli("ask")))
    assert row["fidelity"] == "coarse"
    cli("import", project.write("r.csv", f"id,x,y,f\n1,{row['x']},{row['y']},5"))
    assert (project.status()["cost"], project.best()) == (0.1, [])
    with pytest.raises(InputError, match="line 2: there is no level of fidelity 'rough'"):
        cli("import", project.write("r.csv", "x,y,f,fidelity\n0,0,5,rough"))
    with pytest.raises(InputError, match="'cells' differs from level to level"):
        cli("import", project.write("r.csv", "x,y,f,cells\n0,0,5,4"))


@pytest.mark.parametrize(
    ("top", "message"),
    [
        ("[fidelity]\nfine = { cost = 1, cells = 9 }", "from 2 to 10 levels"),
        (LEVELS.replace("cost = 1,", ""), "fidelity.coarse has no cost"),
        (LEVELS.replace("cost = 1,", "cost = 0,"), "above 0"),
        (LEVELS.replace("cost = 1,", "cost = 10,"), "cost the same"),
        (LEVELS.replace(", cells = 4", ""), "coarse has no cells"),
        (LEVELS.replace("cells", "x"), "names both a variable"),
        (LEVELS + "\n[cases]\none = { cells = 1 }", "both .cases. and .fidelity."),
        ('rules = ["x < cells"]\n' + LEVELS, "'cells' is not a number known here"),
        ("[fidelity]\na = { cost = 1 }\nb = { cost = 2 }", "differ only in cost"),
    ],
)
def test_mistakes_are_named(project, cli, top, message):
    project.study(top=top)
    with pytest.raises(InputError, match=message):
        cli("check")
