"""For a rugged or noisy goal: samples around a centre that follows the trend, not the luckiest result.

As in an evolution strategy that a model assists (lq-CMA-ES; Hansen, 2019), the ripples average out.
"""

from collections.abc import Callable

import numpy as np

from parsimo.common.types import Array
from parsimo.methods.auto import constants as c
from parsimo.methods.auto.iteration import Iteration
from parsimo.methods.auto.progress import Move, Phase
from parsimo.methods.auto.radius import MIN_RADIUS
from parsimo.methods.auto.steps import Criterion, along_rules, model_step
from parsimo.search.ball import directions

CANDIDATES = 30  # of which the model picks one
LAST_RUNS = 3  # try the model's best point, since only a design that was run can be returned


def survey(it: Iteration, contraction: Callable[[Iteration], float]) -> Move:
    """Moves the centre toward the model's minimum, and samples the region's boundary around it.

    The samples go by their lower confidence bound. `contraction` gives the factor of the next radius.
    """
    space, run = it.space, it.run
    models = it.local_models(run.centre, c.SLOW_LEARNING_RATE)
    inner = it.trust_region(run.centre, run.radius / 2)
    target = model_step(models, Criterion(0.0, rough=True), inner, space.movable, it.rng)
    centre = run.centre + c.CENTRE_RATE * (target - run.centre)
    candidates = models.best_first(_on_boundary(it, centre), c.KAPPA)
    if it.rng.random() < c.TARGET_SHARE or it.left <= LAST_RUNS:
        candidates = np.vstack([space.snap(target[None]), candidates])
    run.radius = min(max(run.radius * contraction(it), MIN_RADIUS), 1.5 * c.SURVEY_RADIUS)
    run.centre = space.with_categories_of(centre, candidates[0])
    return Move(Phase.SURVEY, candidates)


def _on_boundary(it: Iteration, centre: Array) -> Array:
    space, rng = it.space, it.rng
    axes = along_rules(it.trust_region(centre, it.run.radius).axes(space.movable), centre, space)
    moves = directions(rng, CANDIDATES, len(axes)) @ axes
    # What would leave the box is reversed. Clipped instead, the samples would lie flat on its face.
    moves[:, space.continuous] *= np.where(np.abs(centre + moves - 0.5)[:, space.continuous] > 0.5, -1, 1)
    return space.snap(space.reshuffled(centre + moves, it.run.radius, rng))


def steady_contraction(it: Iteration) -> float:
    """On a plateau the region grows instead."""
    return c.GROW if it.data.repeats(len(it.history) - 1) else float(2.0 ** -_halvings(it))


def contraction_under_noise(it: Iteration) -> float:
    """The radius settles where the model's quality is just clear: any smaller, and noise would hide the trend."""
    clarity = min(max((it.run.quality - c.CLEAR) / (c.TRUSTED - c.CLEAR), -0.5), 1.5)
    return float(2.0 ** -(_halvings(it) * clarity))


def _halvings(it: Iteration) -> float:
    return c.HALVINGS / min(it.task.budget, 100 * it.task.dimension)
