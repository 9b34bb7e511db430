"""What noisy results say of the true values, so that the best design is not just the luckiest draw."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from parsimo.common.types import Array, Indices
from parsimo.surrogates import learning
from parsimo.surrogates.learning import Hyperparameters, LocalSample
from parsimo.surrogates.local_process import LocalProcess
from parsimo.surrogates.outliers import MAX_MAGNITUDE, lowest_outlier
from parsimo.surrogates.trend_kernel import Theta

CANDIDATES = 40  # the lowest draws, always modelled
MODELLED = 300  # the rows nearest to the best of those, as its neighbours judge it
NEIGHBOURS = 8  # whose median judges a candidate
MIN_ROWS = 4
# The most that a draw is thought too high, in median errors of the model: about four deviations.
MAX_CORRECTION = 6
ROUNDS, STEPS_PER_ROUND = 4, 4
FIRST_GUESS = np.log(Theta(length=3, linear=1, square=0.1, axial=0.1, bowl=3, near=0.3, far=1e-2))


def estimate_values(x: Array, y: Array) -> tuple[Array, Array]:
    """The mean (n,) and its standard error (n,) at each design of `x` (n, d), from the draws `y` (n,).

    Lower is better. Rows far from the best ones are not modelled: their mean is no lower than their own
    draw or the median of the others' means, and their error is that of a single draw. With too few
    rows for a model the draws are returned, with their standard deviation, which is 0 for one row.
    """
    y = np.clip(y, -MAX_MAGNITUDE, MAX_MAGNITUDE)
    usable = np.flatnonzero(y < lowest_outlier(y))
    if len(usable) < MIN_ROWS or np.ptp(y[usable]) == 0:
        return y, np.full(len(y), y[usable].std() if len(usable) else 0.0)
    rows = usable[_rows_to_model(x[usable], y[usable])]
    sample = LocalSample(x[rows] - x[rows[0]], y[rows], np.zeros((2, x.shape[1])))
    hyper = replace(Hyperparameters.usual(x.shape[1]), theta=FIRST_GUESS)
    for _ in range(ROUNDS):
        for _ in range(STEPS_PER_ROUND):
            hyper = learning.newton_step(hyper, sample)
        hyper = learning.select_model(hyper, sample)
    process = LocalProcess.fit(hyper, sample, sample.steps[:0])
    level, deviation = process.posterior(sample.steps)
    errors = np.abs(process.raw(process.leave_one_out()) - sample.y)
    # Where the model fits poorly it takes its misfit for noise, and may dive far below the draws.
    modelled = np.maximum(process.raw(level), sample.y - MAX_CORRECTION * np.median(errors))
    mean = np.maximum(y, np.median(modelled))
    error = np.full(len(y), np.sqrt(np.mean(errors**2)))
    mean[rows] = modelled
    error[rows] = (process.raw(level + deviation) - process.raw(level - deviation)) / 2
    return mean, error


def _rows_to_model(x: Array, y: Array) -> Indices:
    """The rows to model, nearest first to the candidate whose neighbours are lowest."""
    candidates = np.argsort(y, kind="stable")[:CANDIDATES]
    distances = cdist(x[candidates], x)
    count = min(NEIGHBOURS, len(y) // 2)
    medians = np.median(y[np.argpartition(distances, count, axis=1)[:, :count]], axis=1)
    order = np.argsort(distances[medians.argmin()], kind="stable")
    return order[(np.arange(len(y)) < MODELLED) | np.isin(order, candidates)]
