"""Second-order polynomial regression, also known as a response surface."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from parsimo.common.types import Array
from parsimo.surrogates.algebra import cholesky, solve_factored
from parsimo.surrogates.base import Model, Sample, ScaledModel, Surrogate

RIDGE = 1e-13  # of the trace of the normal equations: just enough to factor them
REFINEMENTS = 2  # passes over the residual, which take the ridge's bias out again
LINEAR_WEIGHT = 10.0  # where the data leave a choice, a slope is this much cheaper than a curvature


class PolynomialModel(ScaledModel):
    """`c + b'u + u'Au` in the sample's coordinates `u`."""

    def __init__(self, sample: Sample, constant: float, linear: Array, quadratic: Array) -> None:
        super().__init__(sample)
        self._constant, self._linear, self._quadratic = constant, linear, quadratic

    def _predict(self, points: Array) -> Array:
        return self._constant + np.einsum("ij,ij->i", points, self._linear + points @ self._quadratic)

    def _value_and_gradient(self, point: Array) -> tuple[float, Array]:
        bend = self._quadratic @ point
        slope = self._linear + bend
        return self._constant + float(point @ slope), slope + bend


@dataclass(frozen=True, kw_only=True)
class Polynomial(Surrogate):
    """A quadratic fitted by least squares.

    With `interactions` it has all (d + 1)(d + 2) / 2 terms; without, the 2d + 1 that hold one variable
    each. Where the points are too few or too alike to fix them all, the fit is the least curved one.
    """

    interactions: bool = True

    def fit(self, x: ArrayLike, y: ArrayLike, *, start: Model | None = None) -> PolynomialModel:
        sample = Sample.of(x, y, merge_repeats=False)
        count, dimension = sample.points.shape
        if self.interactions and count <= quadratic_terms(dimension):
            return _fit_by_points(Sample.of(x, y, merge_repeats=True))
        rows, columns = np.triu_indices(dimension) if self.interactions else np.diag_indices(dimension)
        points = sample.points
        weights = np.where(rows == columns, 1.0, np.sqrt(2))  # the same norm as in `_fit_by_points`
        terms = np.column_stack([_linear_terms(points), points[:, rows] * points[:, columns] * weights])
        normal = terms.T @ terms
        factor = cholesky(normal, RIDGE * np.trace(normal))
        coefficients = np.zeros(len(normal))
        for _ in range(1 + REFINEMENTS):
            coefficients += solve_factored(factor, (sample.values - terms @ coefficients) @ terms)
        upper = np.zeros((dimension, dimension))
        upper[rows, columns] = coefficients[dimension + 1 :] * weights
        linear = LINEAR_WEIGHT * coefficients[: dimension + 1]
        return PolynomialModel(sample, linear[0], linear[1:], (upper + upper.T) / 2)


def quadratic_terms(dimension: int) -> int:
    """The number of coefficients of a full quadratic, and so the fewest points that fix one."""
    return (dimension + 1) * (dimension + 2) // 2


def _linear_terms(points: Array) -> Array:
    return LINEAR_WEIGHT * np.column_stack([np.ones(len(points)), points])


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
