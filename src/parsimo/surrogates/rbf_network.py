"""A radial basis function network: fewer Gaussians than points, fitted by least squares."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Interval
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from parsimo.common.checks import Checked
from parsimo.common.types import Array
from parsimo.surrogates.algebra import cholesky, rough_squared_distances, solve_factored, squared_distances
from parsimo.surrogates.base import Model, Sample, Surrogate
from parsimo.surrogates.kernels import CANDIDATE_WIDTHS, RadialModel, Width

RIDGES = (
    1e-13,
    1e-9,
    1e-6,
    1e-3,
)  # of the trace of the normal equations; the first only lets them be factored
# A Gaussian whose nearest point sees less than this of its height can take any weight, and then is a pit at its centre.
LEAST_SEEN = 0.5
K_MEANS_ROUNDS = 20
MIN_SLACK = 1e-12  # floor of one minus a point's leverage


@dataclass(frozen=True, kw_only=True)
class RBFNetwork(Checked, Surrogate):
    """Gaussians exp(-(r / width)^2) about k-means centres, fitted by least squares.

    They model the values less their mean, so that a constant offset changes nothing.

    Args:
        share: How many centres there are for each point.
        width: In the units of x. None chooses it by leave-one-out cross-validation, with the centres held fixed.
        regularized: Chooses a ridge in the same way, and no width at which a Gaussian fits between the points.
            Plain least squares can dip far below every value there.

    Examples:
        >>> x = np.linspace(0, 3, 20)[:, None]
        >>> RBFNetwork().fit(x, np.sin(x[:, 0])).predict([1.6]).round(1).tolist()
        [1.0]
    """

    share: Annotated[float, Interval(gt=0, le=1)] = 0.8
    width: Width | None = None
    regularized: bool = True

    def fit(self, x: ArrayLike, y: ArrayLike, *, start: Model | None = None) -> RadialModel:
        sample = Sample.of(x, y, merge_repeats=True)
        centres = k_means(sample.points, max(1, round(self.share * len(sample.points))))
        squares = squared_distances(sample.points, centres)
        widths = CANDIDATE_WIDTHS if self.width is None else (self.width / sample.spread,)
        if self.regularized:
            widest_gap = squares.min(axis=0).max()  # squared, from a centre to its nearest point
            widths = (
                tuple(width for width in widths if np.exp(-widest_gap / width**2) >= LEAST_SEEN)
                or widths[-1:]
            )
        fits = (
            (*_least_squares(np.exp(-squares / width**2), sample.values, ridge), width)
            for width in widths
            for ridge in (RIDGES if self.regularized else RIDGES[:1])
        )
        weights, _, width = min(fits, key=lambda fit: fit[1])
        return RadialModel(sample, "gaussian", centres, width, weights, np.zeros(1))


def k_means(points: Array, count: int) -> Array:
    """`count` centres (count, d) by Lloyd's method, begun from points far apart and so without randomness."""
    between = rough_squared_distances(points, points)
    chosen, gaps = [0], between[0].copy()
    while len(chosen) < count:
        chosen.append(int(gaps.argmax()))
        np.minimum(gaps, between[chosen[-1]], out=gaps)
    centres, owners = points[chosen], np.full(len(points), -1)
    for _ in range(K_MEANS_ROUNDS):
        previous, owners = owners, rough_squared_distances(points, centres).argmin(axis=1)
        if np.array_equal(previous, owners):
            break
        sums, sizes = np.zeros_like(centres), np.bincount(owners, minlength=count)[:, None]
        np.add.at(sums, owners, points)
        np.divide(sums, sizes, out=centres, where=sizes > 0)
    return centres


def _least_squares(basis: Array, values: Array, ridge: float) -> tuple[Array, float]:
    """The weights, and the sum of squared leave-one-out errors: each residual over one minus its leverage."""
    normal = basis.T @ basis
    factor = cholesky(normal, ridge * max(np.trace(normal), 1.0))
    weights = solve_factored(factor, values @ basis)
    whitened = lapack.dtrtrs(factor, basis.T, lower=True)[0]
    slack = np.maximum(1 - np.einsum("ij,ij->j", whitened, whitened), MIN_SLACK)
    errors = (values - basis @ weights) / slack
    return weights, float(errors @ errors)
