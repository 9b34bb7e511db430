"""For a goal that the model can follow: trust-region steps from the incumbent."""

from dataclasses import replace

import numpy as np

from parsimo.common.types import Array
from parsimo.methods.auto import constants as c
from parsimo.methods.auto import shift, workers
from parsimo.methods.auto.iteration import Iteration
from parsimo.methods.auto.models import RegionModels
from parsimo.methods.auto.progress import Move, Phase
from parsimo.methods.auto.steps import Ellipsoid, along_rules
from parsimo.search.ball import directions

IDLE = 1e-7  # a step that moves no variable by more than this share of its range
NO_GAIN = 1e-4  # of the goal's value, or of the local run's range if that is less
REPEATED = 1e-6  # in radii: a step this near to a known point would repeat it
GEOMETRY_CANDIDATES = 30  # of which the models pick one


def descend(it: Iteration) -> Move:
    """Minimizes the goal's lower confidence bound (Cox and John, 1992) within the region and the limits."""
    data, space, run, best = it.data, it.space, it.run, it.incumbent()
    centre, improving = data.points[best], best == len(it.history) - 1
    models = it.local_models(centre, c.LEARNING_RATE)
    exact = it.progress.model_state.goal_is_exact and not models.boundary
    if exact and not it.progress.model_state.hard and (improving or not run.incumbents):
        run.radius = c.MAX_RADIUS

    certain, constrained = exact or it.models_parts, bool(data.violation[models.rows[: it.window]].any())
    region, kappa = it.trust_region(centre, run.radius), 0.0 if certain else c.KAPPA
    region, point = workers.step_ahead(it, models, region, kappa)
    if constrained and data.violation[best] == 0 and region.relative_distance(point) < c.SHORT:
        # The margin may be what holds the step back, so it is compared with one that keeps none.
        bold = it.step(models.with_margins(0.0, it.progress.failure_threshold), region, 1.5 * kappa)
        both = np.array([point, bold])
        point = both[models.constrained_improvement(both, data.goals[best, 0] - data.resolution()).argmax()]
    flat = run.radius == c.MAX_RADIUS and np.ptp(models.goals[0].y) == 0 and not constrained
    idle = flat or np.abs(point - centre).max() < IDLE or _predicts_no_gain(it, models, point)
    run.idle_steps = run.idle_steps + 1 if idle else 0

    candidates, around = point[None], replace(region, centre=point)
    if len(data.pending) and constrained:
        around = workers.narrowed(around, data.points[models.rows])
    if _needs_geometry_step(it, models, around, lenient=certain or constrained, improving=improving):
        axes = along_rules(around.axes(space.movable), centre, space)
        aside = point + c.GEOMETRY_STEP * directions(it.rng, GEOMETRY_CANDIDATES, len(axes)) @ axes
        candidates = models.best_first(space.snap(aside), c.KAPPA)
    if len(shift.movable(it)) and not it.is_new(candidates[0]):
        return shift.shift(it)
    length = float(it.trust_region(centre, run.radius).relative_distance(point))
    return it.tracked(Phase.STEP, candidates, length)


def _predicts_no_gain(it: Iteration, models: RegionModels, point: Array) -> bool:
    """Models of parts know when a basin has no more to give, well before the steps have died away."""
    goal, goals, best = models.goals[0], it.data.goals[:, 0], it.incumbent()
    if not it.models_parts or it.data.violation[best] > 0 or it.left < c.FINAL_SHARE * it.task.budget:
        return False
    there, here = goal.raw(goal.predict(np.array([point, models.centre]) - models.centre))
    return bool(abs(here - there) < NO_GAIN * min(abs(goals[best]), np.ptp(goals[it.own_rows()])))


def _needs_geometry_step(
    it: Iteration, models: RegionModels, around: Ellipsoid, *, lenient: bool, improving: bool
) -> bool:
    """Whether the step at the centre of `around` is so near known points that it should be moved aside.

    Short steps alone would line up and leave the model blind across them, which Powell's methods mend with
    geometry steps. That matters little to an exact model, to one of parts, or at a limit, where the test
    is `lenient`.
    """
    data = it.data
    known = np.vstack([data.points[models.rows], data.points[-it.task.dimension :]])
    gap = around.relative_distance(known).min()
    if gap < REPEATED or around.relative_distance(data.pending).min(initial=np.inf) < c.CROWDED:
        return True
    if lenient:
        return False
    return bool((gap < c.CROWDED and not improving) or (gap < c.NEARBY and it.rng.random() < c.NEARBY_SHARE))
