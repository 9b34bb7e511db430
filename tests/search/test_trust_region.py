import math
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.gaussian_process import GaussianProcessRegressor

from parsimo.search import TrustRegion, minimize_locally
from parsimo.surrogates import Polynomial, Surrogate

BOX = [(-2, 2), (-2, 2)]


def bowl(x):
    return (x[0] - 1) ** 2 + 3 * (x[1] + 0.5) ** 2 + x[0] * x[1]


BOTTOM = np.linalg.solve([[2, 1], [1, 6]], [2, -3])


@pytest.mark.parametrize(
    ("ratio", "on_boundary", "factor"),
    [
        (math.nan, True, 0.25),
        (-1, True, 0.25),
        (0.25, True, 0.25),
        (0.26, True, 1),
        (0.75, True, 1),
        (0.76, False, 1),
        (0.76, True, 2),
    ],
)
def test_the_radius_rule(ratio, on_boundary, factor):
    assert TrustRegion().factor(ratio, on_boundary) == factor


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_finds_the_bottom_of_a_bowl_at_any_scale(unit):
    result = minimize_locally(lambda x: unit * bowl(x), [-1.5, 1.5], BOX, surrogate="pr")
    assert result.x == pytest.approx(BOTTOM, abs=1e-3)
    assert result.nfev <= 35


def test_the_default_model_gets_close():
    assert minimize_locally(bowl, [-1.5, 1.5], BOX).fun < bowl(BOTTOM) + 0.01


def test_takes_a_scikit_learn_model():
    regressor = GaussianProcessRegressor(optimizer=None, normalize_y=True, alpha=1e-8)
    assert minimize_locally(bowl, [-1.5, 1.5], BOX, surrogate=regressor).fun < bowl(BOTTOM) + 0.01


@pytest.mark.parametrize("x0", [[0.1, -0.2], [1.5, 1.5]], ids=["feasible", "infeasible"])
def test_ends_on_an_expensive_constraint(x0):
    result = minimize_locally(lambda x: (x.sum(), [x @ x - 1]), x0, BOX, n_constraints=1, surrogate="pr")
    assert result.constraints[0] <= 0
    assert result.fun == pytest.approx(-math.sqrt(2), abs=1e-3)


def steps_of(function, **options):
    seen = []
    minimize_locally(lambda x: seen.append(x[0]) or function(x), [0.0], [(-50, 50)], **options)
    return seen[3:]


def test_the_region_doubles_along_a_slope_that_the_model_gets_right():
    # It starts from the best first point, -10, which is a side of their span; the radius is then 10.
    assert steps_of(lambda x: x[0], surrogate="pr") == pytest.approx([-20, -40, -50])


@dataclass(frozen=True, kw_only=True)
class Rising(Surrogate):
    def fit(self, x, y, *, start=None):
        return Polynomial().fit([[0], [0.5], [1]], [0, 0.5, 1])


def test_the_region_shrinks_about_its_centre_while_the_model_is_wrong():
    steps = steps_of(lambda x: abs(x[0]), surrogate=Rising(), region=TrustRegion(iterations=3))
    assert steps[-2:] == pytest.approx([-2.5, -0.625])


def test_a_wrong_constraint_model_alone_shrinks_the_region():
    # The objective's model is exact, but the constraint falls where its model says that it rises.
    class Both(Surrogate):
        def fit(self, x, y, *, start=None):
            return Polynomial().fit(x, y if y.min() > -500 else -1000 - x[:, 0])

    region = TrustRegion(iterations=3)
    steps = steps_of(lambda x: (x[0], [x[0] - 1000]), n_constraints=1, surrogate=Both(), region=region)
    assert steps == pytest.approx([-20, -12.5])


def test_a_short_first_step_of_sqp_stays_in_the_nearest_valley():
    def rugged(x):
        return 0.3 * x[..., 0] - np.cos(2 * np.pi * x[..., 0])

    class Exact:
        def fit(self, x, y):
            return self

        def predict(self, x):
            return rugged(100 * np.asarray(x) - 50)

    long, short = (
        steps_of(rugged, surrogate=Exact(), region=TrustRegion(iterations=2, sqp_first_step=step))[0]
        for step in (1, 0.001)
    )
    assert long < -11 < short


def test_steps_back_from_failures():
    result = minimize_locally(lambda x: bowl(x) if x[0] < 0.5 else None, [-1.5, 1.5], BOX)
    assert result.x[0] < 0.5
    assert result.fun < 0.2 * bowl([-1.5, 1.5])


def test_only_failures_give_nan():
    assert math.isnan(minimize_locally(lambda x: math.inf, [0, 0], BOX).fun)


@settings(derandomize=True, deadline=None, database=None, max_examples=25)
@given(st.lists(st.floats(-2, 2), min_size=1, max_size=3), st.floats(0, 30))
def test_stays_in_bounds_and_returns_the_best_it_saw(x0, pace):
    seen = []

    def rugged(x):
        assert np.abs(x).max() <= 2
        seen.append(np.sin(pace * x).sum())
        return seen[-1]

    result = minimize_locally(rugged, x0, [(-2, 2)] * len(x0), region=TrustRegion(iterations=4))
    assert result.fun == min(seen)
    assert result.nfev == len(seen) <= 2 * len(x0) + 5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: TrustRegion(shrink=1), "shrink"),
        (lambda: TrustRegion(poor_ratio=0.9), "poor_ratio"),
        (lambda: TrustRegion(sqp_first_step=0), "sqp_first_step"),
        (lambda: TrustRegion(iterations=0), "iterations"),
        (lambda: minimize_locally(bowl, [3, 0], BOX), "within the bounds"),
        (lambda: minimize_locally(bowl, [0], BOX), "shape"),
        (lambda: minimize_locally(bowl, [0], [(0, 0)]), "low below"),
        (lambda: minimize_locally(bowl, [0, 0], BOX, n_constraints=2), "2 constraints"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
