"""Surrogate memetic algorithms for several goals: GS-MOMA, and SS-MOMA with its single model.

After Lim, Jin, Ong and Sendhoff, "Generalizing Surrogate-Assisted Evolutionary Computation" (2010).
The defaults are those of their Table XVIII. Algorithms 3 and 5 need an offspring's true goals, but
equations 24 and 25 charge nothing more for them, so its simulation takes the place of the last search's
last iteration. The weights apply to the objectives as they are, without scaling.
"""

from dataclasses import dataclass, field
from typing import Annotated

import numpy as np

from parsimo.common.checks import Count, Natural
from parsimo.common.types import Array
from parsimo.methods.base import Feature, Method
from parsimo.methods.papers.genetic import ParetoRecipe
from parsimo.methods.papers.memetic import (
    MEMETIC_FEATURES,
    PAPER_MODELS,
    PERFECT,
    GSMRecipe,
    LocalSearches,
    PaperModel,
    local_model,
    paper_ensemble,
)
from parsimo.methods.papers.scaling import Default, Scalable
from parsimo.methods.recipe import Lab
from parsimo.problem.history import Evaluation
from parsimo.search.genetic import Crossover, Mutation, Selection
from parsimo.search.nsga2 import dominates
from parsimo.surrogates.names import Listed, SurrogateLike, model_among

ENSEMBLE = "ensemble"
SINGLE_MODELS = {ENSEMBLE: "ss-moma-i", "pr": "ss-moma-ii", PERFECT: "ss-moma-perfect"}


@dataclass(frozen=True, kw_only=True)
class MOMA(GSMRecipe):
    """NSGA-II with local searches. The paper builds its database for 20 generations at 50 variables."""

    selection: Selection = ParetoRecipe.selection
    crossover: Crossover = ParetoRecipe.crossover
    mutation: Mutation = ParetoRecipe.mutation
    elites: Natural | None = ParetoRecipe.elites
    iterations: Count = 2
    database_generations: Scalable[Count | None] = field(default=Default(10))
    ensemble: Listed[PaperModel] = ("gp", "pr", "rbf")

    handles = MEMETIC_FEATURES | {Feature.SEVERAL_GOALS}
    baseline = "nsga2"

    def lead_in(self, dimension: int, known: int) -> int:
        return super().lead_in(dimension, known) + 1  # the first offspring


@dataclass(frozen=True, kw_only=True)
class GSMOMA(MOMA):
    """NSGA-II whose offspring each get two local searches on a random weighting of the goals.

    It also has the settings of `MA`, and `extra_simulation`.

    Args:
        ensemble: The members of M1, weighted by their errors.
        smoother: M2. If it is also a member, it is fitted only once.

    Examples:
        >>> method = GSMOMA(ensemble=("pr", "rbf"))
        >>> parsimo.minimize(lambda x: x**2, [(-1, 2)] * 2, n_objectives=2, budget=20, method=method, seed=1).method
        'gs-moma'
    """

    smoother: PaperModel = "pr"

    name = "gs-moma"

    async def run(self, lab: Lab) -> None:
        """Algorithm 4."""
        m1, m2 = paper_ensemble(self.ensemble), local_model(self.smoother)
        searches = LocalSearches(lab, self, [m1, m2], spared=not self.extra_simulation)
        archive: list[Evaluation] = []

        async def learn(point: Array) -> Evaluation:
            x = await lab.evaluate(point, "offspring")
            weights = random_weights(lab)  # line 12
            first, second = await searches.run(x, weights)  # lines 13 to 16
            kept, archived = replace_and_archive(x, first, second)  # line 17
            archive.extend(archived)
            searches.diagnostics.archive(replaced=kept is not x, archived=len(archived))
            return kept

        population = await self.build_database(lab)  # lines 1 to 4
        while True:  # line 2
            offspring = self.breed(lab, population)  # line 6
            archive.clear()  # line 10
            improved = await lab.side_by_side(learn, offspring)  # line 11
            population = self.survivors(population, improved + archive)  # line 25
            searches.diagnostics.end_generation()


@dataclass(frozen=True, kw_only=True)
class SSMOMA(MOMA):
    """NSGA-II whose offspring each get one local search on a random weighting of the goals.

    It also has the settings of `MA`, and `extra_simulation`.

    Args:
        model: "ensemble", another name, a surrogate, a regressor, or "perfect" for the true function. The calls
            of that count, as any simulation does; the paper's are free.
        ensemble: The members of the model "ensemble", weighted by their errors.

    Examples:
        >>> method = SSMOMA(model="pr")
        >>> parsimo.minimize(lambda x: x**2, [(-1, 2)] * 2, n_objectives=2, budget=20, method=method, seed=1).method
        'ss-moma-ii'
    """

    model: Annotated[SurrogateLike, model_among([ENSEMBLE, *PAPER_MODELS, PERFECT])] = ENSEMBLE

    @property
    def name(self) -> str:
        return SINGLE_MODELS.get(self.model if isinstance(self.model, str) else "", "ss-moma-ii")

    async def run(self, lab: Lab) -> None:
        """Algorithm 3, after the same database phase as GS-MOMA's."""
        model = paper_ensemble(self.ensemble) if self.model == ENSEMBLE else local_model(self.model)
        searches = LocalSearches(lab, self, [model], spared=not self.extra_simulation)

        async def learn(point: Array) -> Evaluation:
            x = await lab.evaluate(point, "offspring")
            weights = random_weights(lab)  # line 8
            (optimum,) = await searches.run(x, weights)  # line 9
            return optimum  # lines 10 to 13: it is x unless its weighted sum is lower

        population = await self.build_database(lab)  # line 1
        while True:  # line 2
            offspring = self.breed(lab, population)  # line 3
            improved = await lab.side_by_side(learn, offspring)  # line 7
            population = self.survivors(population, improved)
            searches.diagnostics.end_generation()


def random_weights(lab: Lab) -> Array:
    """A weight for each objective, uniform among those that sum to 1."""
    return lab.rng.dirichlet(np.ones(lab.task.n_objectives))


def replace_and_archive(x: Evaluation, x1: Evaluation, x2: Evaluation) -> tuple[Evaluation, list[Evaluation]]:
    """Algorithm 5: what takes the place of `x`, and which of its two local optima go to the archive."""
    if _dominates(x1, x):  # line 1
        if _dominates(x2, x1):
            return x2, []
        return x1, [x2] if _incomparable(x2, x1) else []
    if _dominates(x2, x):  # line 8
        return x2, [x1] if _incomparable(x2, x1) else []
    if not (_incomparable(x1, x) and _incomparable(x2, x)):  # lines 13 to 16
        return x, [optimum for optimum in (x1, x2) if _incomparable(optimum, x)]
    if _incomparable(x1, x2):  # line 22
        return x, [x1, x2]
    return x, [x2 if _dominates(x2, x1) else x1]  # lines 18 to 21


def _dominates(a: Evaluation, b: Evaluation) -> bool:
    """With limits, the lesser violation dominates, as it does in NSGA-II."""
    if a.violation != b.violation:
        return a.violation < b.violation
    return bool(dominates(a.objectives, b.objectives))


def _incomparable(a: Evaluation, b: Evaluation) -> bool:
    """The paper's `a ~ b`: neither dominates, and they are not equal."""
    equal = np.array_equal(a.objectives, b.objectives, equal_nan=True)
    return not (equal or _dominates(a, b) or _dominates(b, a))


METHODS: tuple[Method, ...] = (GSMOMA(), *(SSMOMA(model=model) for model in SINGLE_MODELS))
