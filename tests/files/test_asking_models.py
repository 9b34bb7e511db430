"""Sampling a box, and what `analyze` and `predict` make of it."""

import csv
import io
import json

import numpy as np
import pytest

import parsimo
from parsimo import InputError


def sampled(method, budget, bounds=((0, 1),) * 2, **options):
    result = parsimo.minimize(np.sum, bounds, budget=budget, method=method, seed=1, **options)
    return np.array([trial.x for trial in result.history])


def test_each_sample_has_its_pattern_also_when_extended(tmp_path):
    assert (np.arange(17) == np.sort(np.floor(sampled("lhs", 17) * 17), axis=0).T).all()
    sampled("sobol", 5, study=tmp_path)
    assert len({tuple(cell) for cell in np.floor(sampled("sobol", 16, study=tmp_path) * 4)}) == 16
    assert sorted(sampled("grid", 10)[:9].tolist()) == [[a, b] for a in (0, 0.5, 1) for b in (0, 0.5, 1)]
    within = sampled("random", 200, rules=["x0 + x1 <= 1"])
    assert within.mean(axis=0) == pytest.approx([1 / 3, 1 / 3], abs=0.05)


def test_ishigamis_indices_from_150_runs(cli):
    def ishigami(x):
        return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2

    parsimo.minimize(ishigami, [(-np.pi, np.pi)] * 3, budget=150, method="lhs", seed=1, study="runs")
    (found,) = json.loads(cli("analyze", "--json", study="runs")).values()
    assert list(found["first"].values()) == pytest.approx([0.3139, 0.4424, 0], abs=0.05)
    assert list(found["total"].values()) == pytest.approx([0.5576, 0.4424, 0.2437], abs=0.05)
    low, high = found["total_interval"]["x0"]
    assert low < 0.5576 < high < low + 0.5
    assert (0.8 < found["q2"] < 1, found["warning"]) == (True, None)


def test_predictions_for_a_design_and_a_table(project, cli):
    variables = 'x = { min = 0, max = 1 }\nm = { choices = ["=oak", "ash"] }'
    command = """command = ["echo", "f = {{ x * x + (m == 'ash') }}\\ng = 2"]"""
    outputs = 'f = { goal = "minimize", unit = "kg" }\ng = {}'
    project.study(budget=20, top='method = "sobol"', variables=variables, outputs=outputs, command=command)
    cli("run")
    found = json.loads(cli("predict", "x=0.5", "m=ash", "--json"))
    assert (found["f"]["value"], found["g"]["value"]) == pytest.approx((1.25, 2), abs=0.01)
    assert 0 < found["f"]["sd"] < 0.02
    assert found["f"]["warning"] is None
    assert "outside the bounds" in cli("predict", "x=2")
    assert "g was the same in every run" in cli("analyze")
    rows = list(
        csv.DictReader(io.StringIO(cli("predict", project.write("a.csv", "M;X\n=oak;0,3\nash;0,9\n"))))
    )
    assert [(row["m"], float(row["f"])) for row in rows] == [
        ("'=oak", pytest.approx(0.09, abs=0.01)),
        ("ash", pytest.approx(1.81, abs=0.01)),
    ]
    with pytest.raises(InputError, match="m=elm is not one of"):
        cli("predict", "m=elm")


def test_crowded_runs_and_a_poor_model_are_owned_up_to(cli):
    rng = np.random.default_rng(1)
    x = rng.random((30, 2)) * 0.2
    with parsimo.Study([(0, 1)] * 2, budget=1, n_constraints=1, study="runs") as study:
        study.add(x, [(each.sum(), [rng.random()]) for each in x])
    smooth, noise = json.loads(cli("analyze", "--json", study="runs")).values()
    assert smooth["warning"].endswith("of the box is far from every run")
    assert "too poor to trust" in noise["warning"]
    assert "far from every run" in cli("predict", "x0=0.9", "x1=0.9", study="runs")
