"""Moves discrete variables, which a narrow trust region no longer reaches."""

import numpy as np

from parsimo.common.types import Indices
from parsimo.methods.auto import constants as c
from parsimo.methods.auto.progress import Move, Phase, Progress
from parsimo.methods.auto.steps import Aim, model_step
from parsimo.methods.auto.turn import Turn

NEIGHBOURS = 100  # of which the models pick one


def movable(turn: Turn, now: Progress) -> Indices:
    """The discrete variables. After a jump the categories rest until the others have had time to suit them."""
    discrete = turn.space.discrete_variables
    young = now.attempts and len(turn.history) - now.since < 4 * len(turn.space.ordered)
    return discrete[~turn.task.unordered[discrete]] if young else discrete


def is_due(turn: Turn, now: Progress) -> bool:
    return len(movable(turn, now)) > 0 and turn.rng.random() < c.POLL_SHARE


def shift(turn: Turn, now: Progress) -> Move:
    """Other levels for a few variables, with the real ones set to suit them."""
    space, centre, radius = turn.space, turn.seen.points[turn.leader(now)], max(now.radius, c.FIRST_RADIUS)
    now, models = turn.coarse_models(now, centre, radius, c.SLOW_PACE)
    neighbours = models.best_first(
        space.neighbours(centre, movable(turn, now), NEIGHBOURS, turn.rng), c.OPTIMISM
    )
    region = turn.region(turn.first_new(neighbours), radius / 2, now.memory)
    point = model_step(
        models, Aim(np.ones(len(models.goals)), 0.0), region, space.continuous, space, turn.rng
    )
    return Move(now.awaiting(turn.id, Phase.SHIFT), Phase.SHIFT, np.vstack([point, neighbours]))
