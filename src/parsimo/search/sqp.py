"""Sequential quadratic programming on surrogates. SciPy's SLSQP stands in for the papers' FSQP."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import Bounds, minimize

from parsimo.common.types import Array
from parsimo.surrogates import Model
from parsimo.surrogates.base import Deferred
from parsimo.surrogates.polynomial import SeparableModel

TOLERANCE = 1e-8  # on the objective, in units of its first-order change across the box
# SLSQP's iterates, unlike FSQP's, may end just outside a constraint, so they aim this far inside.
MARGIN = 1e-6


class _Rescaled:
    """A model as a function of `z = (x - start) / width`, over the length of its first gradient.

    SLSQP's first step and its tolerance are absolute, and suit a problem of size one.
    """

    def __init__(self, model: Model, start: Array, width: float, first_step: float = 1.0) -> None:
        self._model, self._start, self._width = model, start, width
        self._at, self._answer = np.zeros(len(start)).tobytes(), model.value_then_gradient(start)
        value, gradient = self._answer[0], self._answer[1]()
        self.usable = math.isfinite(value) and bool(np.isfinite(gradient).all())
        self._size = ((math.hypot(*(gradient * width)) if self.usable else 0.0) or 1.0) / first_step

    def value(self, z: Array) -> float:
        return self._asked(z)[0] / self._size

    def gradient(self, z: Array) -> Array:
        return self._asked(z)[1]() * self._width / self._size

    def _asked(self, z: Array) -> Deferred:
        # SLSQP asks for the value and the gradient apart, and SciPy's own memo costs as much as a model.
        if (at := z.tobytes()) != self._at:
            self._at, self._answer = at, self._model.value_then_gradient(self._start + z * self._width)
        return self._answer

    def as_constraint(self) -> dict[str, object]:
        return {"type": "ineq", "fun": lambda z: -self.value(z) - MARGIN, "jac": lambda z: -self.gradient(z)}


def minimize_model(
    objective: Model,
    constraints: Sequence[Model],
    start: Array,
    low: Array,
    high: Array,
    iterations: int,
    first_step: float = 1.0,
) -> Array:
    """A local minimum (d,) of `objective` from `start`, within the box and where all `constraints` are <= 0.

    It is `start` itself if the models are not finite there, or if SQP ends at no better a point.
    SQP's first step is at most `first_step` of the box's greatest width.
    """
    width = float((high - low).max())
    if width == 0:
        return start
    with np.errstate(over="ignore", invalid="ignore"):
        goal = _Rescaled(objective, start, width, first_step)
        limits = [_Rescaled(model, start, width) for model in constraints]
        if not all(model.usable for model in (goal, *limits)):
            return start
        if isinstance(objective, SeparableModel) and not constraints:
            return objective.descend(start, low, high)  # where SQP would end, without its iterations

        def merit(z: Array) -> tuple[float, float]:
            return sum(max(limit.value(z), 0) for limit in limits), goal.value(z)

        origin = np.zeros(len(start))
        z = minimize(
            goal.value,
            origin,
            jac=goal.gradient,
            method="SLSQP",
            bounds=Bounds((low - start) / width, (high - start) / width),
            constraints=[limit.as_constraint() for limit in limits],
            options={"maxiter": iterations, "ftol": TOLERANCE * first_step},
        ).x
        if not (np.isfinite(z).all() and merit(z) < merit(origin)):
            return start
    return np.clip(start + z * width, low, high)
