"""Far moves of a few variables at a time, which can leave a basin and keep most of what was gained in it.

The moves are those of DYCORS (Regis and Shoemaker, 2013). They take turns with the local steps, as the global
ones of TREGO do (Diouane et al., 2023), but only while they promise more than the steps have lately gained.
"""

from dataclasses import replace

import numpy as np

from parsimo.common.types import Array
from parsimo.methods.auto import constants as c
from parsimo.methods.auto.progress import Move, Phase, Progress
from parsimo.methods.auto.turn import Turn
from parsimo.search.infill import expected_improvement
from parsimo.surrogates.additive import AdditiveProcess

CANDIDATES = 200


def is_due(turn: Turn, now: Progress) -> bool:
    """Not where limits bind: there the variables can only move together."""
    if now.final or turn.task.noisy or not len(turn.space.ordered) or len(now.trail) <= turn.task.dimension:
        return False
    free = not turn.seen.violation[-turn.window :].any() and turn.seen.violation[turn.leader(now)] == 0
    return bool(free and _pays(turn, now) and turn.rng.random() < c.POLL_SHARE)


def poll(turn: Turn, now: Progress) -> Move:
    """The moves by their expected improvement; none if the best promises too little."""
    seen, best = turn.seen, turn.leader(now)
    candidates = _moved(turn, seen.points[best])
    candidates = candidates[np.linalg.norm(candidates - seen.points[best], axis=1) > c.SPACING]
    rows = seen.spread_out(c.SPACING, best)
    usable, value = seen.worked[rows] & (seen.violation[rows] == 0), seen.goals[best, 0]
    # Runs that failed or broke a limit count as the worst of the others.
    values = np.where(usable, seen.goals[rows, 0], seen.goals[rows[usable], 0].max())
    if not len(candidates) or np.ptp(values) == 0:
        return Move(replace(now, poll_gain=None), Phase.POLL, candidates[:0])
    model = AdditiveProcess.fit(seen.points[rows], values)
    level = model.warp(value)
    promise = expected_improvement(*model.belief(candidates), float(level))
    now = replace(now, poll_gain=max(float(value - model.warp.undo(level - promise.max())), 0.0))
    if not _pays(turn, now):
        return Move(now, Phase.POLL, candidates[:0])
    return Move(now.awaiting(turn.id, Phase.POLL), Phase.POLL, candidates[np.argsort(-promise)])


def _pays(turn: Turn, now: Progress) -> bool:
    """Each poll that fails makes the next promise less credible."""
    credit = c.POLL_WEIGHT / (1 + now.failed_polls / turn.task.dimension)
    return now.poll_gain is None or credit * now.poll_gain > now.step_gain


def _moved(turn: Turn, centre: Array) -> Array:
    """Copies of `centre` with one or two variables moved: half of them nearby, half anywhere in their range."""
    rng, ordered = turn.rng, turn.space.ordered
    shape = (CANDIDATES, len(ordered))
    nearby = centre[ordered] + turn.space.first_steps[ordered] * rng.normal(size=shape)
    nearby = 1 - np.abs(1 - np.abs(nearby))  # mirrored at the walls
    moved = np.where(rng.random((CANDIDATES, 1)) < 0.5, rng.random(shape), nearby)
    chosen = rng.random(shape) < 0.5 / len(ordered)
    chosen[np.arange(CANDIDATES), rng.integers(len(ordered), size=CANDIDATES)] = True
    points = np.tile(centre, (CANDIDATES, 1))
    points[:, ordered] = np.where(chosen, moved, centre[ordered])
    return turn.space.snap(points)
