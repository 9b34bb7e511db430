"""CEC 2005 functions in NumPy, as those of `optproblems` would take longer than the methods themselves.

The shifts and matrices come from that package, and each function is checked against it when it is made.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.papers import functions as f
from parsimo.common.types import Array

Function = Callable[[Array], Any]

COMPOSED_OF = {  # each is used twice in a row
    15: (f.rastrigin, f.weierstrass, f.griewank, f.ackley, f.sphere),
    16: (f.rastrigin, f.weierstrass, f.griewank, f.ackley, f.sphere),
    19: (f.ackley, f.rastrigin, f.sphere, f.weierstrass, f.griewank),
    23: (f.expanded_schaffer, f.rastrigin, f.griewank_of_rosenbrock, f.weierstrass, f.griewank),
}
CHECK_SPREADS = (1.0, 1.0, 0.3, 0.1, 0.01, 0.0)  # of the check points: from anywhere, to the optimum itself


def function(number: int, dimension: int) -> Function:
    """Function `number` of the suite, with its bias. It takes points (..., d)."""
    from optproblems import cec2005

    original = getattr(cec2005, f"F{number}")(dimension)
    unbiased = _composition(original, number) if number in COMPOSED_OF else _single(original, number)

    def biased(x: Array) -> Any:
        return unbiased(x) + original.bias

    optimum = np.array(original.get_optimal_solutions()[0].phenome)
    rng = np.random.default_rng(number)
    for spread in CHECK_SPREADS:
        x = optimum + spread * (rng.uniform(original.min_bounds, original.max_bounds) - optimum)
        np.testing.assert_allclose(biased(x), original.objective_function(list(x)), rtol=1e-8, atol=1e-8)
    return biased


def _single(original: Any, number: int) -> Function:
    dimension = original.num_variables
    if number == 12:
        a, b = (np.array(table, dtype=float)[:dimension, :dimension] for table in (original.a, original.b))
        target = a @ np.sin(original.alpha) + b @ np.cos(original.alpha)
        return lambda x: f.sphere(target - (a @ np.sin(x).T).T - (b @ np.cos(x).T).T)
    shift = np.array(original.offsets[:dimension])
    if number == 13:
        return lambda x: f.griewank_of_rosenbrock(x - shift + 1)
    basic = {10: f.rastrigin, 11: f.weierstrass}[number]
    return lambda x: basic((x - shift) @ original.matrices[dimension])


def _composition(original: Any, number: int) -> Function:
    data, dimension = original.hybrid_composition_function, original.num_variables
    shifts = np.array([row[:dimension] for row in data.offsets])
    matrices = np.array(data.matrices) / np.array(data.lambdas)[:, None, None]
    widths = 2 * dimension * np.array(data.sigmas) ** 2
    scales, biases = data.c / np.array(data.f_max), np.array(data.biases)

    def composed(x: Array) -> Any:
        if number == 23:
            x = np.where(abs(x - shifts[0]) < 0.5, x, np.trunc(2 * x + np.copysign(0.5, x)) / 2)
        offsets = x[..., None, :] - shifts
        weights = np.exp(-f.sphere(offsets) / widths)
        most = weights.max(axis=-1, keepdims=True)
        weights = np.where(weights == most, weights, weights * (1 - most**10))
        z = (offsets[..., None, :] @ matrices)[..., 0, :]
        values = np.concatenate(
            [basic(z[..., 2 * i : 2 * i + 2, :]) for i, basic in enumerate(COMPOSED_OF[number])], -1
        )
        return (weights * (scales * values + biases)).sum(axis=-1) / weights.sum(axis=-1)

    return composed
