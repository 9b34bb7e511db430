"""MF1 to MF6 of Lim, Jin, Ong and Sendhoff (2010), on [0, 1]^d, and their true fronts.

Two misprints are mended: MF2 squares the whole ratio f1 / g, and the third goal of MF5 has a sine.
"""

from collections.abc import Callable

import numpy as np

from parsimo.common.types import Array

CURVE_POINTS = 20_001  # samples of a front of two goals
SURFACE_POINTS = 301  # samples along each angle of MF5's front


def mf1(x: Array) -> Array:
    g = 1 + 9 * x[1:].mean(axis=0)
    return np.array([x[0], g * (1 - np.sqrt(x[0] / g))])


def mf2(x: Array) -> Array:
    g = 1 + 9 * x[1:].mean(axis=0)
    return np.array([x[0], g * (1 - (x[0] / g) ** 2)])


def mf3(x: Array) -> Array:
    g = 1 + 9 * x[1:].mean(axis=0)
    return np.array([x[0], g * (1 - np.sqrt(x[0] / g) - x[0] / g * np.sin(10 * np.pi * x[0]))])


def mf4(x: Array) -> Array:
    first = 1 - np.exp(-4 * x[0]) * np.sin(6 * np.pi * x[0]) ** 6
    g = 1 + 9 * x[1:].mean(axis=0) ** 0.25
    return np.array([first, g * (1 - (first / g) ** 2)])


def mf5(x: Array) -> Array:
    a, b = np.pi / 2 * x[:2]
    g = ((x[2:] - x[0]) ** 2).sum(axis=0)
    return (1 + g) * np.array([np.cos(a) * np.cos(b), np.cos(a) * np.sin(b), np.sin(a)])


def mf6(x: Array) -> Array:
    g = 1 + (10 + x[1:] ** 2 - 10 * np.cos(4 * np.pi * x[1:])).sum(axis=0)
    return np.array([x[0], g * (1 - np.sqrt(x[0] / g))])


def true_front(function: Callable[[Array], Array]) -> Array:
    """A dense sample (n, r) of the front. The functions also take many points at once, as columns."""
    if function is mf5:
        a, b = np.mgrid[0 : 1 : SURFACE_POINTS * 1j, 0 : 1 : SURFACE_POINTS * 1j].reshape(2, -1)
        return mf5(np.array([a, b, a])).T
    first = np.linspace(0, 1, CURVE_POINTS) ** 2  # denser where the square root is steep
    curve = np.unique(function(np.array([first, np.zeros(CURVE_POINTS)])).T, axis=0)
    return curve[curve[:, 1] < np.minimum.accumulate(np.r_[np.inf, curve[:-1, 1]])]
