"""The first move of a search whose history was made for another problem: at other conditions, or under other limits.

The old runs near the old optimum hold the slopes and the curvature. So the models learn from them before any run is
spent, and the descent begins where they expect the new optimum.
"""

import numpy as np

from parsimo.common.types import Array
from parsimo.methods.auto import constants as c
from parsimo.methods.auto import whole_box
from parsimo.methods.auto.iteration import Iteration
from parsimo.methods.auto.progress import LocalRun, Move, Phase, Stage


def is_due(it: Iteration) -> bool:
    is_new = it.run.stage is Stage.DESIGN and not it.progress.design_left and not len(it.data.pending)
    has_old_optimum = it.task.is_revised and it.data.worked.sum() > it.window
    return bool(is_new and has_old_optimum and len(it.space.continuous) and not it.settings.is_wide)


def begin(it: Iteration) -> Move:
    rows, centre = len(it.history), _old_optimum(it)
    it.progress.run = run = LocalRun(c.REVISED_RADIUS, Stage.DESCENT, start=rows, stage_start=rows)
    for _ in range(c.REVISED_FITS):
        models = it.local_models(centre, c.LEARNING_RATE)
    models = models.with_margins(it.progress.constraint_margin, it.progress.failure_threshold)
    point = it.step(models, it.trust_region(centre, run.radius), 0.0)
    return Move(Phase.JUMP, np.vstack([point, centre]))


def _old_optimum(it: Iteration) -> Array:
    """The best run at the nearest conditions, moved to today's. With those unchanged, the models' optimum."""
    data = it.data
    rows = np.flatnonzero(data.worked)
    gaps = np.linalg.norm(it.history.x[rows] - it.task.pinned(it.history.x[rows]), axis=1)
    if not gaps.any() or (gaps == gaps.min()).sum() < it.window:
        return it.first_new(whole_box.best_points(it, explores=False))
    return it.space.snap(data.points[[data.best(rows[gaps == gaps.min()])]])[0]
