"""Gaussian processes around a centre, one per output, each with its own metric and warp."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parsimo.common.types import Array
from parsimo.surrogates import metric as metrics
from parsimo.surrogates.learning import Sample, Shape, factorise
from parsimo.surrogates.trend_kernel import LEVEL, Hyper, covariance, prior_variance, rational
from parsimo.surrogates.warps import Warp, straighten

MIN_UNEXPLAINED = 1e-14  # of the rational part's variance; rounding can leave less than nothing


@dataclass(frozen=True, eq=False)
class LocalProcess:
    """Takes steps from the centre, and predicts warped values less `origin`."""

    hyper: Hyper
    metric: Array  # scaled, so that it gives the kernel's coordinates
    curvature: Array  # (2, d)
    z: Array  # (n, d): the sample's points, then the pending ones
    y: Array  # the sample's values, warped
    weights: Array  # (n,)
    whitener: Array  # (n, n)
    variance: float
    warp: Warp
    origin: float

    @classmethod
    def fit(cls, shape: Shape, sample: Sample, pending: Array) -> "LocalProcess":
        """`pending` (k, d) are steps to points being simulated: they lower the doubt and leave the mean."""
        (z, scale), (y, warp) = sample.whiten(shape), sample.warp(shape.rung)
        metric, curvature = shape.metric / scale, sample.curvature * shape.straight
        if len(pending):
            z = np.vstack([z, metrics.apply(metric, straighten(pending, curvature)[0])])
        factorised, _ = factorise(z, shape.hyper)
        whitener = factorised.whitener()
        innovations = whitener[: len(y), : len(y)] @ y
        weights, variance = innovations @ whitener[: len(y)], float(innovations @ innovations) / len(y)
        origin = float(warp(sample.y[0]))
        return cls(factorised.hyper, metric, curvature, z, y, weights, whitener, variance, warp, origin)

    @property
    def spread(self) -> float:
        """The standard deviation of the sample's warped values, or 1 if they are all alike."""
        return float(self.y.std()) or 1.0

    def level(self, value: float | Array) -> Array:
        """A raw value on the scale of the predictions."""
        return self.warp(np.asarray(value)) - self.origin

    def raw(self, level: Array) -> Array:
        return self.warp.undo(level + self.origin)

    def predict(self, steps: Array, caution: float = 0.0) -> Array:
        """The mean plus `caution` standard deviations, at `steps` (k, d)."""
        if not caution:
            return self.correlations(steps) @ self.weights
        mean, deviation = self.belief(steps)
        return mean + caution * deviation

    def belief(self, steps: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation, without noise, at `steps` (k, d)."""
        z = self._whiten(steps)
        k = covariance(z, self.z, self.hyper)[0]
        unexplained = prior_variance(z, self.hyper) - ((k @ self.whitener.T) ** 2).sum(axis=1)
        return k @ self.weights, np.sqrt(np.maximum(unexplained, MIN_UNEXPLAINED) * self.variance)

    def left_out(self) -> Array:
        """The prediction of each value of the sample from all the others."""
        return self.y - self.weights[: len(self.y)] / self.precisions

    @property
    def precisions(self) -> Array:
        """The diagonal of the sample's inverse covariance."""
        return (self.whitener[: len(self.y), : len(self.y)] ** 2).sum(axis=0)

    def correlations(self, steps: Array) -> Array:
        return covariance(self._whiten(steps), self.z, self.hyper)[0]

    def _whiten(self, steps: Array) -> Array:
        return metrics.apply(self.metric, straighten(steps, self.curvature)[0])


class Stack:
    """Processes on the same points, evaluated together at one point with gradients, for a solver."""

    def __init__(self, processes: Sequence[LocalProcess], cautions: Array) -> None:
        self._cautions = cautions if cautions.any() else None
        self._hyper = Hyper(*np.array([process.hyper for process in processes]).T[:, :, None])
        self._metric = np.array([process.metric for process in processes])
        self._curvature = np.stack([process.curvature for process in processes], axis=1)
        self._z = np.array([process.z for process in processes])
        self._z2 = self._z**2
        self._q = self._z2.sum(axis=2)
        self._weights = np.array([process.weights for process in processes])
        self._whitener = np.array([process.whitener for process in processes])
        self._deviation = np.sqrt([process.variance for process in processes])
        hyper = self._hyper
        self._level = np.asarray(LEVEL + hyper.linear + hyper.square + hyper.axial + hyper.bowl)
        self._curved = np.expand_dims(hyper.axial, 2) * self._z2 + (hyper.bowl * self._q)[:, :, None]

    def __call__(self, step: Array) -> tuple[Array, Array]:
        """Each mean plus its caution in standard deviations (m,), and the Jacobian of that (m, d)."""
        hyper = self._hyper
        straight, stretch = straighten(step, self._curvature)
        z = self._map(straight)
        z2 = z * z
        q, dot = z2.sum(axis=1, keepdims=True), _each(self._z, z)
        k, slope = rational(q + self._q - 2 * dot, hyper.length)
        k += (hyper.linear + hyper.square * dot) * dot + _each(self._curved, z2) + self._level
        values, weights, own = (k * self._weights).sum(axis=1), self._weights, 0.0
        if self._cautions is not None:
            explained = _each(self._whitener, k)
            half_slope = hyper.linear + 2 * ((hyper.square + hyper.bowl) * q + hyper.axial * z2)
            prior = 1 + self._level[:, 0] + ((half_slope + hyper.linear) * z2).sum(axis=1) / 2
            unexplained = prior - (explained * explained).sum(axis=1)
            root = np.sqrt(np.maximum(unexplained, MIN_UNEXPLAINED))
            values += self._cautions * self._deviation * root
            gain = (self._cautions * self._deviation / root * (unexplained > MIN_UNEXPLAINED))[:, None]
            weights = weights - gain * _back(explained, self._whitener)
            own = gain * half_slope
        pull = 2 * weights * slope
        radial = own + pull.sum(axis=1, keepdims=True) + 2 * _back(weights, self._curved)
        gradient = radial * z + _back(weights * (hyper.linear + 2 * hyper.square * dot) - pull, self._z)
        return values, self._map(gradient) * stretch

    def _map(self, vectors: Array) -> Array:
        return _each(self._metric, vectors) if self._metric.ndim == 3 else self._metric * vectors


def _each(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def _back(vectors: Array, matrices: Array) -> Array:
    return (vectors[:, None] @ matrices)[:, 0]
