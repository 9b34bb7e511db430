"""What every kind of proposal works with."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parsimo.common.types import Array, Indices
from parsimo.methods.auto.modeller import Modeller
from parsimo.methods.auto.models import Models
from parsimo.methods.auto.observations import Observations
from parsimo.methods.auto.progress import Progress
from parsimo.methods.auto.space import Space
from parsimo.methods.auto.steps import Aim, Region, model_step
from parsimo.methods.base import Proposal
from parsimo.problem.history import History
from parsimo.problem.task import Task
from parsimo.surrogates import metric as metrics

THINNING = 0.2  # in radii: the least spacing of earlier attempts' results in a model
LATEST_PER_VARIABLE, MIN_LATEST = 3, 10  # the results by which a model's quality is judged
QUALITY_RATE = 0.25
RETREAT, MAX_RETREATS = 0.7, 20


@dataclass(frozen=True, eq=False)
class Turn:
    """One call of `ask`. Radii are per variable, as in `progress`."""

    id: int
    task: Task
    history: History
    rng: np.random.Generator
    space: Space
    seen: Observations
    modeller: Modeller
    now: Progress

    @property
    def left(self) -> int:
        """Simulations not yet handed out."""
        return self.task.budget - self.history.spent - len(self.history.pending)

    @cached_property
    def best(self) -> int:
        return self.seen.best(np.flatnonzero(self.seen.eligible))

    def own_rows(self, end: int | None = None) -> Indices:
        """The rows before `end` that may lead the current attempt."""
        attempt = self.now.attempt
        rows = attempt.start + np.flatnonzero(self.seen.eligible[attempt.start : end])
        return np.append(attempt.leader, rows) if attempt.leader >= 0 else rows

    def distances(self, points: Array, point: Array) -> Array:
        """Plain distances, per variable as radii are."""
        return np.linalg.norm(points - point, axis=-1) / self.task.dimension**0.5

    def region(self, centre: Array, radius: float, *, shaped: bool = True) -> Region:
        metric = self.modeller.metric() if shaped else metrics.identity(self.space.size)
        return Region(centre, radius * self.task.dimension**0.5, metric)

    def fit(self, centre: Array, radius: float, pace: float, *, coarse: bool = False) -> Models:
        """Models around `centre`; if `coarse`, the current attempt's results are thinned out too."""
        now, seen, reach = self.now, self.seen, radius * self.task.dimension**0.5
        kept = [*now.basins, max(now.attempt.leader, 0)]
        if coarse:
            kept.append(int(self.distances(seen.points, centre).argmin()))
        rows = seen.thinned(THINNING * reach, len(self.history) if coarse else now.attempt.start, kept)
        return self.modeller.fit(seen, rows, centre, reach, pace).with_margins(now.caution, now.daring)

    def rate(self, models: Models) -> None:
        """Brings the attempt's `quality` up to date."""
        goal, attempt = models.goals[0], self.now.attempt
        latest = np.argsort(models.rows)[-max(LATEST_PER_VARIABLE * self.task.dimension, MIN_LATEST) :]
        quality = _rank_correlation(goal.left_out()[latest], goal.y[latest])
        attempt.quality += QUALITY_RATE * (quality - attempt.quality)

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
        return self.space.snap(foothold + RETREAT ** min(failures, MAX_RETREATS) * (points - foothold))

    def is_new(self, point: Array) -> bool:
        return self.task.noisy or not self.history.knows(self.space.designs(point[None])[0])

    def first_new(self, candidates: Array) -> Array:
        """The first of `candidates` (n, size) that is new and within the rules; else one to be mended."""
        new = (point for point in candidates if self.is_new(point))
        allowed = (point for point in new if self.task.allows(self.space.designs(point[None])[0]))
        return next(allowed, candidates[0])

    def propose(self, candidates: Array, phase: str) -> Proposal:
        return Proposal(self.space.designs(self.first_new(candidates)[None])[0], phase)


def _rank_correlation(predicted: Array, true: Array) -> float:
    if np.ptp(true) == 0:
        return 1.0
    gaps = predicted.argsort(kind="stable").argsort() - true.argsort(kind="stable").argsort()
    return 1 - 6 * float(gaps @ gaps) / (len(true) ** 3 - len(true))
