"""How each result moves the radius, the margins, and the record of what steps and polls have gained."""

from dataclasses import replace

from parsimo.methods.auto import constants as c
from parsimo.methods.auto.observations import Outcome
from parsimo.methods.auto.progress import Phase, Progress, Sent, Stage
from parsimo.methods.auto.turn import Turn

MIN_RADIUS = 1e-10
CAUTIONS, DARINGS = (0.1, 2.0), (-1.5, 0.0)  # the ranges of the margins


def judge(turn: Turn, now: Progress) -> Progress:
    """Takes in the results that have come since the last turn."""
    history = turn.history
    for row in range(now.judged, len(history)) if now.sent else ():
        sent = now.sent.get(str(history[row].id))
        if sent is not None and len(earlier := turn.own_rows(now, row)):
            now = _after(turn, now, sent, row, turn.seen.best(earlier))
    sent_now = {id: sent for id, sent in now.sent.items() if int(id) in history.pending}
    return replace(now, judged=len(history), sent=sent_now)


def next_radius(now: Progress, outcome: Outcome, length: float, weight: float) -> float:
    """The radius after a step of `length` radii. Steps whose `weight` sums to 1 make one verdict.

    A failed step still teaches the model, so it takes one for each variable to shrink the region in full,
    as in TuRBO (Eriksson et al., 2019). After a short step the radius falls toward its length, as in BOBYQA.
    """
    accurate, better = now.quality > c.ACCURATE, outcome is Outcome.BETTER
    plateau = outcome is Outcome.EQUAL and (length > c.SHORT or not accurate)
    if plateau or (better and length > c.LONG):
        return min(now.radius * c.GROW, c.MAX_RADIUS)
    if now.misses == 1:  # the models have just learnt where the edge is, and may try again
        return now.radius
    if length < c.SHORT and (accurate or better):
        factor = max(length / c.SHORT, 0.05) ** 1.5
    else:
        factor = 1.0 if better else c.SHRINK
    return max(now.radius * factor**weight, MIN_RADIUS)


def _after(turn: Turn, now: Progress, sent: Sent, row: int, best: int) -> Progress:
    seen, task = turn.seen, turn.task
    outcome = seen.outcome(row, best)
    better = outcome is Outcome.BETTER
    gain = max(float(seen.goals[best, 0] - seen.goals[row, 0]), 0.0) if better else 0.0
    if sent.phase == Phase.POLL:
        if not better:
            return replace(now, failed_polls=now.failed_polls + 1)
        # The new place wants steps of its own, on a scale at which nothing is known yet.
        radius, step_gain = max(now.radius, 2 * c.NARROW), now.step_gain + gain / turn.window
        return replace(now, failed_polls=0, idle_steps=0, radius=radius, step_gain=step_gain)
    now = replace(
        now,
        trail=[*now.trail, row if better else best][-c.PATIENCE * turn.window :],
        step_gain=now.step_gain + (gain - now.step_gain) / (task.dimension + 1),
    )
    if sent.phase != Phase.STEP:
        return now
    now = _with_margins(now, outcome)
    if sent.radius != now.radius or now.stage is not Stage.DESCENT:
        return now
    # A small budget has no time for patience, and the pending steps will come too late to count.
    weight = min(max(1 / task.dimension, 10 / task.budget), 0.3)
    weight *= 1 if better else (1 + len(turn.history.pending)) ** 0.5
    return replace(now, radius=next_radius(now, outcome, sent.length, weight))


def _with_margins(now: Progress, outcome: Outcome) -> Progress:
    failed, missed = outcome is Outcome.FAILED, outcome is Outcome.MISSED
    daring = now.daring + (c.AFTER_FAILURE if failed else c.AFTER_SUCCESS)
    caution = now.caution * (1 if failed else c.AFTER_MISS if missed else c.AFTER_HIT)
    return replace(
        now,
        daring=min(max(daring, DARINGS[0]), DARINGS[1]),
        caution=min(max(caution, CAUTIONS[0]), CAUTIONS[1]),
        misses=now.misses + 1 if failed or missed else 0,
    )
