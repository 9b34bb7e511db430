"""What a reliability asks of each limit, and the best design that the models see within that."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri, ndtri_exp

from parsimo.common.types import Array, Indices
from parsimo.estimates.failure_probability import MAX_INDEX, estimate_failure
from parsimo.estimates.local_surrogates import LocalSurrogates
from parsimo.surrogates.local_process import LocalProcess

MAX_STD = 10.0  # times the typical one nearby: more comes from a model that is far from its runs
MAX_CORRECTION = 1.0  # of an index
PASSES, ITERATIONS, DIFFERENCE = 3, 30, 1e-4


def correction(surrogates: LocalSurrogates, point: Array) -> float:
    """What sampling adds to every index at `point`: limits that fail together help, and curved ones may not."""
    estimate = estimate_failure(surrogates, point)
    if not (0 < estimate.failure < 0.5 and (estimate.indices < MAX_INDEX).any()):
        return 0.0
    gap = -ndtri(estimate.failure) - joint_index(estimate.indices[:, None])[0]
    return float(np.clip(gap, -MAX_CORRECTION, MAX_CORRECTION))


def joint_index(indices: Array) -> Array:
    """(n,), of limits (limits, n) that never fail together; below 0 it goes on as the least of them does."""
    risks = np.where(indices > 0, log_ndtr(-indices), np.log(0.5) - indices)
    total = logsumexp(risks, axis=0)
    return np.where(total < np.log(0.5), -ndtri_exp(np.minimum(total, np.log(0.5))), np.log(0.5) - total)


def margins(surrogates: LocalSurrogates, points: Array, constraints: Array, index: float) -> Array:
    """(n, p): with these added, the `constraints` of a run hold if its joint index is at least `index`.

    Limits are shifted as in SORA (Du and Chen, 2004), but for each run, by the risk that its other limits leave.
    """
    added = np.zeros(constraints.shape)
    if not len(surrogates.limits):
        return added
    nearby = surrogates.most_probable_points(
        surrogates.runs.points[surrogates.rows[: 2 * len(surrogates.point) + 2]]
    ).stds
    stds = np.minimum(
        surrogates.most_probable_points(points).stds, MAX_STD * nearby.max(axis=1, keepdims=True)
    )
    risks, allowed = ndtr(constraints[:, surrogates.limits].T / stds), ndtr(-index)
    left = np.maximum(allowed - (risks.sum(axis=0) - risks), allowed / (2 * len(risks)))
    added[:, surrogates.limits] = (np.maximum(-ndtri(left), 0) * stds).T
    return added


def reliable_optimum(
    surrogates: LocalSurrogates, goal: LocalProcess, start: Array, free: Indices, radius: float, index: float
) -> Array:
    """The place within `radius` of `start`, along the variables `free`, that is best at a joint `index`."""
    point = start
    for _ in range(PASSES if len(free) else 0):
        point = _solve(surrogates, goal, start, point, free, radius, index - correction(surrogates, point))
    return point


def _solve(
    surrogates: LocalSurrogates,
    goal: LocalProcess,
    start: Array,
    guess: Array,
    free: Indices,
    radius: float,
    index: float,
) -> Array:
    """With the worst directions held as they are at `guess`. Steps count in reaches."""
    task, sizes, unit = surrogates.runs.task, surrogates.runs.sizes, surrogates.scatter_radius
    directions, axes = (
        surrogates.most_probable_points(guess[None]).directions,
        unit * np.eye(len(start))[free],
    )
    equalities = len(task.rules(sizes.designs(guess[None])[0]).equalities) if task.rules else 0
    known: dict[bytes, tuple[Array, Array]] = {}

    def outputs(u: Array) -> tuple[Array, Array]:
        """The goal, the lack of index, and the rules; and their Jacobian."""
        if u.tobytes() not in known:
            point = start + u @ axes
            steps = np.where(point[free] > 0.5, -DIFFERENCE, DIFFERENCE)
            points = np.vstack([point, point + steps[:, None] * axes])
            values, stds = surrogates.along(points, np.repeat(directions, len(points), axis=1))
            lack = index - joint_index(np.minimum(-values / stds, 1e3))
            table = np.column_stack([goal.predict(surrogates.steps(points)), lack])
            if task.rules:
                rules = [np.concatenate(task.rules(design)) for design in sizes.designs(points)]
                table = np.hstack([table, np.nan_to_num(rules, nan=1.0, posinf=1.0, neginf=-1.0)])
            known[u.tobytes()] = table[0], ((table[1:] - table[0]) / steps[:, None]).T
        return known[u.tobytes()]

    first = (guess - start)[free] / unit
    scales = np.linalg.norm(outputs(first)[1], axis=1)
    scales[scales == 0] = 1
    parts = {"ineq": slice(1, len(scales) - equalities), "eq": slice(len(scales) - equalities, None)}
    found = minimize(
        lambda u: (outputs(u)[0][0] / scales[0], outputs(u)[1][0] / scales[0]),
        first,
        jac=True,
        method="SLSQP",
        bounds=np.column_stack([-np.minimum(start[free], radius), np.minimum(1 - start[free], radius)])
        / unit,
        constraints=[
            {
                "type": kind,
                "fun": lambda u, rows=rows: -outputs(u)[0][rows] / scales[rows],
                "jac": lambda u, rows=rows: -outputs(u)[1][rows] / scales[rows, None],
            }
            for kind, rows in parts.items()
            if len(scales[rows])
        ],
        options={"maxiter": ITERATIONS, "ftol": 1e-5},
    )
    return np.clip(start + found.x @ axes, 0, 1) if np.isfinite(found.x).all() else guess
