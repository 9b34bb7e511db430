"""How well a surrogate predicts points that it was not fitted to."""

import math
from typing import Annotated, TypeAlias

import numpy as np
from annotated_types import Ge, Interval
from numpy.typing import ArrayLike

from parsimo.common.checks import checked
from parsimo.common.types import Array, Indices
from parsimo.surrogates.base import finite_rows
from parsimo.surrogates.names import SurrogateLike, as_surrogate

OpenShare: TypeAlias = Annotated[float, Interval(gt=0, lt=1)]


def rmse(true: ArrayLike, predicted: ArrayLike) -> float:
    """The root mean square error; infinite if there are no values or one is not finite.

    Args:
        true: The true values.
        predicted: The predictions, in the same shape.

    Examples:
        >>> rmse([1, 2], [4, 5])
        3.0
    """
    halves = [side / 2 for side in _paired(true, predicted)]
    if halves[0].size == 0 or not all(np.isfinite(half).all() for half in halves):
        return math.inf
    errors, size = _shrunk(halves[0] - halves[1])
    return size * math.sqrt(np.mean(errors**2)) * 2


def correlation(true: ArrayLike, predicted: ArrayLike) -> float:
    """Pearson's r; 0 if either side is empty, constant or not finite.

    Args:
        true: The true values.
        predicted: The predictions, in the same shape.

    Examples:
        >>> round(correlation([1, 2, 3], [10, 30, 20]), 3)
        0.5
    """
    sides = _paired(true, predicted)
    if not all(side.size and np.isfinite(side).all() and side.min() < side.max() for side in sides):
        return 0.0
    return float(np.asarray(np.corrcoef([_shrunk(side)[0] for side in sides]))[0, 1])


@checked
def split(count: int, test_share: OpenShare, rng: np.random.Generator) -> tuple[Indices, Indices]:
    """Random training rows and test rows. Neither is empty if there are two rows.

    Args:
        count: How many rows there are.
        test_share: The share of them to test on.
        rng: The random generator.

    Examples:
        >>> [len(rows) for rows in split(10, 0.3, rng)]
        [7, 3]
    """
    rows = rng.permutation(count)
    tests = min(max(round(test_share * count), 1), max(count - 1, 0))
    return rows[tests:], rows[:tests]


def holdout_error(
    surrogate: SurrogateLike,
    x: ArrayLike,
    y: ArrayLike,
    *,
    rng: np.random.Generator,
    test_share: float = 0.5,
) -> float:
    """The RMSE on some random rows, of a model of the others; infinite for one row.

    Args:
        surrogate: A name, a surrogate, or an object with `fit` and `predict`.
        x: The points (n, d).
        y: Their values (n,).
        rng: The random generator.
        test_share: The share of the rows to test on.

    Examples:
        >>> x = np.linspace(0, 1, 10)[:, None]
        >>> round(holdout_error("pr", x, x[:, 0] ** 2, rng=rng), 3)
        0.0
    """
    points, values = finite_rows(x, y)
    train, test = split(len(values), test_share, rng)
    if len(test) == 0:
        return math.inf
    return rmse(values[test], as_surrogate(surrogate).fit(points[train], values[train]).predict(points[test]))


@checked
def cross_validation_error(
    surrogate: SurrogateLike,
    x: ArrayLike,
    y: ArrayLike,
    *,
    folds: Annotated[int, Ge(2)] = 5,
    rng: np.random.Generator | None = None,
) -> float:
    """The RMSE when each fold is predicted from the others; infinite for under two rows.

    Args:
        surrogate: A name, a surrogate, or an object with `fit` and `predict`.
        x: The points (n, d).
        y: Their values (n,).
        folds: The rows are dealt to so many in turn. With as many as rows, or more, this is leave-one-out.
        rng: Shuffles the rows first, if it is given.

    Examples:
        >>> x = np.linspace(0, 1, 10)[:, None]
        >>> cross_validation_error("pr", x, x[:, 0] ** 2) < cross_validation_error("rbf", x, x[:, 0] ** 2)
        True
    """
    points, values = finite_rows(x, y)
    count = len(values)
    if count < 2:
        return math.inf
    fold_of = (np.arange(count) if rng is None else rng.permutation(count)) % folds
    predicted = np.empty(count)
    for fold in range(min(folds, count)):
        test = fold_of == fold
        predicted[test] = as_surrogate(surrogate).fit(points[~test], values[~test]).predict(points[test])
    return rmse(values, predicted)


def _paired(true: ArrayLike, predicted: ArrayLike) -> tuple[Array, Array]:
    first, second = np.asarray(true, dtype=float), np.asarray(predicted, dtype=float)
    if first.shape != second.shape:
        raise ValueError(f"true and predicted must have the same shape, got {first.shape} and {second.shape}")
    return first.ravel(), second.ravel()


def _shrunk(values: Array) -> tuple[Array, float]:
    """The values over their largest size, so that squares neither overflow nor vanish; and that size."""
    size = float(np.abs(values).max()) or 1.0
    return values / size, size
