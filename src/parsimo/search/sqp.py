"""Sequential quadratic programming on surrogates. SciPy's SLSQP stands in for the papers' FSQP."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import Bounds, minimize

from parsimo.common.types import Array
from parsimo.surrogates import Model

TOLERANCE = 1e-8  # on the objective, in units of its first-order change across the box
# SLSQP's iterates, unlike FSQP's, may end just outside a constraint, so they aim this far inside.
MARGIN = 1e-6


class _Rescaled:
    """A model as a function of `z = (x - start) / width`, over the length of its first gradient.

    SLSQP's first step and its tolerance are absolute, and suit a problem of size one.
    """

    def __init__(self, model: Model, start: Array, width: float) -> None:
        self._model, self._start, self._width = model, start, width
        value, gradient = model.value_and_gradient(start)
        self.usable = math.isfinite(value) and bool(np.isfinite(gradient).all())
        self._size = (math.hypot(*(gradient * width)) if self.usable else 0.0) or 1.0

    def __call__(self, z: Array) -> tuple[float, Array]:
        value, gradient = self._model.value_and_gradient(self._start + z * self._width)
        return value / self._size, gradient * self._width / self._size

    def as_constraint(self) -> dict[str, object]:
        return {"type": "ineq", "fun": lambda z: -self(z)[0] - MARGIN, "jac": lambda z: -self(z)[1]}


def minimize_model(
    objective: Model, constraints: Sequence[Model], start: Array, low: Array, high: Array, iterations: int
) -> Array:
    """A local minimum (d,) of `objective` from `start`, within the box and where all `constraints` are <= 0.

    It is `start` itself if the models are not finite there, or if SQP ends at no better a point.
    """
    width = float((high - low).max())
    if width == 0:
        return start
    with np.errstate(over="ignore", invalid="ignore"):
        goal, *limits = (_Rescaled(model, start, width) for model in (objective, *constraints))
        if not all(model.usable for model in (goal, *limits)):
            return start

        def merit(z: Array) -> tuple[float, float]:
            return sum(max(limit(z)[0], 0) for limit in limits), goal(z)[0]

        origin = np.zeros(len(start))
        z = minimize(
            goal,
            origin,
            jac=True,
            method="SLSQP",
            bounds=Bounds((low - start) / width, (high - start) / width),
            constraints=[limit.as_constraint() for limit in limits],
            options={"maxiter": iterations, "ftol": TOLERANCE},
        ).x
        if not (np.isfinite(z).all() and merit(z) < merit(origin)):
            return start
    return np.clip(start + z * width, low, high)
