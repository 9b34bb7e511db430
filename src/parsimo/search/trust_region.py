"""A local search that minimizes surrogates within a trust region and checks each step on the true function.

After the HSAGA paper's equations 7 to 11; without constraints these are equations 6 to 9 of
Lim, Jin, Ong and Sendhoff (2010). The region is a box about the centre, whose radius in each variable
begins as half the span of the training points. The first one may instead be that span itself.
"""

import math
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import Annotated

import numpy as np
from annotated_types import Interval

from parsimo.common.checks import Checked, Count, Share
from parsimo.common.types import Array
from parsimo.errors import InputError
from parsimo.problem.history import Evaluation, History
from parsimo.search.sqp import minimize_model
from parsimo.surrogates import Model, Surrogate, nearest
from parsimo.surrogates.validation import OpenShare

ON_BOUNDARY = 1e-6  # a point within this share of the radius has reached the boundary
PREDICTED = -1  # the id of an evaluation whose outputs come from models
NO_CHANGE = 1e-12  # a predicted change below this share of the prediction is a rounding error


@dataclass(frozen=True, kw_only=True)
class TrustRegion(Checked):
    """How long a local search lasts, and how its radius follows the ratio of true to predicted change.

    Args:
        iterations: The most that one local search takes.
        shrink: The factor on the radius after a poor step.
        poor_ratio: A step is poor at or below this ratio.
        good_ratio: A step is good above this ratio.
        grow: The factor on the radius after a good step to the boundary.
        min_step: A shorter step, as a share of the variables' ranges, ends the search.
        sqp_iterations: The most that SLSQP takes for each step.
        sqp_first_step: SLSQP's first step on a model, as a share of the region's width.

    Examples:
        >>> region = TrustRegion(iterations=2)
        >>> minimize_locally(lambda x: x[0] ** 4, [1], [(-2, 2)], region=region).nfev <= 3 + 2
        True
    """

    iterations: Count = 3  # k_term, or k_max
    shrink: OpenShare = 0.25  # C1
    poor_ratio: Share = 0.25  # C2
    good_ratio: Share = 0.75  # C3
    grow: Annotated[float, Interval(ge=1, le=100)] = 2.0  # C4
    min_step: Share = 1e-10  # epsilon, in the unit box: a shorter step ends the search
    sqp_iterations: Count = 30
    sqp_first_step: Annotated[float, Interval(ge=1e-6, le=1)] = (
        1.0  # on a model, as a share of the region's width
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.poor_ratio > self.good_ratio:
            raise InputError(
                f"poor_ratio must be at most good_ratio, {self.good_ratio:g}, not {self.poor_ratio:g}."
            )

    def factor(self, ratio: float, on_boundary: bool) -> float:
        """What the radius is multiplied by (equation 10). A ratio of NaN counts as poor."""
        if not ratio > self.poor_ratio:
            return self.shrink
        return self.grow if ratio > self.good_ratio and on_boundary else 1.0


@dataclass(frozen=True, eq=False)
class Extent:
    """A trust region as it stands: a box, which may reach beyond the unit box."""

    low: Array  # (d,)
    high: Array  # (d,)

    @classmethod
    def of(cls, x: Array, centre: Array, centred: bool = False) -> "Extent":
        """The smallest that holds the training points `x` (n, d) and `centre` (d,), or as wide about it."""
        points = np.vstack([x, centre])
        span = cls(points.min(axis=0), points.max(axis=0))
        return span.moved(centre, 1.0) if centred else span

    @property
    def radius(self) -> Array:
        return (self.high - self.low) / 2

    def bounds(self) -> tuple[Array, Array]:
        """Its part within the unit box."""
        return np.clip(self.low, 0, 1), np.clip(self.high, 0, 1)

    def touches(self, x: Array) -> bool:
        """Whether `x` is at a side that stops it short of the unit box's own."""
        slack = ON_BOUNDARY * self.radius
        return bool(
            (((x < self.low + slack) & (self.low > 0)) | ((x > self.high - slack) & (self.high < 1))).any()
        )

    def moved(self, centre: Array, factor: float) -> "Extent":
        radius = np.minimum(factor * self.radius, 1)
        return Extent(centre - radius, centre + radius)


@dataclass(frozen=True, eq=False)
class LocalModels:
    objective: Model
    constraints: tuple[Model, ...]
    x: Array  # (n, d): the training points

    def guess(self, x: Array) -> Evaluation:
        """What they predict at `x` (d,), in place of a simulation."""
        outputs = np.concatenate([model.predict(x) for model in (self.objective, *self.constraints)])
        return Evaluation(PREDICTED, x, outputs[:1], outputs[1:])


def nearest_models(history: History, centre: Array, surrogate: Surrogate, count: int) -> LocalModels:
    """Models from the `count` evaluations nearest to `centre` that did not fail."""
    rows = nearest(history.x, centre, count, among=history.ok)
    x = history.x[rows]
    limits = tuple(surrogate.fit(x, column) for column in history.constraints[rows].T)
    return LocalModels(surrogate.fit(x, history.objectives[rows, 0]), limits, x)


async def trust_region_search(
    start: Evaluation,
    evaluate: Callable[[Array], Awaitable[Evaluation]],
    build: Callable[[Array], LocalModels],
    region: TrustRegion,
    value: Callable[[Evaluation], float] = attrgetter("value"),
    centred: bool = False,
) -> Evaluation:
    """The best evaluation met, by violation and then `value`; `start` if none is better.

    `build(centre)` gives each iteration's models; the objective's must model `value`. The search ends
    early when they propose no step within a region about the centre. A PREDICTED `start` is never the
    result: the models' values stand in for its own, and it is simulated only if they propose no step.
    """
    met = [] if start.id == PREDICTED else [start]
    centre, extent = start, None
    for iteration in range(region.iterations):
        models = build(centre.x)
        extent = extent or Extent.of(models.x, centre.x, centred)
        if centre.id == PREDICTED:
            centre = models.guess(centre.x)
        x = minimize_model(
            models.objective,
            models.constraints,
            centre.x,
            *extent.bounds(),
            region.sqp_iterations,
            region.sqp_first_step,
        )
        if np.abs(x - centre.x).max() <= region.min_step:
            if iteration > 0 or not extent.touches(x):
                break
            extent = extent.moved(centre.x, 1.0)  # the way down may lead out of the training points' span
            continue
        met.append(trial := await evaluate(x))
        ratio = _merit_ratio(models, centre, trial, value)
        if ratio > 0:  # equation 11
            centre = trial
        extent = extent.moved(centre.x, region.factor(ratio, extent.touches(x)))
    return min(met or [await evaluate(start.x)], key=lambda each: (each.violation, value(each)))


def _merit_ratio(
    models: LocalModels, centre: Evaluation, trial: Evaluation, value: Callable[[Evaluation], float]
) -> float:
    """Equations 8 and 9: the least ratio of true to predicted change, over the objective and constraints.

    A function that is predicted not to change has no say. A failed trial scores minus infinity, and
    any other trial from a failed centre scores 1.
    """
    if trial.failed or centre.failed:
        return -math.inf if trial.failed else 1.0
    ratios = []
    for model, before, after in zip(
        (models.objective, *models.constraints),
        (value(centre), *centre.constraints.tolist()),
        (value(trial), *trial.constraints.tolist()),
        strict=True,
    ):
        at_centre, at_trial = model.predict(np.array([centre.x, trial.x])).tolist()
        if abs(at_centre - at_trial) > NO_CHANGE * abs(at_centre):
            ratios.append((before - after) / (at_centre - at_trial))
    return min(ratios, default=0.0)
