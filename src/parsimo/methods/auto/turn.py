"""What every kind of proposal works with."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from parsimo.common.types import Array, Indices
from parsimo.methods.auto import constants as c
from parsimo.methods.auto import modeller
from parsimo.methods.auto.modeller import Memory
from parsimo.methods.auto.models import Models
from parsimo.methods.auto.observations import Observations
from parsimo.methods.auto.progress import Progress
from parsimo.methods.auto.space import Space
from parsimo.methods.auto.steps import Aim, Region, model_step
from parsimo.problem.history import History
from parsimo.problem.task import Task
from parsimo.surrogates.algebra import rank_correlation

THINNING = 0.2  # in radii: the least spacing of earlier attempts' results in a model
QUALITY_RATE = 0.25  # the weight of the latest fit
MAX_RETREATS = 20


@dataclass(frozen=True, eq=False)
class Turn:
    """One call of `ask`."""

    id: int
    task: Task
    history: History
    rng: np.random.Generator
    space: Space
    seen: Observations

    @property
    def left(self) -> int:
        """Simulations not yet handed out."""
        return self.task.budget - self.history.spent - len(self.history.pending)

    @property
    def window(self) -> int:
        """The number of results that count as the latest: enough for a slope and a curvature per variable."""
        return 2 * self.task.dimension + 2

    @cached_property
    def best(self) -> int:
        return self.seen.best(np.flatnonzero(self.seen.eligible))

    def own_rows(self, now: Progress, end: int | None = None) -> Indices:
        """The rows before `end` that may lead the current attempt."""
        rows = now.start + np.flatnonzero(self.seen.eligible[now.start : end])
        return np.append(now.leader, rows) if now.leader >= 0 else rows

    def leader(self, now: Progress) -> int:
        """The best row of the current attempt."""
        return self.seen.best(self.own_rows(now))

    def distances(self, points: Array, point: Array) -> Array:
        """Plain distances, per variable as radii are."""
        return np.linalg.norm(points - point, axis=-1) / self.space.unit

    def region(self, centre: Array, radius: float, memory: Memory | None = None) -> Region:
        """Round, or shaped by the `memory` of the outputs."""
        return Region(centre, radius * self.space.unit, (memory or Memory()).metric(self.space.size))

    def anywhere(self, count: int) -> Array:
        return self.space.snap(self.space.with_ordered(self.rng.random((count, self.task.dimension))))

    def local_models(self, now: Progress, centre: Array, pace: float) -> tuple[Progress, Models]:
        """Models around `centre`, with the attempt's `quality` brought up to date."""
        now, models = self._fit(now, centre, now.radius, pace, now.start, max(now.leader, 0))
        goal, latest = models.goals[0], np.argsort(models.rows)[-max(3 * self.task.dimension, 10) :]
        quality = rank_correlation(goal.left_out()[latest], goal.y[latest])
        return replace(now, quality=now.quality + QUALITY_RATE * (quality - now.quality)), models

    def coarse_models(
        self, now: Progress, centre: Array, radius: float, pace: float
    ) -> tuple[Progress, Models]:
        """Models for moves of `radius`, beyond the trust region."""
        nearest = int(self.distances(self.seen.points, centre).argmin())
        return self._fit(now, centre, radius, pace, len(self.history), nearest)

    def step(self, models: Models, region: Region, optimism: float, *, rough: bool = False) -> Array:
        """The best point of `region` on the models, with its discrete variables on their levels."""
        space, aim = self.space, Aim(np.ones(len(models.goals)), optimism, rough=rough)
        point = model_step(models, aim, region, space.ordered, space, self.rng)
        if not len(space.discrete_variables):
            return point
        rest = Region(space.snap(point[None])[0], region.radius / 2, region.metric)
        return model_step(models, aim, rest, space.continuous, space, self.rng)

    def retreat(self, points: Array, row: int, failures: int) -> Array:
        """`points` drawn toward the run `row`, which worked: the nearer, the more `failures` there were."""
        foothold = self.seen.points[row]
        return self.space.snap(foothold + c.RETREAT ** min(failures, MAX_RETREATS) * (points - foothold))

    def has_run(self, point: Array) -> bool:
        return self.history.knows(self.space.designs(point[None])[0])

    def is_new(self, point: Array) -> bool:
        return self.task.noisy or not self.has_run(point)

    def first_new(self, candidates: Array) -> Array:
        """The first of `candidates` (n, size) that is new and within the rules; else one to be mended."""
        new = (point for point in candidates if self.is_new(point))
        allowed = (point for point in new if self.task.allows(self.space.designs(point[None])[0]))
        return next(allowed, candidates[0])

    def _fit(
        self, now: Progress, centre: Array, radius: float, pace: float, end: int, kept: int
    ) -> tuple[Progress, Models]:
        """The rows before `end` are thinned out to suit `radius`, but for the basins' and `kept`."""
        reach = radius * self.space.unit
        rows = self.seen.thinned(THINNING * reach, end, [*now.basins, kept])
        memory, models = modeller.fit(now.memory, self.seen, self.space, rows, centre, reach, pace)
        return replace(now, memory=memory), models.with_margins(now.caution, now.daring)
