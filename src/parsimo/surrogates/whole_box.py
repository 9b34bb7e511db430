"""How an output is modelled over the whole box, where it may be noisy or not, and may span decades."""

from dataclasses import replace

import numpy as np

from parsimo.common.types import Array
from parsimo.surrogates.kriging import Kriging, KrigingModel, Likelihood
from parsimo.surrogates.neighbours import evenly_spaced

_WIDE_RANGE = 30.0  # a ratio of values at which their logarithm is worth trying
_TUNING_POINTS = 200
_KRIGING = Kriging(noise=True, iterations=40, tuning_points=_TUNING_POINTS)
_SMOOTH = 1e-8  # a nugget that is too small to be worth a fit without it


def spans_decades(y: Array) -> bool:
    return bool((np.all(y > 0) or np.all(y < 0)) and np.abs(y).max() / _WIDE_RANGE > np.abs(y).min())


def likeliest_kriging(points: Array, y: Array) -> tuple[KrigingModel, float]:
    """Of finite `points` (n, d) and `y` (n,); and its cost, which is minus twice the log likelihood of one value.

    The likelihood often has a lesser peak at which a smooth output passes for noisy, so no noise is tried too.
    """
    models, rows = [_KRIGING.fit(points, y)], evenly_spaced(len(y), _TUNING_POINTS)
    if models[0].nugget > _SMOOTH:
        models.append(replace(_KRIGING, noise=False).fit(points, y))
    span = float(np.ptp(y)) or 1.0
    likelihood = Likelihood(points[rows], y[rows] / span, isotropic=False, noise=True)
    costs = [likelihood.cost(likelihood.pack(each.theta, each.nugget)) for each in models]
    return models[int(np.argmin(costs))], min(costs) + 2 * np.log(span)
