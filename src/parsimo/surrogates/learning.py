"""Fits one output's hyperparameters by maximum a posteriori, with one Newton step at each fit."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dposv

from parsimo.common.types import Array
from parsimo.surrogates import metric as metrics
from parsimo.surrogates.trend_kernel import Covariance, Theta, upper_triangle
from parsimo.surrogates.warps import BOX_COX, PLAIN, Warp, inverse_warp

# The logs of theta have a normal prior about USUAL, and lie between LOWEST and HIGHEST.
USUAL = np.log(Theta(length=2, linear=0.3, square=0.1, axial=0.1, bowl=3, near=1e-3, far=1e-4))
NOISY = np.log(Theta(length=2, linear=1, square=0.3, axial=0.3, bowl=3, near=0.05, far=0.01))
PRIOR_SD = np.array(Theta(length=1.5, linear=5, square=5, axial=5, bowl=5, near=8, far=8))
LOWEST = np.log(Theta(length=0.4, linear=1e-4, square=1e-5, axial=1e-5, bowl=1e-4, near=1e-10, far=1e-10))
HIGHEST = np.log(Theta(length=15, linear=1e6, square=1e6, axial=1e6, bowl=1e6, near=10, far=10))
# Exact polynomials lie too far from the usual kernel to be reached in small steps, so they are tried whole.
POLYNOMIALS = np.log(
    [
        Theta(length=8, linear=1e6, square=1e-4, axial=1e-4, bowl=1e-4, near=1e-9, far=1e-9),
        Theta(length=8, linear=1e6, square=1e-4, axial=1e-4, bowl=1e6, near=1e-9, far=1e-9),
        Theta(length=8, linear=1e6, square=1e-4, axial=1e6, bowl=1e-4, near=1e-9, far=1e-9),
        Theta(length=8, linear=1e6, square=1e6, axial=1e-4, bowl=1e-4, near=1e-9, far=1e-9),
    ]
)
# Is added to those logs when the covariance cannot be factorised.
REGULARIZATION = np.array(Theta(length=0, linear=-1, square=-1, axial=-1, bowl=-1, near=3, far=0))

# How far one step is expected to move a log hyperparameter, a log scale and an entry of the rotation.
# The last two are for `FEW` variables. With more they must fall, or the metric would learn the noise.
THETA_DRIFT, SCALE_DRIFT, ROTATION_DRIFT = 0.7, 0.16, 0.08
FEW, SCALE_DECAY, ROTATION_DECAY = 5, 0.5, 1.5
MAX_THETA_STEP = 1.5
HELD = 1e8  # the damping of what must not move
POLYNOMIAL_EVIDENCE = 4.0  # the gain in log likelihood for which all that was learnt is given up
SCALE_EVIDENCE = 0.5
SELECT_EVERY = 4  # updates, which bounds the time that a proposal takes
MIN_SCALE = 1e-14


@dataclass(frozen=True, eq=False)
class Hyperparameters:
    """What has been learnt of an output, and is carried from one neighbourhood to the next."""

    theta: Array  # (7,): logs
    metric: Array  # see `metric.py`
    warp_index: int = PLAIN  # in `BOX_COX`
    unwarped: bool = True  # inputs that the search stretches are modelled on their own scale
    polynomial: bool = False  # `theta` is one of `POLYNOMIALS`

    @classmethod
    def usual(cls, dimension: int, *, noisy: bool = False) -> "Hyperparameters":
        return cls(NOISY if noisy else USUAL, metrics.identity(dimension))


@dataclass(frozen=True, eq=False)
class LocalSample:
    """One output's values around a centre, nearest first."""

    steps: Array  # (n, d): from the centre to the points
    y: Array  # (n,)
    curvature: Array  # (2, d): see `inverse_warp`
    limit: float = np.inf  # the value that the output will be compared with, if any

    def whiten(self, hyper: Hyperparameters) -> tuple[Array, float]:
        """The points as the kernel sees them, and the scale that brought their median length to 1."""
        z = metrics.apply(hyper.metric, inverse_warp(self.steps, self.curvature * hyper.unwarped)[0])
        scale = max(float(np.sqrt(np.sort((z * z).sum(axis=1))[len(z) // 2])), MIN_SCALE)
        return z / scale, scale

    def warp(self, warp_index: int) -> tuple[Array, Warp]:
        """The warped values, less that of the nearest point."""
        warp = Warp.over(self.y, warp_index, self.limit)
        warped = warp(self.y)
        return warped - warped[0], warp


def factorise(z: Array, theta: Array) -> tuple[Covariance, Array]:
    """The covariance, with the nugget raised until rounding lets it be factorised; and what was used."""
    for _ in range(30):
        covariance = Covariance(z, theta)
        if not covariance.broken:
            return covariance, theta
        theta = theta + REGULARIZATION
    raise ValueError("the points of a Gaussian process must be finite")


def neg_log_posterior(hyper: Hyperparameters, sample: LocalSample, warp_indices: list[int]) -> Array:
    """The negative log posterior of the raw values under `hyper`, with each of `warp_indices` as its warp."""
    covariance = Covariance(sample.whiten(hyper)[0], hyper.theta)
    if covariance.broken:
        return np.full(len(warp_indices), np.inf)
    warped = [sample.warp(warp_index) for warp_index in warp_indices]
    away = (hyper.theta - USUAL) / PRIOR_SD
    log_jacobians = np.array([warp.log_slope(sample.y) for _, warp in warped])
    return covariance.neg_log_likelihood(np.array([y for y, _ in warped]).T) - log_jacobians + away @ away / 2


def select_model(
    hyper: Hyperparameters, sample: LocalSample, polynomials: Iterable[Array] = ()
) -> Hyperparameters:
    """Makes the discrete choices by their posterior: the warp, the inputs' scale, and any exact polynomial."""
    index = hyper.warp_index
    warp_indices = sorted({max(index - 1, 0), index, min(index + 1, len(BOX_COX) - 1), PLAIN})
    alternatives = [(hyper, warp_indices, 0.0)]
    if sample.curvature.any():
        alternatives.append((replace(hyper, unwarped=not hyper.unwarped), warp_indices, SCALE_EVIDENCE))
    plain = metrics.identity(sample.steps.shape[1])
    for theta in polynomials:
        alternatives.append((Hyperparameters(theta, plain, polynomial=True), [PLAIN], POLYNOMIAL_EVIDENCE))
    best, lowest = hyper, np.inf
    for alternative, its_indices, penalty in alternatives:
        costs = neg_log_posterior(alternative, sample, its_indices) + penalty
        if costs.min() < lowest:
            best, lowest = replace(alternative, warp_index=its_indices[costs.argmin()]), costs.min()
    return best


def newton_step(hyper: Hyperparameters, sample: LocalSample, learning_rate: float = 1.0) -> Hyperparameters:
    """One damped Newton step up the log posterior, in theta and the metric together.

    It solves (I + D) step = -gradient, where I is the average information (Gilmour, Thompson and Cullis, 1995) and D is
    diagonal. The damping D holds each step near the last values, as CMA-ES's small updates hold its covariance, so the
    metric sums up the evidence of many neighbourhoods. `learning_rate` scales the metric's drift.
    """
    z, y = sample.whiten(hyper)[0], sample.warp(hyper.warp_index)[0]
    covariance, theta = factorise(z, hyper.theta)
    dimension, rotated = z.shape[1], hyper.metric.ndim == 2
    gradient, hessian = covariance.gradient_and_information(y, rotated=rotated)
    kernel, scales = slice(len(theta)), slice(len(theta), len(theta) + dimension)
    gradient[kernel] += (theta - USUAL) / PRIOR_SD**2
    relative_size = max(dimension / FEW, 1)
    scale_drift = learning_rate * SCALE_DRIFT / relative_size**SCALE_DECAY
    rotation_drift = learning_rate * ROTATION_DRIFT / relative_size**ROTATION_DECAY
    damping = np.full(len(gradient), 1 / max(rotation_drift**2, 1 / HELD))
    damping[kernel], damping[scales] = THETA_DRIFT**-2 + PRIOR_SD**-2, 1 / max(scale_drift**2, 1 / HELD)
    damping[kernel] += HELD * np.where(gradient[kernel] > 0, theta <= LOWEST, theta >= HIGHEST)
    hessian[np.diag_indices_from(hessian)] += damping
    hessian[scales, scales] += HELD / dimension  # the metric keeps its volume
    _, step, fault = dposv(hessian, -gradient)
    if fault or not np.isfinite(step).all():
        return hyper
    change = step[scales]
    if rotated:
        change, upper = np.diag(change), upper_triangle(dimension)
        change[upper] = change.T[upper] = step[scales.stop :]
    theta = np.clip(theta + np.clip(step[kernel], -MAX_THETA_STEP, MAX_THETA_STEP), LOWEST, HIGHEST)
    return replace(hyper, theta=theta, metric=metrics.stretch(hyper.metric, change), polynomial=False)
