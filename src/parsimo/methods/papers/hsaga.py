"""SAGA and HSAGA, after Figs. 1 and 2 of the paper on the hierarchical surrogate-assisted framework.

Both are binary-coded GAs whose individuals learn by a trust-region search on local models. HSAGA adds a
global model that picks the individuals worth that expense. The paper gives neither the number of bits
nor an elite; here the best simulated individual lives on.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import numpy as np

from parsimo.common.checks import Count, Natural, Share
from parsimo.common.types import Array
from parsimo.errors import InputError
from parsimo.methods.base import Feature, Method
from parsimo.methods.papers.genetic import GeneticRecipe
from parsimo.methods.papers.own_models import method_model
from parsimo.methods.papers.population import distinct, fittest, positions, successful_population, violations
from parsimo.methods.papers.scaling import Default, Scalable, ScalableRecipe
from parsimo.methods.recipe import Lab
from parsimo.problem.history import Evaluation
from parsimo.search.genetic import Mutation, Population
from parsimo.search.infill import expected_improvement
from parsimo.search.trust_region import PREDICTED, TrustRegion, nearest_models, trust_region_search
from parsimo.surrogates import RBF, Kriging, Model, as_surrogate, nearest
from parsimo.surrogates.adapter import WITH_STD, may_give_std
from parsimo.surrogates.names import AnyModel
from parsimo.surrogates.neighbours import PointCount

# The lead-in gets one in so many runs. With so little mutation a small population stalls: at 240 runs the paper's
# 50 was 1.4 times as fast as 18, but at 100 runs 20 was 1.5 times as fast as 50.
LEAD_IN_DIVISOR = 5


@dataclass(frozen=True, kw_only=True)
class _LearningGA(GeneticRecipe, TrustRegion, ScalableRecipe):
    """What SAGA and HSAGA share.

    Args:
        local_model: What the goal and each limit are modelled with.
        neighbours: How many of the nearest simulations a local model is fitted to (m).
    """

    paper_budget = 3000  # assumed: that of the same authors' MSAMA
    search_phases = frozenset({"local search"})
    baseline = "ga"

    population: Scalable[Population] = field(default=Default(50))
    crossover_rate: Share = 0.6
    mutation: Mutation = "bit-flip"
    mutation_rate: Share = 0.001
    elites: Natural | None = 1
    local_model: AnyModel = field(default=RBF(kernel="linear", degree=-1))  # eq. (6)
    neighbours: PointCount = 100  # m

    handles = frozenset({Feature.ONE_GOAL, Feature.LIMITS, Feature.RULES})

    def training_size(self, setting: str, dimension: int) -> float:
        return self.neighbours if setting == "local_model" else math.inf

    def lead_in(self, dimension: int, known: int) -> int:
        return max(self.population - known, 0)

    def settings_for(self, dimension: int, runs: int, known: int) -> dict[str, int]:
        generations = self.lead_in(dimension, 0) // self.population
        return {"population": min(self.population, max(runs // (LEAD_IN_DIVISOR * generations), 2))}

    async def _learn(self, lab: Lab, individuals: Sequence[Evaluation], among: int) -> list[Evaluation]:
        """Lamarckian learning: each of the first `among` that is no duplicate becomes its search's result."""
        first_rows = {individuals[row].x.tobytes(): row for row in reversed(range(among))}
        rows = sorted(first_rows.values())
        results = await lab.side_by_side(lambda row: self._local_search(lab, individuals[row]), rows)
        learnt = dict(zip(rows, results, strict=True))
        return [learnt.get(row, individual) for row, individual in enumerate(individuals)]

    async def _local_search(self, lab: Lab, start: Evaluation) -> Evaluation:
        """Section III-B, eqs. (7) to (11)."""
        if start.id == PREDICTED:  # eq. (9) needs the true values at the centre
            start = await lab.evaluate(start.x, "screened")
        best = await trust_region_search(
            start,
            partial(lab.evaluate, phase="local search"),
            lambda centre: nearest_models(
                lab.history, centre, method_model(self.local_model), self.neighbours
            ),
            region=self,
            centred=True,  # eq. (7). In the points' own box, a first generation's searches all end at one point
        )
        lab.record("local search", improved=best is not start)
        return best


@dataclass(frozen=True, kw_only=True)
class SAGA(_LearningGA):
    """A GA in which every individual is improved by a trust-region search on local RBF models.

    It also has `local_model`, `neighbours`, and the settings of `GA` and of `parsimo.search.TrustRegion`.
    It records "local search" with `improved`.

    Args:
        database_generations: Generations, the first included, that are simulated before any local search.

    Examples:
        >>> parsimo.minimize(lambda x: x @ x, [(-1, 2)] * 2, budget=20, method=SAGA(neighbours=10), seed=1).method
        'saga'
    """

    database_generations: Scalable[Count] = field(default=Default(1))

    name = "saga"

    def lead_in(self, dimension: int, known: int) -> int:
        return super().lead_in(dimension, known) + (self.database_generations - 1) * self.population

    async def run(self, lab: Lab) -> None:
        offspring = await successful_population(lab, self.population)
        parents: list[Evaluation] = []
        for generation in itertools.count(1):
            if generation >= self.database_generations:
                offspring = await self._learn(lab, offspring, among=len(offspring))
            parents = self.survivors(parents, offspring)
            offspring = await lab.evaluate_all(self.breed(lab, parents), "offspring")


@dataclass(frozen=True, kw_only=True)
class HSAGA(_LearningGA):
    """SAGA with a global Kriging model that screens the population, so that only its best are simulated.

    It also has the settings of `SAGA`, but for `database_generations`.
    Each limit has a global model too, and an individual predicted to break one ranks behind the others.
    It records "local search" with `improved`, and "generation" with `exact` and `improved`.

    Args:
        refined_share: The share of the population, best first, that gets a local search (sigma).
        first_share: The same for the first generation; None for `refined_share`.
        patience: After this many generations without improvement, a whole one is simulated and the global
            model is fitted again (Delta).
        screening: "predicted-value" or "expected-improvement".
        global_model: Kriging, whose likelihood is maximized on 300 of its points to save time. To screen by
            expected improvement, any other must give a standard deviation.
        global_points: Beyond this many simulations, the global model takes those nearest to the best.

    Examples:
        >>> method = HSAGA(screening="expected-improvement")
        >>> parsimo.minimize(lambda x: x @ x, [(-1, 2)] * 2, budget=20, method=method, seed=1).method
        'hsaga'
    """

    refined_share: Share = 0.4
    first_share: Share | None = None
    patience: Count = 2
    screening: Literal["predicted-value", "expected-improvement"] = "predicted-value"
    global_model: AnyModel = field(default=Kriging(tuning_points=300))
    global_points: PointCount = 3000

    name = "hsaga"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.needs_std("global_model") and not may_give_std(as_surrogate(self.global_model)):
            raise InputError(
                f"global_model must be {WITH_STD} to screen by expected improvement, not {self.global_model!r}."
            )

    def needs_std(self, setting: str) -> bool:
        return setting == "global_model" and self.screening == "expected-improvement"

    async def run(self, lab: Lab) -> None:
        elite = await successful_population(lab, self.population)
        best, stalled, exact = fittest(elite, 1)[0], 0, False
        x, models, fitted = positions(elite), self._global_models(lab, best), len(lab.history)
        share = self.refined_share if self.first_share is None else self.first_share
        while True:
            if exact:
                ranked = fittest(await lab.evaluate_all(x, "exact generation"), len(x))
            else:
                ranked = self._screen(lab, x, models, best)
            individuals = await self._learn(lab, ranked, among=max(1, round(share * self.population)))
            share = self.refined_share
            # A prediction may be far too good, so only what was simulated can live on or count as progress.
            parents = self.survivors(elite, individuals)
            elite = [individual for individual in [*individuals, *elite] if individual.id != PREDICTED]
            elite = fittest(distinct(elite), self.population)
            x = self.breed(lab, parents)

            former, best = best, fittest([best, elite[0]], 1)[0]
            lab.record("generation", exact=exact, improved=best is not former)
            if exact and len(lab.history) > fitted:
                models, fitted = self._global_models(lab, best), len(lab.history)
            stalled = 0 if exact or best is not former else stalled + 1
            exact = stalled >= self.patience

    def _global_models(self, lab: Lab, best: Evaluation) -> list[Model]:
        """One of the goal, then one of each constraint."""
        history, surrogate = lab.history, method_model(self.global_model)
        rows = np.sort(nearest(history.x, best.x, self.global_points, among=history.ok))
        outputs = np.column_stack([history.objectives[rows], history.constraints[rows]])
        return [surrogate.fit(history.x[rows], values) for values in outputs.T]

    def _screen(self, lab: Lab, x: Array, models: list[Model], best: Evaluation) -> list[Evaluation]:
        """The points with their outputs, predicted unless they are known, the most promising first."""
        outputs = np.column_stack([model.predict(x) for model in models])
        individuals = [
            lab.history.find(point) or Evaluation(PREDICTED, point, row[:1], row[1:])
            for point, row in zip(x, outputs, strict=True)
        ]
        if self.screening == "predicted-value":
            return fittest(individuals, len(x))
        values = np.array([individual.value for individual in individuals])
        std = np.where([individual.id == PREDICTED for individual in individuals], models[0].std(x), 0)
        improvement = expected_improvement(values, std, best.value)
        # Far from the best the expectation underflows to 0, and the predicted value settles the tie.
        order = np.lexsort([values, -improvement, violations(individuals)])
        return [individuals[row] for row in order]


METHODS: tuple[Method, ...] = (SAGA(), HSAGA())
