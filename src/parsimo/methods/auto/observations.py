"""The history as the search reads it: which runs can be modelled, and which are best."""

import numpy as np

from parsimo._types import Array, Indices, Mask
from parsimo.methods.auto.space import Space
from parsimo.problem.history import History

# A highest value that stands this many times above the span of all the others is a signal of failure.
SENTINEL_GAP, REPEATED_SENTINEL_GAP = 1e5, 20.0
SENTINEL_REPEATS = 3
HUGE = 1e9  # a sentinel even where the others have no span
MAX_SENTINELS = 3  # different ones per output
MAX_MAGNITUDE = 1e150  # so that differences and squares stay finite
ROWS_FOR_UNITS = 50


class Observations:
    """Arrays with a row per finished evaluation."""

    def __init__(self, history: History, space: Space) -> None:
        self.points = space.points(history.x)
        self.pending = space.points(np.reshape(list(history.pending.values()), (-1, space.task.dimension)))
        self.goals = np.clip(history.objectives, -MAX_MAGNITUDE, MAX_MAGNITUDE)
        self.constraints = np.clip(history.constraints, -MAX_MAGNITUDE, MAX_MAGNITUDE)
        self.worked: Mask = history.ok
        for values in [*self.goals.T, *self.constraints.T[(self.constraints > 0).any(axis=0)]]:
            self.worked &= values < sentinel(values[self.worked])
        self.eligible: Mask = self.worked & history.eligible
        self.violation = np.zeros(len(history))
        if self.constraints.size and self.worked.any():
            sizes = np.abs(self.constraints[np.flatnonzero(self.worked)[:ROWS_FOR_UNITS]])
            units = np.maximum(np.median(sizes, axis=0), 1e-6 * sizes.max(axis=0))
            self.violation = (np.maximum(self.constraints, 0) / np.where(units > 0, units, 1)).sum(axis=1)

    def ranked(self, rows: Indices) -> Indices:
        """`rows`, best first by the first goal: feasible before infeasible, and the earlier of equals."""
        return rows[np.lexsort([self.goals[rows, 0], self.violation[rows]])]

    def best(self, rows: Indices) -> int:
        """`ranked(rows)[0]`, without sorting."""
        rows = rows[self.violation[rows] == self.violation[rows].min()]
        return int(rows[self.goals[rows, 0].argmin()])


def sentinel(values: Array) -> float:
    """The lowest of the `values` (n,) that signal a failure rather than measure anything; else infinity."""
    found = np.inf
    for _ in range(MAX_SENTINELS):
        top = values.max(initial=-np.inf)
        others = values[values < top]
        if not len(others):
            break
        highest, span = others.max(), np.ptp(others)
        repeated = len(values) - len(others) >= SENTINEL_REPEATS
        gap = REPEATED_SENTINEL_GAP if repeated and len(others) >= SENTINEL_REPEATS else SENTINEL_GAP
        if top > 0 and top - highest > gap * max(span, abs(highest)) and (span > 0 or top >= HUGE):
            found = top
        elif top < HUGE:
            break
        values = others
    return found
