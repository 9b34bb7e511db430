"""Experiments that are not a run of a method."""

from collections.abc import Callable

import numpy as np

from benchmarks.papers.problems import Function, Problem
from benchmarks.papers.results import Record
from parsimo.common.types import Array
from parsimo.methods.papers.tenne import METAMODELS, OPTIMIZERS
from parsimo.search import Box, latin_hypercube
from parsimo.surrogates import rmse

TRAINING, TESTING, SEARCHED, REPEATS = 30, 20, 50, 5  # Tenne, section 2.2
CENTRAL_SHARE = 0.1  # of each variable's range; of 0.05, 0.1 and 0.15 the nearest to EA-PS's printed means


def table_1(problem: Problem, function: Function, rng: np.random.Generator) -> Record:
    """Tenne's Table 1: each model's `rmse`, and by model the `least` prediction that each optimizer finds."""
    (low, high), dimension = problem.bounds, problem.dimension
    box = Box(np.zeros(dimension), np.ones(dimension))

    def sample(count: int) -> tuple[Array, Array]:
        x = latin_hypercube(count, dimension, rng)
        return x, function(low + x * (high - low))

    training, (x, y), searched = sample(TRAINING), sample(TESTING), sample(SEARCHED)
    errors = [rmse(y, surrogate.fit(*training).predict(x)) for surrogate in METAMODELS.values()]
    least = [
        [
            min(float(solver.minimize(model.predict, box, rng).value) for _ in range(REPEATS))
            for solver in OPTIMIZERS.values()
        ]
        for model in (surrogate.fit(*searched) for surrogate in METAMODELS.values())
    ]
    return {"rmse": errors, "least": least}


def near_centre(problem: Problem, function: Function, rng: np.random.Generator) -> Record:
    """The `best` of a budget of random points close to the centre of the box."""
    low, high = problem.bounds
    x = 0.5 + CENTRAL_SHARE * (rng.random((problem.budget, problem.dimension)) - 0.5)
    return {"best": float(function(low + x * (high - low)).min())}


PROBES: dict[str, Callable[[Problem, Function, np.random.Generator], Record]] = {
    "table-1": table_1,
    "near-centre": near_centre,
}
