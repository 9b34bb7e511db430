"""A few points on a short line, to tell a rough goal from a smooth one that is hard to model.

Moré and Wild (2011) measure a function's noise by high differences of equally spaced values on a line.
What a fitted cubic leaves over serves here: like a fourth difference, it is blind to any cubic.
"""

from dataclasses import replace

import numpy as np

from parsimo.common.types import Array
from parsimo.methods.auto import constants as c
from parsimo.methods.auto.progress import Move, Phase, Progress
from parsimo.methods.auto.turn import Turn

PLACES = np.linspace(1, 0, 6)  # along the line, from its far end to the best design, which is known
CUBIC_TERMS = 4


def is_due(turn: Turn, now: Progress) -> bool:
    """Once, if the first descent's model is in doubt while a survey could still pay."""
    if now.probes:
        return len(now.probes) < len(PLACES) - 1
    if turn.task.noisy or now.attempts or now.radius < c.NARROW or now.quality > c.TRUSTED:
        return False
    mostly_feasible = np.mean(turn.seen.violation[turn.seen.worked] == 0) >= 0.5
    return bool(mostly_feasible and turn.left >= 4 * turn.window and not len(turn.space.discrete_variables))


def probe(turn: Turn, now: Progress) -> Move:
    """The line leads downhill, so that its results are not wasted."""
    if not now.probes:
        now, models = turn.local_models(now, turn.seen.points[turn.best], pace=0)
        end = turn.step(models, turn.region(models.centre, 2 * c.NARROW), c.OPTIMISM, rough=True)
        now = replace(now, line=models.centre + PLACES[:, None] * (end - models.centre))
    return Move(replace(now, probes=[*now.probes, turn.id]), Phase.PROBE, now.line[[len(now.probes)]])


def is_complete(turn: Turn, now: Progress) -> bool:
    """Whether a probe has all its results, and awaits a verdict."""
    return len(now.probes) == len(now.line) - 1 and not turn.history.pending.keys() & now.probes


def found_ripples(turn: Turn, now: Progress) -> bool:
    """A probe that failed, or that the rules bent, gives no sign of them."""
    seen = turn.seen
    gaps = [np.abs(seen.points[seen.worked] - point).max(axis=1) for point in now.line]
    if max(gap.min() for gap in gaps) > 1e-8:
        return False
    goals = seen.goals[seen.worked, 0]
    values, height = goals[[gap.argmin() for gap in gaps]], np.quantile(goals, 2 / 3) - goals.min()
    if np.ptp(values) == 0:
        return True
    # The wall of a steep valley may be far from a cubic, but it is convex, and no descent is caught on it.
    bulges = -np.diff(values, 2).min() / 2 >= c.BULGE * values.std()
    return bool(bulges and ripple(values) >= max(c.RIPPLE * values.std(), c.BOX_RIPPLE * height))


def ripple(values: Array) -> float:
    """The noise in five or more equally spaced values: the standard deviation of what a cubic leaves over."""
    cubics = np.vander(np.linspace(-1, 1, len(values)), CUBIC_TERMS)
    left_over = values - cubics @ np.linalg.lstsq(cubics, values)[0]
    return float(np.linalg.norm(left_over) / np.sqrt(len(values) - CUBIC_TERMS))
