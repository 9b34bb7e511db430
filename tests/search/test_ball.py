import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from parsimo.search.ball import UnitBall, directions, minimize_in_ball
from parsimo.search.kinks import Composite, minimize_by_planes

NO_FACES = UnitBall(np.empty((0, 2)), np.empty(0))


def test_a_limit_out_of_reach_is_approached_without_breaking_another():
    slopes, at_centre = np.array([[0, 1], [-1, 0], [0.6, 0.8]]), np.array([0, 3, 0])
    step = minimize_in_ball(
        lambda u: (at_centre + slopes @ u, lambda: slopes), np.array([0.1, 0.2]), NO_FACES, 25
    )
    np.testing.assert_allclose(step, [0.8, -0.6], atol=1e-3)


@settings(max_examples=10)
@given(st.integers(0, 1000), st.integers(1, 5))
def test_planes_find_the_least_maximum_within_walls_and_limits(seed, size):
    rng = np.random.default_rng(seed)
    slopes, heights, tilt = rng.normal(size=(12, size)), rng.normal(0, 0.1, 12), rng.normal(size=(1, size))
    cube = UnitBall(np.vstack([np.eye(size), -np.eye(size)]), np.full(2 * size, 0.4))
    goal = Composite(lambda points: points @ slopes.T + heights, lambda rows: rows.max(axis=1))
    u, solved = minimize_by_planes(
        goal, lambda u: (tilt @ u, lambda: tilt), cube, np.zeros(size), directions(rng, 1, size)[0], 30
    )
    rows = np.block([[slopes, -np.ones((12, 1))], [tilt, 0]])
    exact = linprog([0] * size + [1], rows, np.r_[-heights, 0], bounds=[(-0.4, 0.4)] * size + [(None, None)])
    assert solved
    assert (slopes @ u + heights).max() == pytest.approx(exact.fun, abs=1e-6)


@pytest.mark.parametrize(("outer", "kinked"), [(np.abs, True), (np.square, False), (np.negative, False)])
def test_a_kink_is_told_from_a_curve(outer, kinked):
    goal = Composite(lambda points: points, lambda rows: outer(rows).sum(axis=1))
    assert goal.is_kinked(np.array([0.001, 0.5]), np.array([0.6, 0.8])) == kinked
