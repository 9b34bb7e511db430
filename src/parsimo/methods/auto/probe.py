"""A few points on a short line, to tell a rough goal from a smooth one that is hard to model.

Moré and Wild (2011) measure a function's noise by high differences of equally spaced values on a line.
What a fitted cubic leaves over serves here: like a fourth difference, it is blind to any cubic.
"""

import numpy as np

from parsimo.common.types import Array
from parsimo.methods.auto import constants as c
from parsimo.methods.auto.iteration import Iteration
from parsimo.methods.auto.progress import Move, Phase

POSITIONS = np.linspace(1, 0, 6)  # along the line, from its far end to the best design, which is known
CUBIC_TERMS = 4


def is_due(it: Iteration) -> bool:
    """Once, if the first descent's model predicts poorly while a survey could still pay."""
    if it.progress.probe_ids:
        return len(it.progress.probe_ids) < len(POSITIONS) - 1
    if it.progress.basins or it.run.radius < c.BASIN_RADIUS or it.run.quality > c.TRUSTED:
        return False
    mostly_feasible = np.mean(it.data.violation[it.data.worked] == 0) >= 0.5
    return bool(mostly_feasible and it.left >= 4 * it.window and not len(it.space.discrete_variables))


def probe(it: Iteration) -> Move:
    """The line leads downhill, so that its results are not wasted."""
    progress, count = it.progress, len(it.progress.probe_ids)
    if not count:
        models = it.local_models(it.data.points[it.best], learning_rate=0)
        end = it.step(models, it.ball(models.centre, c.PROBE_LENGTH), c.KAPPA, rough=True)
        progress.probe_line = models.centre + POSITIONS[:, None] * (end - models.centre)
    progress.probe_ids = [*progress.probe_ids, it.id]
    return Move(Phase.PROBE, progress.probe_line[[count]])


def is_complete(it: Iteration) -> bool:
    """Whether a probe has all its results, and is still to be judged."""
    ids = it.progress.probe_ids
    return len(ids) == len(it.progress.probe_line) - 1 and not it.history.pending.keys() & ids


def found_ripples(it: Iteration) -> bool:
    """A probe that failed, or that the rules moved off its line, gives no sign of them."""
    data = it.data
    gaps = [np.abs(data.points[data.worked] - point).max(axis=1) for point in it.progress.probe_line]
    if max(gap.min() for gap in gaps) > 1e-8:
        return False
    goals = data.goals[data.worked, 0]
    values, height = goals[[gap.argmin() for gap in gaps]], np.quantile(goals, 2 / 3) - goals.min()
    if np.ptp(values) == 0:
        return True
    # The side of a steep valley may be far from a cubic, but it is convex, and no descent is caught on it.
    bulges = -np.diff(values, 2).min() / 2 >= c.BULGE * values.std()
    return bool(bulges and ripple(values) >= max(c.RIPPLE * values.std(), c.BOX_RIPPLE * height))


def ripple(values: Array) -> float:
    """The noise in five or more equally spaced values: the standard deviation of what a cubic leaves over."""
    cubics = np.vander(np.linspace(-1, 1, len(values)), CUBIC_TERMS)
    left_over = values - cubics @ np.linalg.lstsq(cubics, values)[0]
    return float(np.linalg.norm(left_over) / np.sqrt(len(values) - CUBIC_TERMS))
