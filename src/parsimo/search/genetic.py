"""One generation of a genetic algorithm: selection, crossover and mutation, chosen by name."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from annotated_types import Ge, Interval
from numpy.typing import ArrayLike

from parsimo.common.checks import Checked, Share
from parsimo.common.types import Array, Indices
from parsimo.errors import InputError
from parsimo.search import variation
from parsimo.search.selection import binary_tournament, linear_ranking, stochastic_universal_sampling

Selection: TypeAlias = Literal["ranking", "tournament"]
Crossover: TypeAlias = Literal["uniform", "one-point", "intermediate", "simulated-binary"]
Mutation: TypeAlias = Literal["uniform", "breeder", "polynomial", "bit-flip"]
Population: TypeAlias = Annotated[int, Ge(2)]

ROUNDING = 1e-6  # a point no further than this outside the unit box is on its edge


@dataclass(frozen=True, kw_only=True)
class Breeding(Checked):
    """The operators of a genetic algorithm on the unit box.

    Args:
        selection: "ranking" (linear ranking, by stochastic universal sampling) or "tournament".
        pressure: The best one's expected offspring under "ranking".
        crossover: "uniform", "one-point", "intermediate" or "simulated-binary".
        crossover_rate: The chance that a pair is crossed.
        crossover_index: The distribution index of "simulated-binary".
        mutation: "uniform", "breeder", "polynomial" or "bit-flip".
        mutation_rate: The chance that a gene mutates.
        mutation_index: The distribution index of "polynomial".
        bits: "bit-flip" codes each variable in this many bits, which are then the genes. What the bits cannot
            express is inherited as it is, so a point refined by a local search is not rounded off.

    Examples:
        >>> parents = latin_hypercube(10, 3, rng)
        >>> Breeding(mutation="polynomial").offspring(parents, parents.sum(axis=1), 6, rng).shape
        (6, 3)
    """

    selection: Selection = "ranking"
    pressure: Annotated[float, Interval(ge=1, le=2)] = 2.0
    crossover: Crossover = "uniform"
    crossover_rate: Share = 0.9
    crossover_index: Annotated[float, Ge(0)] = 20.0
    mutation: Mutation = "uniform"
    mutation_rate: Share = 0.1
    mutation_index: Annotated[float, Ge(0)] = 20.0
    bits: Annotated[int, Interval(ge=1, le=52)] = 16  # a float holds no more than 52

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mutation == "bit-flip" and self.crossover not in ("uniform", "one-point"):
            raise InputError(
                f"crossover must be 'uniform' or 'one-point' with bit-flip mutation, not {self.crossover!r}."
            )

    def offspring(self, x: ArrayLike, cost: ArrayLike, count: int, rng: np.random.Generator) -> Array:
        """`count` children (count, d) of the parents `x` (n, d), whose `cost` (n,) is lower if better."""
        x, cost = np.asarray(x, dtype=float), np.asarray(cost, dtype=float)
        if x.ndim != 2 or cost.shape != x.shape[:1]:
            raise ValueError(f"cost must be one number per row of x, got shape {cost.shape}")
        parents = x[self.select(cost, count + count % 2, rng)]
        return self.vary(parents, rng)[:count]

    def select(self, cost: Array, count: int, rng: np.random.Generator) -> Indices:
        """The rows of `count` parents, in random order."""
        if self.selection == "tournament":
            return binary_tournament(cost, count, rng)
        return stochastic_universal_sampling(linear_ranking(cost, self.pressure), count, rng)

    def vary(self, parents: Array, rng: np.random.Generator) -> Array:
        """A child for each of an even number of `parents`, whose first half mates with the second."""
        if not (parents.min(initial=0) >= -ROUNDING and parents.max(initial=1) <= 1 + ROUNDING):
            raise ValueError("parents must lie in the unit box: scale each variable to [0, 1]")
        parents = parents.clip(0, 1)
        if self.mutation != "bit-flip":
            return self._mutate(self._cross(parents, rng), rng)
        strings = variation.encode(parents, self.bits)
        children = variation.bit_flip_mutation(self._cross(strings, rng), self.mutation_rate, rng)
        remainders = parents - variation.decode(strings, self.bits)
        return variation.decode(children, self.bits) + remainders

    def _cross(self, parents: Any, rng: np.random.Generator) -> Any:
        first, second = parents[: len(parents) // 2], parents[len(parents) // 2 :]
        if self.crossover == "simulated-binary":
            one, other = variation.simulated_binary_crossover(first, second, rng, self.crossover_index)
        elif self.crossover == "intermediate":
            one, other = variation.intermediate_recombination(first, second, rng)
        elif self.crossover == "one-point":
            one, other = variation.one_point_crossover(first, second, rng)
        else:
            one, other = variation.uniform_crossover(first, second, rng)
        mated = rng.random((len(first), 1)) < self.crossover_rate
        return np.concatenate([np.where(mated, one, first), np.where(mated, other, second)])

    def _mutate(self, x: Array, rng: np.random.Generator) -> Array:
        if self.mutation == "polynomial":
            return variation.polynomial_mutation(x, self.mutation_rate, rng, self.mutation_index)
        if self.mutation == "breeder":
            return variation.breeder_mutation(x, self.mutation_rate, rng)
        return variation.uniform_mutation(x, self.mutation_rate, rng)
