"""The quick ways with large or special models, held to the plain formulas; and the damped quadratic."""

import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator
from scipy.optimize import approx_fprime, minimize
from scipy.spatial.distance import cdist

from parsimo.surrogates import RBF, Kriging, Polynomial, rmse
from parsimo.surrogates.kriging import Likelihood

RNG = np.random.default_rng(0)
X, NEW = RNG.random((300, 20)), RNG.random((40, 20))
Y = np.sin(3 * X).sum(axis=1)


def test_a_large_linear_spline_agrees_with_scipy_and_with_the_plain_system():
    expected = RBFInterpolator(X, Y, kernel="linear", degree=0)(NEW)
    assert RBF().fit(X, Y).predict(NEW) == pytest.approx(expected, abs=1e-7)
    expected = cdist(NEW, X) @ np.linalg.solve(cdist(X, X), Y)
    assert RBF(degree=-1).fit(X, Y).predict(NEW) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("point", [NEW[0], X[7] + 1e-5], ids=["between centres", "beside one"])
def test_a_large_splines_gradient_matches_finite_differences(point):
    model = RBF().fit(X, Y)
    value, gradient = model.value_and_gradient(point)
    assert value == pytest.approx(model.predict(point)[0], abs=1e-10)
    assert gradient == pytest.approx(approx_fprime(point, lambda x: model.predict(x)[0], 1e-8), abs=1e-3)


def test_kriging_on_many_points_follows_the_textbook_formula():
    model = Kriging(iterations=2).fit(X, Y)
    inverse = np.linalg.inv(np.exp(-cdist(X, X, "sqeuclidean", w=model.theta)))
    mean = inverse.sum(axis=0) @ Y / inverse.sum()
    expected = mean + np.exp(-cdist(NEW, X, "sqeuclidean", w=model.theta)) @ inverse @ (Y - mean)
    assert model.predict(NEW) == pytest.approx(expected, abs=1e-5)


def test_the_likelihoods_gradient_on_many_points_matches_finite_differences():
    likelihood = Likelihood(X[:, :4], Y, isotropic=False, noise=True)
    logs = likelihood.pack(np.array([9.0, 5.0, 12.0, 1.0]), 0.05)
    expected = approx_fprime(logs, likelihood.cost, 1e-7)
    assert likelihood.cost_and_gradient(logs)[1] == pytest.approx(expected, abs=1e-5)


def test_a_separable_quadratic_descends_to_where_sqp_ends():
    # A bowl within the box, one beyond it, a ridge, a slope, and a variable that does not matter.
    y = (X[:, 0] - 0.4) ** 2 + (X[:, 1] - 2) ** 2 - (X[:, 2] - 0.6) ** 2 + X[:, 3]
    model, start = Polynomial(interactions=False).fit(X[:, :5], y), np.full(5, 0.5)
    found = minimize(
        model.value_and_gradient, start, jac=True, method="SLSQP", bounds=[(0.1, 0.9)] * 5, tol=1e-12
    )
    assert model.descend(start, np.full(5, 0.1), np.full(5, 0.9)) == pytest.approx(found.x, abs=1e-5)


def test_a_damped_quadratic_finds_true_products_and_does_not_invent_any():
    x, damped = X[:231], Polynomial(damped=True)  # as many points as terms

    def tilted(x):
        return ((x @ X[-20:]) ** 2).sum(axis=1)

    def rugged(x):
        return (x**2 + 0.05 * np.sin(90 * x)).sum(axis=1)

    assert damped.fit(X, tilted(X)).predict(NEW) == pytest.approx(tilted(NEW), rel=1e-4)
    errors = [rmse(rugged(NEW), each.fit(x, rugged(x)).predict(NEW)) for each in (damped, Polynomial())]
    assert errors[0] < 0.2 * errors[1]


@pytest.mark.parametrize(
    "x", [np.ones((30, 3)), X[:30, :1] * [1, 2, 3], X[:5, :3]], ids=["one", "line", "few"]
)
def test_a_damped_quadratic_fits_points_that_do_not_fix_it(x):
    assert Polynomial(damped=True).fit(x, x.sum(axis=1)).predict(x) == pytest.approx(x.sum(axis=1), abs=1e-6)
