"""The first move of a search whose history was made for another problem: at other conditions, or under other limits.

The old runs near the old optimum hold the slopes and the curvature, so the models learn from them before any run is
spent. At other conditions the descent begins at the old optimum. Under other limits it begins where the models
expect the new one.
"""

from dataclasses import replace

import numpy as np

from parsimo.common.types import Array
from parsimo.methods.auto import constants as c
from parsimo.methods.auto import whole_box
from parsimo.methods.auto.iteration import Iteration
from parsimo.methods.auto.progress import LocalRun, Move, Phase, Stage
from parsimo.surrogates import metric as metrics


def is_due(it: Iteration) -> bool:
    is_first = it.run.stage is Stage.DESIGN and not (it.run.is_revision or it.progress.design_left)
    has_old_optimum = it.task.is_revised and it.data.worked.sum() > it.window and not len(it.data.pending)
    return bool(is_first and has_old_optimum and len(it.space.continuous) and not it.settings.is_wide)


def begin(it: Iteration) -> Move:
    rows, old = len(it.history), _old_optimum(it)
    run = it.progress.run = LocalRun(
        c.REVISED_RADIUS, Stage.DESCENT, start=rows, stage_start=rows, is_revision=True
    )
    centre = it.first_new(whole_box.best_points(it, explores=False)) if old is None else old
    run.radius = max(run.radius, min(it.distances(it.data.points, centre).min() / 2, c.FIRST_RADIUS))
    for _ in range(c.REVISED_FITS):
        it.local_models(centre, c.LEARNING_RATE)
        _forget_held(it)
    centre = it.space.snap(centre[None])[0]
    models = it.local_models(centre, c.LEARNING_RATE)
    models = models.with_margins(it.progress.constraint_margin, it.progress.failure_threshold)
    point = it.step(models, it.trust_region(centre, run.radius), 0.0)
    if old is None:
        return Move(Phase.JUMP, np.vstack([point, centre]))
    if not it.task.n_constraints:  # at an optimum within the box, the old slopes are 0 and tell nothing
        run.stage, it.progress.design_left = Stage.DESIGN, len(it.space.movable)
    return Move(Phase.JUMP, np.vstack([centre, point]))


def is_young(it: Iteration) -> bool:
    return it.run.is_revision and len(it.history) - it.run.start < c.REVISED_WINDOWS * it.window


def _old_optimum(it: Iteration) -> Array | None:
    """The best run at the nearest conditions that were searched, unless those are today's."""
    rows = np.flatnonzero(it.data.worked)
    gaps = np.linalg.norm(it.history.x[rows] - it.task.pinned(it.history.x[rows]), axis=1)
    nearest = rows[gaps == gaps.min()]
    return it.data.points[it.data.best(nearest)] if gaps.min() > 0 and len(nearest) >= it.window else None


def _forget_held(it: Iteration) -> None:
    """Runs at one value of a variable say nothing of its scale."""
    state, held = it.progress.model_state, np.setdiff1d(it.space.ordered, it.space.movable)
    hypers = {
        name: replace(each, metric=metrics.reset(each.metric, held)) for name, each in state.hypers.items()
    }
    it.progress.model_state = replace(state, hypers=hypers)
