"""Moves discrete variables, which a narrow trust region no longer reaches."""

import numpy as np

from parsimo.common.types import Indices
from parsimo.methods.auto import constants as c
from parsimo.methods.auto.iteration import Iteration
from parsimo.methods.auto.progress import Move, Phase
from parsimo.methods.auto.steps import Criterion, model_step

NEIGHBOURS = 100  # of which the models pick one


def movable(it: Iteration) -> Indices:
    """The discrete variables. After a jump the categories stay until the others have had time to suit them."""
    discrete = it.space.discrete_variables
    young = it.progress.basins and len(it.history) - it.run.stage_start < 4 * len(it.space.movable)
    return discrete[~it.task.unordered[discrete]] if young else discrete


def is_due(it: Iteration) -> bool:
    return len(movable(it)) > 0 and it.rng.random() < c.SHIFT_SHARE


def shift(it: Iteration) -> Move:
    """Other levels for a few variables, with the real ones set to suit them."""
    space, centre, radius = it.space, it.data.points[it.incumbent()], max(it.run.radius, c.MIN_SHIFT_RADIUS)
    models = it.coarse_models(centre, radius, c.SLOW_LEARNING_RATE)
    neighbours = models.best_first(space.neighbours(centre, movable(it), NEIGHBOURS, it.rng), c.KAPPA)
    region = it.trust_region(it.first_new(neighbours), radius / 2)
    point = model_step(models, Criterion(0.0), region, space.continuous, it.rng)
    return it.tracked(Phase.SHIFT, np.vstack([point, neighbours]))
