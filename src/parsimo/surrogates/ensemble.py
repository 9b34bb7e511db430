"""A weighted average of surrogates, after Lim, Jin, Ong and Sendhoff (2010), equations 3 to 5."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from parsimo.common.checks import Checked, Count
from parsimo.common.types import Array
from parsimo.surrogates.base import Deferred, DeferringModel, Model, Surrogate, finite_rows
from parsimo.surrogates.kriging import Kriging
from parsimo.surrogates.names import AnyModel, Listed, as_surrogate
from parsimo.surrogates.neighbours import evenly_spaced
from parsimo.surrogates.polynomial import Polynomial
from parsimo.surrogates.rbf import RBF
from parsimo.surrogates.validation import rmse

MAX_HELD_OUT_SHARE = 1 / 3


class EnsembleModel(DeferringModel):
    """The fitted `members`, their `errors` (RMSE) on the held-out points, and the `weights` that follow.

    `error` is the average's own RMSE on those points. With none held out, all errors are infinite.
    """

    def __init__(self, members: Sequence[Model], test_x: Array, test_y: Array) -> None:
        self.members = tuple(members)
        predictions = np.array([member.predict(test_x) for member in members])
        self.errors = np.array([rmse(test_y, predicted) for predicted in predictions])
        self.weights = error_weights(self.errors)
        used = self.weights > 0
        self._terms = [term for term in zip(self.weights.tolist(), members, strict=True) if term[0] > 0]
        with np.errstate(over="ignore", invalid="ignore"):
            self.error = rmse(test_y, self.weights[used] @ predictions[used])

    def predict(self, x: ArrayLike) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.sum([weight * member.predict(x) for weight, member in self._terms], axis=0)

    def value_then_gradient(self, point: Array) -> Deferred:
        total, slopes = 0.0, []
        for weight, member in self._terms:
            value, slope = member.value_then_gradient(point)
            total += weight * value
            slopes.append((weight, slope))
        return total, lambda: reduce(np.add, [weight * slope() for weight, slope in slopes])


@dataclass(frozen=True, kw_only=True)
class Ensemble(Checked, Surrogate):
    """Fits several surrogates to most rows, and weights each by its error on the rest.

    The model has the fitted `members`, their `errors` and their `weights`.

    Args:
        members: Names, surrogates, or objects with `fit` and `predict`.
        held_out: How many evenly spaced rows are the rest: by default one per variable, and at most a third of all.

    Examples:
        >>> x = np.linspace(0, 1, 9)[:, None]
        >>> Ensemble(members=("pr", "rbf")).fit(x, x[:, 0] ** 2).weights.round(2).tolist()
        [1.0, 0.0]
    """

    members: Listed[AnyModel] = (Kriging(), Polynomial(), RBF())
    held_out: Count | None = None

    def fit(self, x: ArrayLike, y: ArrayLike, *, start: Model | None = None) -> EnsembleModel:
        points, values = finite_rows(x, y)
        count, dimension = points.shape
        test = np.zeros(count, dtype=bool)
        test[evenly_spaced(count, min(self.held_out or dimension, int(MAX_HELD_OUT_SHARE * count)))] = True
        starts = dict(enumerate(start.members)) if isinstance(start, EnsembleModel) else {}
        models = [
            as_surrogate(member).fit(points[~test], values[~test], start=starts.get(i))
            for i, member in enumerate(self.members)
        ]
        return EnsembleModel(models, points[test], values[test])


def error_shares(errors: Array) -> Array:
    """Each error over their sum. Infinite errors share it all; if all are zero, the shares are equal."""
    worst = errors.max()
    sizes = errors / worst if 0 < worst < np.inf else (errors == worst).astype(float)
    return sizes / sizes.sum()


def error_weights(errors: Array) -> Array:
    """Equation 4: the other models' errors over (n - 1) times all errors.

    A model with an infinite error is left out, unless all have one.
    """
    usable = np.isfinite(errors) if np.isfinite(errors).any() else np.ones(len(errors), dtype=bool)
    weights = usable.astype(float)
    if (count := usable.sum()) > 1:
        weights[usable] = (1 - error_shares(errors[usable])) / (count - 1)
    return weights
