"""The genetic algorithm and NSGA-II: the baselines, and what the memetic methods are built on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parsimo.common.checks import Natural
from parsimo.common.types import Array
from parsimo.methods.base import Feature, Method
from parsimo.methods.papers.population import first_population, fittest, positions, standing
from parsimo.methods.recipe import Lab, Recipe
from parsimo.problem.history import Evaluation
from parsimo.search.genetic import Breeding, Crossover, Mutation, Population, Selection
from parsimo.search.variation import uniform_mutation

ANY_DESIGNS = frozenset({Feature.LIMITS, Feature.RULES, Feature.DISCRETE, Feature.CATEGORICAL, Feature.NOISE})


@dataclass(frozen=True, kw_only=True)
class GeneticRecipe(Breeding, Recipe):
    """A recipe around a genetic algorithm. It also has the settings of `parsimo.search.Breeding`.

    Args:
        population: The number of parents, and of offspring in each generation.
        elites: How many of the best parents compete with the offspring for a place; None for all.
    """

    population: Population = 100
    elites: Natural | None = 10

    def breed(self, lab: Lab, parents: Sequence[Evaluation]) -> Array:
        """Selection, crossover and mutation: the points (population, d) of the next generation."""
        x, levels, unordered = positions(parents), lab.task.levels, lab.task.unordered
        if levels.any():
            # From the middle of its bin, a small step would never reach the next level.
            x = x + (levels > 0) * (lab.rng.random(x.shape) - 0.5) / np.maximum(levels, 1)
        offspring = self.offspring(x, standing(parents), self.population, lab.rng)
        if unordered.any() and self.mutation in ("breeder", "polynomial"):
            # No category is nearer than another, but these mutations favour the neighbouring ones.
            offspring[:, unordered] = uniform_mutation(offspring[:, unordered], self.mutation_rate, lab.rng)
        return offspring

    def survivors(self, parents: Sequence[Evaluation], offspring: Sequence[Evaluation]) -> list[Evaluation]:
        """The next parents: the best of the offspring and the elite."""
        elite = parents if self.elites is None else fittest(parents, self.elites)
        return fittest([*offspring, *elite], self.population)

    async def run(self, lab: Lab) -> None:
        """The genetic algorithm alone, with every offspring simulated."""
        parents = await first_population(lab, self.population)
        while True:
            offspring = await lab.evaluate_all(self.breed(lab, parents), "offspring")
            parents = self.survivors(parents, offspring)


@dataclass(frozen=True, kw_only=True)
class ParetoRecipe(GeneticRecipe):
    """A recipe around NSGA-II, with the settings of Lim, Jin, Ong and Sendhoff (2010), Table XVIII."""

    selection: Selection = "tournament"
    crossover: Crossover = "simulated-binary"
    mutation: Mutation = "polynomial"
    elites: Natural | None = None


@dataclass(frozen=True, kw_only=True)
class GA(GeneticRecipe):
    """A genetic algorithm without a model: a baseline that needs thousands of simulations.

    The defaults are those of Lim, Jin, Ong and Sendhoff (2010), Table IV, which leaves the size of the
    elite open: a tenth of the population comes near their results for this GA. A feasible design beats an
    infeasible one, and of two infeasible ones the lesser violation wins.

    Its settings are `population`, `elites` and those of `parsimo.search.Breeding`.

    Examples:
        >>> parsimo.minimize(lambda x: x @ x, [(-1, 2)] * 2, budget=20, method=GA(population=6, elites=1)).method
        'ga'
    """

    name = "ga"
    handles = ANY_DESIGNS | {Feature.ONE_GOAL}


@dataclass(frozen=True, kw_only=True)
class NSGA2(ParetoRecipe):
    """NSGA-II without a model: a baseline for several goals that needs thousands of simulations.

    Parents and offspring compete by front and crowding distance, and limits by constrained domination.

    It has the settings of `GA`.

    Examples:
        >>> method = NSGA2(population=6)
        >>> result = parsimo.minimize(lambda x: (x[0], 1 - x[0]), [(0, 1)], n_objectives=2, budget=6, method=method)
        >>> result.front.fun.shape
        (6, 2)
    """

    name = "nsga2"
    handles = ANY_DESIGNS | {Feature.SEVERAL_GOALS}


METHODS: tuple[Method, ...] = (GA(), NSGA2())
