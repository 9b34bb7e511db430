"""The multi-surrogate memetic algorithm MSAMA, SAMA with its single model, and the plain MA.

After Figures 1 and 7 of the paper that introduced MSAMA, with the settings of its section 4.3.1. It
gives neither the number of bits nor an elite; here the best individual lives on. The local search is that
of the earlier SAMA, as the HSAGA paper describes it: three trust-region steps, each on a new model.
Local searches begin once the database holds the m points that a model needs.
"""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from parsimo.common.checks import Count, Natural, Share
from parsimo.methods.base import Feature, Method
from parsimo.methods.papers.memetic import (
    MEMETIC_FEATURES,
    PAPER_MODELS,
    PERFECT,
    LocalSearches,
    MemeticRecipe,
    ModelOrPerfect,
    best_of,
    local_model,
)
from parsimo.methods.papers.population import distinct
from parsimo.methods.papers.scaling import Default, Scalable
from parsimo.methods.recipe import Lab
from parsimo.problem.history import Evaluation
from parsimo.search.genetic import Crossover, Mutation, Population
from parsimo.search.trust_region import Extent
from parsimo.surrogates import Polynomial
from parsimo.surrogates.names import Listed

# Section 4.3.1 gives a full quadratic just as many points as terms, yet section 3 has it miss them.
# Undamped it passes through them all and swings wildly between: SAMA-PR then loses to the plain GA.
MODELS = {**PAPER_MODELS, "pr": Polynomial(damped=True)}
VARIANTS: dict[str, tuple[str, ...]] = {  # Table 2
    "msama-pf": ("pr", "rbf"),
    "msama-ep": (PERFECT, "pr"),
    "msama-ef": (PERFECT, "rbf"),
    "sama-pr": ("pr",),
    "sama-rbf": ("rbf",),
    "sama-perfect": (PERFECT,),
}


@dataclass(frozen=True, kw_only=True)
class BinaryMemetic(MemeticRecipe):
    """Figure 1: a binary GA with Lamarckian learning."""

    validates: ClassVar[bool] = False
    paper_budget = 3000

    population: Scalable[Population] = field(default=Default(50))
    crossover: Crossover = "one-point"
    crossover_rate: Share = 0.6
    mutation: Mutation = "bit-flip"
    mutation_rate: Share = 0.01
    elites: Natural | None = 1
    refit: bool = True
    database_generations: Count | None = None

    handles = MEMETIC_FEATURES | {Feature.ONE_GOAL}

    @abstractmethod
    def local_searches(self, lab: Lab) -> LocalSearches: ...

    @abstractmethod
    async def improve(self, searches: LocalSearches, x: Evaluation) -> Evaluation:
        """The best result of the local searches from `x`."""

    async def run(self, lab: Lab) -> None:
        searches = self.local_searches(lab)
        parents: list[Evaluation] = []
        population = await self.build_database(lab)
        while True:
            individuals = distinct(population)
            optima = await lab.side_by_side(lambda x: self.improve(searches, x), individuals)
            improved = {x.id: optimum for x, optimum in zip(individuals, optima, strict=True)}
            parents = self.survivors(parents, [improved[x.id] for x in population])
            searches.diagnostics.end_generation()
            population = await lab.evaluate_all(self.breed(lab, parents), "offspring")


@dataclass(frozen=True, kw_only=True)
class MSAMA(BinaryMemetic):
    """A binary GA whose individuals each get a local search on every model, and keep the best result.

    With one model it is SAMA. It also has the settings of `MA`.

    Args:
        models: Names, surrogates, regressors, or "perfect" for the true function. The calls of that count,
            as any simulation does; the paper's are free.

    Examples:
        >>> method = MSAMA(models=("rbf",))
        >>> parsimo.minimize(lambda x: x @ x, [(-1, 2)] * 2, budget=20, method=method, seed=1).method
        'sama-rbf'
    """

    models: Listed[ModelOrPerfect] = VARIANTS["msama-pf"]

    @property
    def name(self) -> str:
        nearest = "msama-pf" if len(self.models) > 1 else "sama-rbf"
        return next((name for name, models in VARIANTS.items() if models == self.models), nearest)

    def local_searches(self, lab: Lab) -> LocalSearches:
        return LocalSearches(lab, self, [local_model(model, MODELS) for model in self.models])

    async def improve(self, searches: LocalSearches, x: Evaluation) -> Evaluation:
        return best_of(await searches.run(x))


@dataclass(frozen=True, kw_only=True)
class MA(BinaryMemetic):
    """A binary GA whose individuals each get SQP on the true function: a baseline without a model.

    It has the settings of `GA` and of `parsimo.search.TrustRegion`, with `database_generations`, `neighbours`,
    `refit`, `first_region` and `difference_step`. SQP may use the whole box, so of the local settings only
    `sqp_iterations` and `difference_step` matter.

    Examples:
        >>> parsimo.minimize(lambda x: x @ x, [(-1, 2)] * 2, budget=20, method=MA(sqp_iterations=5), seed=1).method
        'ma'
    """

    iterations: Count = 1
    database_generations: Scalable[Count | None] = field(default=Default(1))

    name = "ma"

    def local_searches(self, lab: Lab) -> LocalSearches:
        return LocalSearches(lab, self, [None])

    async def improve(self, searches: LocalSearches, x: Evaluation) -> Evaluation:
        return await searches.exact(x, Extent(np.zeros_like(x.x), np.ones_like(x.x)))


METHODS: tuple[Method, ...] = (*(MSAMA(models=models) for models in VARIANTS.values()), MA())
