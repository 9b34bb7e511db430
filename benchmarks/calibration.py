"""Checks the standard errors of fits: against exact ones, and by how often their intervals cover the truth."""

import argparse
from collections.abc import Callable

import numpy as np
from scipy.optimize import approx_fprime
from scipy.stats import t as student

import parsimo

TIMES = np.linspace(0, 10, 40)
SIGMA = 0.05
Model = Callable[[np.ndarray], np.ndarray]
MODELS: dict[str, tuple[Model, list[float], list[tuple[float, float]]]] = {
    "quadratic": (lambda x: x[0] + x[1] * TIMES + x[2] * TIMES**2, [1.0, -0.4, 0.05], [(-5, 5)] * 3),
    "decay": (lambda x: x[0] * np.exp(-x[1] * TIMES) + x[2], [3.0, 0.6, 0.5], [(0, 10), (0.05, 3), (-2, 2)]),
}


def repeat(name: str, seed: int, digits: int) -> tuple[np.ndarray, np.ndarray]:
    """For each variable: whether its 95% interval covers the truth, and its error over the exact one."""
    model, truth, bounds = MODELS[name]
    measured = model(np.array(truth)) + np.random.default_rng(seed).normal(0, SIGMA, len(TIMES))
    result = parsimo.least_squares(lambda x: model(x).round(digits) - measured, bounds, budget=25, seed=seed)
    jacobian, freedom = approx_fprime(result.x, model), len(TIMES) - len(truth)
    exact = np.sqrt(np.linalg.inv(jacobian.T @ jacobian).diagonal() * result.fun / freedom)
    errors = result.standard_errors
    return np.abs(result.x - truth) <= student.ppf(0.975, freedom) * errors, errors / exact


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=200)
    parser.add_argument("--digits", type=int, default=15, help="the decimals that the simulator prints")
    args = parser.parse_args()
    for name in MODELS:
        covered, ratios = zip(*(repeat(name, seed, args.digits) for seed in range(args.repeats)), strict=True)
        median, worst = np.quantile(np.abs(np.array(ratios) - 1), [0.5, 1], method="higher")
        print(
            f"{name}: covered {np.mean(covered, axis=0)}; errors off by {median:.2%} (median), {worst:.2%} (most)"
        )


if __name__ == "__main__":
    main()
