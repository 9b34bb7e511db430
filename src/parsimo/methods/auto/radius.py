"""How each result moves the radius, the margins, and the record of what steps and polls have gained."""

from parsimo.methods.auto import constants as c
from parsimo.methods.auto.iteration import Iteration
from parsimo.methods.auto.observations import StepOutcome
from parsimo.methods.auto.progress import LocalRun, PendingMove, Phase, SearchProgress, Stage

MIN_RADIUS = 1e-10
CONSTRAINT_MARGINS, FAILURE_THRESHOLDS = (0.1, 2.0), (-1.5, 0.0)  # their ranges


def take_in_results(it: Iteration) -> None:
    """Judges the tracked moves whose results have come since the last iteration."""
    history, progress = it.history, it.progress
    for row in range(progress.judged, len(history)) if progress.pending else ():
        move = progress.pending.get(str(history[row].id))
        if move is not None and len(earlier := it.own_rows(row)):
            _judge(it, move, row, it.data.best(earlier))
    progress.pending = {id: move for id, move in progress.pending.items() if int(id) in history.pending}
    progress.judged = len(history)


def next_radius(run: LocalRun, outcome: StepOutcome, length: float, weight: float) -> float:
    """The radius after a step of `length` radii. Steps whose `weight` sums to 1 make one full contraction.

    A failed step still improves the model, so it takes one for each variable to shrink the region in full,
    as in TuRBO (Eriksson et al., 2019). After a short step the radius falls toward its length, as in BOBYQA.
    """
    accurate, better = run.quality > c.ACCURATE, outcome is StepOutcome.BETTER
    plateau = outcome is StepOutcome.EQUAL and (length > c.SHORT or not accurate)
    if plateau or (better and length > c.LONG):
        return min(run.radius * c.GROW, c.MAX_RADIUS)
    if run.misses == 1:  # the models have just learnt where the edge is, and may try again
        return run.radius
    if length < c.SHORT and (accurate or better):
        factor = max(length / c.SHORT, 0.05) ** 1.5
    else:
        factor = 1.0 if better else c.SHRINK
    return max(run.radius * factor**weight, MIN_RADIUS)


def _judge(it: Iteration, move: PendingMove, row: int, best: int) -> None:
    """`best` was the incumbent before `row`."""
    data, task, run = it.data, it.task, it.run
    outcome = data.outcome(row, best)
    better = outcome is StepOutcome.BETTER
    gain = max(float(data.goals[best, 0] - data.goals[row, 0]), 0.0) if better else 0.0
    if move.phase in (Phase.POLL, Phase.WHOLE_BOX):
        run.failed_polls = 0 if better else run.failed_polls + 1
        run.polls_have_paid |= better
        if better:  # the new place needs steps of its own, on a scale at which nothing is known yet
            run.radius, run.idle_steps = max(run.radius, 2 * c.BASIN_RADIUS), 0
            run.step_gain += gain / it.window
        return
    run.incumbents = [*run.incumbents, row if better else best][-c.PATIENCE * it.window :]
    run.step_gain += (gain - run.step_gain) / (task.dimension + 1)
    if move.phase != Phase.STEP:
        return
    if move.length > c.BEYOND:
        if better and run.stage is Stage.DESCENT:
            run.radius = min(max(run.radius, move.radius * move.length), c.MAX_RADIUS)
        return
    if len(known := it.own_rows(move.known)):  # a step is not to blame for what came while it ran
        outcome = data.outcome(row, data.best(known))
        better = outcome is StepOutcome.BETTER
    _adapt_margins(it.progress, outcome)
    if move.radius == run.radius and run.stage is Stage.DESCENT:
        # A small budget must contract sooner, and the pending steps will come too late to count.
        weight = min(max(1 / task.dimension, 10 / task.budget), 0.3)
        weight *= 1 if better else (1 + len(it.history.pending)) ** 0.5
        run.radius = next_radius(run, outcome, move.length, weight)


def _adapt_margins(progress: SearchProgress, outcome: StepOutcome) -> None:
    failed, missed = outcome is StepOutcome.FAILED, outcome is StepOutcome.MISSED
    threshold = progress.failure_threshold + (c.AFTER_FAILURE if failed else c.AFTER_SUCCESS)
    margin = progress.constraint_margin * (1 if failed else c.AFTER_MISS if missed else c.AFTER_HIT)
    progress.failure_threshold = min(max(threshold, FAILURE_THRESHOLDS[0]), FAILURE_THRESHOLDS[1])
    progress.constraint_margin = min(max(margin, CONSTRAINT_MARGINS[0]), CONSTRAINT_MARGINS[1])
    progress.run.misses = progress.run.misses + 1 if failed or missed else 0
