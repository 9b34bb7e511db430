"""Several goals: the candidates that the models expect to add most to the front's hypervolume."""

import numpy as np

from parsimo.common.types import Array, Indices
from parsimo.methods.auto import constants as c
from parsimo.methods.auto.models import Models
from parsimo.methods.auto.observations import Observations
from parsimo.methods.auto.progress import Move, Phase, Progress
from parsimo.methods.auto.space import Space
from parsimo.methods.auto.steps import Aim, Region, model_step
from parsimo.methods.auto.turn import Turn
from parsimo.search.ball import directions

RAYS = 300
MAX_FRONT = 200  # points that candidates are compared with
MARGIN = 0.5  # the reference point lies this many of the front's extents beyond it
MIN_EXTENT = 0.5  # of a goal's standard deviation
GENERATIONS, BROOD, PARENTS = 3, 100, 8
STEP_DECADES = (-2.0, -0.2)  # a mutation's size is 10 to a power between these
OPTIMISMS = (0.0, 0.5, 1.5)  # standard deviations; each proposal draws one
SCOUTING = 0.15  # share of proposals that move a front design far along one variable, to find other parts
POLISH_RADIUS = 0.1
FLOOR_TIES, FLOOR_TOLERANCE = 3, 1e-6  # so many results at a goal's lowest value make it a floor


def front_rows(seen: Observations) -> Indices:
    """The feasible rows that no other dominates."""
    import moocore

    feasible = np.flatnonzero(seen.eligible & (seen.violation == 0))
    return feasible[moocore.is_nondominated(seen.goals[feasible])] if len(feasible) else feasible


class Gain:
    """Hypervolume, measured along random rays from the reference point, at one cost for any number of goals.

    If the front reaches a length `reach` along each ray, its hypervolume is the mean of reach^m, times
    a constant.
    """

    def __init__(self, front: Array, spread: Array, rng: np.random.Generator) -> None:
        self.extent = np.maximum(np.ptp(front, axis=0), MIN_EXTENT * np.where(spread > 0, spread, 1))
        self._reference = front.max(axis=0) + MARGIN * self.extent
        self._rays = np.abs(directions(rng, RAYS, front.shape[1]))
        self._reached = self._reach(front).max(axis=0)

    def __call__(self, values: Array) -> Array:
        """The gain from each row of `values` (n, m); where there is none, minus the distance to one."""
        power, reach = values.shape[1], self._reach(values)
        gain = (np.maximum(reach, self._reached) ** power - self._reached**power).mean(axis=1)
        return np.where(gain > 0, gain, (reach - self._reached).max(axis=1))

    def _reach(self, values: Array) -> Array:
        room = (self._reference - values) / self.extent
        return np.minimum.reduce([np.outer(a, 1 / b) for a, b in zip(room.T, self._rays.T, strict=True)])


def extend(turn: Turn, now: Progress, front: Indices) -> Move:
    """The models cover the whole front while they can hold all results, and then one part of it at a time."""
    points = turn.seen.points
    centre = points[front].mean(axis=0) if len(points) < c.MAX_POINTS else points[turn.rng.choice(front)]
    now, models = turn.local_models(now, centre, c.SLOW_PACE)
    return Move(now, Phase.FRONT, _candidates(models, turn.seen, front, turn.space, turn.rng))


def _candidates(
    models: Models, seen: Observations, front: Indices, space: Space, rng: np.random.Generator
) -> Array:
    """Points (n, size), best first: bred from the `front` on the models, and the best one then polished."""
    front, values = rng.permutation(front)[:MAX_FRONT], seen.goals[seen.worked]
    lowest, spread = values.min(axis=0), values.std(axis=0)
    # A goal such as a cost of zero cannot be bettered, however a smooth model may overshoot it.
    floors = np.where(
        (values <= lowest + FLOOR_TOLERANCE * spread).sum(axis=0) >= FLOOR_TIES, lowest, -np.inf
    )
    optimism = float(rng.choice(OPTIMISMS))

    def hopes(points: Array, optimism: float) -> Array:
        raw = [goal.raw(goal.predict(points - models.centre, -optimism)) for goal in models.goals]
        return np.maximum(np.column_stack(raw), floors)

    def best_first(points: Array) -> Array:
        return points[np.lexsort([-gain(hopes(points, optimism)), models.excess(points)])]

    expected = hopes(seen.pending[models.excess(seen.pending) == 0], 0.0)
    gain, parents = Gain(np.vstack([seen.goals[front], expected]), spread, rng), seen.points[front]
    if rng.random() < SCOUTING:
        return _scouts(parents, models, space, rng)
    brood = best_first(_mutants(parents, space, rng))
    for _ in range(GENERATIONS - 1):
        brood = best_first(np.vstack([brood[:PARENTS], _mutants(brood[:PARENTS], space, rng)]))
    ceilings = np.array([goal.predict(brood[:1] - models.centre, -optimism)[0] for goal in models.goals])
    aim = Aim(1 / np.array([goal.spread for goal in models.goals]), optimism, ceilings, rough=True)
    region = Region(brood[0], POLISH_RADIUS * space.size**0.5, np.ones(space.size))
    polished = model_step(models, aim, region, space.continuous, space, rng)
    return best_first(np.vstack([polished, brood]))


def _mutants(parents: Array, space: Space, rng: np.random.Generator) -> Array:
    brood = parents[rng.integers(len(parents), size=BROOD)]
    moved = rng.random(brood.shape) < rng.choice([1.5 / space.size, 0.5, 1], size=(BROOD, 1))
    return space.snap(
        brood + moved * rng.normal(size=brood.shape) * 10 ** rng.uniform(*STEP_DECADES, (BROOD, 1))
    )


def _scouts(parents: Array, models: Models, space: Space, rng: np.random.Generator) -> Array:
    """Front designs with one variable drawn anew, those of which the models know least first."""
    designs = np.array(space.designs(parents[rng.integers(len(parents), size=BROOD)]))
    designs[np.arange(BROOD), rng.integers(designs.shape[1], size=BROOD)] = rng.random(BROOD)
    scouts = space.snap(space.points(designs))
    doubt = np.sum([goal.belief(scouts - models.centre)[1] / goal.spread for goal in models.goals], axis=0)
    return scouts[np.lexsort([-doubt, models.excess(scouts)])]
