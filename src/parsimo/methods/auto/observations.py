"""The history as the search reads it: which runs can be modelled, and which are best."""

from enum import Enum, auto

import numpy as np

from parsimo.common.types import Array, Indices, Mask
from parsimo.methods.auto.space import Space
from parsimo.problem.history import History
from parsimo.surrogates.algebra import rough_squared_distances

# A highest value that stands this many times above the span of all the others would swamp a model of them.
OUTLIER_GAP, REPEATED_OUTLIER_GAP = 1e5, 20.0
OUTLIER_REPEATS = 3
FEW_VALUES = 10  # an output that repeats among fewer, such as a category's price, has gaps by nature
HUGE = 1e9  # an outlier even where the others have no span
MAX_OUTLIERS = 3  # different ones per output
MAX_MAGNITUDE = 1e150  # so that differences and squares stay finite
LARGE_UNIT = 2.0**540  # brings the largest number there is below that
ROWS_FOR_UNITS = 50
RECENT = 20
ROWS_FOR_RESOLUTION, MIN_TIES = 60, 2
THINNING_LAGS = 2
POOL, MAX_SPREAD = 300, 150  # the rows that `spread_out` looks at, and returns
MIN_ROWS = 3  # that worked, for a model


class Outcome(Enum):
    BETTER = auto()
    EQUAL = auto()  # a plateau, or an output rounded to few digits
    WORSE = auto()
    MISSED = auto()  # a better goal, but beyond a limit
    FAILED = auto()


class Observations:
    """Arrays with a row per finished evaluation."""

    def __init__(self, history: History, space: Space) -> None:
        self.history = history
        self.points = space.points(history.x)
        self.pending = space.points(np.reshape(list(history.pending.values()), (-1, space.task.dimension)))
        self.goals = _within_range(history.objectives, history.ok)
        self.constraints = _within_range(history.constraints, history.ok)
        self.worked: Mask = history.ok
        for values in [*self.goals.T, *self.constraints.T[(self.constraints > 0).any(axis=0)]]:
            self.worked &= values < lowest_outlier(values[self.worked])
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

    def outcome(self, row: int, best: int) -> Outcome:
        """How `row` compares with the `best` before it."""
        if not self.eligible[row]:
            return Outcome.FAILED
        new, old = ((self.violation[each], self.goals[each, 0]) for each in (row, best))
        if new <= old:
            return Outcome.BETTER if new < old else Outcome.EQUAL
        if new[1] < old[1]:
            return Outcome.MISSED
        return Outcome.EQUAL if self.repeats(row) else Outcome.WORSE

    def repeats(self, row: int) -> bool:
        """Whether `row` is feasible and has the very goal of one shortly before it: the sign of a plateau."""
        return bool(
            self.violation[row] == 0 and self.goals[row, 0] in self.goals[max(row - RECENT, 0) : row, 0]
        )

    def resolution(self) -> float:
        """The step to which the first goal seems to be rounded; 0 if its latest values do not repeat."""
        gaps = np.diff(np.sort(self.goals[self.worked, 0][-ROWS_FOR_RESOLUTION:]))
        return float(gaps[gaps > 0].min()) if (gaps == 0).sum() >= MIN_TIES and gaps.any() else 0.0

    def thinned(self, spacing: float, end: int, kept: list[int]) -> Indices:
        """All rows, less those before `end` that lie within `spacing` of one just before them.

        A descent leaves a heap of results at the bottom of its basin, which would crowd all others out
        of a model at a larger scale. The rows `kept` stay in any case.
        """
        keep = np.ones(len(self.points), dtype=bool)
        for lag in range(1, min(THINNING_LAGS + 1, end)):
            moves = self.points[lag:end] - self.points[: end - lag]
            keep[lag:end] &= np.einsum("ij,ij->i", moves, moves) > spacing**2
        keep[kept] = True
        return np.flatnonzero(keep if (keep & self.worked).sum() >= MIN_ROWS else np.ones_like(keep))

    def spread_out(self, spacing: float, first: int) -> Indices:
        """`first`, and of the best and the latest rows those that lie `spacing` from all better ones kept."""
        ranked, latest = self.ranked(np.flatnonzero(self.worked)), len(self.points) - POOL
        chosen = ranked[(np.arange(len(ranked)) < POOL) | (ranked >= latest)]
        pool = np.concatenate([[first], chosen, np.flatnonzero(~self.worked)[-POOL:]])
        points = self.points[pool] - self.points[first]
        apart = rough_squared_distances(points, points) > spacing**2
        free, kept = np.ones(len(pool), dtype=bool), []
        for index, row in enumerate(pool.tolist()):
            if free[index]:
                kept.append(row)
                free &= apart[index]
        return np.array(kept[:MAX_SPREAD])


def units_of(values: Array) -> Array:
    """For each column of `values` (n, k), a unit in which clipping does not flatten it. The first row decides."""
    return np.where((np.abs(values[:1]) > MAX_MAGNITUDE / HUGE).any(axis=0), LARGE_UNIT, 1.0)


def _within_range(values: Array, ok: Mask) -> Array:
    return np.clip(values / units_of(values[ok.argmax() if len(ok) else 0 :]), -MAX_MAGNITUDE, MAX_MAGNITUDE)


def lowest_outlier(values: Array) -> float:
    """The lowest of the `values` (n,) that are too high to be modelled with the rest; else infinity.

    They are true results, such as a penalty, which the search keeps away from. Sentinels never get here.
    """
    found = np.inf
    for _ in range(MAX_OUTLIERS):
        top = values.max(initial=-np.inf)
        others = values[values < top]
        if not len(others):
            break
        highest, span = others.max(), np.ptp(others)
        repeated = min(len(values) - len(others), len(others)) >= OUTLIER_REPEATS
        alone = repeated and len(np.unique(others)) >= min(len(others), FEW_VALUES)
        gap = REPEATED_OUTLIER_GAP if alone else OUTLIER_GAP
        if top > 0 and top - highest > gap * max(span, abs(highest)) and (span > 0 or top >= HUGE):
            found = top
        elif top < HUGE:
            break
        values = others
    return found
