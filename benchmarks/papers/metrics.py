"""A `front` (n, r) measured against a dense sample of the `true` one: Lim et al. (2010), eqs. (21)-(23)."""

import moocore
import numpy as np
from scipy.spatial import KDTree

from parsimo.common.types import Array

REFERENCE_MARGIN = 1.1  # the paper gives no reference point; ours is this multiple of the true front's extent


def generational_distance(front: Array, true: Array) -> float:
    """GD: the root of the summed squared distances to the true front, over n. Lower is better."""
    distances, _ = KDTree(true).query(front)
    return float(np.linalg.norm(distances) / len(front))


def maximum_spread(front: Array, true: Array) -> float:
    """MS: the root mean square of the share of each goal's true range that is covered. Higher is better.

    As printed, a negative overlap is squared too, so a front far from the true one can score above 1.
    """
    overlap = np.minimum(front.max(axis=0), true.max(axis=0)) - np.maximum(
        front.min(axis=0), true.min(axis=0)
    )
    return float(np.sqrt(np.mean((overlap / np.ptp(true, axis=0)) ** 2)))


def hypervolume_ratios(fronts: list[Array], true: Array) -> list[float]:
    """HR of each of several fronts: its hypervolume over that of the true front. 1 is best."""
    reference = true.min(axis=0) + REFERENCE_MARGIN * np.ptp(true, axis=0)
    whole = moocore.hypervolume(true, ref=reference)
    return [moocore.hypervolume(front, ref=reference) / whole for front in fronts]


def deb_spread(front: Array, true: Array) -> float:
    """Deb's spread of a front of two goals: 0 if it is evenly spaced and reaches both ends."""
    front, ends = front[front[:, 0].argsort()], true[[true[:, 0].argmin(), true[:, 0].argmax()]]
    gaps = np.linalg.norm(np.diff(front, axis=0), axis=1)
    shortfall = np.linalg.norm(front[[0, -1]] - ends, axis=1).sum()
    unevenness = abs(gaps - gaps.mean()).sum() if len(gaps) else 0.0
    return float((shortfall + unevenness) / (shortfall + gaps.sum()))
