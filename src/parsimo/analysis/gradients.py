"""An output's gradient at the best design, from the runs that an optimizer left around it.

Those runs lie at distances of many magnitudes, which no stationary model suits. So the output is taken as
a plane, plus a random quadratic, plus an error that grows with the cube of the distance, plus noise. The sizes
of the three are chosen by restricted likelihood (Patterson and Thompson, 1971), and the plane by generalized
least squares. For a fit's many residuals, `calibration.py` does better under noise and with few runs.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from parsimo.analysis.fitting import Data, feature_widths, features
from parsimo.common.types import Array, Indices
from parsimo.problem.sizes import LOG_RATIO
from parsimo.surrogates.posterior import Cholesky

DRAWS = 30
_POINTS_PER_VARIABLE, _SPARE_POINTS = 10, 5
_SPACING, _CLOSEST = 0.1, 1e-5  # of a run's distance from the design; and in the unit box
_CUBIC = 10.0 ** np.arange(-6, 7, 1.5)  # variances beside the quadratic's
_NOISE = 10.0 ** np.arange(-18, 3, 2.0)
_RIDGE = 1e-10


class _Plane(NamedTuple):
    cost: float
    coefficients: Array  # the level, then the slopes
    scatter: Array  # a square root of their covariance


def gradients(data: Data, x: Array, output: str) -> Array | None:
    """(1 + DRAWS, d): the estimate, then draws that show its uncertainty. None with too few runs."""
    space, y = data.space, data.values(output)
    rows = np.flatnonzero(np.isfinite(y))
    rows = rows[np.argsort(np.linalg.norm(data.x[rows] - x, axis=1), kind="stable")]
    rows = rows[: 20 * _POINTS_PER_VARIABLE * len(x)]
    rows = data.spread_out(rows, x, _SPACING * np.linalg.norm(data.x[rows] - x, axis=1) + _CLOSEST)
    steps = features(space, data.x[rows]) - features(space, x[None])
    near = np.argsort(np.linalg.norm(steps, axis=1), kind="stable")[
        : 2 * _SPARE_POINTS + _POINTS_PER_VARIABLE * len(x)
    ]
    if len(near) < steps.shape[1] + _SPARE_POINTS:
        return None
    steps, y = steps[near], y[rows[near]] - y[rows[near[0]]]
    if not y.any():
        return np.zeros((1 + DRAWS, len(x)))
    columns, unit = np.cumsum([0, *feature_widths(space)])[:-1], np.abs(y).max()
    views = [(steps, steps)]
    if (wide := np.flatnonzero(space.ratios >= LOG_RATIO)).size:
        views.append(
            _logarithmic(steps, columns[wide], x[wide] + 1 / (space.ratios[wide] - 1), space.ratios[wide])
        )
    planes = [plane for linear, metric in views for plane in _planes(linear, metric, y / unit)]
    if not planes:
        return None
    best = min(planes, key=lambda plane: plane.cost)
    noise = np.vstack(
        [np.zeros(len(best.scatter)), np.random.default_rng(0).normal(size=(DRAWS, len(best.scatter)))]
    )
    return unit * (best.coefficients + noise @ best.scatter.T)[:, 1 + columns]


def _logarithmic(steps: Array, columns: Indices, values: Array, ratios: Array) -> tuple[Array, Array]:
    """The steps in logarithms: scaled to have the same slopes at the design, and scaled to span the box."""
    logs = np.log(np.maximum(1 + steps[:, columns] / values, 1e-9))
    linear, metric = steps.copy(), steps.copy()
    linear[:, columns], metric[:, columns] = logs * values, logs / np.log(ratios)
    return linear, metric


def _planes(linear: Array, metric: Array, y: Array) -> list[_Plane]:
    """For each size of the cubic error and the noise, the plane through `y` (n,) at the steps `linear` (n, k).

    The covariance of the rest is (s.s')^2, plus `cubic` |s|^6 + `noise` on its diagonal, in the steps s of `metric`.
    """
    design, products, planes = np.column_stack([np.ones(len(y)), linear]), metric @ metric.T, []
    growth = products.diagonal() ** 3
    for cubic, noise in product(_CUBIC, _NOISE):
        try:
            factor = Cholesky(cholesky(products**2 + np.diag(cubic * growth + noise), lower=True))
        except LinAlgError:
            continue
        whitened = factor.whiten(np.column_stack([design, y]))
        sizes = np.linalg.norm(whitened[:, :-1], axis=0) + 1e-300
        # The ridge leaves a slope that no run has probed very uncertain, rather than undefined.
        stacked = np.vstack([whitened / [*sizes, 1], _RIDGE * np.eye(len(sizes), len(sizes) + 1)])
        triangle, freedom = np.asarray(np.linalg.qr(stacked, mode="r")), len(y) - len(sizes)
        inverse = (
            solve_triangular(triangle[:-1, :-1], np.eye(len(sizes))) / np.maximum(sizes, 1e-100)[:, None]
        )
        deviation = max(abs(triangle[-1, -1]) / freedom**0.5, 1e-100)
        cost = freedom * np.log(deviation) + factor.half_log_determinant
        cost -= np.log(np.abs(inverse.diagonal())).sum()
        planes.append(_Plane(cost, inverse @ triangle[:-1, -1], deviation * inverse))
    return planes
