"""For a goal that the model can follow: trust-region steps from the attempt's best design."""

from dataclasses import replace

import numpy as np

from parsimo.common.types import Array
from parsimo.methods.auto import constants as c
from parsimo.methods.auto import shift
from parsimo.methods.auto.models import Models
from parsimo.methods.auto.progress import Move, Phase, Progress
from parsimo.methods.auto.steps import Region, along_rules
from parsimo.methods.auto.turn import Turn
from parsimo.search.ball import directions

IDLE = 1e-7  # a step that moves no variable by more than this share of its range
SPENT = 1e-4  # of the goal's value, or of the attempt's range if that is less
REPEATED = 1e-6  # in radii
SIDESTEPS = 30  # of which the models pick one


def descend(turn: Turn, now: Progress) -> Move:
    """Minimizes the goal's lower confidence bound (Cox and John, 1992) within the region and the limits."""
    seen, space, best = turn.seen, turn.space, turn.leader(now)
    centre, improving = seen.points[best], best == len(turn.history) - 1
    now, models = turn.local_models(now, centre, c.PACE)
    exact = now.memory.goal_is_exact and not models.boundary
    if exact and not now.memory.hard and (improving or not now.trail):
        now = replace(now, radius=c.MAX_RADIUS)

    sure = exact or now.memory.parts.leads
    bound = bool(seen.violation[models.rows[: turn.window]].any())
    region = turn.region(centre, now.radius, now.memory)
    point = turn.step(models, region, 0.0 if sure else c.OPTIMISM)
    if bound and seen.violation[best] == 0 and region.reach(point) < c.SHORT:
        # The margin may be what holds the step back, so it is compared with one that keeps none.
        bold = turn.step(models.with_margins(0.0, now.daring), region, 0.0 if sure else 1.5 * c.OPTIMISM)
        rivals = np.array([point, bold])
        point = rivals[models.promise(rivals, seen.goals[best, 0] - seen.resolution()).argmax()]
    flat = now.radius == c.MAX_RADIUS and np.ptp(models.goals[0].y) == 0 and not bound
    idle = flat or np.abs(point - centre).max() < IDLE or _promises_nothing(turn, now, models, point)
    now = replace(now, idle_steps=now.idle_steps + 1 if idle else 0)

    candidates = point[None]
    if _crowded(turn, models, replace(region, centre=point), hurried=sure or bound, improving=improving):
        axes = along_rules(region.axes(space.ordered), centre, space)
        aside = space.snap(point + c.SIDESTEP * directions(turn.rng, SIDESTEPS, len(axes)) @ axes)
        candidates = models.best_first(aside, c.OPTIMISM)
    if len(shift.movable(turn, now)) and not turn.is_new(candidates[0]):
        return shift.shift(turn, now)
    return Move(now.awaiting(turn.id, Phase.STEP, float(region.reach(point))), Phase.STEP, candidates)


def _promises_nothing(turn: Turn, now: Progress, models: Models, point: Array) -> bool:
    """Models of parts know when a basin is spent, well before the steps have died away."""
    goals, best = turn.seen.goals[:, 0], turn.leader(now)
    if (
        not now.memory.parts.leads
        or turn.seen.violation[best] > 0
        or turn.left < c.FINAL_SHARE * turn.task.budget
    ):
        return False
    there, here = models.goals[0].raw(
        models.goals[0].predict(np.array([point, models.centre]) - models.centre)
    )
    return bool(abs(here - there) < SPENT * min(abs(goals[best]), np.ptp(goals[turn.own_rows(now)])))


def _crowded(turn: Turn, models: Models, around: Region, *, hurried: bool, improving: bool) -> bool:
    """Whether the step at the centre of `around` is so near known points that it should be moved aside.

    Short steps alone would line up and leave the model blind across them, which Powell's methods mend with
    geometry steps. That matters little to an exact model, to one of parts, or at a limit, where the search
    is `hurried`.
    """
    seen = turn.seen
    known = np.vstack([seen.points[models.rows], seen.points[-turn.task.dimension :]])
    gap = around.reach(known).min()
    if gap < REPEATED or around.reach(seen.pending).min(initial=np.inf) < c.SHORT / 2:
        return True
    if hurried:
        return False
    return bool(
        (gap < c.SHORT / 2 and not improving) or (gap < c.SIDESTEP and turn.rng.random() < c.SIDESTEP)
    )
