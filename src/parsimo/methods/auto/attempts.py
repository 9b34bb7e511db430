"""When a survey gives way to a descent, when a basin is left, and where the next attempt begins."""

from dataclasses import replace

import numpy as np

from parsimo.common.types import Array, Indices
from parsimo.methods.auto.progress import ACCURATE, FIRST_RADIUS, MAX_RADIUS, MIN_RADIUS, Attempt
from parsimo.methods.auto.turn import Turn
from parsimo.methods.base import Proposal

TRUSTED, MIN_SURVEY = 0.88, 5  # a survey ends at this quality, after so many results per variable
LUCKY, LUCKY_ZOOM = 3.5, 0.25  # or when its best result lies so many deviations below the latest ones
WIDEN = 2  # under noise, a descent that is no longer trusted becomes a survey this much wider

FINAL_SHARE, FINAL_RADIUS = 0.15, 0.02  # the end of the budget polishes the best design
MIN_ROOM_SHARE, MIN_ROOM = 0.25, 5  # of the budget, and per variable: what a further attempt needs
IDLE_STEPS = 3
SETTLED, RUGGED_SETTLED = 3e-4, 3e-3  # the best design has moved less than this lately
GATHERED = 10  # and a third of the latest results lie within this many times that
PATIENCE, PLATEAU_PATIENCE = 5, 1  # windows of results without a better one
FADING = 0.05  # and the latest window of results gained at most this share of what the one before did
LAST_DIGITS = 1.5  # of the step to which the goal is rounded: results that differ by less are the same
FINE = 0.02  # rounding by more than this share of an attempt's range makes plateaus, which may be crossed
HOPELESS = 0.1  # a basin whose latest gain is below this share of its lag behind the best
SAME_BASIN = 0.01
MAX_BASINS = 20

STRONG_TREND = 0.75
JUMP_CANDIDATES, JUMP_OPTIMISM = 200, 2.0
NEAR_JUMP, FAR_JUMP = 0.5, 0.8  # the shares of the candidates, nearest to known basins, that are dropped
NEW_BASIN = 0.05
FREE_FAILURES = 2  # of jumps in a row; after more, they go less far
SCOUT_SHARE, SCOUT_END = 0.4, 0.3  # of the proposals, until this share of the budget is left
SCOUT_OPTIMISM = 1.0


def review(turn: Turn) -> None:
    """Changes the attempt's stage, or begins another attempt, if the results call for it."""
    now, attempt, rows = turn.now, turn.now.attempt, turn.own_rows()
    if not len(rows):
        return
    if turn.task.noisy:
        _review_noisy(turn, rows)
    elif turn.left < FINAL_SHARE * turn.task.budget and not attempt.final and turn.best != now.polished:
        _polish_best(turn, turn.seen.best(rows))
    elif attempt.centre is not None:
        _review_survey(turn, rows)
    elif _exhausted(turn, rows):
        _begin_anew(turn, turn.seen.best(rows))
    if turn.left >= FINAL_SHARE * turn.task.budget:  # the budget may have been extended
        now.attempt.final = False


def jump(turn: Turn) -> Proposal:
    """The start of an attempt, away from the known basins, where hopeful models see most to gain.

    Categories that no basin has go first. Every other jump goes on to the models' best point in the
    whole box, unless that is a known basin.
    """
    now, space, seen = turn.now, turn.space, turn.seen
    candidates = _anywhere(turn)
    models = turn.fit(candidates[0], FIRST_RADIUS, pace=0, coarse=True).with_margins(
        -JUMP_OPTIMISM, now.daring
    )
    basins, greedy = seen.points[now.basins or [turn.best]], now.attempts % 2 == 1
    if not (tried := space.same_categories(candidates, basins)).all():
        candidates = candidates[~tried]
    away = np.min([turn.distances(candidates, basin) for basin in basins], axis=0)
    candidates = candidates[away >= np.quantile(away, NEAR_JUMP if greedy else FAR_JUMP)]
    candidates = models.best_first(candidates, JUMP_OPTIMISM)
    if greedy:
        point = turn.step(models, turn.region(candidates[0], MAX_RADIUS, shaped=False), 0.0)
        if turn.distances(basins, point).min() > NEW_BASIN:
            candidates = np.vstack([point, candidates])
    if (failures := len(turn.history) - now.attempt.start - FREE_FAILURES) > 0:
        candidates = turn.retreat(candidates, turn.best, failures)
    now.attempt.since = len(turn.history)
    return turn.propose(candidates, "jump")


def scouting(turn: Turn) -> bool:
    """Under noise no basin is ever spent, so scouts try the other categories in place of jumps."""
    task = turn.task
    due = task.noisy and task.unordered.any() and turn.left > SCOUT_END * task.budget
    return bool(due and turn.rng.random() < SCOUT_SHARE)


def scout(turn: Turn) -> Proposal:
    """The design with other categories than the best one's, for which hopeful models promise most."""
    space, best = turn.space, turn.seen.points[turn.best]
    candidates = _anywhere(turn)
    if not (same := space.same_categories(candidates, best[None])).all():
        candidates = candidates[~same]
    models = turn.fit(best, MAX_RADIUS, pace=0, coarse=True)
    candidates = models.best_first(candidates, JUMP_OPTIMISM)
    point = turn.step(models, turn.region(candidates[0], FIRST_RADIUS, shaped=False), SCOUT_OPTIMISM)
    return turn.propose(np.vstack([point, candidates]), "scout")


def _anywhere(turn: Turn) -> Array:
    return turn.space.snap(turn.space.points(turn.rng.random((JUMP_CANDIDATES, turn.task.dimension))))


def _window(turn: Turn) -> int:
    """The number of results that count as the latest."""
    return 2 * turn.task.dimension + 2


def _review_survey(turn: Turn, rows: Indices) -> None:
    attempt, seen, count = turn.now.attempt, turn.seen, len(turn.history)
    best, latest, age = seen.best(rows), rows[-_window(turn) :], count - attempt.since
    values = seen.goals[latest, 0]
    stands_out = best < latest[0] and np.median(values) - seen.goals[best, 0] > LUCKY * values.std()
    descent = replace(attempt, centre=None, since=count)
    if turn.modeller.goal_is_exact or seen.violation[best] > 0:
        turn.now.attempt = replace(descent, quality=1.0)
    elif stands_out and age > _window(turn):
        turn.now.attempt = replace(descent, quality=1.0, radius=LUCKY_ZOOM * attempt.radius)
    elif attempt.quality > TRUSTED and age > MIN_SURVEY * turn.task.dimension:
        # An early lucky result may lie far from where the trend has led, so only the latest ones count.
        turn.now.attempt = replace(descent, start=int(latest[0]), leader=-1)


def _review_noisy(turn: Turn, rows: Indices) -> None:
    attempt, count = turn.now.attempt, len(turn.history)
    best = turn.seen.best(rows)
    if attempt.centre is not None:
        if best >= attempt.since and not turn.space.same_categories(
            turn.seen.points[[best]], attempt.centre[None]
        ):
            _survey_again(turn, best)
        elif turn.seen.violation[best] > 0 or (
            attempt.quality > ACCURATE and count - attempt.since > _window(turn)
        ):
            turn.now.attempt = replace(attempt, centre=None, since=count)
    elif attempt.quality < TRUSTED and turn.seen.violation[best] == 0:
        _survey_again(turn, best)


def _survey_again(turn: Turn, row: int) -> None:
    attempt, centre = turn.now.attempt, turn.seen.points[row]
    radius = min(WIDEN * attempt.radius, FIRST_RADIUS)
    turn.now.attempt = replace(attempt, centre=centre, since=len(turn.history), radius=radius)


def _polish_best(turn: Turn, own_best: int) -> None:
    attempt, count = turn.now.attempt, len(turn.history)
    attempt.final = True
    if attempt.centre is not None or own_best != turn.best:
        gaps = np.sort(turn.distances(turn.seen.points, turn.seen.points[turn.best]))
        radius = min(
            attempt.radius if own_best == turn.best else FINAL_RADIUS, gaps[: turn.task.dimension + 1][-1]
        )
        turn.now.attempt = Attempt(count, count, max(float(radius), MIN_RADIUS), leader=turn.best, final=True)


def _exhausted(turn: Turn, rows: Indices) -> bool:
    """Whether the descent has reached its bottom, or one that is of no use."""
    now, attempt, seen, count = turn.now, turn.now.attempt, turn.seen, len(turn.history)
    best, age = seen.best(rows), count - attempt.since
    if attempt.idle_steps >= IDLE_STEPS:
        now.polished = best if best == turn.best else now.polished
        return True
    if attempt.leader < 0 and _in_better_basin(turn, best):
        return True
    window = _window(turn) // 2 + 2 if now.rugged else _window(turn)
    if age <= window or not len(earlier := rows[rows < count - window]):
        return False
    before, settled = seen.best(earlier), RUGGED_SETTLED if now.rugged else SETTLED
    still = turn.distances(seen.points[before], seen.points[best]) < settled
    if best != turn.best and age > 2 * window:
        gain, lag = seen.goals[[before, best], 0] - seen.goals[[best, turn.best], 0]
        if still or (seen.violation[before] == 0 and gain < HOPELESS * lag):
            return True
    gathered = (
        np.quantile(turn.distances(seen.points[-window:], seen.points[best]), 1 / 3) < GATHERED * settled
    )
    long_ago = seen.best(rows[(rows < count - 2 * window) | (rows == rows[0])])
    gain, former_gain = seen.goals[[before, long_ago], 0] - seen.goals[[best, before], 0]
    fading = (
        now.rugged or seen.violation[long_ago] > 0 or gain <= FADING * former_gain
    )  # not creeping up a ridge
    patience = PLATEAU_PATIENCE if seen.repeats(count - 1) else PATIENCE
    stalled = count - max(best, attempt.since) > patience * _window(turn)
    has_room = turn.left > max(MIN_ROOM * turn.task.dimension, MIN_ROOM_SHARE * turn.task.budget)
    converged = still and gathered and fading and attempt.quality > ACCURATE
    return bool(has_room and (stalled or converged or _at_last_digit(turn, rows)))


def _at_last_digit(turn: Turn, rows: Indices) -> bool:
    """Whether a rounded goal keeps coming back the same. No model is accurate there, so none can say so."""
    seen, count = turn.seen, _window(turn) // 2
    latest, earlier = rows[-count:], rows[:-count]
    if turn.now.rugged or not len(earlier) or seen.violation[before := seen.best(earlier)] > 0:
        return False
    goals, rounding = seen.goals[:, 0], LAST_DIGITS * seen.resolution()
    if not 0 < rounding < FINE * np.ptp(goals[rows]) or goals[before] - goals[seen.best(rows)] > rounding:
        return False
    return bool(np.median(np.abs(goals[latest] - goals[before])) <= rounding)


def _in_better_basin(turn: Turn, row: int) -> bool:
    basins = np.array(turn.now.basins, dtype=np.intp)
    close = basins[turn.distances(turn.seen.points[basins], turn.seen.points[row]) < SAME_BASIN]
    return turn.seen.best(np.append(close, row)) != row


def _begin_anew(turn: Turn, basin: int) -> None:
    """Ripples on a strong trend are surveyed again around the best design, every other time; else it jumps."""
    now, count = turn.now, len(turn.history)
    now.basins, now.attempts = [*now.basins, basin][-MAX_BASINS:], now.attempts + 1
    turn.modeller.forget()
    now.attempt = Attempt(count, count, FIRST_RADIUS / 2)
    if now.rugged and now.trend > STRONG_TREND and now.attempts % 2 and not turn.task.unordered.any():
        now.attempt = replace(now.attempt, centre=turn.seen.points[turn.best], quality=0.0)
