"""EA-PS and EI-CMA-ES, the Kriging-assisted baselines of Tenne (2013), as its Appendix C describes them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated

import numpy as np
from annotated_types import Ge
from scipy.spatial.distance import cdist

from parsimo.common.checks import Count, Natural
from parsimo.common.types import Array, Indices
from parsimo.errors import InputError
from parsimo.methods.base import Feature, Method
from parsimo.methods.papers.limits import LIMIT_MODEL, LimitModels, feasible_first
from parsimo.methods.papers.own_models import method_model
from parsimo.methods.papers.population import best_known, successful_population
from parsimo.methods.papers.scaling import SampledFirst
from parsimo.methods.recipe import Lab
from parsimo.problem.history import History
from parsimo.search.genetic import Population
from parsimo.search.regions import Box
from parsimo.search.solvers import EvolutionaryAlgorithm
from parsimo.surrogates import Kriging, Model, as_surrogate, nearest
from parsimo.surrogates.adapter import WITH_STD, may_give_std
from parsimo.surrogates.names import AnyModel, Listed
from parsimo.surrogates.neighbours import PointCount

SAME_POINT = 1e-9  # in the unit box: points nearer than this are duplicates
PERTURBATION = 0.05  # standard deviation, in the unit box, of the random change when nothing new was found
CMA_STEP = 0.3  # CMA-ES's first step size, as a share of the region's width


@dataclass(frozen=True, kw_only=True)
class _KrigingAssisted(SampledFirst):
    model: AnyModel = field(default=Kriging(isotropic=True))
    limit_model: AnyModel = field(default=LIMIT_MODEL)

    handles = frozenset({Feature.ONE_GOAL, Feature.LIMITS, Feature.RULES})

    async def _simulate_new(self, lab: Lab, candidates: Iterable[Array], most: int, phase: str) -> None:
        """Simulates the first `most` that are new; with none, a random change of the best design."""
        known = lab.history.x
        for x in candidates:
            if len(known) < len(lab.history) + most and cdist([x], known).min() > SAME_POINT:
                known = np.vstack([known, x])
        new = known[len(lab.history) :]
        lab.record("cycle", new=len(new))
        if len(new):
            await lab.evaluate_all(new, phase)
        else:
            changed = lab.rng.normal(best_known(lab.history).x, PERTURBATION)
            await lab.evaluate(changed.clip(0, 1), "perturbation")


@dataclass(frozen=True, kw_only=True)
class EAPS(_KrigingAssisted):
    """An EA that evolves on a Kriging model and periodically simulates its best members.

    The paper leaves open whether the population outlives a model. Here each cycle draws a new one: an old
    one collapses to a point, and its best members then teach the model nothing.
    It records "cycle" with the number of `new` designs.

    Args:
        initial_sample: The size of the Latin hypercube (ours; the paper gives none).
        population: The size of the EA's population (ours too).
        generations: How long it evolves on one model.
        samples: How many of its best members, duplicates apart, are then simulated.
        model: Kriging with one length scale, or a surrogate of your own.
        limit_model: What each limit is modelled with.
        max_points: Beyond this many simulations, the model takes those nearest to the best.

    Examples:
        >>> parsimo.minimize(lambda x: x @ x, [(-1, 2)] * 2, budget=12, method=EAPS(samples=4), seed=1).method
        'ea-ps'
    """

    population: Population = 100
    generations: Count = 10
    samples: Count = 10
    max_points: PointCount = 500

    name = "ea-ps"

    async def run(self, lab: Lab) -> None:
        history, box = lab.history, Box(np.zeros(lab.task.dimension), np.ones(lab.task.dimension))
        ea = EvolutionaryAlgorithm(population=self.population, generations=self.generations)
        await successful_population(lab, self.initial_sample)
        while True:
            rows = nearest(history.x, best_known(history).x, self.max_points, among=history.ok)
            model = method_model(self.model).fit(history.x[rows], history.objectives[rows, 0])
            scores = LimitModels(self.limit_model, history, rows).beside(model.predict)
            x, predicted = ea.evolve(
                scores, box.sample(self.population, lab.rng), box, lab.rng, feasible_first
            )
            await self._simulate_new(
                lab, x[feasible_first(predicted).argsort(kind="stable")], self.samples, "sample"
            )


@dataclass(frozen=True, kw_only=True)
class EICMAES(_KrigingAssisted):
    """CMA-ES on a local Kriging model's prediction less several multiples of its error.

    It records "cycle" with the number of `new` designs.

    Args:
        initial_sample: The size of the Latin hypercube (ours; the paper gives none).
        recent: The model is fitted to this many of the latest simulations.
        neighbours: It is also fitted to this many of the others, those nearest to the best. CMA-ES searches the
            box around them all.
        explorations: The multiples of the error (rho), each of which gives a design.
        generations: The most that one run of CMA-ES takes (ours too). It starts at the best design.
        model: Kriging with one length scale, or another that gives a standard deviation.
        limit_model: What each limit is modelled with.

    Examples:
        >>> parsimo.minimize(lambda x: x @ x, [(-1, 2)] * 2, budget=12, method=EICMAES(generations=5), seed=1).method
        'ei-cma-es'
    """

    recent: Natural = 50
    neighbours: Count = 50
    explorations: Listed[Annotated[float, Ge(0)]] = (0.0, 1.0, 2.0, 4.0)
    generations: Count = 50

    name = "ei-cma-es"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.needs_std("model") and not may_give_std(as_surrogate(self.model)):
            raise InputError(f"model must be {WITH_STD} not {self.model!r}.")

    def needs_std(self, setting: str) -> bool:
        return setting == "model" and any(self.explorations)

    async def run(self, lab: Lab) -> None:
        history = lab.history
        await successful_population(lab, self.initial_sample)
        while True:
            best = best_known(history)
            rows = self._training_rows(history, best.x)
            x, y = history.x[rows], history.objectives[rows, 0]
            y = y / (np.abs(y).max() or 1)  # so that no merit overflows
            model, limits = method_model(self.model).fit(x, y), LimitModels(self.limit_model, history, rows)
            region = Box(x.min(axis=0).clip(0, 1), x.max(axis=0).clip(0, 1))
            merits = (limits.beside(partial(_merit, model, rho)) for rho in self.explorations)
            found = [_cma_es(merit, best.x, region, self.generations, lab.rng) for merit in merits]
            await self._simulate_new(lab, found, len(found), "merit")

    def _training_rows(self, history: History, best: Array) -> Indices:
        latest, older = np.flatnonzero(history.ok)[::-1][: self.recent], history.ok
        older[latest] = False
        return np.concatenate([latest, nearest(history.x, best, self.neighbours, among=older)])


def _merit(model: Model, rho: float, x: Array) -> Array:
    """Eq. (27)."""
    return model.predict(x) - rho * model.std(x) if rho else model.predict(x)


def _cma_es(
    function: Callable[[Array], Array], start: Array, region: Box, generations: int, rng: np.random.Generator
) -> Array:
    """The point with the best scores that CMA-ES finds. Its samples are mirrored into the region, which wastes none."""
    from cmaes import CMA

    dimension, width = len(start), region.upper - region.lower
    mean = np.divide(start - region.lower, width, out=np.zeros(dimension), where=width > 0)
    # The package needs two variables, so a single one gets an idle companion.
    strategy = CMA(np.resize(mean, max(dimension, 2)), CMA_STEP, seed=int(rng.integers(2**32)))
    best, best_scores = start, np.full(2, np.inf)
    for _ in range(generations):
        samples = np.array([strategy.ask() for _ in range(strategy.population_size)])
        x = region.lower + width * (1 - np.abs(samples[:, :dimension] % 2 - 1))
        values = feasible_first(scores := function(x))
        if feasible_first(np.array([best_scores, scores[row := values.argmin()]])).argmin() == 1:
            best, best_scores = x[row], scores[row]
        strategy.tell(list(zip(samples, values.tolist(), strict=True)))
        if strategy.should_stop():
            break
    return best


METHODS: tuple[Method, ...] = (EAPS(), EICMAES())
