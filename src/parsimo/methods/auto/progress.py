"""Where the search stands, and the rules by which the result of a step moves it."""

from dataclasses import dataclass, field
from enum import Enum, auto

from parsimo.common.types import Array
from parsimo.problem.task import Task

# Radii are per variable, in the unit box: a region's radius is this times the root of their number.
FIRST_RADIUS, MIN_RADIUS, MAX_RADIUS = 0.2, 1e-10, 0.5
GROW = 1.4
# A failed step teaches the model, so the region shrinks slowly, unless ripples blind the model at its scale.
SHRINK, BLIND_SHRINK = 0.95, 0.86
# Those suit so many variables and runs. With fewer of either, a setback counts for several.
SHRINK_DIMENSION, SHRINK_BUDGET, MAX_SHRINKS = 10, 100, 3
CLOSE_IN = 0.7  # when an accurate model puts the optimum well inside the region
LONG, SHORT, VERY_SHORT = 0.8, 0.3, 0.03  # steps, in radii
POOR, ACCURATE = 0.75, 0.98  # of `Attempt.quality`

# Standard deviations kept inside each limit: more after a miss, fewer after a hit.
CAUTION, MIN_CAUTION, MAX_CAUTION = 0.3, 0.1, 2.0
AFTER_MISS, AFTER_HIT = 1.6, 0.8
# How near a step may go to failures, where the nearest runs that worked are at -1 and the edge at 0.
# The ratio of the two moves makes about one step in seven fail.
DARING, MIN_DARING, MAX_DARING = -0.6, -1.5, 0.0
AFTER_FAILURE, AFTER_SUCCESS = -0.25, 0.04


class Outcome(Enum):
    BETTER = auto()
    EQUAL = auto()  # a plateau, or an output rounded to few digits
    WORSE = auto()
    MISSED = auto()  # a better goal, but beyond a limit
    FAILED = auto()


@dataclass
class Attempt:
    """One try at finding a basin, by a survey, and its bottom, by a descent."""

    start: int  # the first row of the history that may lead it
    since: int  # rows in the history when its survey or descent began
    radius: float = FIRST_RADIUS
    centre: Array | None = None  # of the survey; None during the descent
    leader: int = -1  # an earlier row that may lead it too, if not negative
    quality: float = 1.0  # the rank correlation of the goal's latest results with their left-out predictions
    surveyed: int = 0  # proposals
    idle_steps: int = 0  # in a row, too short to matter
    misses: int = 0  # steps in a row that broke a limit or failed
    final: bool = False  # it has the end of the budget, to polish the best design


@dataclass
class Progress:
    """Plain data: with what the models have learnt, it is all of the search's state."""

    design_seed: int
    design_left: int
    attempt: Attempt
    probe_ids: list[int] = field(default_factory=list)
    probe_line: Array | None = None  # (2, size): its ends
    probe_from: int = 0  # the row of the history at its first end
    rugged: bool | None = None  # None until the probe has spoken
    trend: float = 0.0  # the best quality that a survey reached at its widest
    basins: list[int] = field(default_factory=list)  # the best rows of the latest attempts
    attempts: int = 0  # ended
    polished: int = -1  # the row that a descent could improve no further
    caution: float = CAUTION
    daring: float = DARING
    judged: int = 0  # rows of the history
    steps: dict[str, list[float]] = field(default_factory=dict)  # pending, by id: radius, and length in radii

    def learn(self, outcome: Outcome) -> None:
        """Moves the margins that steps keep from limits and from failures."""
        self.daring += AFTER_FAILURE if outcome is Outcome.FAILED else AFTER_SUCCESS
        self.daring = min(max(self.daring, MIN_DARING), MAX_DARING)
        if outcome is not Outcome.FAILED:
            self.caution *= AFTER_MISS if outcome is Outcome.MISSED else AFTER_HIT
            self.caution = min(max(self.caution, MIN_CAUTION), MAX_CAUTION)
        self.attempt.misses = self.attempt.misses + 1 if outcome in (Outcome.MISSED, Outcome.FAILED) else 0


def next_radius(now: Progress, outcome: Outcome, length: float, task: Task, pending: int) -> float:
    """The radius after a step of `length` radii.

    The `pending` steps will come too late to move it, so a setback counts for them as well.
    """
    attempt = now.attempt
    radius, accurate = attempt.radius, attempt.quality > ACCURATE
    plateau = outcome is Outcome.EQUAL and (length > SHORT or not accurate)
    if plateau or (outcome is Outcome.BETTER and length > LONG):
        return min(radius * GROW, MAX_RADIUS)
    if attempt.misses == 1:  # the models have just learnt where the edge is, and may try again
        return radius
    tries = min(max(SHRINK_DIMENSION / task.dimension, SHRINK_BUDGET / task.budget), MAX_SHRINKS)
    if length < VERY_SHORT and accurate:
        radius *= CLOSE_IN**tries
    elif length < SHORT and outcome is Outcome.BETTER:
        radius *= SHRINK**tries
    elif outcome is not Outcome.BETTER:
        tries *= (1 + pending) ** 0.5
        radius *= (BLIND_SHRINK if now.rugged and attempt.quality < POOR else SHRINK) ** tries
    return max(radius, MIN_RADIUS)
