"""For a rugged or noisy goal: samples around a centre that follows the trend, not the luckiest result."""

import numpy as np

from parsimo.common.types import Array, Indices
from parsimo.methods.auto.progress import FIRST_RADIUS, MIN_RADIUS
from parsimo.methods.auto.steps import Aim, along_rules, model_step
from parsimo.methods.auto.turn import Turn
from parsimo.methods.base import Proposal
from parsimo.search.ball import directions

PACE = 0.6  # of the metric's learning, which ripples mislead
CANDIDATES = 30  # on the region's rim, of which the model picks one
# Standard deviations; without them, ripples or noise could hide a direction for good.
OPTIMISM, NOISY_OPTIMISM = 0.7, 1.0
TREND_PULL = 0.3  # the centre moves this share of the way to the model's best point within half a radius
LEADER_PULL, LEADER_MEMORY = 0.15, 4  # and, if the model is poor, to the best of so many results per variable
CENTRE_SHARE = 0.15  # of the proposals, that try the model's best point itself
LAST_RUNS = 3  # as these all do, since only a design that was run can be returned

HALVINGS, MAX_SPAN = 9, 100  # of the radius, over the budget or over so many runs per variable
BLIND, HURRY = 0.4, 1.7  # a scale at which the quality is below the first is passed this much faster
# A narrow survey no longer moves variables with few levels, so their share of all slows the narrowing.
FEW_LEVELS, LEVELS_BRAKE = 32, 0.7
PLATEAU_GROWTH = 1.25
MAX_RADIUS = 1.5 * FIRST_RADIUS
# Under noise the radius settles where the quality is `CLEAR`: any smaller, and the noise would hide the trend.
CLEAR, CLEARNESS_SCALE, SLOWEST, FASTEST = 0.6, 0.3, -0.5, 1.5


def survey(turn: Turn) -> Proposal:
    attempt, space, rng = turn.now.attempt, turn.space, turn.rng
    assert attempt.centre is not None
    models = turn.fit(attempt.centre, attempt.radius, PACE)
    turn.rate(models)
    if attempt.radius > FIRST_RADIUS / 2:
        turn.now.trend = max(turn.now.trend, attempt.quality)

    aim, inner = (
        Aim(np.ones(len(models.goals)), 0.0, rough=True),
        turn.region(attempt.centre, attempt.radius / 2),
    )
    target = model_step(models, aim, inner, space.ordered, space, rng)
    centre = attempt.centre + TREND_PULL * (target - attempt.centre)
    if not turn.task.noisy and len(rows := turn.own_rows()[-LEADER_MEMORY * turn.task.dimension :]):
        leader = turn.seen.points[turn.seen.best(rows)]
        centre += LEADER_PULL * (1 - max(attempt.quality, 0)) * (leader - centre)

    axes = along_rules(turn.region(centre, attempt.radius).axes(space.ordered), centre, space)
    moves = _turned_inward(directions(rng, CANDIDATES, len(axes)) @ axes, centre, space.continuous)
    rim = space.snap(space.reshuffled(centre + moves, attempt.radius, rng))
    candidates = models.best_first(rim, NOISY_OPTIMISM if turn.task.noisy else OPTIMISM)
    if rng.random() < CENTRE_SHARE or turn.left <= LAST_RUNS:
        candidates = np.vstack([space.snap(target[None]), candidates])
    attempt.centre = space.with_categories_of(centre, candidates[0])
    attempt.surveyed += 1
    attempt.radius = min(max(attempt.radius * _narrowing(turn), MIN_RADIUS), MAX_RADIUS)
    return turn.propose(candidates, "survey")


def _turned_inward(moves: Array, centre: Array, free: Indices) -> Array:
    """Reverses what would leave the box. Clipped instead, the samples would lie flat on its wall."""
    signs = np.ones_like(moves)
    signs[:, free] = np.where(np.abs(centre + moves - 0.5)[:, free] > 0.5, -1, 1)
    return signs * moves


def _narrowing(turn: Turn) -> float:
    attempt, task = turn.now.attempt, turn.task
    halvings = HALVINGS / min(task.budget, MAX_SPAN * task.dimension)
    halvings *= 1 - LEVELS_BRAKE * np.mean((task.levels > 0) & (task.levels <= FEW_LEVELS) & ~task.unordered)
    if task.noisy:
        halvings *= min(max((attempt.quality - CLEAR) / CLEARNESS_SCALE, SLOWEST), FASTEST)
    elif not len(turn.space.discrete_variables) and turn.seen.repeats(len(turn.history) - 1):
        return PLATEAU_GROWTH
    elif attempt.quality < BLIND and attempt.surveyed > 2 * task.dimension:
        halvings *= HURRY
    return float(2.0**-halvings)
