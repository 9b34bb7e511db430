"""A variable with many levels is searched as the real one that it rounds, and the models choose how to round."""

from dataclasses import dataclass, replace

import numpy as np

from parsimo.common.types import Array, Mask
from parsimo.methods.auto.models import Models
from parsimo.methods.auto.observations import Observations
from parsimo.methods.auto.search import AutoSearch
from parsimo.methods.auto.space import Space
from parsimo.methods.auto.steps import Aim, Region, model_step
from parsimo.methods.auto.turn import Turn
from parsimo.methods.base import Context, State
from parsimo.problem.task import Task

FINE = 30  # levels
ROUNDINGS = 400  # of which the models pick one
SPREADS = (0.3, 2.0)  # of those, in levels
STRAIGHT = 1e-3  # a probe's line that rounding moves by less still shows ripples, and no others
REFITTED = 3  # roundings for which the real variables are set anew


def fine_variables(task: Task) -> Mask:
    return (task.levels >= FINE) & ~task.unordered & (task.sizes is not None)


class GridSpace(Space):
    """Designs are those of the true task, but to the search the fine variables are continuous."""

    def __init__(self, task: Task) -> None:
        assert task.sizes is not None
        self._sizes, self._fine = task.sizes, fine_variables(task)
        self._counts, low, high = task.levels[self._fine], task.sizes.low, task.sizes.high
        relaxed = replace(
            task,
            levels=np.where(self._fine, 0, task.levels),
            ratios=np.where(self._fine, high / np.where(self._fine & (low > 0), low, np.nan), task.ratios),
            zeros=np.where(self._fine, low / (low - high), np.nan if task.zeros is None else task.zeros),
            start=None if task.start is None else self._shares(task.start[None])[0],
        )
        super().__init__(relaxed)
        self.real = np.flatnonzero(task.levels[~task.unordered] == 0)

    def points(self, designs: Array) -> Array:
        return super().points(self._shares(designs))

    def designs(self, points: Array) -> Array:
        shares = super().designs(points)
        return np.where(self._fine, self._sizes.at_shares(shares), shares)

    def roundings(self, point: Array, rng: np.random.Generator) -> Array:
        """Different points on the grid about `point`, nearest first."""
        designs = np.repeat(self.designs(point[None]), ROUNDINGS, axis=0)
        wanted = designs[0, self._fine] * self._counts - 0.5
        spreads = np.r_[0, np.geomspace(*SPREADS, ROUNDINGS - 1)][:, None]
        levels = np.rint(wanted + spreads * rng.normal(size=(ROUNDINGS, len(wanted)))).clip(
            0, self._counts - 1
        )
        levels = np.unique(levels, axis=0)
        levels = levels[np.argsort(np.linalg.norm(levels - wanted, axis=1), kind="stable")]
        designs[: len(levels), self._fine] = (levels + 0.5) / self._counts
        return self.points(designs[: len(levels)])

    def _shares(self, designs: Array) -> Array:
        return np.where(self._fine, self._sizes.shares(designs), designs)


@dataclass(frozen=True, eq=False)
class GridTurn(Turn):
    space: GridSpace

    def step(self, models: Models, region: Region, optimism: float, *, rough: bool = False) -> Array:
        """Rounding to the nearest would break every other limit that a step lies on."""
        points = self.space.roundings(super().step(models, region, optimism, rough=rough), self.rng)
        if len(self.space.real):
            aim, others = (
                Aim(np.ones(len(models.goals)), optimism, rough=rough),
                self._ranked(models, points[1:]),
            )
            regions = (
                replace(region, centre=each, radius=region.radius / 2)
                for each in [points[0], *others[: REFITTED - 1]]
            )
            points = np.array(
                [model_step(models, aim, each, self.space.real, self.space, self.rng) for each in regions]
            )
        return self.first_new(self._ranked(models, points))

    def _ranked(self, models: Models, points: Array) -> Array:
        """By their promise, and where that does not tell them apart, by the models' means."""
        points = models.best_first(points)
        feasible = models.rows[self.seen.violation[models.rows] == 0]
        if not len(feasible) or models.boundary or models.bands:
            return points
        return points[np.argsort(-models.promise(points, self.seen.goals[feasible, 0].min()), kind="stable")]


class GridSearch(AutoSearch):
    def __init__(self, context: Context, state: State | None) -> None:
        super().__init__(context, state)
        self._grid = GridSpace(context.task)

    def _turn(self, id: int) -> Turn:
        self._round_probe()
        space, history = self._grid, self._context.history
        return GridTurn(id, space.task, history, self._context.rng, space, Observations(history, space))

    def _round_probe(self) -> None:
        """A probe's verdict is read only from runs that lie on its line."""
        if len(line := self._now.line):
            rounded = self._grid.points(
                np.array([self._context.task.snap(x) for x in self._grid.designs(line)])
            )
            if np.abs(rounded - line).max() < STRAIGHT:
                self._now = replace(self._now, line=rounded)
