"""Population solvers for cheap functions, with the settings of Tenne (2013), Appendix B.

The function takes a whole population (m, d) and returns its costs (m,); NaN loses to everything.
Where the cost is relative, as a rank is, the function returns raw scores (m, k) instead, and `compare`
turns the scores of all the points that compete at a time into their costs.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, ClassVar, NamedTuple, TypeAlias

import numpy as np
from annotated_types import Ge, Interval

from parsimo.common.checks import Checked, Natural, Share
from parsimo.common.types import Array
from parsimo.search.genetic import Breeding, Population
from parsimo.search.regions import Box

Function: TypeAlias = Callable[[Array], Array]
SwarmWeight: TypeAlias = Annotated[float, Interval(ge=-10, le=10)]  # far beyond where any swarm settles


class Solution(NamedTuple):
    x: Array  # (d,)
    value: Array  # what the function returned for it


def by_value(values: Array) -> Array:
    """The plain comparison: each value is its own cost."""
    return np.fmin(values, np.inf)  # NaN becomes infinity


@dataclass(frozen=True, kw_only=True)
class Solver(Checked, ABC):
    """Minimizes a cheap function by improving a random population. A subclass gives `name` and `evolve`.

    Args:
        population: How many points it has.
        generations: How often it is improved.

    Examples:
        >>> class Sampler(Solver):
        ...     name = "sampler"
        ...
        ...     def evolve(self, function, x, region, rng, compare=None):
        ...         return x, function(x)
        >>> Sampler(population=500).minimize(lambda x: x[:, 0], Box([2], [3]), rng).x.round(1).tolist()
        [2.0]
    """

    name: ClassVar[str]

    population: Population
    generations: Natural = 100

    def minimize(
        self, function: Function, region: Box, rng: np.random.Generator, compare: Function = by_value
    ) -> Solution:
        """The best point found, as `x`, with its `value`.

        Args:
            function: Takes a whole population (m, d) and returns its costs (m,). NaN loses to everything.
            region: Where to look.
            rng: The random generator.
            compare: For a `function` that returns scores (m, k). It turns those of all rivals into their costs.
        """
        x, values = self.evolve(function, region.sample(self.population, rng), region, rng, compare)
        best = compare(values).argmin()
        return Solution(x[best], values[best])

    @abstractmethod
    def evolve(
        self,
        function: Function,
        x: Array,
        region: Box,
        rng: np.random.Generator,
        compare: Function = by_value,
    ) -> tuple[Array, Array]:
        """What the population `x` (m, d) becomes, and the function's values there."""


@dataclass(frozen=True, kw_only=True)
class DifferentialEvolution(Solver):
    """DE/rand/1/bin, eq. (24) of Tenne (2013), with all trials made at once.

    Args:
        population: How many points it has, at least 4.
        crossover_rate: The chance that a gene comes from the mutant. One always does.
        weight: The factor on the difference of two members.

    Examples:
        >>> DifferentialEvolution().minimize(lambda x: (x[:, 0] - 1) ** 2, Box([-5], [5]), rng).x.round(1).tolist()
        [1.0]
    """

    name = "de"

    population: Annotated[int, Ge(4)] = 18
    crossover_rate: Share = 0.502
    weight: Annotated[float, Interval(ge=0, le=2)] = 0.671

    def evolve(
        self,
        function: Function,
        x: Array,
        region: Box,
        rng: np.random.Generator,
        compare: Function = by_value,
    ) -> tuple[Array, Array]:
        x, values = _first_values(function, x)
        count, dimension = x.shape
        members = np.arange(count)
        for _ in range(self.generations):
            # Three distinct steps round the population lead to three distinct others.
            steps = 1 + rng.random((count, count - 1)).argpartition((0, 1, 2))[:, :3]
            a, b, c = x[(members + steps.T) % count]
            crossed = rng.random(x.shape) <= self.crossover_rate
            crossed[members, rng.integers(dimension, size=count)] = True
            trials = region.confine(np.where(crossed, a + self.weight * (b - c), x))
            _keep_better(x, values, trials, function(trials), compare)
        return x, values


@dataclass(frozen=True, kw_only=True)
class ParticleSwarm(Solver):
    """Particle swarm optimization, eqs. (25) and (26) of Tenne (2013). No step is longer than the region is wide.

    Args:
        inertia: The factor on a particle's last velocity.
        own_attraction: The pull toward its own best point.
        swarm_attraction: The pull toward the swarm's best point.

    Examples:
        >>> ParticleSwarm().minimize(lambda x: (x[:, 0] - 1) ** 2, Box([-5], [5]), rng).x.round(1).tolist()
        [1.0]
    """

    name = "pso"

    population: Population = 150
    inertia: SwarmWeight = -0.324
    own_attraction: SwarmWeight = -0.114
    swarm_attraction: SwarmWeight = 3.979

    def evolve(
        self,
        function: Function,
        x: Array,
        region: Box,
        rng: np.random.Generator,
        compare: Function = by_value,
    ) -> tuple[Array, Array]:
        best, values = _first_values(function, x)
        width = region.upper - region.lower
        velocity = width * rng.uniform(-1, 1, x.shape)
        for _ in range(self.generations):
            swarm_best = best[compare(values).argmin()]
            own, swarm = rng.random((2, len(x), 1))
            velocity *= self.inertia
            velocity += self.own_attraction * own * (best - x) + self.swarm_attraction * swarm * (
                swarm_best - x
            )
            velocity = np.minimum(np.maximum(velocity, -width), width)
            x = region.confine(x + velocity)
            _keep_better(best, values, x, function(x), compare)
        return best, values


@dataclass(frozen=True, kw_only=True)
class EvolutionaryAlgorithm(Solver):
    """A real-coded EA, whose best members live on and whose others give way to offspring.

    Args:
        elite_share: The share that lives on.
        breeding: The operators that make the offspring.

    Examples:
        >>> EvolutionaryAlgorithm().minimize(lambda x: (x[:, 0] - 1) ** 2, Box([-5], [5]), rng).x.round(1).tolist()
        [1.0]
    """

    name = "ea"

    population: Population = 100
    elite_share: Share = 0.1
    breeding: Breeding = field(
        default=Breeding(crossover="intermediate", crossover_rate=0.7, mutation="breeder", mutation_rate=0.1)
    )

    def evolve(
        self,
        function: Function,
        x: Array,
        region: Box,
        rng: np.random.Generator,
        compare: Function = by_value,
    ) -> tuple[Array, Array]:
        x, values = _first_values(function, x)
        width = np.maximum(region.upper - region.lower, np.finfo(float).tiny)
        elites = min(int(np.ceil(self.elite_share * len(x))), len(x) - 1)
        for _ in range(self.generations):
            cost = compare(values)
            replaced = cost.argsort()[elites:]
            genes = self.breeding.offspring(((x - region.lower) / width).clip(0, 1), cost, len(replaced), rng)
            x[replaced] = offspring = region.confine(region.lower + width * genes)
            values[replaced] = function(offspring)
        return x, values


def _first_values(function: Function, x: Array) -> tuple[Array, Array]:
    """A copy of the population and its values, for a solver to change in place."""
    values = np.array(function(x), dtype=float)
    if values.shape[:1] != x.shape[:1]:
        raise ValueError(
            f"the function must return a value for each row of (m, d) points, got shape {values.shape}"
        )
    return np.array(x, dtype=float), values


def _keep_better(x: Array, values: Array, trials: Array, trial_values: Array, compare: Function) -> None:
    """Each trial takes its own row of `x` and `values`, unless it is worse."""
    cost = compare(np.concatenate([values, trial_values]))
    better = cost[len(x) :] <= cost[: len(x)]
    x[better], values[better] = trials[better], trial_values[better]
