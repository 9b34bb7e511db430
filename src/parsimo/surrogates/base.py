"""What all surrogates share: frozen settings whose `fit` gives a new, immutable model.

Every fit works on a `Sample`, the data centred and scaled, so that no model's algebra has to care
about units, failed runs or values near the limits of a float.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from parsimo.common.types import Array

Deferred: TypeAlias = tuple[float, Callable[[], Array]]  # a value, and what works out its gradient


class Model(ABC):
    """A fitted surrogate. `x` is always (m, d), or one point (d,), which counts as m = 1.

    A subclass gives `predict` and `value_and_gradient`.

    Examples:
        >>> model = Polynomial().fit([[0], [1], [2]], [0, 1, 4])
        >>> model.predict([3]).round(3).tolist(), model.gradient([3]).round(3).tolist()
        ([9.0], [[6.0]])
    """

    @abstractmethod
    def predict(self, x: ArrayLike) -> Array:
        """The predicted values (m,)."""

    @abstractmethod
    def value_and_gradient(self, point: Array) -> tuple[float, Array]:
        """The prediction and its gradient (d,) at one point (d,): what a solver calls, so unchecked."""

    def value_then_gradient(self, point: Array) -> Deferred:
        """The same, for a line search, which needs the gradient at few of its points. Overflows may warn."""
        value, gradient = self.value_and_gradient(point)
        return value, lambda: gradient

    def std(self, x: ArrayLike) -> Array:
        """The standard deviations (m,) of the predictions, if this kind of model has any."""
        raise NotImplementedError("it has no std(x)")

    def gradient(self, x: ArrayLike) -> Array:
        """The gradients (m, d) of the prediction."""
        points = np.atleast_2d(np.asarray(x, dtype=float))
        self.predict(points[:1])  # refuses a wrong shape, which the unchecked call might broadcast
        return np.array([self.value_and_gradient(point)[1] for point in points]).reshape(points.shape)


class DeferringModel(Model):
    """A model that saves work where its gradient is not asked for."""

    @abstractmethod
    def value_then_gradient(self, point: Array) -> Deferred: ...

    def value_and_gradient(self, point: Array) -> tuple[float, Array]:
        with np.errstate(over="ignore", invalid="ignore"):
            value, gradient = self.value_then_gradient(point)
            return value, gradient()


@dataclass(frozen=True, kw_only=True)
class Surrogate(ABC):
    """A kind of model and its settings. A subclass gives `fit`.

    Examples:
        >>> class Clipped(Surrogate):
        ...     def fit(self, x, y, *, start=None):
        ...         return RBF().fit(x, np.minimum(y, 10))
        >>> Clipped().fit([[0], [1]], [2, 1e6]).predict([1]).round(3).tolist()
        [10.0]
    """

    @abstractmethod
    def fit(self, x: ArrayLike, y: ArrayLike, *, start: Model | None = None) -> Model:
        """A model of the values `y` (n,) at the points `x` (n, d).

        Rows that are not finite are left out. `start`, an earlier model from the same settings,
        lends its hyperparameters to a surrogate that has any.
        """


@dataclass(frozen=True, eq=False)
class Sample:
    """Training data as `x = centre + spread * points` and `y = unit * (level + values)`.

    `points` have mean 0 and lie at a mean squared distance of 1 from it. `values` have mean 0 and
    the largest is 1 in size. One `spread` serves all variables, so distances keep their meaning.
    """

    points: Array  # (n, d), n >= 1
    values: Array  # (n,)
    centre: Array  # (d,)
    spread: float
    level: float
    unit: float

    @classmethod
    def of(cls, x: ArrayLike, y: ArrayLike, *, merge_repeats: bool) -> "Sample":
        """Scales the finite rows. Merged repeats get their mean."""
        points, values = finite_rows(x, y)
        if len(values) == 0:
            raise ValueError("there is nothing to fit: no row of x and y is finite")
        # Halved and divided by its size first, as sums and differences of huge values overflow.
        size = max(float(np.abs(values).max()) / 2, np.finfo(float).tiny)
        values = values / size
        if merge_repeats:
            points, values = _merged(points, values)
        centre, mean = points.mean(axis=0), float(values.mean())
        points, values = points - centre, values - mean
        spread = float(np.sqrt(np.einsum("ij,ij->", points, points) / len(points))) or 1.0
        swing = min(float(np.abs(values).max()), 2.0) or 1.0
        return cls(points / spread, values / swing, centre, spread, mean / swing, size * swing)

    def scaled(self, x: ArrayLike) -> Array:
        """New points (m, d) in the coordinates of `points`."""
        points = np.atleast_2d(np.asarray(x, dtype=float))
        if points.ndim != 2 or points.shape[1] != len(self.centre):
            raise ValueError(f"x must have shape (m, {len(self.centre)}), got {np.shape(x)}")
        return (points - self.centre) / self.spread


class ScaledModel(DeferringModel):
    """A model that does its algebra in a sample's coordinates. What overflows on the way back is infinite."""

    def __init__(self, sample: Sample) -> None:
        self._sample = sample

    def predict(self, x: ArrayLike) -> Array:
        sample = self._sample
        values = self._predict(sample.scaled(x))
        with np.errstate(over="ignore"):
            return sample.unit * (sample.level + values)

    def value_then_gradient(self, point: Array) -> Deferred:
        sample = self._sample
        value, slope = self._value_then_gradient((point - sample.centre) / sample.spread)
        return sample.unit * (sample.level + float(value)), lambda: slope() / sample.spread * sample.unit

    @abstractmethod
    def _predict(self, points: Array) -> Array: ...

    @abstractmethod
    def _value_then_gradient(self, point: Array) -> Deferred: ...


def finite_rows(x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
    """`x` (n, d) and `y` (n,) as arrays, without the rows in which either is NaN or infinite."""
    points, values = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    if points.ndim != 2 or points.shape[1] == 0 or values.shape != points.shape[:1]:
        raise ValueError(f"x must have shape (n, d) and y (n,), got {points.shape} and {values.shape}")
    finite = np.isfinite(values) & np.isfinite(points).all(axis=1)
    return (points, values) if finite.all() else (points[finite], values[finite])


def _merged(points: Array, values: Array) -> tuple[Array, Array]:
    # Equal rows have equal weighted sums, and sorting those is far quicker than sorting the rows.
    sums = (points * np.sqrt(np.arange(2, points.shape[1] + 2) + np.pi)).sum(axis=1)
    if len(np.unique(sums)) == len(sums):
        return points, values
    distinct, group = np.unique(points, axis=0, return_inverse=True)
    return distinct, np.bincount(group.ravel(), values) / np.bincount(group.ravel())
