"""A local search that minimizes surrogates within a trust region and checks each step on the true function.

After Zhou, Ong and Nair (2004), equations 7 to 11; without constraints these are equations 6 to 9 of
Lim, Jin, Ong and Sendhoff (2010). The region is a box about the centre, cut off at the unit box. The
papers begin it from the least and greatest values of the training points, read here as a radius for
each variable of half their range.
"""

import math
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from parsimo._settings import require, require_between, require_count, require_share
from parsimo._types import Array
from parsimo.problem.history import Evaluation, History
from parsimo.search.sqp import minimize_model
from parsimo.surrogates import Model, Surrogate, nearest

ON_BOUNDARY = 1 - 1e-6  # a step of this share of the radius has reached it
MAX_GROWTH = 100.0
NO_CHANGE = 1e-12  # a predicted change below this share of the prediction is a rounding error


@dataclass(frozen=True, kw_only=True)
class TrustRegion:
    """How long a local search lasts, and how its radius follows the ratio of true to predicted change."""

    iterations: int = 3  # k_term, or k_max
    shrink: float = 0.25  # C1
    poor_ratio: float = 0.25  # C2
    good_ratio: float = 0.75  # C3
    grow: float = 2.0  # C4
    min_step: float = 1e-10  # epsilon, in the unit box: a shorter step ends the search
    sqp_iterations: int = 30

    def __post_init__(self) -> None:
        require_count("iterations", self.iterations, 1)
        require_count("sqp_iterations", self.sqp_iterations, 1)
        require_share("shrink", self.shrink)
        require(0 < self.shrink < 1, "shrink", self.shrink, "above 0 and below 1")
        require_share("good_ratio", self.good_ratio)
        require_between("poor_ratio", self.poor_ratio, 0, self.good_ratio)
        require_between("grow", self.grow, 1, MAX_GROWTH)
        require_share("min_step", self.min_step)

    def factor(self, ratio: float, on_boundary: bool) -> float:
        """What the radius is multiplied by (equation 10). A ratio of NaN counts as poor."""
        if not ratio > self.poor_ratio:
            return self.shrink
        return self.grow if ratio > self.good_ratio and on_boundary else 1.0


@dataclass(frozen=True, eq=False)
class LocalModels:
    objective: Model
    constraints: tuple[Model, ...]
    radius: Array  # (d,): the first trust region


def first_radius(x: Array) -> Array:
    """Half the range (d,) of the training points `x` (n, d); zero if there are none."""
    return np.ptp(x, axis=0) / 2 if len(x) else np.zeros(x.shape[1])


def fit_models(surrogate: Surrogate, x: Array, values: Array, constraints: Array) -> LocalModels:
    """A model of `values` (n,) at `x` (n, d), and one of each column of `constraints` (n, p)."""
    limits = tuple(surrogate.fit(x, column) for column in constraints.T)
    return LocalModels(surrogate.fit(x, values), limits, first_radius(x))


def nearest_models(history: History, centre: Array, surrogate: Surrogate, count: int) -> LocalModels:
    """Models from the `count` evaluations nearest to `centre` that did not fail."""
    rows = nearest(history.x, centre, count, among=history.ok)
    return fit_models(surrogate, history.x[rows], history.objectives[rows, 0], history.constraints[rows])


async def trust_region_search(
    start: Evaluation,
    evaluate: Callable[[Array], Awaitable[Evaluation]],
    build: Callable[[Array], LocalModels],
    region: TrustRegion,
    value: Callable[[Evaluation], float] = attrgetter("value"),
) -> Evaluation:
    """The best evaluation met, by violation and then `value`; `start` if none is better.

    `build(centre)` gives each iteration's models; the objective's must model `value`. The search ends
    early when they propose no step.
    """
    best = centre = start
    radius = None
    for _ in range(region.iterations):
        models = build(centre.x)
        radius = models.radius if radius is None else radius
        low, high = np.clip(centre.x - radius, 0, 1), np.clip(centre.x + radius, 0, 1)
        inside = np.clip(centre.x, low, high)
        x = minimize_model(models.objective, models.constraints, inside, low, high, region.sqp_iterations)
        step = np.abs(x - centre.x)
        if step.max() <= region.min_step:
            break
        trial = await evaluate(x)
        ratio = _merit_ratio(models, centre, trial, value)
        radius = radius * region.factor(ratio, on_boundary=bool((step > ON_BOUNDARY * radius).any()))
        if ratio > 0:
            centre = trial
        if (trial.violation, value(trial)) < (best.violation, value(best)):
            best = trial
    return best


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
