"""Several goals: the candidate that the models expect to add most to the front's hypervolume."""

import numpy as np

from parsimo._types import Array, Indices
from parsimo.methods.auto.models import Models
from parsimo.methods.auto.observations import Observations
from parsimo.methods.auto.space import Space
from parsimo.search.ball import directions

RAYS = 200
MAX_FRONT = 200  # points that candidates are compared with
MARGIN = 1.0  # the reference point lies this many of the front's extents beyond it
MIN_EXTENT = 0.1  # of a goal's spread
GENERATIONS, BROOD, PARENTS = 4, 100, 8
OPTIMISM = 0.3
MIN_GAP = 1e-3


def front_rows(seen: Observations) -> Indices:
    """The feasible rows that no other dominates."""
    import moocore

    feasible = np.flatnonzero(seen.eligible & (seen.violation == 0))
    return feasible[moocore.is_nondominated(seen.goals[feasible])] if len(feasible) else feasible


class Gain:
    """Hypervolume, measured along random rays from the reference point: it is the mean of reach^m."""

    def __init__(self, front: Array, spread: Array, rng: np.random.Generator) -> None:
        self.extent = np.maximum(np.ptp(front, axis=0), MIN_EXTENT * spread)
        self.reference = front.max(axis=0) + MARGIN * self.extent
        aims = front[rng.integers(len(front), size=RAYS)]
        share = rng.random((RAYS, 1))
        aims = share * aims + (1 - share) * front[rng.integers(len(front), size=RAYS)]
        rays = np.abs(directions(rng, RAYS, front.shape[1]))
        self.rays = rays
        self.front = front
        self.reached = self._reach(front).max(axis=0)

    def __call__(self, values: Array) -> Array:
        """The gain from each row of `values` (n, m); where there is none, minus the distance to one."""
        power = values.shape[1]
        reach = self._reach(values)
        gain = np.maximum(np.maximum(reach, 0) ** power - self.reached**power, 0).mean(axis=1)
        return np.where(gain > 0, gain, (reach - self.reached).max(axis=1))

    def _reach(self, values: Array) -> Array:
        room = (self.reference - values) / self.extent
        return np.minimum.reduce([np.outer(a, 1 / b) for a, b in zip(room.T, self.rays.T, strict=True)])


def breed(
    models: Models, seen: Observations, front: Indices, space: Space, rng: np.random.Generator
) -> tuple[Array, Gain]:
    """Candidates (n, size), best first, bred from the front on the models; and the measure of them."""
    front = rng.permutation(front)[:MAX_FRONT]
    known = np.column_stack(
        [goal.level(y) for goal, y in zip(models.goals, seen.goals[front].T, strict=True)]
    )
    if len(seen.pending):
        pending = seen.pending[models.excess(seen.pending) == 0] - models.centre
        known = np.vstack([known, np.column_stack([goal.predict(pending) for goal in models.goals])])
    gain = Gain(known, np.array([goal.y.std() or 1.0 for goal in models.goals]), rng)
    parents, dimension = seen.points[front], space.size
    for generation in range(GENERATIONS):
        brood = parents[rng.integers(len(parents), size=BROOD)]
        moved = rng.random(brood.shape) < rng.choice([1.5 / dimension, 0.5, 1], size=(BROOD, 1))
        brood = space.snap(
            brood + moved * rng.normal(size=brood.shape) * 10 ** rng.uniform(-2, -0.2, (BROOD, 1))
        )
        if generation:
            brood[: len(parents)] = parents
        hopes = np.column_stack([goal.predict(brood - models.centre, -OPTIMISM) for goal in models.goals])
        brood = brood[np.lexsort([-gain(hopes), models.excess(brood)])]
        parents = brood[:PARENTS]
    return brood, gain
