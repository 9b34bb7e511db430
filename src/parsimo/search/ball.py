"""Minimizes cheap smooth functions under limits, in the unit ball."""

from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import numpy as np
from scipy.optimize import minimize

from parsimo.common.types import Array

# Values (m,), and what works out their Jacobian (m, k): a line search needs that at few of its points.
Answer: TypeAlias = tuple[Array, Callable[[], Array]]
Smooth: TypeAlias = Callable[[Array], Answer]  # of a point (k,)

TOLERANCE, FREE_TOLERANCE = 1e-6, 1e-4  # limits must be met precisely; without any, less will do
BROKEN = 1e-4  # a limit exceeded by more than this was not met


def directions(rng: np.random.Generator, count: int, dimension: int) -> Array:
    """`count` points (count, dimension), uniform on the unit sphere."""
    normal = rng.normal(size=(count, dimension))
    return normal / np.linalg.norm(normal, axis=1, keepdims=True)


def minimize_in_ball(
    outputs: Smooth,
    start: Array,
    walls: tuple[Array, Array],
    equalities: int,
    iterations: int,
    tolerance: float | None = None,
) -> Array:
    """The `u` with |u| <= 1 and `walls[0] @ u <= walls[1]` that minimizes the first of `outputs`.

    The other outputs are held at or below 0, the last `equalities` of them at 0. Where that cannot be
    done, their squared excess is minimized instead, and no limit gets further beyond 0 than it is at the centre:
    so the step is progress however the caller weighs the limits. Outputs should vary by about 1 across the ball.
    """
    outputs = _remembering(outputs)
    count = len(outputs(start)[0])
    first_equality = count - equalities

    def excess(u: Array) -> Array:
        values = outputs(u)[0]
        return np.concatenate([np.maximum(values[1:first_equality], 0), values[first_equality:]])

    def squared_excess(u: Array) -> Answer:
        over = excess(u)
        size = np.sqrt(over @ over + BROKEN**2)
        return size[None], lambda: (over @ outputs(u)[1]()[1:] / size)[None]

    def no_worse(u: Array) -> Answer:
        (size, slope), (values, jacobian) = squared_excess(u), outputs(u)
        at_centre = excess(np.zeros_like(u))[: first_equality - 1]
        return np.r_[size, values[1:first_equality] - at_centre], lambda: np.r_[
            slope(), jacobian()[1:first_equality]
        ]

    options = {"maxiter": iterations, "ftol": tolerance or (TOLERANCE if count > 1 else FREE_TOLERANCE)}
    u = _sqp(outputs, start, walls, count, first_equality, options)
    if count > 1 and np.abs(excess(u)).max() > BROKEN:
        nearer = min(u, start, key=lambda point: float(squared_excess(point)[0][0]))
        u = _sqp(_remembering(squared_excess), nearer, walls, 1, 1, options)
        if (no_worse(u)[0][1:] > BROKEN).any():
            u = _sqp(_remembering(no_worse), u, walls, first_equality, first_equality, options)
    return u


def _sqp(
    outputs: Smooth,
    start: Array,
    walls: tuple[Array, Array],
    count: int,
    first_equality: int,
    options: dict[str, float],
) -> Array:
    normals, room = walls
    limits, fixed = slice(1, first_equality), slice(first_equality, count)
    constraints = [
        {
            "type": "ineq",
            "fun": lambda u: np.concatenate([[1 - u @ u], room - normals @ u, -outputs(u)[0][limits]]),
            "jac": lambda u: -np.concatenate([[2 * u], normals, outputs(u)[1]()[limits]]),
        }
    ]
    if first_equality < count:
        constraints.append(
            {"type": "eq", "fun": lambda u: outputs(u)[0][fixed], "jac": lambda u: outputs(u)[1]()[fixed]}
        )
    u = minimize(
        lambda u: outputs(u)[0][0],
        start,
        jac=lambda u: outputs(u)[1]()[0].copy(),
        method="SLSQP",
        constraints=constraints,
        options=options,
    ).x
    return u / max(float(np.linalg.norm(u)), 1.0) if np.isfinite(u).all() else start


def _remembering(outputs: Smooth) -> Smooth:
    """The solver asks for the objective, the limits and their gradients one by one."""
    seen: dict[bytes, Answer] = {}

    def remembered(u: Array) -> Answer:
        key = u.tobytes()
        if key not in seen:
            values, jacobian = outputs(u.copy())  # the solver goes on to change its own
            seen[key] = values, cache(jacobian)
        return seen[key]

    return remembered
