"""Infill criteria: the merit of running a point, given a model's prediction and its uncertainty there."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from parsimo.common.types import Array

MAX_SCORE = 40.0  # standard deviations; beyond it the normal distribution is 0 or 1 to a float


def expected_improvement(mean: ArrayLike, std: ArrayLike, best: float) -> Array:
    """E[max(best - Y, 0)] for Y ~ N(`mean`, `std`**2), after Jones, Schonlau and Welch (1998).

    A prediction that is not finite scores -inf, as argmax would otherwise pick a NaN.

    Args:
        mean: The predictions (m,).
        std: Their standard deviations (m,). With 0 the result is the plain improvement.
        best: The lowest value so far.

    Examples:
        >>> expected_improvement([1, 3], [0, 1], best=3).round(2).tolist()
        [2.0, 0.4]
    """
    mean, std = np.broadcast_arrays(np.asarray(mean, dtype=float), np.asarray(std, dtype=float))
    usable = np.isfinite(mean) & np.isfinite(std)
    expected = np.full(mean.shape, -np.inf)
    with np.errstate(over="ignore", under="ignore"):
        gain, spread = np.nan_to_num(best - mean[usable]), np.maximum(std[usable], 0)
        score = np.clip(gain / np.maximum(spread, np.finfo(float).tiny), -MAX_SCORE, MAX_SCORE)
        density = np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)
        expected[usable] = np.maximum(gain * ndtr(score) + spread * density, 0)
    return expected
