"""How a dear simulation differs from a cheap one: dear = scale * cheap + gap(x) (Kennedy and O'Hagan, 2000).

The gap is a Gaussian process, and the scale has a normal prior about 1. Each output picks its own priors from
short lists, by their posterior: there are too few results to learn more.
"""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np
from scipy.linalg import solve_triangular

from parsimo.common.types import Array
from parsimo.surrogates.algebra import cholesky, solve_factored, squared_distances
from parsimo.surrogates.trend_kernel import MIN_VARIANCE, rational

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
    factor: Array  # (n, n): Cholesky's, of the gap's covariance
    weights: Array  # (n,)
    level: float
    scale: float
    variance: float
    errors: Array  # (n,): of each dear result, as the others predict it

    @classmethod
    def fit(cls, points: Array, cheap: Array, dear: Array) -> list[Self]:
        """One for each column of `cheap` and `dear` (n, m), which were simulated at `points`."""
        count, squares = len(points), squared_distances(points, points) / points.shape[1]
        spreads = np.where((spans := np.ptp(cheap, axis=0)) > 0, spans, 1)
        features, means = (cheap - cheap.mean(axis=0)) / spreads, (dear - cheap).mean(axis=0)
        gaps = dear - cheap - means
        units = np.abs(gaps).max(axis=0) + MIN_VARIANCE**0.5
        gaps, best, lowest = gaps / units, dict[int, Self](), np.full(cheap.shape[1], np.inf)
        for (length, length_cost), (nugget, nugget_cost) in product(LENGTHS, NUGGETS):
            factor = cholesky(_covariance(squares, length), nugget)
            inverse = solve_factored(factor, np.eye(count))
            on_features, on_gaps = solve_factored(factor, features), solve_factored(factor, gaps)
            information, evidence = (features * on_features).sum(axis=0), (features * on_gaps).sum(axis=0)
            for prior, prior_cost in SCALE_VARIANCES:  # by Sherman and Morrison's formula
                doubts = prior / (1 + prior * np.maximum(information, 0))
                weights = on_gaps - on_features * doubts * evidence
                variances = np.maximum((gaps * weights).sum(axis=0) / max(count - 1, 1), MIN_VARIANCE)
                misfits = ((count - 1) * np.log(variances) + np.log(prior / doubts)) / 2
                misfits += np.log(factor.diagonal()).sum() + length_cost + nugget_cost + prior_cost
                for i in np.flatnonzero(misfits < lowest).tolist():
                    excess, unit = doubts[i] * evidence[i] * units[i] / spreads[i], units[i]
                    precisions = np.maximum(
                        inverse.diagonal() - doubts[i] * on_features[:, i] ** 2, MIN_VARIANCE
                    )
                    level, own = means[i] - excess * cheap[:, i].mean(), unit * weights[:, i]
                    best[i] = cls(
                        points,
                        length,
                        factor,
                        own,
                        level,
                        1 + excess,
                        unit**2 * variances[i],
                        own / precisions,
                    )
                lowest = np.fmin(lowest, misfits)
        return [best[i] for i in range(cheap.shape[1])]

    def gap(self, points: Array) -> Array:
        return self.level + self._covariances(points) @ self.weights

    def deviation(self, points: Array) -> Array:
        """Of the gap."""
        explained = solve_triangular(self.factor, self._covariances(points).T, lower=True, check_finite=False)
        unexplained = _covariance(np.zeros(1), self.length) - (explained**2).sum(axis=0)
        return np.sqrt(np.maximum(unexplained, 0) * self.variance)

    def _covariances(self, points: Array) -> Array:
        return _covariance(squared_distances(points, self.points) / points.shape[1], self.length)


def _covariance(squares: Array, length: float) -> Array:
    """The gap's slope has the same prior at every length."""
    return LEVEL + rational(squares, length)[0] * (length / LENGTHS[1][0]) ** 2
