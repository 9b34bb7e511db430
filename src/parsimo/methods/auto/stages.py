"""When a stage gives way to another, and when a basin is left. Each reason has its own test."""

from dataclasses import replace
from typing import TypeAlias

import numpy as np

from parsimo.common.types import Array
from parsimo.methods.auto import constants as c
from parsimo.methods.auto import probe
from parsimo.methods.auto.progress import Progress, Reason, Stage
from parsimo.methods.auto.radius import MIN_RADIUS
from parsimo.methods.auto.turn import Turn

Verdict: TypeAlias = tuple[Progress, Reason | None]

IDLE_STEPS = 3
MAX_BASINS = 20  # remembered
LAST_DIGITS = 1.5  # of the step to which the goal is rounded: results that differ by less are the same


def review(turn: Turn, now: Progress) -> Verdict:
    """Changes the stage, or begins another attempt, if the results call for it."""
    ending = turn.left < c.FINAL_SHARE * turn.task.budget and not turn.task.noisy
    now = replace(now, final=now.final and ending)  # the budget may have been extended
    if now.stage is Stage.DESIGN:
        if turn.task.noisy:
            return _surveying(turn, now, _among_the_best(turn)), Reason.DESIGNED
        return now.entering(Stage.DESCENT, len(turn.history)), Reason.DESIGNED
    if not len(turn.own_rows(now)):
        return now, None
    if ending and not now.final and turn.best != now.polished:
        return _polishing(turn, now), Reason.BUDGET
    return _review_survey(turn, now) if now.stage is Stage.SURVEY else _review_descent(turn, now)


def _review_survey(turn: Turn, now: Progress) -> Verdict:
    seen, best, rows = turn.seen, turn.leader(now), len(turn.history)
    descent = now.entering(Stage.DESCENT, rows)
    if seen.violation[best] > 0:
        return replace(descent, quality=1.0), Reason.INFEASIBLE
    if turn.task.noisy:
        if best >= now.since and not turn.space.same_categories(seen.points[[best]], now.centre[None]):
            return _surveying(turn, now, seen.points[best]), Reason.NEW_CATEGORY
        return (
            (descent, Reason.SMOOTH)
            if now.quality > c.ACCURATE and rows - now.since > turn.window
            else (now, None)
        )
    if now.memory.goal_is_exact:
        return replace(descent, quality=1.0), Reason.SMOOTH
    if now.quality > c.TRUSTED and rows - now.since > 2 * turn.window:
        # An early lucky result may lie far from where the trend has led, so only the latest ones count.
        return replace(descent, start=int(turn.own_rows(now)[-turn.window :][0]), leader=-1), Reason.SMOOTH
    return now, None


def _review_descent(turn: Turn, now: Progress) -> Verdict:
    best = turn.leader(now)
    if turn.task.noisy:
        drowned = now.quality < c.TRUSTED and turn.seen.violation[best] == 0
        return (_surveying(turn, now, turn.seen.points[best]), Reason.ROUGH) if drowned else (now, None)
    if probe.is_complete(turn, now):
        rough, now = probe.found_ripples(turn, now), replace(now, line=now.line[:0])
        if rough and not now.final:
            return _surveying(turn, now, _among_the_best(turn)), Reason.ROUGH
    if now.idle_steps >= IDLE_STEPS:
        return _restarted(turn, replace(now, polished=best) if best == turn.best else now), Reason.CONVERGED
    tests = {Reason.KNOWN_BASIN: _in_known_basin, Reason.HOPELESS: _is_hopeless}
    if turn.left > max(2 * turn.window, turn.task.budget / 4):  # another attempt could get somewhere
        tests |= {
            Reason.CONVERGED: _has_converged,
            Reason.LAST_DIGIT: _at_last_digit,
            Reason.STALLED: _has_stalled,
        }
    reason = next((reason for reason, test in tests.items() if test(turn, now)), None)
    return (_restarted(turn, now) if reason else now), reason


def _in_known_basin(turn: Turn, now: Progress) -> bool:
    """Whether the descent has come near the bottom of an earlier one that is better."""
    points, best, basins = turn.seen.points, turn.leader(now), np.array(now.basins, dtype=np.intp)
    close = basins[turn.distances(points[basins], points[best]) < c.NARROW / 2]
    return now.leader < 0 and turn.seen.best(np.append(close, best)) != best


def _is_hopeless(turn: Turn, now: Progress) -> bool:
    """Whether the descent gains too little to catch up with a better basin."""
    best = turn.leader(now)
    if best == turn.best or len(now.trail) <= 2 * turn.window:
        return False
    before, goals = now.trail[-turn.window - 1], turn.seen.goals[:, 0]
    slow = goals[before] - goals[best] < c.HOPELESS * (goals[best] - goals[turn.best])
    return _is_still(turn, now) or bool(slow and turn.seen.violation[before] == 0)


def _has_converged(turn: Turn, now: Progress) -> bool:
    """Whether the best design has stopped moving, and is not just creeping along a ridge."""
    if len(now.trail) <= turn.window or now.radius > 30 * c.SETTLED or not _is_still(turn, now):
        return False
    rows = [now.trail[-2 * turn.window - 1 :][0], now.trail[-turn.window - 1], turn.leader(now)]
    former_gain, gain = -np.diff(turn.seen.goals[rows, 0])
    fading = gain <= c.HOPELESS * former_gain or turn.seen.violation[rows[0]] > 0
    return bool(fading or now.rugged or now.quality < c.ACCURATE)


def _is_still(turn: Turn, now: Progress) -> bool:
    points = turn.seen.points
    return bool(turn.distances(points[now.trail[-turn.window - 1]], points[turn.leader(now)]) < c.SETTLED)


def _at_last_digit(turn: Turn, now: Progress) -> bool:
    """Whether a rounded goal keeps coming back the same. Coarse rounding makes plateaus, which may be crossed."""
    seen, count, rows = turn.seen, turn.window // 2, turn.own_rows(now)
    if now.rugged or len(now.trail) <= count or seen.violation[before := now.trail[-count - 1]] > 0:
        return False
    goals, rounding = seen.goals[:, 0], LAST_DIGITS * seen.resolution()
    if (
        not 0 < rounding < c.NARROW * np.ptp(goals[rows])
        or goals[before] - goals[turn.leader(now)] > rounding
    ):
        return False
    return bool(np.median(np.abs(goals[rows[-count:]] - goals[before])) <= rounding)


def _has_stalled(turn: Turn, now: Progress) -> bool:
    """Whether nothing better has come for long; on a plateau, for one window."""
    patience = turn.window * (1 if turn.seen.repeats(len(turn.history) - 1) else c.PATIENCE)
    return len(now.trail) >= patience and now.trail[-patience] == turn.leader(now)


def _among_the_best(turn: Turn) -> Array:
    """The mean of the best designs, in which their luck averages out, as in CMA-ES's recombination."""
    seen = turn.seen
    return seen.points[seen.ranked(np.flatnonzero(seen.eligible))[: turn.task.dimension // 2 + 1]].mean(
        axis=0
    )


def _surveying(turn: Turn, now: Progress, centre: Array) -> Progress:
    quality = now.quality if turn.task.noisy and now.rugged else 0.0
    now = replace(now, rugged=True, centre=centre, quality=quality, radius=min(2 * now.radius, c.DESIGN_STEP))
    return now.entering(Stage.SURVEY, len(turn.history))


def _restarted(turn: Turn, now: Progress) -> Progress:
    """A new attempt has no results of its own, so it begins with a jump."""
    basins, memory = [*now.basins, turn.leader(now)][-MAX_BASINS:], now.memory.forgetting()
    now = replace(now, basins=basins, attempts=now.attempts + 1, memory=memory)
    return now.anew(len(turn.history), c.FIRST_RADIUS)


def _polishing(turn: Turn, now: Progress) -> Progress:
    """A descent from the best design of all, on the scale of its nearest neighbours."""
    leads = turn.leader(now) == turn.best
    if leads and now.stage is Stage.DESCENT:
        return replace(now, final=True)
    gaps = np.sort(turn.distances(turn.seen.points, turn.seen.points[turn.best]))
    radius = min(now.radius if leads else c.NARROW, float(gaps[: turn.task.dimension + 1][-1]))
    return replace(now.anew(len(turn.history), max(radius, MIN_RADIUS)), leader=turn.best, final=True)
