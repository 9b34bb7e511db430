"""Turns a model into a case."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from cases import Case
from numpy.typing import ArrayLike
from scipy.optimize import least_squares, minimize

Model = Callable[[np.ndarray], np.ndarray]
Meshed = Callable[[np.ndarray, int], float]
Combine = Callable[[np.ndarray], float]
NO_CONSTRAINTS = np.empty(0)


def sum_of_squares(residuals: np.ndarray) -> float:
    return float(residuals @ residuals)


def composite(
    name: str, seed: int, lower: ArrayLike, upper: ArrayLike, parts: Model, combine: Combine, floor: float
) -> Case:
    """A case whose goal is `combine(parts(x))`. The regret is the share above `floor`."""
    return Case(
        name,
        seed,
        np.array(lower, float),
        np.array(upper, float),
        15 * len(lower) + 15,
        lambda x: (np.array([combine(parts(x))]), NO_CONSTRAINTS),
        lambda rows: max((rows.min() - floor) / floor, 1e-3),
        parts=parts,
        combine=combine,
    )


def fit(
    model: Model, lower: ArrayLike, upper: ArrayLike, instance: int, noise: float = 0.01, jitter: float = 0.0
) -> Case:
    """Fits `model` to its own noisy curve. `jitter` is a solver's rounding, as a share of that noise."""
    lower, upper = np.array(lower, float), np.array(upper, float)
    rng = np.random.default_rng([instance, len(lower), len(model.__name__)])
    truth = lower + (upper - lower) * rng.uniform(0.1, 0.9, len(lower))
    clean = model(truth)
    sigma = noise * clean.std()
    measured = clean + sigma * rng.normal(size=len(clean))
    scramble = 1e5 * rng.normal(size=(len(clean), len(lower))) / (upper - lower)

    def smooth(x: np.ndarray) -> np.ndarray:
        return (model(x) - measured) / sigma

    def residuals(x: np.ndarray) -> np.ndarray:
        return smooth(x) + jitter * np.sin(scramble @ x)

    best = 2 * least_squares(smooth, truth, bounds=(lower, upper), x_scale=upper - lower).cost
    return composite(model.__name__, instance, lower, upper, residuals, sum_of_squares, best)


def formula(
    model: Model, lower: ArrayLike, upper: ArrayLike, combine: Combine, floor: float, instance: int
) -> Case:
    """`floor` is the best known value. Each instance moves the box, and so its centre."""
    shift = np.random.default_rng(instance).uniform(0.9, 1.1)
    return composite(model.__name__, instance, lower, shift * np.array(upper), model, combine, floor)


def meshed(
    model: Meshed,
    lower: ArrayLike,
    upper: ArrayLike,
    instance: int,
    coarse: int,
    fine: int,
    mislead: bool = False,
) -> Case:
    """`model(x, cells)` on a fine mesh, with a coarse one at a tenth of the price, whose optimum lies elsewhere."""
    lower = np.array(lower, float)
    upper = np.array(upper, float) * np.random.default_rng(instance).uniform(0.9, 1.1)
    mirror = (lambda x: (lower + upper - x)[::-1]) if mislead else (lambda x: x)
    bounds = list(zip(lower, upper, strict=True))
    best = minimize(model, (lower + upper) / 2, (fine,), "SLSQP", bounds=bounds, options={"ftol": 1e-12}).fun
    return Case(
        model.__name__,
        instance,
        lower,
        upper,
        8 * len(lower),
        lambda x: (np.array([model(x, fine)]), NO_CONSTRAINTS),
        lambda rows: max(rows.min() / best - 1, 1e-5),
        coarse=lambda x: model(mirror(x), coarse),
    )


def profile(x: np.ndarray, cells: int) -> np.ndarray:
    return np.interp((np.arange(cells) + 0.5) / cells, np.linspace(0, 1, len(x)), x)
