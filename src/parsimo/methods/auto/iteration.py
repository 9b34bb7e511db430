"""What every kind of proposal works with."""

from functools import cached_property

import numpy as np

from parsimo.common.types import Array, Indices
from parsimo.methods.auto import constants as c
from parsimo.methods.auto import grids, modeller
from parsimo.methods.auto.models import RegionModels
from parsimo.methods.auto.observations import Observations
from parsimo.methods.auto.progress import LocalRun, Move, PendingMove, Phase, SearchProgress
from parsimo.methods.auto.settings import TaskSettings
from parsimo.methods.auto.space import SearchSpace
from parsimo.methods.auto.steps import Criterion, Ellipsoid, model_step
from parsimo.methods.base import Context
from parsimo.surrogates import metric as metrics
from parsimo.surrogates.algebra import rank_correlation

THINNING = 0.2  # in radii: the least spacing of earlier local runs' results in a model
QUALITY_RATE = 0.25  # the weight of the latest fit
MAX_BACKTRACKS = 20


class Iteration:
    """One call of `ask`. The moves read the results from it, and update its `progress`.

    Points are (size,), or (n, size), in the coordinates of `space`.
    """

    def __init__(
        self, id: int, context: Context, space: SearchSpace, settings: TaskSettings, progress: SearchProgress
    ) -> None:
        self.id, self.space, self.settings, self.progress = id, space, settings, progress
        self.task, self.history, self.rng = space.task, context.history, context.rng
        self.data = Observations(self.history, space)
        self.left = self.task.budget - self.history.spent - len(self.history.pending)  # runs to hand out
        # The number of results that count as the latest: enough for a slope and a curvature per variable.
        self.window = 2 * self.task.dimension + 2

    @property
    def run(self) -> LocalRun:
        return self.progress.run

    @property
    def models_parts(self) -> bool:
        """Whether the goal is modelled through its parts."""
        return self.progress.model_state.parts.models_goal

    @property
    def limits_bind(self) -> bool:
        """Whether one of the latest results broke a limit."""
        return bool(self.data.violation[-self.window :].any())

    @cached_property
    def best(self) -> int:
        """The best row of the whole history."""
        return self.data.best()

    def own_rows(self, end: int | None = None) -> Indices:
        """The rows before `end` that may be the local run's incumbent."""
        rows = self.run.start + np.flatnonzero(self.data.eligible[self.run.start : end])
        return np.append(self.run.inherited, rows) if self.run.inherited >= 0 else rows

    def incumbent(self) -> int:
        """The best row of the local run."""
        return self.data.best(self.own_rows())

    def distances(self, points: Array, point: Array) -> Array:
        """Euclidean, and per variable as radii are."""
        return np.linalg.norm(points - point, axis=-1) / self.space.unit

    def ball(self, centre: Array, radius: float) -> Ellipsoid:
        return Ellipsoid(centre, radius * self.space.unit, metrics.identity(self.space.size))

    def trust_region(self, centre: Array, radius: float) -> Ellipsoid:
        """Shaped by the metric that the models have learnt."""
        return Ellipsoid(centre, radius * self.space.unit, self.progress.model_state.metric(self.space.size))

    def random_points(self, count: int) -> Array:
        return self.space.snap(self.space.with_ordered(self.rng.random((count, self.task.dimension))))

    def local_models(self, centre: Array, learning_rate: float) -> RegionModels:
        """Models for the trust region around `centre`. Updates the local run's `quality`."""
        run = self.run
        models = self._fit(centre, run.radius, learning_rate, run.start, max(run.inherited, 0))
        goal, latest = models.goals[0], np.argsort(models.rows)[-max(3 * self.task.dimension, 10) :]
        quality = rank_correlation(goal.leave_one_out()[latest], goal.y[latest])
        run.quality += QUALITY_RATE * (quality - run.quality)
        return models

    def coarse_models(self, centre: Array, radius: float, learning_rate: float) -> RegionModels:
        """Models for moves of `radius`, beyond the trust region."""
        nearest = int(self.distances(self.data.points, centre).argmin())
        return self._fit(centre, radius, learning_rate, len(self.history), nearest)

    def step(self, models: RegionModels, region: Ellipsoid, kappa: float, *, rough: bool = False) -> Array:
        """The point of `region` with the lowest confidence bound, with its discrete variables on their levels.

        The relaxed problem is solved first. Its solution is rounded, and the real variables are then solved for again.
        """
        space, criterion = self.space, Criterion(kappa, rough=rough)
        point = model_step(models, criterion, region, space.movable[space.movable != self.run.held], self.rng)
        if len(space.discrete_variables):
            rest = Ellipsoid(space.snap(point[None])[0], region.radius / 2, region.metric)
            point = model_step(models, criterion, rest, space.continuous, self.rng)
        if len(space.relaxed_levels):
            rest = Ellipsoid(point, region.radius / 2, region.metric)
            return self.first_new(grids.rounded_steps(models, criterion, rest, self.data, self.rng))
        return point

    def tracked(self, phase: Phase, candidates: Array, length: float = 1.0) -> Move:
        """A move whose result `radius.take_in_results` is to judge. `length` is in radii."""
        sent = PendingMove(phase.value, self.run.radius, length, len(self.history))
        self.progress.pending = self.progress.pending | {str(self.id): sent}
        return Move(phase, candidates)

    def backtrack(self, points: Array, row: int, failures: int) -> Array:
        """`points` drawn toward the run `row`, which worked: the nearer, the more `failures` there were."""
        success = self.data.points[row]
        return self.space.snap(success + c.BACKTRACK ** min(failures, MAX_BACKTRACKS) * (points - success))

    def has_run(self, point: Array) -> bool:
        return self.history.knows(self.space.designs(point[None])[0])

    def is_new(self, point: Array) -> bool:
        return self.history.is_informative(self.space.designs(point[None])[0])

    def may_run(self, point: Array) -> bool:
        """Whether `point` is new and within the rules."""
        return self.is_new(point) and self.task.allows(self.space.designs(point[None])[0])

    def first_new(self, candidates: Array) -> Array:
        """The first of `candidates` that may run; else the first, for the study to repair."""
        return next(filter(self.may_run, candidates), candidates[0])

    def _fit(self, centre: Array, radius: float, learning_rate: float, end: int, kept: int) -> RegionModels:
        """The rows before `end` are thinned out to suit `radius`, but for the basins' and `kept`."""
        progress, region = self.progress, self.trust_region(centre, radius)
        rows = self.data.thinned(THINNING * region.radius, end, [*progress.basins, kept])
        progress.model_state, models = modeller.fit(
            progress.model_state, self.data, self.settings, rows, region, learning_rate
        )
        return models.with_margins(progress.constraint_margin, progress.failure_threshold)
