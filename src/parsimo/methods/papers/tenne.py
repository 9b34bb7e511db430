"""Tenne, "An optimization algorithm employing multiple metamodels and optimizers" (2013), section 3.

The paper gives no size for the first sample, no first radius and no effort for the optimizers: those
defaults are ours.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from annotated_types import Ge, Interval
from pydantic import PlainValidator
from scipy.spatial.distance import cdist

from parsimo.common.checks import Count, Share
from parsimo.common.types import Array
from parsimo.methods.base import Feature, Method
from parsimo.methods.papers.limits import LIMIT_MODEL, LimitModels, feasible_first
from parsimo.methods.papers.own_models import method_model
from parsimo.methods.papers.population import best_known, successful_population
from parsimo.methods.papers.scaling import SampledFirst
from parsimo.methods.recipe import Lab
from parsimo.problem.history import History
from parsimo.search.regions import Ball, Box, FilledBall
from parsimo.search.selection import ranks
from parsimo.search.solvers import (
    DifferentialEvolution,
    EvolutionaryAlgorithm,
    Function,
    ParticleSwarm,
    Solver,
)
from parsimo.surrogates import RBF, Kriging, RBFNetwork, Surrogate, nearest, rmse, split
from parsimo.surrogates.names import NAMED, AnyModel, Listed, SurrogateLike, model_among
from parsimo.surrogates.neighbours import PointCount
from parsimo.surrogates.validation import OpenShare

METAMODELS: Mapping[str, Surrogate] = {  # Appendix A
    "rbf": RBF(kernel="gaussian", degree=0),
    "rbfn": RBFNetwork(share=0.8, regularized=False),
    "kriging": Kriging(isotropic=True),
}
OPTIMIZERS: Mapping[str, Solver] = {  # Appendix B
    solver.name: solver for solver in (DifferentialEvolution(), EvolutionaryAlgorithm(), ParticleSwarm())
}
REGIONS = {"surface": Ball, "interior": FilledBall}
RADIUS_FACTOR = 2.0
LEAST_TO_SHRINK = 2  # in one or two variables the centre alone would make q, and no infill would ever come
MIN_RADIUS = 1e-9  # a region this small has converged, and starts again from the first radius
ON_EDGE = 1 + 1e-9  # a point on the region's edge is inside, in spite of rounding


def _an_optimizer(given: Any) -> Any:
    if not (isinstance(given, Solver) or given in list(OPTIMIZERS)):
        raise ValueError(f"a Solver or one of the names {', '.join(OPTIMIZERS)}")
    return given


MODELS = {**NAMED, **METAMODELS}
Metamodel: TypeAlias = Annotated[SurrogateLike, model_among(MODELS)]
Optimizer: TypeAlias = Annotated[str | Solver, PlainValidator(_an_optimizer)]


@dataclass(frozen=True, kw_only=True)
class Tenne(SampledFirst):
    """A trust-region search that chooses its model by cross-validation, and its optimizer, at every step.

    Failed simulations count as points in the region, but inform no model. A region that has shrunk to
    nothing gets its first radius back. It records "step" with `model`, `optimizer`, `errors` (each
    candidate's RMSE, if there is a choice), `radius` and `outcome` ("grow", "shrink" or "infill").

    Args:
        models: The candidates: "rbf", "rbfn" and "kriging" of Appendix A, or any other surrogate.
        optimizers: The candidates: "de", "ea" and "pso" of Appendix B, or any `parsimo.search.Solver`.
        predictions: How many of the model's values each named optimizer may use, beyond its first population.
            Few are better: a model's exact minimum tends to lie right beside the best design, and such
            short steps crowd the region until it shrinks onto the nearest local minimum. The default gives
            DE 16 generations, the EA 3 and PSO 2, so step 3 finds a good point and not the model's optimum.
        search_from: Where in the region the optimizers' first points lie. With many variables, even chances put
            them on its "surface", which makes for long steps. The "interior" suits a function with one minimum.
        initial_sample: The size of the Latin hypercube.
        radius: Of the first trust region, a ball, as a share of the box's diagonal.
        test_share: The share of the simulations that a candidate model is tested on.
        points_to_shrink: The region shrinks only if it holds this many simulations per variable (q / d).
        infill_weights: Otherwise it gets a new point for each of these weights (w): 1 seeks a low prediction,
            and 0 a place far from the other points.
        max_points: Beyond this many simulations, the models take those nearest to the best.
        limit_model: What each limit is modelled with.

    Examples:
        >>> method = Tenne(models=("rbf", "kriging"))
        >>> parsimo.minimize(lambda x: x @ x, [(-1, 2)] * 2, budget=12, method=method, seed=1).method
        'tenne'
    """

    models: Listed[Metamodel] = ("rbf", "rbfn", "kriging")
    optimizers: Listed[Optimizer] = ("de", "ea", "pso")
    predictions: Count = 300
    search_from: Literal["surface", "interior"] = "surface"
    radius: Annotated[float, Interval(ge=MIN_RADIUS, le=1)] = 0.5
    test_share: OpenShare = 0.5
    points_to_shrink: Annotated[float, Ge(0)] = 0.5
    infill_weights: Listed[Share] = (0.8, 0.6, 0.4, 0.2)
    max_points: PointCount = 500
    limit_model: AnyModel = field(default=LIMIT_MODEL)

    name = "tenne"
    handles = frozenset({Feature.ONE_GOAL, Feature.LIMITS, Feature.RULES})

    async def run(self, lab: Lab) -> None:
        history, diagonal = lab.history, np.sqrt(lab.task.dimension)
        unit_box = Box(np.zeros(lab.task.dimension), np.ones(lab.task.dimension))
        solvers = [self._solver(optimizer) for optimizer in self.optimizers]
        await successful_population(lab, self.initial_sample)  # step 1
        radius = self.radius * diagonal
        while True:
            best = best_known(history)
            rows = nearest(history.x, best.x, self.max_points, among=history.ok)
            x, y = history.x[rows], history.objectives[rows, 0]

            errors = self._test_errors(x, y, lab.rng) if len(self.models) > 1 else []  # step 2
            chosen = self.models[np.argmin(errors) if errors else 0]
            model = method_model(chosen, MODELS).fit(x, y)
            scores = LimitModels(self.limit_model, history, rows).beside(model.predict)

            region = REGIONS[self.search_from](best.x.clip(0, 1), radius, unit_box)  # step 3
            solutions = [solver.minimize(scores, region, lab.rng, feasible_first) for solver in solvers]
            winner = feasible_first(np.array([solution.value for solution in solutions])).argmin()

            trial = await lab.evaluate(solutions[winner].x, "trial step")  # step 4
            inside = _points_in(region, history)
            if (trial.violation, trial.value) < (best.violation, best.value):
                outcome, radius = "grow", min(radius * RADIUS_FACTOR, diagonal)
            elif len(inside) >= max(self.points_to_shrink * lab.task.dimension, LEAST_TO_SHRINK):
                outcome, radius = "shrink", radius / RADIUS_FACTOR
            else:
                outcome = "infill"
            lab.record(
                "step",
                model=chosen if isinstance(chosen, str) else type(chosen).__name__,
                optimizer=solvers[winner].name,
                errors=errors,
                radius=float(region.radius / diagonal),
                outcome=outcome,
            )
            if outcome == "infill":
                await lab.evaluate_all(
                    self._infill(scores, solvers[winner], region, inside, lab.rng), "infill"
                )
            if radius < MIN_RADIUS:
                radius = self.radius * diagonal

    def _solver(self, optimizer: str | Solver) -> Solver:
        if isinstance(optimizer, Solver):
            return optimizer
        solver = OPTIMIZERS[optimizer]
        return replace(solver, generations=max(self.predictions // solver.population, 1))

    def _test_errors(self, x: Array, y: Array, rng: np.random.Generator) -> list[float]:
        """The root of eq. (1) for each candidate, all on the same split."""
        train, test = split(len(y), self.test_share, rng)
        fitted = (method_model(model, MODELS).fit(x[train], y[train]) for model in self.models)
        return [rmse(y[test], model.predict(x[test])) for model in fitted]

    def _infill(
        self, scores: Function, solver: Solver, region: Ball, inside: Array, rng: np.random.Generator
    ) -> Array:
        """The minimizer of eq. (3) for each weight. Each keeps its distance from the earlier ones too."""
        for weight in self.infill_weights:
            inside = np.vstack([inside, _infill_point(scores, solver, region, inside, weight, rng)])
        return inside[-len(self.infill_weights) :]


@dataclass(frozen=True, kw_only=True)
class TenneV1(Tenne):
    """Tenne's trust-region search with one model and one optimizer: RBF and differential evolution.

    It has the settings of `Tenne`.

    Examples:
        >>> parsimo.minimize(lambda x: x @ x, [(-1, 2)] * 2, budget=12, method=TenneV1(radius=0.2), seed=1).method
        'tenne-v1'
    """

    models: Listed[Metamodel] = ("rbf",)
    optimizers: Listed[Optimizer] = ("de",)

    name = "tenne-v1"


@dataclass(frozen=True, kw_only=True)
class TenneV2(Tenne):
    """Tenne's trust-region search with one model and one optimizer: an RBF network and the EA.

    It has the settings of `Tenne`.

    Examples:
        >>> parsimo.minimize(lambda x: x @ x, [(-1, 2)] * 2, budget=12, method=TenneV2(radius=0.2), seed=1).method
        'tenne-v2'
    """

    models: Listed[Metamodel] = ("rbfn",)
    optimizers: Listed[Optimizer] = ("ea",)

    name = "tenne-v2"


def _points_in(region: Ball, history: History) -> Array:
    return history.x[np.linalg.norm(history.x - region.centre, axis=1) <= ON_EDGE * region.radius]


def _infill_point(
    scores: Function, solver: Solver, region: Ball, inside: Array, weight: float, rng: np.random.Generator
) -> Array:
    def scores_and_distance(x: Array) -> Array:
        return np.column_stack([scores(x), cdist(x, inside).min(axis=1)])

    def h(table: Array) -> Array:
        return weight * ranks(feasible_first(table[:, :-1])) + (1 - weight) * ranks(-table[:, -1])

    return solver.minimize(scores_and_distance, region, rng, compare=h).x


METHODS: tuple[Method, ...] = (Tenne(), TenneV1(), TenneV2())
