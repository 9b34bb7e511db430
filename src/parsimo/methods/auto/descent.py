"""For a goal that the model can follow: trust-region steps from the attempt's best design."""

from dataclasses import replace

import numpy as np

from parsimo.common.types import Array, Indices
from parsimo.methods.auto.models import Models
from parsimo.methods.auto.progress import MAX_RADIUS, next_radius
from parsimo.methods.auto.steps import Aim, Region, along_rules, model_step
from parsimo.methods.auto.turn import Turn
from parsimo.methods.base import Proposal
from parsimo.search.ball import directions

# Standard deviations taken off the goal's mean. Along a binding limit, doubt is mostly on its far side.
OPTIMISM, BOUND_OPTIMISM = 1.0, 0.3
TIMID, BOLD_OPTIMISM = 0.3, 1.5  # at a limit, a step of fewer radii is compared with one that keeps no margin
SMOOTH_PACE = 1.5  # of the metric's learning, where no ripples can mislead it
IDLE = 1e-7  # a step that moves no variable by more than this share of its range
# In radii: a step this near a known point would teach nothing, and is moved aside by `SIDESTEP`.
CROWDED, REPEATED, SIDESTEP, SIDESTEPS = 0.15, 1e-6, 0.4, 30
SIDESTEP_SHARE = 0.4  # of the other steps that are nearer than `SIDESTEP` to a known point

SHIFT_SHARE = 0.5  # of the proposals, where there are discrete variables
CATEGORY_REST = 4  # results per ordered variable
SHIFT_RADIUS, SHIFT_PACE, SHIFT_OPTIMISM, SHIFTS = 0.1, 0.5, 1.0, 100


def descend(turn: Turn) -> Proposal:
    attempt, seen, space, modeller = turn.now.attempt, turn.seen, turn.space, turn.modeller
    best, discrete = seen.best(turn.own_rows()), len(_shiftable(turn)) > 0
    centre, improving = seen.points[best], best == len(turn.history) - 1
    if discrete and turn.rng.random() < SHIFT_SHARE:
        return _shift(turn, centre)
    models = turn.fit(centre, attempt.radius, pace=1 if turn.now.rugged else SMOOTH_PACE)
    turn.rate(models)
    exact = modeller.goal_is_exact and not models.boundary
    if exact and not modeller.hard and (improving or len(turn.history) <= attempt.since):
        attempt.radius = MAX_RADIUS

    bound = bool(seen.violation[models.rows[: 2 * turn.task.dimension + 2]].any())
    region = turn.region(centre, attempt.radius)
    point = turn.step(models, region, 0.0 if exact else BOUND_OPTIMISM if bound else OPTIMISM)
    if bound and seen.violation[best] == 0 and region.reach(point) < TIMID:
        bold = turn.step(models.with_margins(0.0, turn.now.daring), region, 0.0 if exact else BOLD_OPTIMISM)
        rivals = np.array([point, bold])
        point = rivals[models.promise(rivals, seen.goals[best, 0] - seen.resolution()).argmax()]
    flat = attempt.radius == MAX_RADIUS and np.ptp(models.goals[0].y) == 0 and not bound
    attempt.idle_steps = attempt.idle_steps + 1 if flat or np.abs(point - centre).max() < IDLE else 0

    candidates = point[None]
    if _crowded(turn, models, replace(region, centre=point), hurried=exact or bound, improving=improving):
        axes = along_rules(region.axes(space.ordered), centre, space)
        aside = space.snap(point + SIDESTEP * directions(turn.rng, SIDESTEPS, len(axes)) @ axes)
        candidates = models.best_first(aside, OPTIMISM)
    if discrete and not turn.is_new(candidates[0]):
        return _shift(turn, centre)
    turn.now.steps[str(turn.id)] = [attempt.radius, float(region.reach(point))]
    return turn.propose(candidates, "step")


def judge_steps(turn: Turn) -> None:
    """Lets the results that have come since the last turn move the margins and the radius."""
    now, history = turn.now, turn.history
    for row in range(now.judged, len(history)) if now.steps else ():
        step = now.steps.pop(str(history[row].id), None)
        if step is None or not len(earlier := turn.own_rows(row)):
            continue
        (radius, length), outcome = step, turn.seen.outcome(row, turn.seen.best(earlier))
        now.learn(outcome)
        if radius == now.attempt.radius and now.attempt.centre is None:
            now.attempt.radius = next_radius(now, outcome, length, turn.task, len(history.pending))
    now.judged = len(history)
    now.steps = {id: step for id, step in now.steps.items() if int(id) in history.pending}


def _crowded(turn: Turn, models: Models, around: Region, *, hurried: bool, improving: bool) -> bool:
    """Whether the step at the centre of `around` is so near known points that it should be moved aside.

    Short steps alone would line up and leave the model blind across them. That matters little to
    an exact model or at a limit, where the search is `hurried`.
    """
    seen = turn.seen
    known = np.vstack([seen.points[models.rows], seen.points[-turn.task.dimension :]])
    gap = around.reach(known).min()
    if gap < REPEATED or around.reach(seen.pending).min(initial=np.inf) < CROWDED:
        return True
    if hurried:
        return False
    return bool((gap < CROWDED and not improving) or (gap < SIDESTEP and turn.rng.random() < SIDESTEP_SHARE))


def _shiftable(turn: Turn) -> Indices:
    """The discrete variables. After a jump the categories rest until the others have had time to suit them."""
    discrete, attempt = turn.space.discrete_variables, turn.now.attempt
    young = turn.now.attempts and len(turn.history) - attempt.since < CATEGORY_REST * len(turn.space.ordered)
    return discrete[~turn.task.unordered[discrete]] if young else discrete


def _shift(turn: Turn, centre: Array) -> Proposal:
    """Other levels for a few discrete variables, however small the region; the rest are set to suit them."""
    space, radius = turn.space, max(turn.now.attempt.radius, SHIFT_RADIUS)
    models = turn.fit(centre, radius, SHIFT_PACE, coarse=True)
    neighbours = models.best_first(
        space.neighbours(centre, _shiftable(turn), SHIFTS, turn.rng), SHIFT_OPTIMISM
    )
    region, aim = turn.region(turn.first_new(neighbours), radius / 2), Aim(np.ones(len(models.goals)), 0.0)
    point = model_step(models, aim, region, space.continuous, space, turn.rng)
    return turn.propose(np.vstack([point, neighbours]), "shift")
