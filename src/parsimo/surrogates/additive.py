"""A Gaussian process for the whole box, most of which may be a sum of functions of one variable each.

Such a sum (Duvenaud, Nickisch and Rasmussen, 2011) carries what was learnt of one variable over to designs
that differ in all the others. The rest is a Matérn 3/2 process of all variables together.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs
from scipy.spatial.distance import cdist

from parsimo.common.types import Array
from parsimo.surrogates.warps import LADDER, PLAIN, Warp

# The likeliest combination of these is taken. Lengths are per variable, in the unit box.
SINGLE_LENGTHS, JOINT_LENGTHS = (0.06, 0.2, 0.6), (0.15, 0.6)
ADDITIVE_SHARES = (0.1, 0.7, 0.95)  # of the variance
RUNGS = (PLAIN, LADDER.index((0.0, 1.0)), LADDER.index((0.0, 0.08)))
LEVEL, NUGGET = 1.0, 1e-3  # variances, as shares of the signal's


@dataclass(frozen=True, eq=False)
class AdditiveProcess:
    """Predicts values as `warp` maps them."""

    x: Array  # (n, d)
    kernel: tuple[float, float, float]  # the two lengths, and the additive share
    warp: Warp
    mean: float
    factor: Array  # (n, n): Cholesky's, of the covariance
    innovations: Array  # (n,): the warped values less their mean, whitened

    @classmethod
    def fit(cls, x: Array, y: Array) -> "AdditiveProcess":
        """`y` (n,) must be finite, and not all alike."""
        warps = [Warp.over(y, rung) for rung in RUNGS]
        warped, slopes = np.array([warp(y) for warp in warps]).T, [warp.log_slope(y) for warp in warps]
        means, floor = warped.mean(axis=0), LEVEL + NUGGET * np.eye(len(x))
        singles = {length: _single(x, x, length) for length in SINGLE_LENGTHS}
        joints = {length: _joint(x, x, length) for length in JOINT_LENGTHS}
        fits = []
        for kernel in product(SINGLE_LENGTHS, JOINT_LENGTHS, ADDITIVE_SHARES):
            single, joint, share = kernel
            factor = dpotrf(share * singles[single] + (1 - share) * joints[joint] + floor, lower=1)[0]
            innovations = dtrtrs(factor, warped - means, lower=1)[0]
            misfits = (
                len(x) / 2 * np.log((innovations**2).sum(axis=0)) + np.log(factor.diagonal()).sum() - slopes
            )
            best = int(misfits.argmin())
            fits.append(
                (misfits[best], cls(x, kernel, warps[best], means[best], factor, innovations[:, best]))
            )
        return min(fits, key=lambda fit: fit[0])[1]

    def belief(self, points: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation at `points` (k, d)."""
        single, joint, share = self.kernel
        k = share * _single(self.x, points, single) + (1 - share) * _joint(self.x, points, joint) + LEVEL
        explained = dtrtrs(self.factor, k, lower=1)[0]
        unexplained = np.maximum(1 + LEVEL - (explained**2).sum(axis=0), 0)
        return self.mean + self.innovations @ explained, np.sqrt(unexplained * np.mean(self.innovations**2))


def _single(a: Array, b: Array, length: float) -> Array:
    """The mean over the variables of a rational quadratic correlation in each. Single precision is quicker."""
    total = np.zeros((len(a), len(b)), np.float32)
    for first, second in zip(
        (a / length).T.astype(np.float32), (b / length).T.astype(np.float32), strict=True
    ):
        total += 1 / (1 + (first[:, None] - second) ** 2)
    return total.astype(float) / a.shape[1]


def _joint(a: Array, b: Array, length: float) -> Array:
    distance = cdist(a, b) / (length * a.shape[1] ** 0.5)
    return (1 + distance) * np.exp(-distance)
