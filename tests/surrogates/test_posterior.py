"""The shared algebra, against the textbook's formulas with explicit inverses."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

from parsimo.surrogates.posterior import Cholesky, Posterior

NUGGET = 0.01


def kernel(a, b):
    return np.exp(-3 * cdist(a, b))


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(0, 1000), st.integers(2, 12), st.integers(0, 3))
def test_mean_variance_and_leave_one_out_with_pending_points(seed, count, pending):
    rng = np.random.default_rng(seed)
    x, new, y = rng.random((count + pending, 2)), rng.random((5, 2)), rng.normal(size=count)
    whole, k = kernel(x, x) + NUGGET * np.eye(len(x)), kernel(new, x)
    known = whole[:count, :count]
    posterior = Posterior.of(Cholesky.of(kernel(x, x), NUGGET), y)

    assert k @ posterior.weights == pytest.approx(k[:, :count] @ np.linalg.inv(known) @ y)
    signal = y @ np.linalg.inv(known) @ y / count
    assert posterior.std(k, 1.0) ** 2 == pytest.approx(signal * (1 - np.diag(k @ np.linalg.inv(whole) @ k.T)))
    others = ~np.eye(count, dtype=bool)
    refitted = [
        known[i, rows] @ np.linalg.solve(known[rows][:, rows], y[rows]) for i, rows in enumerate(others)
    ]
    assert posterior.leave_one_out() == pytest.approx(refitted)


def test_the_likelihood_is_the_normal_density_at_the_best_signal_variance():
    rng = np.random.default_rng(0)
    x, columns = rng.random((9, 2)), rng.normal(size=(9, 3))
    matrix = kernel(x, x) + NUGGET * np.eye(9)
    exact = [
        -multivariate_normal(cov=matrix * (y @ np.linalg.solve(matrix, y)) / 9).logpdf(y) for y in columns.T
    ]
    constant = 9 / 2 * (1 + np.log(2 * np.pi))
    assert Cholesky.of(kernel(x, x), NUGGET).neg_log_likelihood(columns) + constant == pytest.approx(exact)
