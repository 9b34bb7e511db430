"""From a front to one design, and whether to go on."""

import json

import numpy as np
import pytest

import parsimo

MODEL = """
def run(design):
    x, y = design["x"], design["y"]
    if y == 0.75:
        raise ValueError("no mesh")
    return {"cost": x, "stiffness": x**0.5 - y, "sag": 2 - x + y}
"""
OUTPUTS = 'cost = { goal = "minimize" }\nstiffness = { goal = "maximize" }\nsag = { max = 2.5 }'


@pytest.fixture
def pump(project, cli):
    project.study(budget=30, outputs=OUTPUTS, command=None)
    design = np.column_stack([np.linspace(0.05, 1, 20), np.arange(20) % 2 * 0.5])
    rows = "".join(f"{x},{y},{x},{x**0.5 - y},{2 - x + y}\n" for x, y in design)
    project.write("old.csv", f"x,y,cost,stiffness,sag\n{rows}")
    cli("import", "old.csv")
    return project


def ids(printed):
    return [each["id"] for each in json.loads(printed)]


def test_the_front_is_filtered_and_sorted(pump, cli):
    assert ids(cli("best", "--json")) == list(range(1, 20, 2))
    assert ids(cli("best", "--where", "sag < 1.7 and cost < 0.7", "--by", "stiffness", "--json")) == [
        13,
        11,
        9,
        7,
    ]
    assert ids(cli("best", "--where", "x > 0.8", "--by=-sag", "--json")) == [17, 19]
    assert ids(cli("best", "--where", "cost < 0", "--json")) == []
    assert "as limits or rules" in cli("best", "--where", "cost < 0.5")
    for flag in ("--where", "--by"):
        with pytest.raises(parsimo.InputError, match="'cost'"):
            cli("best", flag, "cots < 1" if flag == "--where" else "cots")
    assert [row["front"] for row in pump.rows()] == ["true", "false"] * 10


def test_with_one_goal_a_condition_gives_the_best_run_that_meets_it(pump, cli):
    pump.edit('cost = { goal = "minimize" }', "cost = {}")
    assert ids(cli("best", "--json")) == [19]
    assert ids(cli("best", "--where", "y > 0 and cost < 0.55", "--json")) == [10]


def test_every_answer_starts_from_the_chosen_design(pump, cli):
    (default,) = (each["id"] for each in pump.best() if each["default"])
    assert f"start from run {default}: it is the nearest" in cli("best")
    assert "Chosen design: run 17" in cli("choose", 17)
    assert [(each["id"], each["chosen"]) for each in pump.best()[:2]] == [(17, True), (1, False)]
    assert not any(each["default"] for each in pump.best())
    result = parsimo.load(pump.folder)
    assert (result.best.id, result.x["x"], len(result.front)) == (17, pytest.approx(0.85), 10)
    assert json.loads(cli("predict", "y=0", "--json"))["cost"]["value"] == pytest.approx(0.85)
    assert cli("verify", "-n", 1).splitlines()[1].split(",")[1] == pump.rows()[16]["x"]
    cli("choose", "--clear")
    assert parsimo.load(pump.folder).best.id == default


def test_a_choice_that_is_beaten_broken_or_gone_is_said_to_be(pump, cli):
    cli("choose", 3)
    cli("choose", 4)
    assert "beats the chosen design, run 4" in pump.best()[0]["caveats"][0]
    pump.edit("max = 2.5", "max = 2")
    assert (pump.best()[0]["feasible"], len(parsimo.load(pump.folder).front)) == (False, 10)
    assert "run 4, breaks sag <= 2" in pump.best()[0]["caveats"][0]
    cli("discard", 4)
    assert (pump.best()[0]["id"], pump.best()[0]["caveats"]) == (
        3,
        ["Run 4 was to be the chosen design, but it is not in the study."],
    )
    for arguments, why in [
        ([4], "not in the study"),
        ([3, "x=2"], "from 0.0 to 1.0"),
        ([], "or else --clear"),
    ]:
        with pytest.raises(parsimo.InputError, match=why):
            cli("choose", *arguments)


def test_a_changed_design_by_hand_is_chosen_once_it_is_told(pump, cli):
    assert cli("choose", 17, "x=0.82").splitlines() == ["id,x,y", "21,0.82,0.0"]
    assert not any(each["chosen"] for each in pump.best())
    cli("tell", 21, "cost=0.82", "stiffness=0.905", "sag=1.18")
    assert (pump.best()[0]["id"], pump.status()["cost"]) == (21, 0)


def test_a_changed_design_is_run_once_outside_the_budget(project):
    project.write("model.py", MODEL)
    project.study(budget=8, outputs=OUTPUTS, command='function = "model:run"')("run")
    assert "Chosen design: run 9" in project("choose", 1, "x=0.5", "y=0.25").stdout
    assert "no mesh" in project("choose", 9, "y=0.75", expect=1).stderr
    assert project.best()[0]["outputs"]["sag"] == 1.75
    assert parsimo.choose(project.folder, 2, {"x": 0.5, "y": 0.25}).best.id == 9
    assert (len(project.rows()), project.status()["cost"]) == (10, 8)
    project("run", "--budget", 10)
    assert parsimo.load(project.folder).x == {"x": 0.5, "y": 0.25}


def test_a_study_from_python_keeps_its_choice(tmp_path):
    with parsimo.Study([(0, 1)], budget=4, study=tmp_path / "s") as study:
        for trial in study:
            study.tell(trial.id, trial.x[0])
        rounded = study.choose(1, {"x0": 0.9})
        study.tell(rounded.id, 0.9)
    assert parsimo.load(tmp_path / "s").fun == 0.9


@pytest.mark.parametrize(("budget", "go_on"), [(4, True), (40, False)])
def test_one_verdict_is_given_everywhere(project, budget, go_on):
    project.write(
        "model.py", "def run(design):\n    return {'f': round((design['x'] - 0.3) ** 2 + design['y'], 3)}"
    )
    said = project.study(budget=budget, command='function = "model:run"')("run").stdout
    result = parsimo.load(project.folder)
    assert result.advice.go_on == go_on == ("To go on" in said)
    assert project.status()["advice"] == result.advice._asdict()
    assert str(result.advice) in said
    assert str(result.advice) in project("status").stdout
    assert result.advice.evidence in result.report(project.folder / "r.html").read_text("utf-8")


def test_noise_alone_is_seldom_called_a_gain():
    def is_fooled(seed):
        study = parsimo.Study([(0, 1)] * 2, budget=40, noisy=True, method="lhs", seed=seed)
        for trial, draw in zip(study, np.random.default_rng(seed).normal(size=40), strict=True):
            study.tell(trial.id, draw)
        return study.result().advice.go_on

    assert sum(map(is_fooled, range(20))) <= 2


def test_a_real_gain_under_noise_is_told():
    study, rng = (
        parsimo.Study([(0, 1)], budget=40, noisy=True, method="lhs", seed=1),
        np.random.default_rng(0),
    )
    for trial in sorted(study, key=lambda each: -each.x[0]):
        study.tell(trial.id, 10 * trial.x[0] + 0.2 * rng.normal())
    assert study.result().advice.verdict == "Still improving"


def test_the_choices_that_were_barely_tried_are_named():
    bounds = {"x": (0, 1), "alloy": parsimo.Choice(["a", "b", "c"])}
    study = parsimo.Study(bounds, budget=30, rules=["alloy != 'c'"], method="lhs", seed=1)
    for trial in study:
        study.tell(trial.id, min(trial.id, 2))
    assert study.result().advice.evidence.endswith("barely tried: alloy = c (0 runs).")
