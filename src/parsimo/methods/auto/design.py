"""The first results: enough for a slope along each variable, and to tell whether an output is linear."""

from dataclasses import replace

import numpy as np
from scipy.linalg import null_space

from parsimo.common.types import Array, Indices
from parsimo.methods.auto import constants as c
from parsimo.methods.auto.observations import MIN_ROWS
from parsimo.methods.auto.parts import FIRST_DOUBT, Lore, Parts
from parsimo.methods.auto.progress import Move, Phase, Progress, Stage
from parsimo.methods.auto.turn import Turn
from parsimo.methods.base import Context
from parsimo.problem.task import Task
from parsimo.search.designs import farthest, latin_hypercube

FILLER_CANDIDATES, FILLER_MEMORY = 10, 1000
PARTS_STEP = 0.25  # of the usual move: parts need a true slope more than a view of the box
STEPS_SHARE = 0.3  # of the budget: left for steps, even if that slope is not yet complete


def design_size(task: Task) -> int:
    """Two moves per variable; one if there are limits, where the results say more and steps pay sooner."""
    wanted = task.dimension + MIN_ROWS
    if not task.n_constraints and task.n_objectives == 1 and not task.noisy:
        wanted = max(wanted, 2 * task.dimension + 1)
    return min(wanted, max(int(c.DESIGN_SHARE * task.budget), MIN_ROWS))


def begin(context: Context) -> Progress:
    # A lone result is a starting design; more are a history, which stands in for the design.
    known = max(int(context.history.ok.sum()) - 1, 0)
    return Progress(
        seed=int(context.rng.integers(2**31)),
        design_left=max(design_size(context.task) - known, 0),
        radius=c.FIRST_RADIUS,
    )


def suited_to_parts(turn: Turn, now: Progress) -> Progress:
    """Where the goal's formula gives its curvature, a slope of the parts is enough (Cartis and Roberts, 2019).

    But it is needed, even on a small budget: steps without optimism would never try a variable that has none.
    """
    task, rows, size = turn.task, np.flatnonzero(turn.seen.worked), turn.space.size
    if now.stage is not Stage.DESIGN or task.noisy or task.n_objectives > 1:
        return now
    if not now.memory.parts.leads:
        if not ((parts := Parts.of(turn.seen, turn.space, rows[-1:])) and parts.bent(["f0"])):
            return now
        now = replace(
            now, memory=replace(now.memory, parts=Lore(doubts={"f0": FIRST_DOUBT}, composed=["f0"]))
        )
    if len(rows) > size:
        return replace(now, design_left=0)
    lacking = len(rows) + len(turn.seen.pending) <= size and len(turn.history) <= 2 * size
    return replace(
        now, design_left=max(now.design_left, int(lacking and turn.left > STEPS_SHARE * task.budget))
    )


def is_due(turn: Turn, now: Progress) -> bool:
    return bool(now.design_left or turn.seen.worked.sum() < MIN_ROWS or not turn.seen.eligible.any())


def sample(turn: Turn, now: Progress) -> Move:
    """The centre, then a move along each axis from the best design so far, or else a Latin hypercube."""
    task, space = turn.task, turn.space
    if not now.design_left:
        return Move(now, Phase.DESIGN, _filler(turn))
    if now.memory.parts.leads and not now.middle_tried and (middle := _plain_centre(turn)) is not None:
        return Move(replace(now, middle_tried=True), Phase.DESIGN, middle)
    now, count = (
        replace(now, design_left=now.design_left - 1),
        max(design_size(task) - 1, now.design_left - 1),
    )
    centre = space.snap(space.with_ordered(np.full((1, task.dimension), 0.5)))
    if now.design_left == count and not space.starts_small and not turn.has_run(centre[0]):
        return Move(now, Phase.DESIGN, centre)
    rng = np.random.default_rng(now.seed)
    # Single moves would drown in noise, and a front or a set of categories needs the whole box.
    if task.noisy or task.n_objectives > 1 or task.unordered.any() or not turn.seen.eligible.any():
        spread = latin_hypercube(count + 1, task.dimension, rng)[[now.design_left]] - 0.5
        widths = np.where((task.levels > 0) | (task.n_objectives > 1), 1, c.DESIGN_STEP * 12**0.5)
        return Move(now, Phase.DESIGN, space.snap(space.with_ordered(0.5 + widths * spread)))
    axes = np.roll(rng.permutation(task.dimension), -now.design_left)
    if now.memory.parts.leads:
        return Move(now, Phase.DESIGN, _along_axis(turn, _first_untried(turn, axes), PARTS_STEP))
    return Move(now, Phase.DESIGN, _along_axis(turn, int(axes[0]), 1))


def _first_untried(turn: Turn, axes: Indices) -> int:
    """The first of `axes` that leads well out of the span of the designs so far."""
    seen = turn.seen
    outside = np.linalg.norm(
        null_space(np.vstack([seen.points, seen.pending]) - seen.points[0], 1e-9), axis=1
    )
    return int(axes[np.argmax(outside[axes] >= outside.max() / 2)])


def _plain_centre(turn: Turn) -> Array | None:
    """The middle of the bounds as they were written, if log scales have put the centre far from it, and it is new.

    Either may be the better start. With parts it costs no run, as it also gives one of their slopes.
    """
    space, half = turn.space, np.full((1, turn.task.dimension), 0.5)
    middle, centre = space.snap(space.points(half)), space.snap(space.with_ordered(half))
    far = turn.distances(middle, centre)[0] > c.FIRST_RADIUS
    return middle if far and not space.starts_small and not turn.has_run(middle[0]) else None


def _along_axis(turn: Turn, axis: int, share: float) -> Array:
    """The best design moved each way, first away from the known ones: Hooke and Jeeves's exploratory move."""
    seen, levels = turn.seen, turn.task.levels[axis]
    # A length of its own for each move, or all would fall on one lattice and miss ripples of its pitch.
    step = max(share * turn.space.first_steps[axis] * turn.rng.uniform(0.7, 1.8), 1 / levels if levels else 0)
    points = seen.points[[turn.best] * 2]
    lean = float(np.round(seen.points[:, axis] - points[0, axis], 9).sum())
    step *= -np.sign(lean) or turn.rng.choice([-1, 1])
    points[:, axis] += [step, -step] if 0 <= points[0, axis] + step <= 1 else [-step, step]
    return turn.space.snap(points)


def _filler(turn: Turn) -> Array:
    """A point far from all known ones. Where a few runs have worked and the others failed, it keeps near those."""
    space, seen = turn.space, turn.seen
    candidates = turn.anywhere(FILLER_CANDIDATES)
    if seen.eligible.any() and not seen.worked.all():
        foothold = int(np.flatnonzero(seen.eligible)[-1])
        failures = len(turn.history) - max(foothold + 1, design_size(turn.task))
        candidates = turn.retreat(candidates, foothold, max(failures, 0) + 2)
    return farthest(space.snap(candidates), np.vstack([seen.points[-FILLER_MEMORY:], seen.pending]))[None]
