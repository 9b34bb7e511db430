"""The first results: enough for a slope along each variable, and to tell whether an output is linear."""

from dataclasses import replace

import numpy as np
from scipy.linalg import null_space

from parsimo.common.types import Array, Indices
from parsimo.methods.auto import constants as c
from parsimo.methods.auto import log_scales, start
from parsimo.methods.auto.iteration import Iteration
from parsimo.methods.auto.observations import MIN_ROWS
from parsimo.methods.auto.parts import FIRST_LOG_RATIO, PartsState, PartsTable
from parsimo.methods.auto.progress import LocalRun, Move, Phase, SearchProgress, Stage
from parsimo.methods.auto.settings import TaskSettings
from parsimo.methods.base import Context
from parsimo.search.designs import farthest, latin_hypercube

FILLER_CANDIDATES, FILLER_MEMORY = 10, 1000
PARTS_STEP = 0.25  # of the usual move: parts need a true slope more than a view of the box
STEPS_SHARE = 0.3  # of the budget: left for steps, even if that slope is not yet complete


def begin(context: Context, settings: TaskSettings) -> SearchProgress:
    # A lone result is a starting design; more are a history, which stands in for the design.
    known, seed = max(int(context.history.ok.sum()) - 1, 0), int(context.rng.integers(2**31))
    return SearchProgress(
        run=LocalRun(c.FIRST_RADIUS), seed=seed, design_left=max(settings.design_size - known, 0)
    )


def adapt_to_parts(it: Iteration) -> None:
    """Where the goal's formula gives its curvature, a slope of the parts is enough (Cartis and Roberts, 2019).

    But it is needed, even on a small budget: steps on the mean alone would never try a variable that has none.
    """
    progress, rows, size = it.progress, np.flatnonzero(it.data.worked), it.space.size
    if it.run.stage is not Stage.DESIGN or it.settings.is_wide or it.run.is_revision:
        return
    if not it.models_parts:
        if not ((parts := PartsTable.of(it.data, rows[-1:])) and parts.nonlinear(["f0"])):
            return
        first = PartsState(log_ratios={"f0": FIRST_LOG_RATIO}, composed=["f0"])
        progress.model_state = replace(progress.model_state, parts=first)
    lacking = len(rows) + len(it.data.pending) <= size and len(it.history) <= 2 * size
    if start.is_near(it.run):
        return
    if len(rows) > size:
        progress.design_left = 0
    elif lacking and it.left > STEPS_SHARE * it.task.budget:
        progress.design_left = max(progress.design_left, 1)


def is_due(it: Iteration) -> bool:
    return bool(it.progress.design_left or it.data.worked.sum() < MIN_ROWS or not it.data.eligible.any())


def sample(it: Iteration) -> Move:
    """The centre, then a move along each axis from the best design so far, or else a Latin hypercube."""
    task, space, progress = it.task, it.space, it.progress
    if not progress.design_left:
        return Move(Phase.DESIGN, _filler(it))
    if it.run.is_revision:
        progress.design_left -= 1
        return Move(Phase.DESIGN, _along_axis(it, int(space.movable[progress.design_left]), start.NEAR_STEP))
    if start.is_near(it.run):
        progress.design_left -= 1
        if not progress.design_left and not task.n_constraints:
            return Move(Phase.DESIGN, start.downhill(it))
        axis = np.random.default_rng(progress.seed).permutation(space.movable)[progress.design_left - 1]
        return Move(Phase.DESIGN, _along_axis(it, int(axis), start.NEAR_STEP))
    is_open = it.models_parts or (len(log_scales.doubtful(it)) and len(it.history) + len(it.history.pending))
    if is_open and not progress.middle_tried and (middle := _plain_centre(it)) is not None:
        progress.middle_tried = True
        return Move(Phase.DESIGN, middle)
    progress.design_left -= 1
    count = max(it.settings.design_size - 1, progress.design_left)
    centre = space.snap(space.with_ordered(np.full((1, task.dimension), 0.5)))
    if task.start is not None:  # a small start has shown the middle of that range to be of no interest
        small = space.scales.columns[space.scales.is_small]
        centre[:, small] = space.points(task.start[None])[:, small]
    is_start = task.start is not None and space.scales.is_small.sum() == task.dimension
    if progress.design_left == count and not is_start and not it.has_run(centre[0]):
        return Move(Phase.DESIGN, centre)
    rng = np.random.default_rng(progress.seed)
    if it.settings.is_wide or task.unordered.any() or not it.data.eligible.any():
        spread = latin_hypercube(count + 1, task.dimension, rng)[[progress.design_left]] - 0.5
        widths = np.where((task.levels > 0) | (task.n_objectives > 1), 1, c.DESIGN_STEP * 12**0.5)
        return Move(Phase.DESIGN, space.snap(space.with_ordered(0.5 + widths * spread)))
    axes = np.roll(rng.permutation(space.movable), -progress.design_left)
    if it.models_parts:
        return Move(Phase.DESIGN, _along_axis(it, _first_untried(it, axes), PARTS_STEP))
    return Move(Phase.DESIGN, _along_axis(it, int(axes[0]), 1))


def _first_untried(it: Iteration, axes: Indices) -> int:
    """The first of `axes` that leads well out of the span of the designs so far."""
    data = it.data
    span = np.vstack([data.points, data.pending]) - data.points[0]
    outside = np.linalg.norm(null_space(span, 1e-9), axis=1)
    return int(axes[np.argmax(outside[axes] >= outside.max() / 2)])


def _plain_centre(it: Iteration) -> Array | None:
    """The middle of the bounds as they were written, if log scales have put the centre far from it, and it is new.

    Either may be the better start. With parts it costs no run, as it also gives one of their slopes.
    """
    space, half = it.space, np.full((1, it.task.dimension), 0.5)
    middle, centre = space.snap(space.points(half)), space.snap(space.with_ordered(half))
    far = it.distances(middle, centre)[0] > c.FIRST_RADIUS
    return middle if far and not space.scales.starts_small and not it.has_run(middle[0]) else None


def _along_axis(it: Iteration, axis: int, share: float) -> Array:
    """The best design moved each way, first away from the known ones: Hooke and Jeeves's exploratory move."""
    data, levels = it.data, it.task.levels[~it.task.unordered][axis]
    # A length of its own for each move, or all would fall on one lattice and miss ripples of its pitch.
    step = max(share * it.space.first_steps[axis] * it.rng.uniform(0.7, 1.8), 1 / levels if levels else 0)
    # The first run at new conditions may be pending, or may have failed.
    centre = (
        data.points[it.incumbent()] if len(it.own_rows()) else np.vstack([data.points, data.pending[:1]])[-1]
    )
    points = np.array([centre, centre])
    imbalance = float(np.round(data.points[:, axis] - points[0, axis], 9).sum())
    step *= -np.sign(imbalance) or it.rng.choice([-1, 1])
    points[:, axis] += [step, -step] if 0 <= points[0, axis] + step <= 1 else [-step, step]
    return it.space.snap(points)


def _filler(it: Iteration) -> Array:
    """A point far from all known ones. Where a few runs have worked and the others failed, it keeps near those."""
    space, data = it.space, it.data
    candidates = it.random_points(FILLER_CANDIDATES)
    if data.eligible.any() and not data.worked.all():
        last_success = int(np.flatnonzero(data.eligible)[-1])
        failures = len(it.history) - max(last_success + 1, it.settings.design_size)
        candidates = it.backtrack(candidates, last_success, max(failures, 0) + 2)
    return farthest(space.snap(candidates), np.vstack([data.points[-FILLER_MEMORY:], data.pending]))[None]
