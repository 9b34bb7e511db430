"""Kriging, or Gaussian process regression, with a constant mean and a Gaussian correlation.

R       the correlations exp(-sum_k theta_k (x_ik - x_jk)^2), plus the nugget on the diagonal
mean    the constant, by generalized least squares
sigma2  the process variance; it and the mean have closed forms, so only theta and the nugget are searched
alpha   R^-1 (y - mean), the weights of the prediction
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack
from scipy.optimize import Bounds, minimize

from parsimo.common.checks import Checked, Count
from parsimo.common.types import Array
from parsimo.surrogates.algebra import (
    cholesky,
    cholesky_in_place,
    distance_factors,
    panels,
    rough_squared_distances,
    solve_factored,
    triangle,
)
from parsimo.surrogates.base import Deferred, Model, Sample, ScaledModel, Surrogate
from parsimo.surrogates.neighbours import PointCount, evenly_spaced

JITTER = 1e-10
MIN_SIGMA2 = 1e-30
# Correlations below exp(-MAX_EXPONENT) count for nothing, and their products would be slow subnormals.
MAX_EXPONENT = 50.0
# For theta, in units in which the points' mean squared distance from their mean is 1.
THETA_RANGE = (1e-4, 1e4)
FIRST_THETAS = (0.03, 0.3, 3.0, 30.0)
NUGGET_RANGE = (1e-10, 10.0)
FIRST_NUGGETS = (1e-6, 1e-2)
MIN_VARIANCE_SHARE = 1e-24  # a variable with less of the points' variance than this does not vary
LIKELIHOOD_TOLERANCE = 1e-6
MANY_POINTS = 250  # from about here, it is quicker to work out only one triangle of R


class _Process(NamedTuple):
    """The closed-form part of a fit."""

    factor: Array
    mean: float
    sigma2: float
    alpha: Array
    solved_ones: Array  # R^-1 1

    @classmethod
    def of(cls, points: Array, values: Array, theta: Array, nugget: float) -> "_Process":
        return cls.factored(cholesky_in_place(lambda: _upper_r(points, theta), nugget + JITTER), values)

    @classmethod
    def factored(cls, factor: Array, values: Array) -> "_Process":
        solved_values, solved_ones = solve_factored(factor, np.column_stack([values, np.ones_like(values)])).T
        mean = solved_values.sum() / solved_ones.sum()
        alpha = solved_values - mean * solved_ones
        sigma2 = max((values - mean) @ alpha / len(values), MIN_SIGMA2)
        return cls(factor, mean, sigma2, alpha, solved_ones)

    @property
    def cost(self) -> float:
        """log(sigma2 |R|^(1/n)), which falls as the likelihood rises."""
        return float(np.log(self.sigma2) + 2 * np.log(np.diag(self.factor)).mean())


class KrigingModel(ScaledModel):
    """A fitted process. `nugget` is the variance of the noise over that of the process."""

    def __init__(self, sample: Sample, theta: Array, nugget: float, age: int) -> None:
        super().__init__(sample)
        self.nugget = nugget
        self._theta, self._age = theta, age  # the age counts the fits since theta was last tuned
        process = _Process.of(sample.points, sample.values, theta, nugget)
        self._factor, self._mean, self._sigma2, self._alpha, self._solved_ones = process
        self._stretch = np.sqrt(theta)
        self._stretched = sample.points * self._stretch
        self._norms = np.einsum("ij,ij->i", self._stretched, self._stretched)

    @property
    def theta(self) -> Array:
        """(d,), in the units of x: variable k's length scale is `theta[k] ** -0.5`."""
        return self._theta / self._sample.spread**2

    def std(self, x: ArrayLike) -> Array:
        """The standard error (m,) of the prediction, that of the estimated mean included and noise not."""
        r = _correlations(self._sample.scaled(x) * self._stretch, self._stretched)
        whitened = lapack.dtrtrs(self._factor, r.T, lower=True)[0]
        explained = np.einsum("ij,ij->j", whitened, whitened)
        of_mean = (1 - r @ self._solved_ones) ** 2 / self._solved_ones.sum()
        with np.errstate(over="ignore"):
            return self._sample.unit * np.sqrt(self._sigma2 * np.maximum(1 - explained + of_mean, 0))

    def variance(self, x: ArrayLike) -> Array:
        """The square of `std`."""
        with np.errstate(over="ignore"):
            return self.std(x) ** 2

    def _predict(self, points: Array) -> Array:
        return self._mean + _correlations(points * self._stretch, self._stretched) @ self._alpha

    def _value_then_gradient(self, point: Array) -> Deferred:
        at = point * self._stretch
        terms = np.exp(self._stretched @ (2 * at) - self._norms - at @ at) * self._alpha
        total = terms.sum()
        return self._mean + total, lambda: 2 * self._stretch * (terms @ self._stretched - total * at)


@dataclass(frozen=True, kw_only=True)
class Kriging(Checked, Surrogate):
    """Kriging by maximum likelihood.

    The model also has `std(x)` and `variance(x)`.

    Args:
        isotropic: Takes one length scale for all variables.
        noise: Estimates a nugget. Without it the model interpolates.
        iterations: The most steps of L-BFGS-B on the likelihood.
        retune_every: Along a chain of fits that each `start` from the last, only every so many are tuned.
            The others keep the length scales, relative to the spread of their points.
        tuning_points: The likelihood is maximized on at most so many evenly spaced rows.

    Examples:
        >>> x = np.linspace(0, 3, 8)[:, None]
        >>> Kriging().fit(x, np.sin(x[:, 0])).predict([1.0]).round(2).tolist()
        [0.84]
    """

    isotropic: bool = False
    noise: bool = False
    iterations: Count = 30
    retune_every: Count = 1
    tuning_points: PointCount | None = None

    def fit(self, x: ArrayLike, y: ArrayLike, *, start: Model | None = None) -> KrigingModel:
        sample = Sample.of(x, y, merge_repeats=not self.noise)
        count, dimension = sample.points.shape
        warm = start if isinstance(start, KrigingModel) and len(start._theta) == dimension else None
        if warm is not None and warm._age + 1 < self.retune_every:
            return KrigingModel(sample, warm._theta, warm.nugget, warm._age + 1)
        if not sample.values.any():  # nothing to tune on, so the next fit must
            return KrigingModel(sample, np.ones(dimension), 0.0, self.retune_every)

        rows = evenly_spaced(count, self.tuning_points or count)
        likelihood = Likelihood(sample.points[rows], sample.values[rows], self.isotropic, self.noise)
        # A warm start competes with the cold ones, or a chain that strays onto a plateau would stay there.
        guesses = likelihood.first_guesses()
        if warm is not None:
            guesses.insert(0, likelihood.pack(warm._theta, warm.nugget))
        best = minimize(
            likelihood.cost_and_gradient,
            min(guesses, key=likelihood.cost),
            jac=True,
            method="L-BFGS-B",
            bounds=likelihood.bounds,
            options={"maxiter": self.iterations, "maxfun": 2 * self.iterations, "ftol": LIKELIHOOD_TOLERANCE},
        )
        return KrigingModel(sample, *likelihood.unpack(best.x), age=0)


class Likelihood:
    """The cost of the hyperparameters, as a function of the logarithms of theta and then the nugget."""

    def __init__(self, points: Array, values: Array, isotropic: bool, noise: bool) -> None:
        self._points, self._values, self._isotropic, self._noise = points, values, isotropic, noise
        dimension, variances = points.shape[1], points.var(axis=0)
        self._thetas = 1 if isotropic else dimension
        # With a length scale per variable, each is searched relative to that variable's own spread.
        varies = variances > MIN_VARIANCE_SHARE
        self._units = np.ones(dimension) if isotropic else 1 / np.where(varies, variances * dimension, 1)
        self.bounds = Bounds(*np.log([THETA_RANGE] * self._thetas + [NUGGET_RANGE] * noise).T)

    def first_guesses(self) -> list[Array]:
        nuggets = FIRST_NUGGETS if self._noise else (0.0,)
        return [self.pack(theta * self._units, nugget) for theta in FIRST_THETAS for nugget in nuggets]

    def pack(self, theta: Array, nugget: float) -> Array:
        numbers = [*(theta / self._units)[: self._thetas], *[max(nugget, NUGGET_RANGE[0])] * self._noise]
        return np.clip(np.log(numbers), self.bounds.lb, self.bounds.ub)

    def unpack(self, logs: Array) -> tuple[Array, float]:
        return np.exp(logs[: self._thetas]) * self._units, float(np.exp(logs[-1])) if self._noise else 0.0

    def cost(self, logs: Array) -> float:
        return _Process.of(self._points, self._values, *self.unpack(logs)).cost

    def cost_and_gradient(self, logs: Array) -> tuple[float, Array]:
        """The cost changes by sum(W * dR) / n, where W = R^-1 - alpha alpha' / sigma2."""
        points, (theta, nugget) = self._points, self.unpack(logs)
        correlations = _upper_r(points, theta)
        process = _Process.factored(cholesky(correlations, nugget + JITTER), self._values)
        # W is symmetric and dR / dtheta has a zero diagonal, so one triangle is enough.
        cost, alpha, scaled = process.cost, process.alpha, process.alpha / process.sigma2
        w = lapack.dpotri(process.factor, lower=True, overwrite_c=True)[0].T
        by_nugget = [nugget * (np.diag(w) - scaled * alpha).sum()] * self._noise
        for rows, columns in panels(len(w)):
            part = (w[rows, columns] - np.outer(scaled[rows], alpha[columns])) * correlations[rows, columns]
            w[rows, : columns.start], w[rows, columns] = 0, np.triu(part, 1)
        spans = (w.sum(axis=0) + w.sum(axis=1)) @ points**2 - 2 * np.einsum("ik,ik->k", points, w @ points)
        by_theta = -2 * theta * spans
        slopes = np.concatenate([[by_theta.sum()] if self._isotropic else by_theta, by_nugget])
        return cost, slopes / len(points)


def _upper_r(points: Array, theta: Array) -> Array:
    """R without its nugget. Only the upper triangle may be read."""
    stretched = points * np.sqrt(theta)
    if len(points) < MANY_POINTS:
        return _correlations(stretched, stretched)
    left, right = distance_factors(stretched, stretched)
    return triangle(lambda rows, columns: _decay(left[rows] @ right[columns].T), len(points))


def _correlations(a: Array, b: Array) -> Array:
    return _decay(rough_squared_distances(a, b))


def _decay(exponents: Array) -> Array:
    np.clip(exponents, 0, MAX_EXPONENT, out=exponents)
    return np.exp(np.negative(exponents, out=exponents), out=exponents)
