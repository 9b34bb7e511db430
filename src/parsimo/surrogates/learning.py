"""Learns what suits one output, a little at each fit: kernel weights, metric, warp and input scale."""

from dataclasses import dataclass, replace

import numpy as np

from parsimo._types import Array
from parsimo.surrogates import metric as metrics
from parsimo.surrogates.trend_kernel import Covariance, Hyper
from parsimo.surrogates.warps import LADDER, PLAIN, Warp, bend

USUAL = np.log(Hyper(length=2, linear=0.3, square=0.1, axial=0.1, bowl=3, near=1e-3, far=1e-4))
PRIOR_SD = np.array(Hyper(length=1.5, linear=5, square=5, axial=5, bowl=5, near=8, far=8))
LOWEST = np.log(Hyper(length=0.8, linear=1e-4, square=1e-5, axial=1e-5, bowl=1e-4, near=1e-10, far=1e-10))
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

# How far one step is expected to move the log hyperparameters, the log scales and the rotation.
HYPER_DRIFT, SCALE_DRIFT, ROTATION_DRIFT = 0.7, 0.1, 0.05
MAX_HYPER_STEP = 1.5
POLYNOMIAL_EVIDENCE = 4.0  # the gain in log likelihood for which all that was learnt is given up
BEND_EVIDENCE = 0.5
MIN_SCALE = 1e-14


@dataclass(frozen=True, eq=False)
class Shape:
    """What has been learnt of an output, and is carried from one neighbourhood to the next."""

    hyper: Array  # (7,): logs
    metric: Array
    rung: int = PLAIN  # of the warps' ladder
    bent: bool = False  # positive inputs are on a log scale

    @classmethod
    def usual(cls, dimension: int) -> "Shape":
        return cls(USUAL, metrics.identity(dimension))


@dataclass(frozen=True, eq=False)
class Sample:
    """One output's values around a centre, nearest first."""

    steps: Array  # (n, d): from the centre to the points
    y: Array  # (n,)
    curvature: Array  # (d,): see `bend`
    limit: float = np.inf  # the value that the output will be compared with, if any

    def whiten(self, shape: Shape) -> tuple[Array, float]:
        """The points as the kernel sees them, and the scale that brought their median length to 1."""
        z = metrics.apply(shape.metric, bend(self.steps, self.curvature)[0] if shape.bent else self.steps)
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
        rivals.append((replace(shape, bent=not shape.bent), rungs, BEND_EVIDENCE))
    plain = metrics.identity(sample.steps.shape[1])
    rivals += [(Shape(hyper, plain), [PLAIN], POLYNOMIAL_EVIDENCE) for hyper in polynomials]
    best, lowest = shape, np.inf
    for rival, its_rungs, handicap in rivals:
        misfits = misfit(rival, sample, its_rungs) + handicap
        if misfits.min() < lowest:
            best, lowest = replace(rival, rung=its_rungs[misfits.argmin()]), misfits.min()
    return best


def refine(shape: Shape, sample: Sample) -> Shape:
    """One damped Newton step up the likelihood, in the hyperparameters and along the metric's gradient.

    The damping holds each step near the last values, as CMA-ES's small updates hold its covariance,
    so the metric sums up the evidence of many neighbourhoods.
    """
    z, y = sample.whiten(shape)[0], sample.warp(shape.rung)[0]
    covariance, hyper = factorise(z, shape.hyper)
    in_hyper, in_points = covariance.gradients(y)
    in_hyper += (hyper - USUAL) / PRIOR_SD**2
    pulls, drifts = _metric_gradients(z, in_points, rotated=shape.metric.ndim == 2)
    sizes = np.array([np.linalg.norm(pull) for pull in pulls])
    directions = [pull / (size or 1.0) for pull, size in zip(pulls, sizes, strict=True)]

    stuck = np.where(in_hyper > 0, hyper <= LOWEST, hyper >= HIGHEST)
    free = np.concatenate([~stuck, sizes > 0])
    damping = np.concatenate([HYPER_DRIFT**-2 + PRIOR_SD**-2, drifts**-2])
    hessian = covariance.curvature(y, [metrics.apply(direction, z) for direction in directions])
    step = -np.linalg.solve(
        hessian * np.outer(free, free) + np.diag(damping), free * np.concatenate([in_hyper, sizes])
    )
    if not np.isfinite(step).all():
        return shape
    hyper_step, distances = step[: len(hyper)], step[len(hyper) :]
    hyper = np.clip(hyper + np.clip(hyper_step, -MAX_HYPER_STEP, MAX_HYPER_STEP), LOWEST, HIGHEST)
    change = np.tensordot(distances, directions, axes=1)
    return replace(shape, hyper=hyper, metric=metrics.stretch(shape.metric, change))


def _metric_gradients(z: Array, in_points: Array, *, rotated: bool) -> tuple[list[Array], Array]:
    """The misfit's gradient in the scales and, if `rotated`, in the rotation; and the drift of each."""
    scales = (z * in_points).sum(axis=0)
    scales -= scales.mean()
    if not rotated:
        return [scales], np.array([SCALE_DRIFT])
    rotation = z.T @ in_points
    rotation = (rotation + rotation.T) / 2
    np.fill_diagonal(rotation, 0)
    return [np.diag(scales), rotation], np.array([SCALE_DRIFT, ROTATION_DRIFT])
