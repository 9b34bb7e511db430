"""Conditions that are modelled but never chosen, and sweeps of them or of a limit."""

import json
import re

import numpy as np
import pytest
from scipy.stats import norm

import parsimo

VARIABLES = """x = { min = 1, max = 9 }
y = { min = 0, max = 1 }
load = { min = 100, max = 400, given = 200, unit = 'N' }"""
OUTPUTS = "mass = { goal = 'minimize' }\nstress = { max = 50 }"
SCRIPT = "print('mass =', x + (y - p['load'] / 500) ** 2)\nprint('stress =', p['load'] / x)"


def bar(design):
    return {
        "mass": design["x"] + (design["y"] - design["load"] / 500) ** 2,
        "stress": design["load"] / design["x"],
    }


def described(**load):
    return {
        "budget": 25,
        "seed": 1,
        "variables": {
            "x": {"min": 1, "max": 9},
            "y": {"min": 0, "max": 1},
            "load": {"min": 100, "max": 400, "given": 200, **load},
        },
        "outputs": {"mass": {"goal": "minimize"}, "stress": {"max": 50}},
        "simulation": {"function": bar},
    }


def test_another_value_makes_nothing_stale_and_each_has_its_own_best(project):
    project.study(
        SCRIPT, budget=20, variables=VARIABLES, outputs=OUTPUTS, simulation='keep = "failed-and-best"'
    )("run")
    (first,) = project.best()
    said = project("best", "--given", "load=250").stdout
    assert "No run at load = 250 N" in said
    assert "every usable run has load = 200, so no model can tell" in said
    assert f"At load = 200 N, the best is run {first['id']}" in said
    assert project("best", "--given", "load=250", "--json").stdout.strip() == "[]"
    assert "--given load=250" in project("run", "--given", "load=250", "--budget", 28).stdout
    assert [row["load"] for row in project.rows()] == ["200.0"] * 20 + ["250.0"] * 8
    assert project.best() == [first]
    assert (project.results / "runs" / f"{first['id']:06}").is_dir()
    project.edit("given = 200", "given = 250")
    assert project.best()[0]["outputs"]["mass"] == pytest.approx(5, rel=0.01)
    assert "load  250 N" in project("check").stdout
    with pytest.raises(AssertionError, match="is not a number from 100"):
        project("run", "--given", "load=900")
    assert "'x' is not a given variable" in project("ask", "--given", "x=2", expect=2).stderr
    assert "cannot be chosen" in project("choose", 28, "load=300", expect=2).stderr


def test_between_two_values_an_estimate_is_offered_as_such(tmp_path):
    bounds, rng = {"y": (0, 1), "load": parsimo.Given(100, 400, 260)}, np.random.default_rng(0)
    study = parsimo.Study(bounds, budget=5, seed=1)
    designs = [{"y": y, "load": 100 + 300 * u} for y, u in rng.random((30, 2))]
    study.add(designs, [1 + (each["y"] - each["load"] / 500) ** 2 for each in designs])
    result = study.result()
    assert (result.x, result.feasible) == (None, False)
    assert "which no run has confirmed: objective = 1" in result.message
    assert float(result.message.rpartition("y = ")[2].rstrip(".")) == pytest.approx(0.52, abs=0.01)
    assert result.model.predict({"y": 0.52}) == pytest.approx(1, abs=1e-3)
    assert "which no run has confirmed" in result.report(tmp_path / "r.html").read_text("utf-8")
    assert study.ask().x == {"y": pytest.approx(0.52, abs=0.01), "load": 260}


@pytest.mark.parametrize("method", ["auto", "ga", "lhs", "tenne"])
def test_no_method_chooses_it(method, tmp_path):
    parsimo.run(described(), method=method, study=tmp_path)
    result = parsimo.run(described(), method=method, study=tmp_path, given={"load": 300}, budget=35)
    assert [trial.x["load"] for trial in result.history] == [200] * 25 + [300] * 10
    assert result.best.id > 25
    assert parsimo.load(tmp_path, given={"load": 200}).best.id <= 25


def test_a_batch_and_a_value_that_is_measured_afterwards(tmp_path):
    bounds = {
        "t": parsimo.Grid(20, 90, 5),
        "oil": parsimo.Choice(["a", "b"], given="a"),
        "rh": parsimo.Given(20, 80, 40),
    }
    with parsimo.Study(bounds, budget=10, seed=1, study=tmp_path) as study:
        first, second, third = study.ask(3, given={"rh": 55, "oil": "b"})
        assert {(each.x["rh"], each.x["oil"]) for each in (first, second, third)} == {(55, "b")}
        assert study.tell(first.id, 1.0, x={"rh": 58}).x == first.x | {"rh": 58}
        study.tell(second.id, 2.0, x=second.x | {"t": 41})
        assert study.result().x == {"t": 41, "oil": "b", "rh": 55}
        assert len(study.ask(20, given={"rh": 58})) == 7
        assert study.result().best.id == first.id
    with parsimo.Study(bounds, budget=10, study=tmp_path) as study:
        assert [(each.id, each.x["rh"]) for each in study][:2] == [(third.id, 55), (4, 58)]


def test_a_sheet_brings_the_measured_value_and_a_table_needs_one(project, cli):
    project.study(variables=VARIABLES, outputs=OUTPUTS, command=None)
    header, row = cli("ask", "--given", "load=300").splitlines()
    project.write("week.csv", f"{header},mass,stress\n{row.replace('300.0', '312')},5,40\n")
    assert "outside" not in cli("import", "week.csv")
    assert [(each["status"], each["load"]) for each in project.rows()] == [("ok", "312.0")]
    project.write("old.csv", "x,y,mass,stress\n2,0.5,2,100\n")
    with pytest.raises(parsimo.InputError, match="no column 'load'"):
        cli("import", "old.csv")


def test_a_constant_becomes_a_given_variable(project):
    project.study(
        SCRIPT, top="[constants]\nload = 200", variables=VARIABLES.rpartition("\n")[0], outputs=OUTPUTS
    )("run")
    project.study(SCRIPT, budget=8, variables=VARIABLES.replace("200", "260"), outputs=OUTPUTS)
    assert "as start = ..." in project("run", "--keep-results", expect=2).stderr
    project.edit("given = 260", "given = 260, start = 200")
    project("run", "--keep-results")
    assert [row["load"] for row in project.rows()] == ["200.0"] * 6 + ["260.0"] * 2


@pytest.mark.parametrize("reliability", [None, 0.95])
def test_its_scatter_counts_in_the_yield(reliability, tmp_path):
    study = described(scatter=12) | {"budget": 40} | ({"reliability": reliability} if reliability else {})
    result = parsimo.run(study, study=tmp_path)
    true = norm.cdf((50 * result.x["x"] - 200) / 12)
    assert (result.x["load"], result.feasible) == (200, True)
    assert result.yield_ == pytest.approx(true, abs=0.02)
    assert true == pytest.approx(reliability or 0.5, abs=0.04)
    assert "refuted" not in [
        claim.verdict for claim in parsimo.verify(study, study=tmp_path).claims if claim.claim == "yield"
    ]


def test_old_results_steer_a_batch_though_none_may_be_the_best():
    def objective(x):
        return (x[0] - 0.8) ** 2 + (x[1] - 0.2) ** 2 + 0.002 * x[2]

    old = np.random.default_rng(0).random((40, 3)) * [1, 1, 45] + [0, 0, 25]
    for last, rules in [((25, 70), "x2 == 40"), ((39.9, 40.1), None), ((40, 40), None)]:
        study = parsimo.Study([(0, 1), (0, 1), last], rules=rules, budget=9, seed=1)
        study.add(old, map(objective, old))
        batch = np.array([trial.x for trial in study.ask(4)])
        assert batch[0] == pytest.approx([0.8, 0.2, 40], abs=0.11)
        assert len(np.unique(batch.round(4), axis=0)) == 4


def test_a_sweep_of_a_limit_leaves_the_study_as_it_is(project):
    project.study(
        SCRIPT, budget=15, variables=VARIABLES, outputs=OUTPUTS, simulation='keep = "failed-and-best"'
    )("run")
    text = (project.folder / "study.toml").read_text()
    found = json.loads(project("sweep", "stress.max=100,40,5,80", "--runs", 20, "--json").stdout)
    assert [(each["setting"], each["feasible"]) for each in found] == [
        (100, True),
        (40, True),
        (5, False),
        (80, True),
    ]
    assert [each["outputs"]["mass"] for each in found if each["feasible"]] == pytest.approx(
        [2, 5, 2.5], rel=0.02
    )
    assert (len(project.calls()), project.status()["cost"], project.status()["state"]) == (35, 15, "finished")
    assert (project.folder / "study.toml").read_text() == text
    project("run")
    assert all((project.results / "runs" / f"{each['id']:06}").is_dir() for each in found if each["feasible"])
    said = project("sweep", "stress.max=100,40,5,80", "--runs", 0).stdout
    assert "none feasible" in said
    assert len(project.calls()) == 35
    assert "The best design at each stress.max" in (project.folder / "study.sweep.html").read_text("utf-8")
    (trace,) = parsimo.load(project.folder).plot("sweep: mass against stress.max").data
    assert (trace.x, list(trace.y)) == ((40, 80, 100), sorted(trace.y, reverse=True))
    for setting, why in (
        ("stress.min=1", "'stress.max'"),
        ("stress.max=a", "must be a number"),
        ("load=5", "from 100"),
    ):
        assert why in project("sweep", setting, expect=2).stderr


def test_a_sweep_of_a_given_variable_from_python(tmp_path):
    parsimo.run(described(), study=tmp_path)
    found = parsimo.sweep(described(), "load", np.array([150, 200, 300]), runs=24, study=tmp_path)
    assert {load: each.x["load"] for load, each in found.items()} == {150: 150, 200: 200, 300: 300}
    assert [each.fun for each in found.values()] == pytest.approx([3, 4, 6], rel=0.01)


def test_the_models_pick_is_offered_beside_a_poor_best_run_and_follows_a_condition(project, cli):
    rows = [f"R{i},{i / 399},{10 + i % 7}" for i in range(400)]
    project.write("rows.csv", "\n".join(["name,size,price", *rows]))
    variables = (
        "row = { catalogue = 'rows.csv', columns = ['size'] }\nload = { min = 0, max = 1, given = 0.5 }"
    )
    project.study(variables=variables, command=None)
    runs = [(i, (0.2, 0.4, 0.6, 0.8)[i % 4]) for i in range(0, 400, 9)] + [(10, 0.5), (390, 0.5)]
    lines = [f"R{i},{load},{(i / 399 - load) ** 2}" for i, load in runs]
    cli("import", project.write("old.csv", "\n".join(["row,load,f", *lines])).name)

    def offered(*flags):
        said = cli("best", *flags).partition("which no run has confirmed")[2]
        return int(re.search(r"with row = R(\d+)", said)[1])

    assert "The models expect a better design" in cli("best")
    assert abs(offered() - 200) <= 4
    assert abs((cheap := offered("--where", "row.price < 11")) - 200) <= 8
    assert cheap % 7 == 0
    assert f"R{offered()}</td>" in (cli("report") and (project.folder / "study.html").read_text("utf-8"))
    assert "At load = 0.3: An estimate by the models" in cli("sweep", "load=0.3,0.6", "--runs", 0)
    assert len(cli("predict", "rows.csv").splitlines()) == 401
    cli("import", project.write("new.csv", "row,load,f\nR200,0.5,0").name)
    assert "The models expect" not in cli("best")
