"""For a rugged or noisy goal: samples around a centre that follows the trend, not the luckiest result.

As in an evolution strategy that a model assists (lq-CMA-ES; Hansen, 2019), the ripples average out.
"""

from dataclasses import replace

import numpy as np

from parsimo.common.types import Array
from parsimo.methods.auto import constants as c
from parsimo.methods.auto.progress import Move, Phase, Progress
from parsimo.methods.auto.radius import MIN_RADIUS
from parsimo.methods.auto.steps import Aim, along_rules, model_step
from parsimo.methods.auto.turn import Turn
from parsimo.search.ball import directions

CANDIDATES = 30  # of which the model picks one
LAST_RUNS = 3  # try the model's best point, since only a design that was run can be returned


def survey(turn: Turn, now: Progress) -> Move:
    space = turn.space
    now, models = turn.local_models(now, now.centre, c.SLOW_PACE)
    aim, inner = (
        Aim(np.ones(len(models.goals)), 0.0, rough=True),
        turn.region(now.centre, now.radius / 2, now.memory),
    )
    target = model_step(models, aim, inner, space.ordered, space, turn.rng)
    centre = now.centre + c.PULL * (target - now.centre)
    candidates = models.best_first(_rim(turn, now, centre), c.OPTIMISM)
    if turn.rng.random() < c.TARGET_SHARE or turn.left <= LAST_RUNS:
        candidates = np.vstack([space.snap(target[None]), candidates])
    radius = min(max(now.radius * _narrowing(turn, now), MIN_RADIUS), 1.5 * c.DESIGN_STEP)
    now = replace(now, centre=space.with_categories_of(centre, candidates[0]), radius=radius)
    return Move(now, Phase.SURVEY, candidates)


def _rim(turn: Turn, now: Progress, centre: Array) -> Array:
    space, rng = turn.space, turn.rng
    axes = along_rules(turn.region(centre, now.radius, now.memory).axes(space.ordered), centre, space)
    moves = directions(rng, CANDIDATES, len(axes)) @ axes
    # What would leave the box is reversed. Clipped instead, the samples would lie flat on its wall.
    moves[:, space.continuous] *= np.where(np.abs(centre + moves - 0.5)[:, space.continuous] > 0.5, -1, 1)
    return space.snap(space.reshuffled(centre + moves, now.radius, rng))


def _narrowing(turn: Turn, now: Progress) -> float:
    task = turn.task
    halvings = c.HALVINGS / min(task.budget, 100 * task.dimension)
    if (
        task.noisy
    ):  # the radius settles where the quality is just clear: any smaller, and noise would hide the trend
        halvings *= min(max((now.quality - c.CLEAR) / (c.TRUSTED - c.CLEAR), -0.5), 1.5)
    elif turn.seen.repeats(len(turn.history) - 1):
        return c.GROW  # a plateau
    return float(2.0**-halvings)
