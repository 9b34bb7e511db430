"""Second-order polynomial regression, also known as a response surface."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import qr

from parsimo.common.checks import Checked
from parsimo.common.types import Array
from parsimo.surrogates.algebra import cholesky, solve_factored
from parsimo.surrogates.base import Deferred, Model, Sample, ScaledModel, Surrogate

RIDGE = 1e-13  # of the trace of the normal equations: just enough to factor them
REFINEMENTS = 2  # passes over the residual, which take the ridge's bias out again
LINEAR_WEIGHT = 10.0  # where the data leave a choice, a slope is this much cheaper than a curvature
FLAT = 1e-12  # a smaller slope, with values and points of size one, is a rounding error
# The damped fit's two ridges, over the products' mean square, each with a handicap on its misfit. Freeing the
# products on slighter evidence left MSAMA-PF twice as high on Ackley; with 1,000, tilted bowls went unnoticed.
DAMPINGS = {3.0: 1.0, 1e-9: 30.0}


class PolynomialModel(ScaledModel):
    """`c + b'u + u'Au` in the sample's coordinates `u`."""

    def __init__(self, sample: Sample, constant: float, linear: Array, quadratic: Array) -> None:
        super().__init__(sample)
        self._constant, self._linear, self._quadratic = constant, linear, quadratic

    def _predict(self, points: Array) -> Array:
        return self._constant + np.einsum("ij,ij->i", points, self._linear + points @ self._quadratic)

    def _value_then_gradient(self, point: Array) -> Deferred:
        bend = self._quadratic @ point
        slope = self._linear + bend
        return self._constant + float(point @ slope), lambda: slope + bend


class SeparableModel(PolynomialModel):
    """The same with a diagonal `A`, so that each variable can be minimized on its own."""

    def descend(self, start: Array, low: Array, high: Array) -> Array:
        """The local minimum (d,) in the box that lies downhill of `start`."""
        slope = self._value_then_gradient(self._sample.scaled(start)[0])[1]()
        curvature = np.maximum(2 * np.diag(self._quadratic), 0)
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            step = np.where(np.abs(slope) > FLAT, -slope / curvature, 0) * self._sample.spread
        return np.clip(start + step, low, high)


@dataclass(frozen=True, kw_only=True)
class Polynomial(Checked, Surrogate):
    """A quadratic fitted by least squares.

    Where the points are too few or too alike to fix all its terms, the fit is the least curved one.

    Args:
        interactions: With them it has all (d + 1)(d + 2) / 2 terms; without, the 2d + 1 that hold one variable each.
        damped: Shrinks the products of two variables toward zero, unless the data clearly need them. So it still
            smooths with no more points than terms, where a plain fit passes through them all.

    Examples:
        >>> Polynomial().fit([[0], [1], [2]], [0, 1, 4]).predict([3]).round(3).tolist()
        [9.0]
    """

    interactions: bool = True
    damped: bool = False

    def fit(self, x: ArrayLike, y: ArrayLike, *, start: Model | None = None) -> PolynomialModel:
        sample = Sample.of(x, y, merge_repeats=False)
        count, dimension = sample.points.shape
        if self.interactions and self.damped and dimension > 1 and count > 2 * dimension + 2:
            return _fit_damped(sample)
        if self.interactions and count <= quadratic_terms(dimension):
            return _fit_by_points(Sample.of(x, y, merge_repeats=True))
        kind = PolynomialModel if self.interactions else SeparableModel
        return kind(sample, *_least_squares(sample.points, sample.values, self.interactions))


def quadratic_terms(dimension: int) -> int:
    """The number of coefficients of a full quadratic, and so the fewest points that fix one."""
    return (dimension + 1) * (dimension + 2) // 2


def _linear_terms(points: Array) -> Array:
    return LINEAR_WEIGHT * np.column_stack([np.ones(len(points)), points])


def _least_squares(points: Array, values: Array, interactions: bool) -> tuple[float, Array, Array]:
    """`c`, `b` and `A`."""
    dimension = points.shape[1]
    rows, columns = np.triu_indices(dimension) if interactions else np.diag_indices(dimension)
    weights = np.where(rows == columns, 1.0, np.sqrt(2))  # the same norm as in `_fit_by_points`
    terms = np.column_stack([_linear_terms(points), points[:, rows] * points[:, columns] * weights])
    normal = terms.T @ terms
    factor = cholesky(normal, RIDGE * np.trace(normal))
    coefficients = np.zeros(len(normal))
    for _ in range(1 + REFINEMENTS):
        coefficients += solve_factored(factor, (values - terms @ coefficients) @ terms)
    upper = np.zeros((dimension, dimension))
    upper[rows, columns] = coefficients[dimension + 1 :] * weights
    linear = LINEAR_WEIGHT * coefficients[: dimension + 1]
    return linear[0], linear[1:], (upper + upper.T) / 2


def _fit_damped(sample: Sample) -> PolynomialModel:
    """Ridge regression on the products alone, with the ridge chosen by restricted maximum likelihood."""
    points, squares = sample.points, sample.points**2
    own_terms = np.column_stack([_linear_terms(points), squares])
    rest = qr(own_terms, check_finite=False)[0][:, own_terms.shape[1] :]  # what those terms cannot fit
    products = (points @ points.T.copy()) ** 2 - squares @ squares.T.copy()
    gram, residual = rest.T @ products @ rest, sample.values @ rest
    size = np.trace(gram) / len(gram)
    least, weights = float(residual @ residual), None  # without any products
    for damping, handicap in DAMPINGS.items() if size > RIDGE else ():
        factor = cholesky(gram, damping * size)
        solved = solve_factored(factor, residual)
        if (cost := handicap * residual @ solved * np.exp(2 * np.log(np.diag(factor)).mean())) < least:
            least, weights = cost, rest @ solved
    if weights is None:
        return SeparableModel(sample, *_least_squares(points, sample.values, False))
    mixed = (points.T * weights) @ points
    np.fill_diagonal(mixed, 0)
    constant, linear, own = _least_squares(points, sample.values - products @ weights, False)
    return PolynomialModel(sample, constant, linear, own + mixed)


def _fit_by_points(sample: Sample) -> PolynomialModel:
    """The same fit with one unknown per point, which never forms the terms: their products are (u'v)^2."""
    points, linear_terms = sample.points, _linear_terms(sample.points)
    # Against a copy: NumPy takes a slower path for a matrix times its own transpose.
    gram = points @ points.T.copy()
    gram *= gram + LINEAR_WEIGHT**2
    gram += LINEAR_WEIGHT**2
    factor = cholesky(gram, RIDGE * np.trace(gram) / len(gram))
    weights = np.zeros(len(gram))
    for _ in range(1 + REFINEMENTS):
        weights += solve_factored(factor, sample.values - gram @ weights)
    linear = LINEAR_WEIGHT * (weights @ linear_terms)
    return PolynomialModel(sample, linear[0], linear[1:], (points.T * weights) @ points)
