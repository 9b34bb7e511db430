"""The papers' test functions of one goal. Each takes points (..., d) and has the minimum 0."""

from itertools import pairwise

import numpy as np

from parsimo.common.types import Array

WEIERSTRASS_TERMS = np.arange(21)
AMPLITUDES, FREQUENCIES = 0.5**WEIERSTRASS_TERMS, 3.0**WEIERSTRASS_TERMS
MANY_NUMBERS = 200  # from here, cubing each term's phasor is quicker than the next one's cosine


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
    if x.size < MANY_NUMBERS:
        turns = (x[..., None] + 0.5) * FREQUENCIES
        cosines = np.cos(2 * np.pi * (turns - np.rint(turns)))  # those of large angles are slow
    else:
        phasors = np.empty((len(FREQUENCIES), *x.shape), dtype=complex)
        phasors[0] = np.exp(2j * np.pi * (x + 0.5))
        for slower, faster in pairwise(phasors):
            np.multiply(slower * slower, slower, out=faster)
        cosines = np.moveaxis(phasors.real, 0, -1)
    return (cosines @ AMPLITUDES + AMPLITUDES.sum()).sum(axis=-1)


def griewank_of_rosenbrock(x: Array) -> Array:
    return griewank(_valley(x, np.roll(x, -1, axis=-1))[..., None]).sum(axis=-1)


def expanded_schaffer(x: Array) -> Array:
    squares = x**2 + np.roll(x, -1, axis=-1) ** 2
    return (0.5 + (np.sin(np.sqrt(squares)) ** 2 - 0.5) / (1 + 0.001 * squares) ** 2).sum(axis=-1)


def _valley(x: Array, following: Array) -> Array:
    return 100 * (following - x**2) ** 2 + (1 - x) ** 2
