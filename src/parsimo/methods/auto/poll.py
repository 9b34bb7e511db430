"""Far moves of a few variables at a time, which can leave a basin and keep most of what was gained in it.

The moves are those of DYCORS (Regis and Shoemaker, 2013). They alternate with the local steps, as the global
ones of TREGO do (Diouane et al., 2023), but only while their expected improvement outweighs what the steps have
lately gained. A box of one or two variables is small enough to be covered, so there they also fill its gaps.
"""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from parsimo.common.types import Array, Mask
from parsimo.methods.auto import constants as c
from parsimo.methods.auto import revision
from parsimo.methods.auto.iteration import Iteration
from parsimo.methods.auto.progress import Move, Phase
from parsimo.search.designs import mirrored
from parsimo.search.infill import expected_improvement
from parsimo.surrogates.additive import AdditiveProcess

CANDIDATES = 200
MAX_COVERED, COVER_POLLS = 2, 8  # variables; and for each, the most polls in a row that fail
LEAST_ROOM = 0.3  # of the widest gap
WALL_ROOM = 0.1  # at a bound, where a result shows only half as much of the box


def is_due(it: Iteration) -> bool:
    """Not where limits bind, as the variables can only move together there; nor where models of parts know better."""
    if it.run.final or not len(it.space.movable) or len(it.run.incumbents) <= it.task.dimension:
        return False
    if revision.is_young(it) or it.models_parts or it.limits_bind or it.data.violation[it.incumbent()] > 0:
        return False
    return bool(it.rng.random() < (c.COVER_RATE if _is_covering(it) else c.POLL_SHARE))


def poll(it: Iteration) -> Move | None:
    """The moves by their expected improvement; None if the best is not worth a run."""
    data, best, covering = it.data, it.incumbent(), _is_covering(it)
    candidates = it.random_points(CANDIDATES) if covering else _moved(it, data.points[best])
    candidates = candidates[np.linalg.norm(candidates - data.points[best], axis=1) > c.MIN_POLL_LENGTH]
    if not len(candidates) or (model := _box_model(it, best)) is None:
        return None
    value, (mean, deviation) = data.goals[best, 0], model.posterior(candidates)
    level = float(model.warp(value))
    improvement = expected_improvement(mean, deviation, level)
    if covering:
        return it.tracked(Phase.POLL, candidates[np.lexsort([-improvement, ~_in_gaps(it, candidates)])])
    top = improvement.argmax()
    gain, chance = (
        value - model.warp.undo(level - improvement[top]),
        ndtr((level - mean[top]) / deviation[top]),
    )
    return it.tracked(Phase.POLL, candidates[np.argsort(-improvement)]) if _pays(it, gain, chance) else None


def _box_model(it: Iteration, best: int) -> AdditiveProcess | None:
    """Runs that failed or broke a limit count as the worst of the others. None if all are alike."""
    data = it.data
    rows = data.spread_out(c.POLL_SPACING * it.task.dimension**0.5, best)
    usable = data.worked[rows] & (data.violation[rows] == 0)
    values = np.where(usable, data.goals[rows, 0], data.goals[rows[usable], 0].max())
    return AdditiveProcess.fit(data.points[rows], values) if np.ptp(values) else None


def _pays(it: Iteration, gain: float, chance: float) -> bool:
    """Each poll that fails discounts what the model promises for the next: its expected gain, and its chance of any."""
    failed = it.run.failed_polls
    is_likely = it.run.polls_have_paid or chance > c.MIN_POLL_CHANCE * (1 + failed / c.POLL_PATIENCE)
    return bool(is_likely and c.POLL_WEIGHT * gain > it.run.step_gain * (1 + failed / it.task.dimension))


def _is_covering(it: Iteration) -> bool:
    """Whether polls fill the gaps, whatever the model promises: one smooth basin makes it too sure of the rest."""
    task, run = it.task, it.run
    if task.dimension > MAX_COVERED or it.progress.basins:
        return False
    has_runs = run.failed_polls < min(c.COVER_SHARE * task.budget, COVER_POLLS * task.dimension)
    return bool(has_runs and run.step_gain < c.SETTLED * it.data.goals[it.data.worked, 0].std())


def _in_gaps(it: Iteration, points: Array) -> Mask:
    """Which `points` have a random share of the room of the most remote one: some polls explore, and some follow up."""
    room = cdist(points, np.vstack([it.data.points, it.data.pending])).min(axis=1)
    to_wall = 0.5 - np.abs(points[:, it.space.movable] - 0.5).max(axis=1)
    room = np.minimum(room, WALL_ROOM + 2 * to_wall)
    return np.asarray(room >= it.rng.uniform(LEAST_ROOM, 1) * room.max())


def _moved(it: Iteration, centre: Array) -> Array:
    """Copies of `centre` with one or two variables moved: half of them nearby, half anywhere in their range."""
    rng, ordered = it.rng, it.space.movable
    shape = (CANDIDATES, len(ordered))
    nearby = centre[ordered] + it.space.first_steps[ordered] * rng.normal(size=shape)
    nearby = mirrored(nearby)
    moved = np.where(rng.random((CANDIDATES, 1)) < 0.5, rng.random(shape), nearby)
    chosen = rng.random(shape) < 0.5 / len(ordered)
    chosen[np.arange(CANDIDATES), rng.integers(len(ordered), size=CANDIDATES)] = True
    points = np.tile(centre, (CANDIDATES, 1))
    points[:, ordered] = np.where(chosen, moved, centre[ordered])
    return it.space.snap(points)
