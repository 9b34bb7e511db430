"""What a reliability asks of each limit, and the best design that the models see within that."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri, ndtri_exp

from parsimo.common.types import Array, Indices
from parsimo.methods.auto.tolerances.copies import MAX_INDEX, draw_copies
from parsimo.methods.auto.tolerances.vicinity import Vicinity
from parsimo.surrogates.local_process import LocalProcess

MAX_SWING = 10.0  # times the typical one nearby: more comes from a model that is far from its runs
MAX_CORRECTION = 1.0  # of an index
PASSES, ITERATIONS, DIFFERENCE = 3, 30, 1e-4


def correction(vicinity: Vicinity, place: Array) -> float:
    """What sampling adds to every index at `place`: limits that fail together help, and curved ones may not."""
    copies = draw_copies(vicinity, place)
    if not (0 < copies.failure < 0.5 and (copies.indices < MAX_INDEX).any()):
        return 0.0
    gap = -ndtri(copies.failure) - joint_index(copies.indices[:, None])[0]
    return float(np.clip(gap, -MAX_CORRECTION, MAX_CORRECTION))


def joint_index(indices: Array) -> Array:
    """(n,), of limits (limits, n) that never fail together; below 0 it goes on as the least of them does."""
    risks = np.where(indices > 0, log_ndtr(-indices), np.log(0.5) - indices)
    total = logsumexp(risks, axis=0)
    return np.where(total < np.log(0.5), -ndtri_exp(np.minimum(total, np.log(0.5))), np.log(0.5) - total)


def margins(vicinity: Vicinity, places: Array, constraints: Array, index: float) -> Array:
    """(n, p): with these added, the `constraints` of a run hold if its joint index is at least `index`.

    Limits are shifted as in SORA (Du and Chen, 2004), but for each run, by the risk that its other limits leave.
    """
    added = np.zeros(constraints.shape)
    if not len(vicinity.limits):
        return added
    nearby = vicinity.exposure(vicinity.runs.places[vicinity.rows[: 2 * len(vicinity.place) + 2]]).swings
    swings = np.minimum(vicinity.exposure(places).swings, MAX_SWING * nearby.max(axis=1, keepdims=True))
    risks, allowed = ndtr(constraints[:, vicinity.limits].T / swings), ndtr(-index)
    left = np.maximum(allowed - (risks.sum(axis=0) - risks), allowed / (2 * len(risks)))
    added[:, vicinity.limits] = (np.maximum(-ndtri(left), 0) * swings).T
    return added


def reliable_optimum(
    vicinity: Vicinity, goal: LocalProcess, start: Array, free: Indices, radius: float, index: float
) -> Array:
    """The place within `radius` of `start`, along the variables `free`, that is best at a joint `index`."""
    place = start
    for _ in range(PASSES if len(free) else 0):
        place = _solve(vicinity, goal, start, place, free, radius, index - correction(vicinity, place))
    return place


def _solve(
    vicinity: Vicinity,
    goal: LocalProcess,
    start: Array,
    guess: Array,
    free: Indices,
    radius: float,
    index: float,
) -> Array:
    """With the worst directions held as they are at `guess`. Steps count in reaches."""
    task, sizes, unit = vicinity.runs.task, vicinity.runs.sizes, vicinity.reach
    directions, axes = vicinity.exposure(guess[None]).directions, unit * np.eye(len(start))[free]
    equalities = len(task.rules(sizes.designs(guess[None])[0]).equalities) if task.rules else 0
    known: dict[bytes, tuple[Array, Array]] = {}

    def outputs(u: Array) -> tuple[Array, Array]:
        """The goal, the lack of index, and the rules; and their Jacobian."""
        if u.tobytes() not in known:
            place = start + u @ axes
            steps = np.where(place[free] > 0.5, -DIFFERENCE, DIFFERENCE)
            places = np.vstack([place, place + steps[:, None] * axes])
            values, swings = vicinity.along(places, np.repeat(directions, len(places), axis=1))
            lack = index - joint_index(np.minimum(-values / swings, 1e3))
            table = np.column_stack([goal.predict(vicinity.steps(places)), lack])
            if task.rules:
                rules = [np.concatenate(task.rules(design)) for design in sizes.designs(places)]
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
