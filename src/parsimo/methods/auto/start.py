"""A starting design that proves good is stayed near: short moves give its slope, and its first region is small.

It has to pass two tests. It must beat the first result far from it, as a rule the centre's. And without limits,
a long move down its slope must gain nothing.
"""

import numpy as np

from parsimo.common.types import Array, Indices
from parsimo.methods.auto import constants as c
from parsimo.methods.auto.iteration import Iteration
from parsimo.methods.auto.observations import Observations
from parsimo.methods.auto.progress import LocalRun, Stage

# Set on the `training-warm` suite, where half this radius does as well.
NEAR_STEP, NEAR_RADIUS = 0.12, 0.02  # the first is a share of the design's usual move
SLIGHT = 0.5  # of a limit's change from the start to a far design: a smaller excess is soon mended
SLOPE_SHARE = 0.5  # of the budget, at most, for the short moves
LONG_MOVE = 0.1  # a radius: of the move down the slope


def review(it: Iteration) -> None:
    """Applies each test as soon as its results have come."""
    progress, start = it.progress, it.task.start
    if progress.far_ids is not None:
        _pass_over_far_results(it)
        has_slope = is_near(it.run) and not progress.design_left
        if has_slope and not it.task.n_constraints and _has_gained_far_off(it):
            progress.run = LocalRun(c.FIRST_RADIUS)
            progress.design_left = max(it.settings.design_size - len(it.history) - len(it.history.pending), 0)
        return
    is_early = not it.settings.is_wide and len(it.history) <= it.settings.design_size
    if is_early and start is not None and it.history.find(start):
        _compare_with_far_results(it, it.space.points(start[None])[0])


def is_near(run: LocalRun) -> bool:
    """Whether `run` is taking the slope of a good start."""
    return run.stage is Stage.DESIGN and run.inherited >= 0


def _compare_with_far_results(it: Iteration, start: Array) -> None:
    progress, data, distances = it.progress, it.data, it.distances(it.data.points, start)
    if not (distances > c.FIRST_RADIUS).any():
        return
    row, progress.far_ids = int(distances.argmin()), []
    if _is_good(data, row, np.flatnonzero(distances > distances[row])):
        progress.run = LocalRun(NEAR_RADIUS, start=len(it.history), inherited=row)
        progress.design_left = min(
            len(it.space.movable) + (not it.task.n_constraints), int(SLOPE_SHARE * it.task.budget)
        )
        progress.far_ids = list(it.history.pending)


def _is_good(data: Observations, row: int, others: Indices) -> bool:
    """Whether `row` is better than all `others`, or would be but for a slight excess over the limits."""
    if not data.eligible[row]:
        return False
    others = others[data.eligible[others]]
    better = others[[data.best(np.array([row, other])) == other for other in others]]
    limits = data.constraints[row]
    is_slight = limits <= SLIGHT * np.abs(limits - data.constraints[better])
    return bool(is_slight.all() and (data.goals[row, 0] < data.goals[better, 0]).all())


def downhill(it: Iteration) -> Array:
    """(1, size): a long move down the slope that the short ones have given."""
    data, row, ordered = it.data, it.run.inherited, it.space.movable
    steps, point = data.points - data.points[row], data.points[[row]]
    near = np.flatnonzero(data.worked & (it.distances(data.points, point[0]) < c.FIRST_RADIUS))
    changes = data.goals[near, 0] - data.goals[row, 0]
    slope = np.linalg.lstsq(steps[np.ix_(near, ordered)], changes, rcond=None)[0]
    slope[np.where(slope > 0, point[0, ordered] <= 0, point[0, ordered] >= 1)] = 0
    point[0, ordered] -= LONG_MOVE * it.space.unit * slope / (np.linalg.norm(slope) or 1)
    return it.space.snap(point)


def _has_gained_far_off(it: Iteration) -> bool:
    points = it.data.points
    return bool(
        it.distances(points[it.incumbent()], points[it.run.inherited]) > LONG_MOVE / 2
        and it.incumbent() == len(points) - 1
    )


def _pass_over_far_results(it: Iteration) -> None:
    """One that comes late and meets the limits must not draw the search from a start that just breaks them."""
    if not (ids := it.progress.far_ids):
        return
    rows = it.own_rows()
    is_far = np.array([it.history[row].id in ids for row in rows], dtype=bool)
    if is_far.any() and not is_far.all():
        best = it.data.best(rows[~is_far])
        if _is_good(it.data, best, rows[is_far]):
            it.run.start, it.run.inherited = len(it.history), best
    it.progress.far_ids = [id for id in ids if id in it.history.pending]
