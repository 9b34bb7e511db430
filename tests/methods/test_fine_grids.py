"""A variable with many levels is searched as a real one."""

import itertools

import numpy as np
import pytest

import parsimo
from parsimo import Grid, Values


def divider(design):
    top, bottom = design["top"], design["bottom"]
    return (top + bottom) / 1e3, [bottom / (top + bottom) - 0.13, 47 - bottom]


@pytest.mark.parametrize("variable", [Values.of_series("E48", 10, 1e4), Grid(10, 10_000, 5)])
def test_the_best_design_on_the_grid_is_found_in_few_runs(variable):
    sizes = [each for each in getattr(variable, "values", range(10, 1000, 5)) if each < 1000]
    values = (divider({"top": a, "bottom": b}) for a, b in itertools.product(sizes, sizes))
    best = min(goal for goal, limits in values if max(limits) <= 0)
    bounds = {"top": variable, "bottom": variable}
    assert parsimo.minimize(divider, bounds, n_constraints=2, budget=20, seed=1).fun == best


def test_it_mixes_with_other_variables_and_resumes(tmp_path):
    bounds = {"kind": parsimo.Choice([1, 0]), "t": Grid(1, 10, 0.25), "x": (0, 5)}

    def solve(**options):
        def objective(d):
            return d["kind"] + d["t"] + d["x"] ** 2, [7.3 - d["t"] * d["x"]]

        return parsimo.minimize(objective, bounds, n_constraints=1, budget=25, seed=1, **options)

    solve(study=tmp_path, callback=lambda trial: trial.id == 12)
    resumed, t = solve(study=tmp_path), np.arange(1, 10, 0.25)
    assert [trial.x for trial in resumed.history] == [trial.x for trial in solve().history]
    assert resumed.fun == pytest.approx((t + (7.3 / t) ** 2).min(), rel=0.005)
