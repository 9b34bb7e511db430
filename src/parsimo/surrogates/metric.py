"""A metric says how far apart designs are: the distance is the length of `apply(metric, a - b)`.

It is a symmetric matrix (d, d) of determinant 1, or in many variables just its diagonal (d,).
"""

import numpy as np

from parsimo.common.types import Array, Indices

MAX_ROTATED = 32  # beyond this many variables, no budget is enough to estimate a rotation
MAX_LOG_STRETCH = 8.0
MEMORY = 0.985  # each update leaves this share of the log stretches, so that unsupported ones fade
MAX_LOG_CHANGE = 0.5  # of any length, in one update
ROUND_SHARE = 0.1  # of a blend, so that no direction is left unbounded


def identity(dimension: int) -> Array:
    return np.eye(dimension) if dimension <= MAX_ROTATED else np.ones(dimension)


def apply(metric: Array, steps: Array) -> Array:
    """`steps` (..., d) in the coordinates where the metric is round."""
    return steps @ metric if metric.ndim == 2 else steps * metric


def lengths(metric: Array, steps: Array) -> Array:
    whitened = apply(metric, steps)
    return np.sqrt(np.einsum("...i,...i", whitened, whitened))


def stretch(metric: Array, change: Array) -> Array:
    """The metric after its whitened coordinates are mapped by exp(`change`), symmetric and of its shape."""
    if metric.ndim == 1:
        return _normalised(np.log(metric) + np.clip(change, -MAX_LOG_CHANGE, MAX_LOG_CHANGE))
    logs, axes = np.linalg.eigh(change)
    mapped = (axes * np.exp(np.clip(logs, -MAX_LOG_CHANGE, MAX_LOG_CHANGE))).T @ metric
    _, scales, rotation = np.linalg.svd(mapped)
    return (rotation.T * _normalised(np.log(scales))) @ rotation


def reset(metric: Array, coordinates: Indices) -> Array:
    """With these coordinates at right angles to all others, and of the others' mean scale."""
    if not len(coordinates):
        return metric
    is_kept = ~np.isin(np.arange(len(metric)), coordinates)
    if metric.ndim == 1:
        return np.where(is_kept, metric / np.exp(np.log(metric[is_kept]).mean()), 1)
    size = np.exp(np.linalg.slogdet(metric[np.ix_(is_kept, is_kept)])[1] / is_kept.sum())
    return np.where(np.outer(is_kept, is_kept), metric / size, np.eye(len(metric)))


def blend(metrics: list[Array]) -> Array:
    """A metric that is short wherever any of `metrics` is."""
    if len(metrics) == 1:
        return metrics[0]
    squares = np.mean([apply(metric, metric) / (metric * metric).sum() for metric in metrics], axis=0)
    floor = ROUND_SHARE / len(squares)
    if squares.ndim == 1:
        return _normalised(0.5 * np.log(squares + floor))
    values, axes = np.linalg.eigh(squares)
    return (axes * _normalised(0.5 * np.log(values + floor))) @ axes.T


def _normalised(logs: Array) -> Array:
    return np.exp(np.clip(MEMORY * (logs - logs.mean()), -MAX_LOG_STRETCH, MAX_LOG_STRETCH))
