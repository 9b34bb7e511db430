"""Far moves of a few variables at a time, which can leave a basin and keep most of what was gained in it.

The moves are those of DYCORS (Regis and Shoemaker, 2013). They alternate with the local steps, as the global
ones of TREGO do (Diouane et al., 2023), but only while their expected improvement outweighs what the steps have
lately gained.
"""

import numpy as np

from parsimo.common.types import Array
from parsimo.methods.auto import constants as c
from parsimo.methods.auto.iteration import Iteration
from parsimo.methods.auto.progress import Move, Phase
from parsimo.search.infill import expected_improvement
from parsimo.surrogates.additive import AdditiveProcess

CANDIDATES = 200


def is_due(it: Iteration) -> bool:
    """Not where limits bind: there the variables can only move together."""
    if it.run.final or not len(it.space.ordered) or len(it.run.incumbents) <= it.task.dimension:
        return False
    free = not it.data.violation[-it.window :].any() and it.data.violation[it.incumbent()] == 0
    return bool(free and _pays(it) and it.rng.random() < c.POLL_SHARE)


def poll(it: Iteration) -> Move | None:
    """The moves by their expected improvement; None if the best has too little."""
    data, best = it.data, it.incumbent()
    candidates = _moved(it, data.points[best])
    candidates = candidates[np.linalg.norm(candidates - data.points[best], axis=1) > c.MIN_POLL_LENGTH]
    rows = data.spread_out(c.POLL_SPACING, best)
    usable, value = data.worked[rows] & (data.violation[rows] == 0), data.goals[best, 0]
    # Runs that failed or broke a limit count as the worst of the others.
    values = np.where(usable, data.goals[rows, 0], data.goals[rows[usable], 0].max())
    if not len(candidates) or np.ptp(values) == 0:
        it.run.poll_gain = None
        return None
    model = AdditiveProcess.fit(data.points[rows], values)
    level = model.warp(value)
    improvement = expected_improvement(*model.posterior(candidates), float(level))
    it.run.poll_gain = max(float(value - model.warp.undo(level - improvement.max())), 0.0)
    return it.tracked(Phase.POLL, candidates[np.argsort(-improvement)]) if _pays(it) else None


def _pays(it: Iteration) -> bool:
    """Each poll that fails discounts the next one's expected improvement."""
    credit = c.POLL_WEIGHT / (1 + it.run.failed_polls / it.task.dimension)
    return it.run.poll_gain is None or credit * it.run.poll_gain > it.run.step_gain


def _moved(it: Iteration, centre: Array) -> Array:
    """Copies of `centre` with one or two variables moved: half of them nearby, half anywhere in their range."""
    rng, ordered = it.rng, it.space.ordered
    shape = (CANDIDATES, len(ordered))
    nearby = centre[ordered] + it.space.first_steps[ordered] * rng.normal(size=shape)
    nearby = 1 - np.abs(1 - np.abs(nearby))  # mirrored at the bounds
    moved = np.where(rng.random((CANDIDATES, 1)) < 0.5, rng.random(shape), nearby)
    chosen = rng.random(shape) < 0.5 / len(ordered)
    chosen[np.arange(CANDIDATES), rng.integers(len(ordered), size=CANDIDATES)] = True
    points = np.tile(centre, (CANDIDATES, 1))
    points[:, ordered] = np.where(chosen, moved, centre[ordered])
    return it.space.snap(points)
