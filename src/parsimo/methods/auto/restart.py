"""Where to look once a basin is spent."""

import numpy as np

from parsimo.methods.auto import constants as c
from parsimo.methods.auto.progress import Move, Phase, Progress
from parsimo.methods.auto.turn import Turn

CANDIDATES = 200
FREE_FAILURES = 2  # of jumps in a row; after more, they go less far


def jump(turn: Turn, now: Progress) -> Move:
    """The start of an attempt, away from the known basins, where hopeful models see most to gain.

    Categories that no basin has go first. Few random designs lie near the edge of the limits, where
    the optima are, so with limits the start goes on to the models' best point, unless that is a known basin.
    """
    candidates, basins = turn.anywhere(CANDIDATES), turn.seen.points[now.basins or [turn.best]]
    models = turn.coarse_models(now, candidates[0], c.DESIGN_STEP, pace=0)[1]
    models = models.with_margins(-2 * c.OPTIMISM, now.daring)
    if not (tried := turn.space.same_categories(candidates, basins)).all():
        candidates = candidates[~tried]
    away = np.min([turn.distances(candidates, basin) for basin in basins], axis=0)
    candidates = models.best_first(candidates[away >= np.median(away)], 2 * c.OPTIMISM)
    if models.limits:
        point = turn.step(models, turn.region(candidates[0], c.MAX_RADIUS), 0.0)
        if turn.distances(basins, point).min() > 2 * c.NARROW:
            candidates = np.vstack([point, candidates])
    if (failures := len(turn.history) - now.start - FREE_FAILURES) > 0:
        candidates = turn.retreat(candidates, turn.best, failures)
    return Move(now, Phase.JUMP, candidates)


def scout_is_due(turn: Turn) -> bool:
    """Under noise no basin is ever spent, so scouts try the other categories in place of jumps."""
    task = turn.task
    due = task.noisy and task.unordered.any() and turn.left > 2 * c.FINAL_SHARE * task.budget
    return bool(due and turn.rng.random() < c.POLL_SHARE)


def scout(turn: Turn, now: Progress) -> Move:
    """The design with other categories than the best one's, for which hopeful models promise most."""
    candidates, best = turn.anywhere(CANDIDATES), turn.seen.points[turn.best]
    if not (same := turn.space.same_categories(candidates, best[None])).all():
        candidates = candidates[~same]
    now, models = turn.coarse_models(now, best, c.MAX_RADIUS, pace=0)
    candidates = models.best_first(candidates, 2 * c.OPTIMISM)
    point = turn.step(models, turn.region(candidates[0], c.DESIGN_STEP), c.OPTIMISM)
    return Move(now, Phase.SCOUT, np.vstack([point, candidates]))
