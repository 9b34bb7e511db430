"""High-fidelity results from low-fidelity ones: high = scale * low + gap(x) (Kennedy and O'Hagan, 2000).

The gap is a Gaussian process, and the scale has a normal prior about 1. Each output picks its own priors from
short lists, by their posterior: there are too few results to learn more.
"""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from parsimo.common.types import Array
from parsimo.surrogates.algebra import squared_distances
from parsimo.surrogates.posterior import MIN_VARIANCE, Cholesky
from parsimo.surrogates.trend_kernel import rational

# Each with the minus log of its prior chance.
LENGTHS = [(0.1, 1.2), (0.3, 0.0), (1.0, 1.1)]  # shares of the box's diagonal
NUGGETS = [(1e-10, 0.0), (1e-6, 1.2), (1e-3, 2.0)]  # a mesh that follows the design adds noise
SCALE_VARIANCES = [(0.03, 1.2), (1.0, 0.0), (30.0, 1.1)]
LEVEL = 100.0  # prior variance of the gap's constant


@dataclass(frozen=True, eq=False)
class Discrepancy:
    """Of one output."""

    points: Array  # (n, d)
    length: float
    factor: Cholesky  # of the gap's covariance
    weights: Array  # (n,)
    level: float
    scale: float
    variance: float
    errors: Array  # (n,): of each high-fidelity result, as the others predict it

    @classmethod
    def fit(cls, points: Array, low: Array, high: Array) -> list[Self]:
        """One for each column of `low` and `high` (n, m), which were simulated at `points`."""
        count, squares = len(points), squared_distances(points, points) / points.shape[1]
        spreads = np.where((spans := np.ptp(low, axis=0)) > 0, spans, 1)
        features, means = (low - low.mean(axis=0)) / spreads, (high - low).mean(axis=0)
        gaps = high - low - means
        units = np.abs(gaps).max(axis=0) + MIN_VARIANCE**0.5
        gaps, best, lowest = gaps / units, dict[int, Self](), np.full(low.shape[1], np.inf)
        for (length, length_cost), (nugget, nugget_cost) in product(LENGTHS, NUGGETS):
            factor = Cholesky.of(_covariance(squares, length), nugget)
            inverse = factor.solve(np.eye(count))
            on_features, on_gaps = factor.solve(features), factor.solve(gaps)
            information, evidence = (features * on_features).sum(axis=0), (features * on_gaps).sum(axis=0)
            for prior, prior_cost in SCALE_VARIANCES:  # by Sherman and Morrison's formula
                scale_variances = prior / (1 + prior * np.maximum(information, 0))
                weights = on_gaps - on_features * scale_variances * evidence
                variances = np.maximum((gaps * weights).sum(axis=0) / max(count - 1, 1), MIN_VARIANCE)
                costs = ((count - 1) * np.log(variances) + np.log(prior / scale_variances)) / 2
                costs += factor.half_log_determinant + length_cost + nugget_cost + prior_cost
                for i in np.flatnonzero(costs < lowest).tolist():
                    excess, unit = scale_variances[i] * evidence[i] * units[i] / spreads[i], units[i]
                    precisions = inverse.diagonal() - scale_variances[i] * on_features[:, i] ** 2
                    level, own = means[i] - excess * low[:, i].mean(), unit * weights[:, i]
                    variance, errors = unit**2 * variances[i], own / np.maximum(precisions, MIN_VARIANCE)
                    best[i] = cls(points, length, factor, own, level, 1 + excess, variance, errors)
                lowest = np.fmin(lowest, costs)
        return [best[i] for i in range(low.shape[1])]

    def gap(self, points: Array) -> Array:
        return self.level + self._covariances(points) @ self.weights

    def deviation(self, points: Array) -> Array:
        """(m,): the standard deviation of the gap at `points` (m, d)."""
        explained = self.factor.whiten(self._covariances(points).T)
        unexplained = _covariance(np.zeros(1), self.length) - (explained**2).sum(axis=0)
        return np.sqrt(np.maximum(unexplained, 0) * self.variance)

    def _covariances(self, points: Array) -> Array:
        return _covariance(squared_distances(points, self.points) / points.shape[1], self.length)


def _covariance(squares: Array, length: float) -> Array:
    """The gap's slope has the same prior at every length."""
    return LEVEL + rational(squares, length)[0] * (length / LENGTHS[1][0]) ** 2
