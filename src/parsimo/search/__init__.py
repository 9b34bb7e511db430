"""Designs, operators and solvers for cheap functions, from which methods are put together."""

from parsimo.search.designs import latin_hypercube
from parsimo.search.genetic import Breeding
from parsimo.search.infill import expected_improvement
from parsimo.search.local import minimize_locally
from parsimo.search.nsga2 import crowded_cost, crowding_distance, dominates, nondomination_rank
from parsimo.search.regions import Ball, Box
from parsimo.search.selection import binary_tournament, linear_ranking, stochastic_universal_sampling
from parsimo.search.solvers import DifferentialEvolution, EvolutionaryAlgorithm, ParticleSwarm, Solver
from parsimo.search.trust_region import TrustRegion
from parsimo.search.variation import (
    bit_flip_mutation,
    breeder_mutation,
    decode,
    encode,
    intermediate_recombination,
    one_point_crossover,
    polynomial_mutation,
    simulated_binary_crossover,
    uniform_crossover,
    uniform_mutation,
)

__all__ = [
    "Ball",
    "Box",
    "Breeding",
    "DifferentialEvolution",
    "EvolutionaryAlgorithm",
    "ParticleSwarm",
    "Solver",
    "TrustRegion",
    "binary_tournament",
    "bit_flip_mutation",
    "breeder_mutation",
    "crowded_cost",
    "crowding_distance",
    "decode",
    "dominates",
    "encode",
    "expected_improvement",
    "intermediate_recombination",
    "latin_hypercube",
    "linear_ranking",
    "minimize_locally",
    "nondomination_rank",
    "one_point_crossover",
    "polynomial_mutation",
    "simulated_binary_crossover",
    "stochastic_universal_sampling",
    "uniform_crossover",
    "uniform_mutation",
]
