"""What the memetic algorithms share: their settings, their database, and an individual's local searches."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated, ClassVar, Literal, TypeAlias

import numpy as np
from annotated_types import Interval

from parsimo.common.checks import Count
from parsimo.common.types import Array, Indices
from parsimo.methods.base import Feature
from parsimo.methods.papers.genetic import GeneticRecipe
from parsimo.methods.papers.memetic_diagnostics import Diagnostics
from parsimo.methods.papers.own_models import is_own, method_model
from parsimo.methods.papers.population import first_population
from parsimo.methods.papers.scaling import Default, Scalable, ScalableRecipe
from parsimo.methods.recipe import Lab
from parsimo.problem.history import Evaluation
from parsimo.search.exact import exact_search
from parsimo.search.genetic import Population
from parsimo.search.trust_region import Extent, LocalModels, TrustRegion, trust_region_search
from parsimo.surrogates import RBF, Ensemble, Kriging, Model, Polynomial, Surrogate, nearest
from parsimo.surrogates.ensemble import EnsembleModel
from parsimo.surrogates.names import NAMED, SurrogateLike, model_among
from parsimo.surrogates.neighbours import PointCount
from parsimo.surrogates.polynomial import quadratic_terms

PERFECT = "perfect"
# Of the runs: 10 for 300. With 50 to 300 runs, populations of 4 to 10 did about equally well.
POPULATION_PER_ROOT = 0.58
LEAD_IN_SHARE = 0.25  # of the runs, as Lim et al. spend 2,000 of 8,000 on their database
ONE_GOAL = np.ones(1)
# Not categories, between which distances mean nothing, nor noise, which the ratio test takes for truth.
MEMETIC_FEATURES = frozenset({Feature.LIMITS, Feature.RULES, Feature.DISCRETE})
PAPER_MODELS: dict[str, Surrogate] = {
    **NAMED,
    # Maximizing the likelihood afresh for every individual would take nearly all of the time.
    "gp": Kriging(iterations=10, retune_every=25, tuning_points=500),
    # Lim et al. give each variable its own powers and no products, and say that this model smooths.
    # A full quadratic would pass through every one of its (d + 1)(d + 2) / 2 points.
    "pr": Polynomial(interactions=False),
    "pr-separable": Polynomial(interactions=False),
    "pr-full": Polynomial(),
    "rbf": RBF(kernel="linear", degree=-1),
}
PaperModel: TypeAlias = Annotated[SurrogateLike, model_among(PAPER_MODELS)]
ModelOrPerfect: TypeAlias = Annotated[SurrogateLike, model_among([*PAPER_MODELS, PERFECT])]


@dataclass(frozen=True, kw_only=True)
class MemeticRecipe(TrustRegion, GeneticRecipe, ScalableRecipe):
    """A genetic algorithm whose offspring are improved by local searches.

    It also has the settings of `GeneticRecipe` and of `parsimo.search.TrustRegion`.

    Args:
        database_generations: How many generations, the first included, pass without local search. An existing
            history counts toward them. None takes just enough to give a model its `neighbours`.
        neighbours: m, the number of nearest points that a local model is built from; None for the paper's.
        refit: Whether models are built again at each trust-region iteration, rather than once per individual.
        first_region: "centred" on the individual, as equation 6 of Lim et al. has it, or the "span" of the
            training points. Both are as wide as that span.
        difference_step: Of the finite differences on a "perfect" model, as a share of a variable's range.
    """

    validates: ClassVar[bool] = True  # whether d of the neighbours are held out to measure the models' errors
    paper_budget = 8000
    search_phases = frozenset({"local search", "exact search"})
    baseline = "ga"

    population: Scalable[Population] = field(default=Default(100))
    database_generations: Scalable[Count | None] = field(default=Default(20))
    neighbours: PointCount | None = None
    refit: bool = False
    first_region: Literal["centred", "span"] = "centred"
    difference_step: Annotated[float, Interval(ge=1e-14, le=0.5)] = 1e-7

    def neighbour_count(self, dimension: int) -> int:
        return self.neighbours or quadratic_terms(dimension) + self.validates * dimension

    def training_size(self, setting: str, dimension: int) -> float:
        count = self.neighbour_count(dimension)
        return count - self.validates * min(dimension, count // 3)

    def lead_in(self, dimension: int, known: int) -> int:
        generations = len(self._generations_left(dimension, known))
        return max(self.population - known, 0) + generations * self.population

    def settings_for(self, dimension: int, runs: int, known: int) -> dict[str, int]:
        generations = (self.is_given("database_generations") and self.database_generations) or 1
        # By the root, the population and the number of generations shrink alike. The lead-in gets a third at most.
        population = max(min(round(POPULATION_PER_ROOT * math.sqrt(runs)), runs // (3 * generations)), 2)
        if population < self.population and not self.is_given("population"):
            return {"population": population, "database_generations": 1}
        is_long = self.lead_in(dimension, known) > max(LEAD_IN_SHARE * runs, self.population)
        return {"database_generations": 1} if is_long else {}

    def _generations_left(self, dimension: int, known: int) -> range:
        """Of the database phase, after the first population."""
        enough = math.ceil(self.neighbour_count(dimension) / self.population)
        return range(max(1, known // self.population), self.database_generations or enough)

    async def build_database(self, lab: Lab) -> list[Evaluation]:
        """Evolves the population on the true function alone, and returns its last generation."""
        generations = self._generations_left(lab.task.dimension, int(lab.history.ok.sum()))
        population = await first_population(lab, self.population)
        for _ in generations:
            offspring = await lab.evaluate_all(self.breed(lab, population), "database")
            population = self.survivors(population, offspring)
        return population


@dataclass(frozen=True, kw_only=True)
class GSMRecipe(MemeticRecipe):
    """A method of Lim et al., whose equations 24 and 25 charge an offspring `iterations` for each search.

    Args:
        extra_simulation: Whether each offspring is simulated before its searches, on top of the paper's charge
            of `iterations` for each.
    """

    extra_simulation: bool = False


def paper_ensemble(models: Sequence[SurrogateLike]) -> Ensemble:
    return Ensemble(members=tuple(method_model(model, PAPER_MODELS) for model in models))


def local_model(model: SurrogateLike, names: Mapping[str, Surrogate] = PAPER_MODELS) -> Surrogate | None:
    """The surrogate that a setting stands for; None for the true function as a "perfect" model."""
    return None if model == PERFECT else method_model(model, names)


def aggregate(evaluation: Evaluation, weights: Array = ONE_GOAL) -> float:
    """The weighted sum of the objectives; infinity for a failure."""
    if evaluation.failed:
        return math.inf
    return sum(w * f for w, f in zip(weights.tolist(), evaluation.objectives.tolist(), strict=True))


def best_of(candidates: Sequence[Evaluation]) -> Evaluation:
    """By violation and then value; the first of equals."""
    return min(candidates, key=lambda candidate: (candidate.violation, candidate.value))


class LocalSearches:
    """One run's local searches, on each of `surrogates` side by side. None is the true function.

    The last search on a model gives up `spared` of its iterations, though never its only one.
    """

    def __init__(
        self, lab: Lab, settings: MemeticRecipe, surrogates: Sequence[Surrogate | None], spared: int = 0
    ) -> None:
        self._lab, self._settings, self._surrogates = lab, settings, surrogates
        self._centred = settings.first_region == "centred"
        shortened = replace(settings, iterations=max(settings.iterations - spared, 1))
        self._regions = [*[settings] * (len(surrogates) - 1), shortened]
        self._latest: dict[tuple[int, int], Model] = {}  # for warm starts, by search and output
        self.diagnostics = Diagnostics(lab.record, surrogates)

    async def run(self, start: Evaluation | Array, weights: Array = ONE_GOAL) -> list[Evaluation]:
        """Each search's best for the weighted sum of the objectives: `start`, if it finds no better.

        For one goal, `start` may be a point (d,) that has not been simulated. The results always have been.
        """
        rows = self._neighbours(start.x if isinstance(start, Evaluation) else start)
        models: list[LocalModels | None] = []
        for index, surrogate in enumerate(self._surrogates):
            if surrogate is None:
                models.append(None)
            else:
                models.append(
                    self._member_of_first(surrogate, models) or self._fit(index, surrogate, rows, weights)
                )

        if isinstance(start, Evaluation):
            origin = start
        elif models[0] is None or not len(rows) or self._lab.history.knows(start):
            origin = await self._lab.evaluate(start, "offspring")
        else:
            origin = models[0].guess(self._lab.task.snap(start))

        async def search(index: int) -> Evaluation:
            surrogate, first = self._surrogates[index], models[index]
            if surrogate is None or first is None:
                extent = Extent.of(self._lab.history.x[rows], origin.x, self._centred)
                return await self.exact(origin, extent, weights)
            return await self._on_models(index, surrogate, first, origin, weights)

        optima = await self._lab.side_by_side(search, range(len(models)))
        if len(weights) == 1:
            self.diagnostics.improvement(origin, optima)
        return optima

    async def exact(self, start: Evaluation, extent: Extent, weights: Array = ONE_GOAL) -> Evaluation:
        """SQP on the true function, in a trust region that begins as `extent`."""
        lab, levels = self._lab, self._lab.task.levels
        return await exact_search(
            start,
            lambda points: lab.evaluate_all(points, "exact search"),
            extent,
            self._settings,
            lambda evaluation: aggregate(evaluation, weights),
            steps=np.where(levels > 0, 1 / np.maximum(levels, 1), self._settings.difference_step),
        )

    async def _on_models(
        self, index: int, surrogate: Surrogate, first: LocalModels, start: Evaluation, weights: Array
    ) -> Evaluation:
        models, iteration = first, 0
        trials: list[tuple[Evaluation, Model]] = []

        def build(centre: Array) -> LocalModels:
            nonlocal models, iteration
            if self._settings.refit and iteration > 0:
                models = self._fit(index, surrogate, self._neighbours(centre), weights)
            iteration += 1
            return models

        async def evaluate(x: Array) -> Evaluation:
            # A user's flat model has had no say in the offspring that is simulated in place of a step.
            is_flat = x is start.x and is_own(surrogate) and not models.objective.gradient(x).any()
            trial = await self._lab.evaluate(x, "offspring" if is_flat else "local search")
            trials.append((trial, models.objective))
            return trial

        best = await trust_region_search(
            start, evaluate, build, self._regions[index], partial(aggregate, weights=weights), self._centred
        )
        for last, model in trials[-1:]:
            self.diagnostics.prediction(index, aggregate(last, weights), model.predict(last.x)[0])
        return best

    def _neighbours(self, centre: Array) -> Indices:
        history = self._lab.history
        return nearest(history.x, centre, self._settings.neighbour_count(len(centre)), among=history.ok)

    def _fit(self, index: int, surrogate: Surrogate, rows: Indices, weights: Array) -> LocalModels:
        history = self._lab.history
        # As an ensemble's only member, it is trained on the same share of the points as the members of any.
        wrapped = self._settings.validates and not isinstance(surrogate, Ensemble)
        surrogate = Ensemble(members=(surrogate,)) if wrapped else surrogate
        with np.errstate(over="ignore"):
            outputs = [history.objectives[rows] @ weights, *history.constraints[rows].T]
        x, models = history.x[rows], []
        for output, values in enumerate(outputs):
            # Until a run has worked, a flat model lets the search go on.
            known = (x, values) if np.isfinite(values).any() else (np.zeros((1, x.shape[1])), np.zeros(1))
            model = surrogate.fit(*known, start=self._latest.get((index, output)))
            self._latest[index, output] = model
            models.append(model.members[0] if wrapped and isinstance(model, EnsembleModel) else model)
        self.diagnostics.fit(index, models[0])
        return LocalModels(models[0], tuple(models[1:]), x)

    def _member_of_first(self, surrogate: Surrogate, earlier: list[LocalModels | None]) -> LocalModels | None:
        """The models that the first search's ensemble already holds of `surrogate`, if it does."""
        ensemble = self._surrogates[0]
        if not (earlier and earlier[0] and isinstance(ensemble, Ensemble) and surrogate in ensemble.members):
            return None
        place = ensemble.members.index(surrogate)
        objective, *constraints = (
            model.members[place]
            for model in (earlier[0].objective, *earlier[0].constraints)
            if isinstance(model, EnsembleModel)
        )
        return replace(earlier[0], objective=objective, constraints=tuple(constraints))
