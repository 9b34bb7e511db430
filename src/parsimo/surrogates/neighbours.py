"""Chooses the rows that a model is trained or tested on."""

from typing import Annotated, TypeAlias

import numpy as np
from annotated_types import Ge
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from parsimo.common.types import Indices, Mask

PointCount: TypeAlias = Annotated[int, Ge(2)]  # of the points that a model is fitted to


def nearest(x: ArrayLike, point: ArrayLike, count: int, *, among: Mask | None = None) -> Indices:
    """The indices of the rows nearest to a point, nearest first and ties in row order.

    Args:
        x: The rows (n, d).
        point: The point (d,).
        count: How many to take. If there are no more, all are taken.
        among: Marks the rows (n,) that may be taken.

    Examples:
        >>> nearest([[0], [5], [2]], [4], 2).tolist()
        [1, 2]
    """
    squares = cdist(np.atleast_2d(point), x, "sqeuclidean")[0]
    rows = np.arange(len(squares)) if among is None else np.flatnonzero(among)
    if 0 < count < len(rows):
        rows = rows[squares[rows] <= np.partition(squares[rows], count - 1)[count - 1]]
    return rows[np.argsort(squares[rows], kind="stable")[: max(count, 0)]]


def evenly_spaced(count: int, wanted: int) -> Indices:
    """The middle rows of `wanted` equal stretches of `count` rows; all of them if there are no more."""
    wanted = min(wanted, count)
    return (2 * np.arange(wanted) + 1) * count // max(2 * wanted, 1)
