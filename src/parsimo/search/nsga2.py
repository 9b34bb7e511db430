"""The ordering of NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002).

`objectives` has shape (n, r) and is minimized. `violation` (n,) is 0 where a row is feasible.
A row that is not finite is a failure, and comes last.
"""

import numpy as np
from numpy.typing import ArrayLike

from parsimo.common.types import Array, Indices, Mask


def dominates(first: ArrayLike, second: ArrayLike) -> Mask:
    """Whether one point is nowhere worse than another, and somewhere better. Never with NaN.

    Args:
        first: The objectives (..., r) of the one, which are minimized.
        second: Those of the other.

    Examples:
        >>> dominates([1, 2], [[2, 2], [0, 3]]).tolist()
        [True, False]
    """
    return np.logical_and(np.less_equal(first, second).all(axis=-1), np.less(first, second).any(axis=-1))


def nondomination_rank(objectives: ArrayLike, violation: ArrayLike | None = None) -> Indices:
    """Each row's front (n,), from 0. Infeasible rows follow the feasible ones, a front per violation.

    Args:
        objectives: A table (n, r) to minimize. A row that is not finite comes last.
        violation: Each row's (n,), which is 0 where it is feasible.

    Examples:
        >>> nondomination_rank([[1, 2], [2, 1], [3, 3]]).tolist()
        [0, 0, 1]
    """
    objectives = _table(objectives)
    excess = np.where(np.isfinite(objectives).all(axis=1), 0.0 if violation is None else violation, np.nan)
    feasible = excess <= 0
    rank = np.zeros(len(objectives), dtype=np.intp)
    if feasible.any():
        rank[feasible] = _fronts(objectives[feasible])
    behind = np.unique(excess[~feasible], return_inverse=True)[1]
    rank[~feasible] = rank[feasible].max(initial=-1) + 1 + behind
    return rank


def crowding_distance(objectives: ArrayLike) -> Array:
    """For one front, the sum of each row's gaps between its neighbours, in shares of the front's extent.

    The two ends along each objective get infinity. An objective without extent adds nothing.

    Args:
        objectives: The front's table (n, r).

    Examples:
        >>> crowding_distance([[0, 4], [1, 3], [4, 0]]).tolist()
        [inf, 2.0, inf]
    """
    objectives = _table(objectives)
    distance = np.zeros(len(objectives))
    for values in objectives.T / 2:  # halved, so that no difference overflows
        order = np.argsort(values, kind="stable")
        ordered = values[order]
        if len(ordered) and (extent := ordered[-1] - ordered[0]) > 0:
            distance[order[1:-1]] += (ordered[2:] - ordered[:-2]) / extent
            distance[order[[0, -1]]] = np.inf
    return distance


def crowded_cost(objectives: ArrayLike, violation: ArrayLike | None = None) -> Array:
    """The crowded comparison as a cost (n,): the lower front wins, and within a front the lonelier row.

    Args:
        objectives: A table (n, r) to minimize. A row that is not finite comes last.
        violation: Each row's (n,), which is 0 where it is feasible.

    Examples:
        >>> crowded_cost([[5, 5], [1, 3], [0, 4], [4, 0]]).argsort(kind="stable").tolist()
        [2, 3, 1, 0]
    """
    objectives = _table(objectives)
    rank = nondomination_rank(objectives, violation)
    distance = np.zeros(len(rank))
    if objectives.shape[1] > 1:
        finite = np.isfinite(objectives).all(axis=1)
        for front in np.flatnonzero(np.bincount(rank[finite]) > 1):
            distance[rank == front] = crowding_distance(objectives[rank == front])
    return rank + 0.5 / (1 + distance)


def _table(objectives: ArrayLike) -> Array:
    if (table := np.asarray(objectives, dtype=float)).ndim != 2:
        raise ValueError(f"objectives must be of shape (n, r), got {table.shape}")
    return table


def _fronts(objectives: Array) -> Indices:
    if objectives.shape[1] == 1:
        return np.unique(objectives[:, 0], return_inverse=True)[1]
    import moocore

    fronts = moocore.pareto_rank(objectives)
    return fronts - fronts.min()  # moocore's releases differ on where they start to count
