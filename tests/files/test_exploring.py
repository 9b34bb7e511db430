"""A study with no goal."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

import parsimo
from parsimo import InputError
from parsimo.cli.commands import app

BOX = [(0, 1)] * 3


def wave(x):
    return np.sin(12 * x[0]) + x[1] * x[0]


def test_it_says_that_it_explores_and_a_later_goal_carries_on(project, cli):
    study = {
        "variables": "x = { min = 0, max = 1 }",
        "command": 'command = ["echo", "f = {{ (x - 0.3)**2 }}"]',
    }
    project.study(budget=6, outputs="f = { max = 0.1 }", **study)
    output = CliRunner().invoke(app, ["run", "study.toml"]).output
    assert output.index("no output has a goal, so this study explores") < output.index("The budget is spent")
    meeting = cli("export").count(",true,")
    assert 0 < meeting < 6
    for command in ("status", "best"):
        assert f"no design is best. Successful runs that meet every limit: {meeting} of 6" in cli(command)
    assert json.loads(cli("best", "--json")) == []
    assert json.loads(cli("predict", "x=0.5", "--json"))["f"]["value"] == pytest.approx(0.04, abs=0.002)
    explored = [trial.x for trial in parsimo.load("study.toml").history]

    project.study(budget=9, outputs='f = { goal = "minimize", max = 0.1 }', **study)
    cli("run")
    result = parsimo.load("study.toml")
    assert [trial.x for trial in result.history[:6]] == explored
    assert (result.nfev, result.x["x"]) == (9, pytest.approx(0.3, abs=0.01))


def test_its_model_beats_a_latin_hypercubes():
    x = np.random.default_rng(0).random((300, 3))
    results = [
        parsimo.minimize(wave, BOX, budget=30, seed=1, explore=True, method=m) for m in ("auto", "lhs")
    ]
    adaptive, plain = (np.std(each.model.predict(x) - wave(x.T)) for each in results)
    assert adaptive < 0.7 * plain
    assert (results[0].x, results[0].best, len(results[0].front)) == (None, None, 0)
    assert "exploring" in repr(results[0])
    assert results[0].history[0].fun == wave(results[0].history[0].x)


def test_resuming_changes_nothing(tmp_path):
    def designs(budget, study=None):
        result = parsimo.minimize(wave, BOX, budget=budget, seed=2, explore=True, study=study)
        return [trial.x.tolist() for trial in result.history]

    designs(15, tmp_path)
    assert designs(18, tmp_path) == designs(18)


def test_it_keeps_within_rules_and_away_from_failures_and_pending_runs():
    bounds = {"a": (0, 1), "n": parsimo.Integer(1, 9), "kind": parsimo.Choice(["p", "q", "r"])}
    study = parsimo.Study(bounds, budget=40, seed=1, explore=True, rules="n <= 7")
    for _ in range(10):
        batch = [study.ask() for _ in range(4)]
        assert len({(round(trial.x["a"], 2), trial.x["n"], trial.x["kind"]) for trial in batch}) == 4
        for trial in batch:
            study.tell(trial.id, None if trial.x["a"] > 0.5 else np.sin(5 * trial.x["a"] + trial.x["n"]))
    history = study.result().history
    assert {trial.x["n"] for trial in history} == set(range(1, 8))
    assert {trial.x["kind"] for trial in history} == {"p", "q", "r"}
    assert sum(trial.status == "failed" for trial in history[16:]) <= 7


@pytest.mark.parametrize(
    ("options", "message"),
    [({"method": "ga"}, "no goal. These can: auto, lhs"), ({"stall": 5}, "need a goal")],
)
def test_what_needs_a_goal_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        parsimo.minimize(wave, BOX, budget=5, explore=True, **options)
