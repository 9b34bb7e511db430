"""The papers' test functions of one goal. Each takes points (..., d) and has the minimum 0."""

import numpy as np

from parsimo.common.types import Array

WEIERSTRASS_TERMS = np.arange(21)
AMPLITUDES, FREQUENCIES = 0.5**WEIERSTRASS_TERMS, 3.0**WEIERSTRASS_TERMS


def sphere(x: Array) -> Array:
    return (x**2).sum(axis=-1)


def step(x: Array) -> Array:
    return np.floor(x**2).sum(axis=-1)


def ackley(x: Array) -> Array:
    funnel = np.exp(-0.2 * np.sqrt(sphere(x) / x.shape[-1]))
    return 20 + np.e - 20 * funnel - np.exp(np.cos(2 * np.pi * x).sum(axis=-1) / x.shape[-1])


def griewank(x: Array) -> Array:
    return 1 + sphere(x) / 4000 - np.cos(x / np.sqrt(np.arange(1, x.shape[-1] + 1))).prod(axis=-1)


def rastrigin(x: Array) -> Array:
    return (10 + x**2 - 10 * np.cos(2 * np.pi * x)).sum(axis=-1)


def rosenbrock(x: Array) -> Array:
    return _valley(x[..., :-1], x[..., 1:]).sum(axis=-1)


def weierstrass(x: Array) -> Array:
    turns = (x[..., None] + 0.5) * FREQUENCIES
    waves = np.cos(2 * np.pi * (turns - np.rint(turns))) @ AMPLITUDES  # cosines of large angles are slow
    return (waves + AMPLITUDES.sum()).sum(axis=-1)


def griewank_of_rosenbrock(x: Array) -> Array:
    return griewank(_valley(x, np.roll(x, -1, axis=-1))[..., None]).sum(axis=-1)


def expanded_schaffer(x: Array) -> Array:
    squares = x**2 + np.roll(x, -1, axis=-1) ** 2
    return (0.5 + (np.sin(np.sqrt(squares)) ** 2 - 0.5) / (1 + 0.001 * squares) ** 2).sum(axis=-1)


def _valley(x: Array, following: Array) -> Array:
    return 100 * (following - x**2) ** 2 + (1 - x) ** 2
