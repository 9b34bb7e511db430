"""What real problems bring, put on BBOB functions: integers, noise, failing runs and many variables."""

from __future__ import annotations

import contextlib
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from cases import Case, Outputs, bbob

# Two or three from each of BBOB's five groups, where all 24 would take the slow peers too long.
SAMPLE = (1, 3, 6, 7, 8, 10, 13, 14, 15, 17, 20, 21)
LARGE_SAMPLE = (1, 2, 6, 8, 10, 14, 15, 17)
FAILING_SHARE = 1 / 3


def mixed(budget: int, instance: int) -> list[Case]:
    """COCO's bbob-mixint in 10 variables: two each with 2, 4, 8 and 16 levels, and two real ones."""
    import cocoex

    suite = cocoex.Suite("bbob-mixint", f"instances: {instance}", "dimensions: 10")

    def case(function: int) -> Case:
        problem = suite.get_problem(function - 1)
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            problem._best_parameter("print")  # COCO reveals it only through a file
            optimum = problem(np.loadtxt(next(Path().iterdir())))
        return Case(
            f"f{function:02}",
            instance,
            problem.lower_bounds,
            problem.upper_bounds,
            budget,
            lambda x: (np.array([problem(x)]), np.empty(0)),
            lambda rows: max(rows.min() - optimum, 1e-8),
            n_integers=problem.number_of_integer_variables,
        )

    return [case(function) for function in range(1, 25)]


def noisy(budget: int, instance: int) -> list[Case]:
    """5 variables, with Gaussian noise whose deviation is 1 plus a tenth of the height above the optimum."""

    def case(function: int) -> Case:
        exact, rng = bbob(5, budget, instance)[function - 1], np.random.default_rng([instance, function])

        def evaluate(x: np.ndarray) -> Outputs:
            value, constraints = exact.evaluate(x)
            return value + rng.normal() * (1 + exact.regret(value) / 10), constraints

        return replace(exact, evaluate=evaluate, truth=lambda x: exact.regret(exact.evaluate(x)[0]))

    return [case(function) for function in SAMPLE]


def failing(budget: int, instance: int) -> list[Case]:
    """10 variables. A third of the box fails, beyond a flat or a curved edge through the optimum.

    The function is tilted to go on falling toward that edge, so that a solver is drawn across it.
    """
    import cocoex

    def case(function: int) -> Case:
        whole, rng = bbob(10, budget, instance)[function - 1], np.random.default_rng([instance, function])
        optimum = cocoex.BareProblem("bbob", function, 10, instance).best_parameter()
        depth = _edge(optimum, curvature=0.01 * (function % 2), rng=rng)

        def evaluate(x: np.ndarray) -> Outputs:
            value, constraints = whole.evaluate(x)
            return (value + depth(x) if depth(x) >= 0 else np.full(1, np.nan)), constraints

        return replace(whole, evaluate=evaluate)

    return [case(function) for function in SAMPLE]


def _edge(through: np.ndarray, curvature: float, rng: np.random.Generator) -> Callable[[np.ndarray], float]:
    """A function that is 0 at `through`, and negative in `FAILING_SHARE` of the box."""
    steps, normals = rng.uniform(-5, 5, (2000, len(through))) - through, rng.normal(size=(200, len(through)))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    shares = (steps @ normals.T < curvature * (steps**2).sum(axis=1, keepdims=True)).mean(axis=0)
    normal = normals[np.abs(shares - FAILING_SHARE).argmin()]
    return lambda x: (x - through) @ normal - curvature * ((x - through) ** 2).sum()


def large(budget: int, instance: int) -> list[Case]:
    """100 variables: the sum of five 20-variable instances of a function, on shuffled variables."""
    parts = [bbob(20, budget, 5 * instance + part) for part in range(5)]
    blocks = np.random.default_rng(instance).permutation(100).reshape(5, 20)

    def case(function: int) -> Case:
        own = [part[function - 1] for part in parts]

        def evaluate(x: np.ndarray) -> Outputs:
            heights = [
                part.regret(part.evaluate(x[block])[0]) for part, block in zip(own, blocks, strict=True)
            ]
            return np.array([np.mean(heights)]), np.empty(0)

        edge = np.full(100, 5.0)
        return Case(own[0].name, instance, -edge, edge, budget, evaluate, lambda rows: rows.min())

    return [case(function) for function in LARGE_SAMPLE]
