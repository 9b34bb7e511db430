import numpy as np

from parsimo.search.ball import Ball, minimize_in_ball

NO_WALLS = Ball(np.empty((0, 2)), np.empty(0))


def test_a_limit_out_of_reach_is_approached_without_breaking_another():
    slopes, at_centre = np.array([[0, 1], [-1, 0], [0.6, 0.8]]), np.array([0, 3, 0])
    step = minimize_in_ball(
        lambda u: (at_centre + slopes @ u, lambda: slopes), np.array([0.1, 0.2]), NO_WALLS, 25
    )
    np.testing.assert_allclose(step, [0.8, -0.6], atol=1e-3)
