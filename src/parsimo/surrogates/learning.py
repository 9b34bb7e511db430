"""Learns what suits one output, a little at each fit: kernel weights, metric, warp and input scale."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dposv

from parsimo.common.types import Array
from parsimo.surrogates import metric as metrics
from parsimo.surrogates.trend_kernel import Covariance, Hyper, upper_triangle
from parsimo.surrogates.warps import LADDER, PLAIN, Warp, straighten

USUAL = np.log(Hyper(length=2, linear=0.3, square=0.1, axial=0.1, bowl=3, near=1e-3, far=1e-4))
NOISY = np.log(Hyper(length=2, linear=1, square=0.3, axial=0.3, bowl=3, near=0.05, far=0.01))
PRIOR_SD = np.array(Hyper(length=1.5, linear=5, square=5, axial=5, bowl=5, near=8, far=8))
LOWEST = np.log(Hyper(length=0.4, linear=1e-4, square=1e-5, axial=1e-5, bowl=1e-4, near=1e-10, far=1e-10))
HIGHEST = np.log(Hyper(length=15, linear=1e6, square=1e6, axial=1e6, bowl=1e6, near=10, far=10))
# Exact polynomials lie too far from the usual kernel to be reached in small steps, so they are tried whole.
POLYNOMIALS = np.log(
    [
        Hyper(length=8, linear=1e6, square=1e-4, axial=1e-4, bowl=1e-4, near=1e-9, far=1e-9),
        Hyper(length=8, linear=1e6, square=1e-4, axial=1e-4, bowl=1e6, near=1e-9, far=1e-9),
        Hyper(length=8, linear=1e6, square=1e-4, axial=1e6, bowl=1e-4, near=1e-9, far=1e-9),
        Hyper(length=8, linear=1e6, square=1e6, axial=1e-4, bowl=1e-4, near=1e-9, far=1e-9),
    ]
)
STURDIER = np.array(Hyper(length=0, linear=-1, square=-1, axial=-1, bowl=-1, near=3, far=0))

# How far one step is expected to move a log hyperparameter, a log scale and an entry of the rotation.
# The last two are for `FEW` variables. With more they must fall, or the metric would learn the noise.
HYPER_DRIFT, SCALE_DRIFT, ROTATION_DRIFT = 0.7, 0.16, 0.08
FEW, SCALE_DECAY, ROTATION_DECAY = 5, 0.5, 1.5
MAX_HYPER_STEP = 1.5
HELD = 1e8  # the damping of what must not move
POLYNOMIAL_EVIDENCE = 4.0  # the gain in log likelihood for which all that was learnt is given up
SCALE_EVIDENCE = 0.5
RECONSIDER_EVERY = 4  # lessons, which bounds the time that a proposal takes
MIN_SCALE = 1e-14


@dataclass(frozen=True, eq=False)
class Shape:
    """What has been learnt of an output, and is carried from one neighbourhood to the next."""

    hyper: Array  # (7,): logs
    metric: Array
    rung: int = PLAIN  # of the warps' ladder
    straight: bool = True  # inputs that the search stretches are modelled on their own scale
    polynomial: bool = False  # `hyper` is one of `POLYNOMIALS`

    @classmethod
    def usual(cls, dimension: int, *, noisy: bool = False) -> "Shape":
        return cls(NOISY if noisy else USUAL, metrics.identity(dimension))


@dataclass(frozen=True, eq=False)
class Sample:
    """One output's values around a centre, nearest first."""

    steps: Array  # (n, d): from the centre to the points
    y: Array  # (n,)
    curvature: Array  # (2, d): see `straighten`
    limit: float = np.inf  # the value that the output will be compared with, if any

    def whiten(self, shape: Shape) -> tuple[Array, float]:
        """The points as the kernel sees them, and the scale that brought their median length to 1."""
        z = metrics.apply(shape.metric, straighten(self.steps, self.curvature * shape.straight)[0])
        scale = max(float(np.sqrt(np.sort((z * z).sum(axis=1))[len(z) // 2])), MIN_SCALE)
        return z / scale, scale

    def warp(self, rung: int) -> tuple[Array, Warp]:
        """The warped values, less that of the nearest point."""
        warp = Warp.over(self.y, rung, self.limit)
        warped = warp(self.y)
        return warped - warped[0], warp


def factorise(z: Array, hyper: Array) -> tuple[Covariance, Array]:
    """The covariance, with the nugget raised until rounding lets it be factorised; and what was used."""
    for _ in range(30):
        covariance = Covariance(z, hyper)
        if not covariance.broken:
            return covariance, hyper
        hyper = hyper + STURDIER
    raise ValueError("the points of a Gaussian process must be finite")


def misfit(shape: Shape, sample: Sample, rungs: list[int]) -> Array:
    """The negative log posterior of the raw values under `shape`, with each of `rungs` as its warp."""
    covariance = Covariance(sample.whiten(shape)[0], shape.hyper)
    if covariance.broken:
        return np.full(len(rungs), np.inf)
    warped = [sample.warp(rung) for rung in rungs]
    away = (shape.hyper - USUAL) / PRIOR_SD
    slopes = np.array([warp.log_slope(sample.y) for _, warp in warped])
    return covariance.misfit(np.array([y for y, _ in warped]).T) - slopes + away @ away / 2


def reconsider(shape: Shape, sample: Sample, polynomials: Array) -> Shape:
    """Makes the discrete choices: the warp, the inputs' scale, and whether one of `polynomials` is exact."""
    rungs = sorted({max(shape.rung - 1, 0), shape.rung, min(shape.rung + 1, len(LADDER) - 1), PLAIN})
    rivals = [(shape, rungs, 0.0)]
    if sample.curvature.any():
        rivals.append((replace(shape, straight=not shape.straight), rungs, SCALE_EVIDENCE))
    plain = metrics.identity(sample.steps.shape[1])
    rivals += [(Shape(hyper, plain, polynomial=True), [PLAIN], POLYNOMIAL_EVIDENCE) for hyper in polynomials]
    best, lowest = shape, np.inf
    for rival, its_rungs, handicap in rivals:
        misfits = misfit(rival, sample, its_rungs) + handicap
        if misfits.min() < lowest:
            best, lowest = replace(rival, rung=its_rungs[misfits.argmin()]), misfits.min()
    return best


def refine(shape: Shape, sample: Sample, pace: float = 1.0) -> Shape:
    """One damped Newton step up the likelihood, in the hyperparameters and the metric together.

    The damping holds each step near the last values, as CMA-ES's small updates hold its covariance,
    so the metric sums up the evidence of many neighbourhoods. `pace` scales the metric's drift.
    """
    z, y = sample.whiten(shape)[0], sample.warp(shape.rung)[0]
    covariance, hyper = factorise(z, shape.hyper)
    dimension, rotated = z.shape[1], shape.metric.ndim == 2
    gradient, hessian = covariance.slopes(y, rotated=rotated)
    kernel, scales = slice(len(hyper)), slice(len(hyper), len(hyper) + dimension)
    gradient[kernel] += (hyper - USUAL) / PRIOR_SD**2
    crowd = max(dimension / FEW, 1)
    damping = np.full(len(gradient), 1 / max((pace * ROTATION_DRIFT / crowd**ROTATION_DECAY) ** 2, 1 / HELD))
    damping[kernel], damping[scales] = (
        HYPER_DRIFT**-2 + PRIOR_SD**-2,
        1 / max((pace * SCALE_DRIFT / crowd**SCALE_DECAY) ** 2, 1 / HELD),
    )
    damping[kernel] += HELD * np.where(gradient[kernel] > 0, hyper <= LOWEST, hyper >= HIGHEST)
    hessian[np.diag_indices_from(hessian)] += damping
    hessian[scales, scales] += HELD / dimension  # the metric keeps its volume
    _, step, fault = dposv(hessian, -gradient)
    if fault or not np.isfinite(step).all():
        return shape
    change = step[scales]
    if rotated:
        change, upper = np.diag(change), upper_triangle(dimension)
        change[upper] = change.T[upper] = step[scales.stop :]
    hyper = np.clip(hyper + np.clip(step[kernel], -MAX_HYPER_STEP, MAX_HYPER_STEP), LOWEST, HIGHEST)
    return replace(shape, hyper=hyper, metric=metrics.stretch(shape.metric, change), polynomial=False)
