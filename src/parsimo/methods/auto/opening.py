"""The first results: a small design, and if in doubt a few points on a line to tell rugged from smooth."""

import numpy as np

from parsimo.common.types import Array
from parsimo.methods.auto.progress import FIRST_RADIUS, Attempt
from parsimo.methods.auto.turn import Turn
from parsimo.methods.base import Proposal
from parsimo.problem.task import Task
from parsimo.search.designs import farthest, latin_hypercube

SPARE_POINTS = 3  # beyond one per variable: enough to tell whether an output is linear
MAX_DESIGN_SHARE = 0.25  # of the budget
DESIGN_WIDTH = 0.7  # of the box, for one goal; a front needs the whole of it
FILLER_CANDIDATES, FILLER_MEMORY = 10, 1000
FIRST_RETREATS = 2

DOUBTFUL = 0.85  # the quality of the first descent's model at which the probe is worth its runs
NARROW = 0.02  # a descent that has come down to this radius without doubt needs no probe
PROBE_POINTS, MANY = 5, 8  # one more with so many variables
PROBE_SPACING = 0.007  # as a radius
CUBIC_TERMS = 4
# The goal is rugged if the ripple on the line reaches both these shares: of the line's own spread,
# and of the height of a typical result above the best.
LINE_SHARE, BOX_SHARE, TYPICAL = 0.02, 0.004, 0.65
MIN_SURVEY_BUDGET = 8  # runs per variable; with less there is only time to descend
MIN_FEASIBLE_SHARE = 0.5  # below it the limits, not the goal, are the difficulty


def design_size(task: Task) -> int:
    return min(task.dimension + SPARE_POINTS, max(int(MAX_DESIGN_SHARE * task.budget), SPARE_POINTS))


def design(turn: Turn) -> Proposal:
    """The centre of the box, then a Latin hypercube, then fillers far from all known points.

    Where a few runs have worked and the others failed, the fillers keep near those few.
    """
    now, task, space = turn.now, turn.task, turn.space
    widths = np.where((task.levels > 0) | (task.n_objectives > 1), 1, DESIGN_WIDTH)
    while now.design_left:
        now.design_left -= 1
        count = max(design_size(task) - 1, now.design_left)
        spread = latin_hypercube(count, task.dimension, np.random.default_rng(now.design_seed)) - 0.5
        x = 0.5 + np.vstack([spread * widths, np.zeros(task.dimension)])[now.design_left]
        if not turn.history.knows(x):
            return Proposal(x, "design")
    candidates = space.points(turn.rng.random((FILLER_CANDIDATES, task.dimension)))
    if turn.seen.eligible.any() and not turn.seen.worked.all():
        foothold = np.flatnonzero(turn.seen.eligible)[-1]
        failures = len(turn.history) - max(foothold + 1, design_size(task))
        candidates = turn.retreat(candidates, foothold, max(failures, 0) + FIRST_RETREATS)
    known = np.vstack([turn.seen.points[-FILLER_MEMORY:], turn.seen.pending])
    return turn.propose(farthest(space.snap(candidates), known)[None], "design")


def probe(turn: Turn) -> Proposal | None:
    """The next point of the probe; or None while it is not due, waits for results, or sets `rugged`."""
    now, seen, places = turn.now, turn.seen, _places(turn.task)
    if not now.probe_ids and not _in_doubt(turn):
        return None
    if len(now.probe_ids) == len(places):
        if not turn.history.pending.keys() & now.probe_ids:
            _conclude(turn, rugged=_probed_rugged(turn))
        return None
    if seen.worked.sum() < design_size(turn.task) // 2:
        return None
    models = turn.fit(seen.points[turn.best], FIRST_RADIUS, pace=0)
    if turn.modeller.goal_is_exact:
        _conclude(turn, rugged=False)
        return None
    if now.probe_line is None:  # downhill, so that its results are not wasted
        end = turn.step(
            models, turn.region(models.centre, PROBE_SPACING * len(places), shaped=False), 1.0, rough=True
        )
        now.probe_line, now.probe_from = np.array([models.centre, end]), turn.best
    now.probe_ids.append(turn.id)
    return turn.propose(_on_line(now.probe_line, places[len(now.probe_ids) - 1])[None], "probe")


def ripple(values: Array) -> float:
    """The noise in five or more equally spaced values: the standard deviation of what a cubic leaves over."""
    cubics = np.vander(np.linspace(-1, 1, len(values)), CUBIC_TERMS)
    left_over = values - cubics @ np.linalg.lstsq(cubics, values)[0]
    return float(np.linalg.norm(left_over) / np.sqrt(len(values) - CUBIC_TERMS))


def _places(task: Task) -> Array:
    """Along the probe's line, from its far end to the best design so far, which is at 0 and known."""
    return np.linspace(1, 0, PROBE_POINTS + (task.dimension >= MANY), endpoint=False)


def _in_doubt(turn: Turn) -> bool:
    """Whether the probe should begin now. Sets `rugged` if it never need."""
    now = turn.now
    if (plain := _plainly_rugged(turn)) is not None:
        _conclude(turn, rugged=plain)
        return False
    now.attempt.since = now.attempt.since or len(turn.history)
    if now.attempt.radius < NARROW or now.attempts:
        now.rugged = False
        return False
    return now.attempt.quality <= DOUBTFUL


def _plainly_rugged(turn: Turn) -> bool | None:
    """The answer where a probe cannot be made or would not pay; else None."""
    task, seen = turn.task, turn.seen
    if task.noisy:
        return True
    feasible_share = np.mean(seen.violation[seen.worked] == 0)
    if turn.left < MIN_SURVEY_BUDGET * (task.dimension + 1) or feasible_share < MIN_FEASIBLE_SHARE:
        return False
    return True if len(turn.space.discrete_variables) else None


def _probed_rugged(turn: Turn) -> bool:
    """A probe that failed, or that the rules bent, gives no sign of ruggedness."""
    now, seen = turn.now, turn.seen
    assert now.probe_line is not None
    ids = np.array([evaluation.id for evaluation in turn.history])
    rows = np.concatenate(
        [*(np.flatnonzero((ids == id) & seen.worked) for id in now.probe_ids), [now.probe_from]]
    )
    line = _on_line(now.probe_line, np.append(_places(turn.task), 0)[:, None])
    if len(rows) < len(line) or not np.allclose(seen.points[rows], line):
        return False
    values, goals = seen.goals[rows, 0], seen.goals[seen.worked, 0]
    height = np.quantile(goals, TYPICAL) - goals.min()
    return bool(np.ptp(values) == 0 or ripple(values) >= max(LINE_SHARE * values.std(), BOX_SHARE * height))


def _conclude(turn: Turn, *, rugged: bool) -> None:
    now, seen = turn.now, turn.seen
    now.rugged, now.probe_line, now.attempt.since = rugged, None, len(turn.history)
    if rugged:
        leaders = seen.ranked(np.flatnonzero(seen.eligible))[: turn.task.dimension // 2 + 1]
        radius, centre = min(2 * now.attempt.radius, FIRST_RADIUS), seen.points[leaders].mean(axis=0)
        now.attempt = Attempt(0, len(turn.history), radius, centre, quality=0.0)


def _on_line(ends: Array, share: float | Array) -> Array:
    return ends[0] + share * (ends[1] - ends[0])
