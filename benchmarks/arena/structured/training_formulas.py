"""Formulas to tune on, and parts that are of little use or none."""

from __future__ import annotations

import numpy as np
from cases import Case
from scipy.linalg import eigh

from structured.makers import formula, sum_of_squares


def transformer(x: np.ndarray) -> np.ndarray:
    """The reflection over a band of four line sections: their impedances and lengths."""
    z, band = np.full(21, 10 + 0j), np.linspace(0.5, 1.5, 21)
    for line, length in zip(x[3::-1], x[4:], strict=True):
        t = np.tan(np.pi / 2 * length * band)
        z = line * (z + 1j * line * t) / (line + 1j * z * t)
    return np.abs((z - 1) / (z + 1))


def coils(x: np.ndarray) -> np.ndarray:
    """The field along the axis of three pairs of coils, by their places and two currents."""
    axis = np.linspace(0, 1.2, 25)[:, None]
    return sum((1 + (axis + side * x[:3]) ** 2) ** -1.5 for side in (-1, 1)) @ np.r_[1, x[3:]]


def crank(x: np.ndarray) -> np.ndarray:
    """How far a four-bar linkage's output is from a logarithm."""
    share = np.linspace(0, 1, 21)
    tip = x[0] * np.exp(1j * (x[3] + share)) - 1
    cosine = np.clip((abs(tip) ** 2 + x[2] ** 2 - x[1] ** 2) / (2 * abs(tip) * x[2]), -1, 1)
    angle = np.unwrap(np.angle(tip)) - np.arccos(cosine)
    return angle - angle[0] - 1.2 * np.log2(1 + share)


def lamps(x: np.ndarray) -> np.ndarray:
    """The light on a table from four lamps: their places, and two heights."""
    u, v = (each.ravel()[:, None] for each in np.meshgrid(np.linspace(0, 3, 7), np.linspace(0, 2, 5)))
    height = np.tile(x[8:], 2)
    return (height / ((u - x[:4]) ** 2 + (v - x[4:8]) ** 2 + height**2) ** 1.5).sum(axis=1)


def rotor(x: np.ndarray) -> np.ndarray:
    """The mass of a stepped shaft with discs, then its natural frequencies."""
    links = x**4
    stiffness = np.diag(links + np.r_[links[1:], 0]) - np.diag(links[1:], 1) - np.diag(links[1:], -1)
    return np.r_[x @ x, np.sqrt(eigh(stiffness, np.diag(1 + 0.3 * x**2), eigvals_only=True))]


def wing(x: np.ndarray) -> np.ndarray:
    """Lift and drag in three conditions, by lifting line; x is three chords, two twists and a camber."""
    angle, orders = np.linspace(0.15, np.pi / 2, 8), np.arange(1, 16, 2)
    chord, twist = (
        np.interp(np.cos(angle), [0, 0.5, 1], x[:3]),
        np.interp(np.cos(angle), [0, 0.5, 1], [0, *x[3:5]]),
    )
    matrix = np.sin(np.outer(angle, orders)) * (40 / (6 * chord[:, None]) + orders / np.sin(angle)[:, None])
    terms = np.linalg.solve(matrix, twist[:, None] + x[5] + np.array([0, 0.05, 0.12]))
    return np.r_[
        314 * terms[0],
        314 * orders @ terms**2 + 0.1 * np.mean(chord**0.8 * np.sin(angle)) * (1 + 30 * x[5] ** 2),
    ]


def servo(x: np.ndarray) -> np.ndarray:
    """The error of a loop with a PID controller and a notch, then its sensitivity over frequency."""
    s = 1j * np.geomspace(0.05, 20, 50)
    notch = (s**2 + 2 * x[4] * x[3] * s + x[3] ** 2) / (s + x[3]) ** 2
    loop = (
        (x[0] + x[1] / s + x[2] * s / (1 + 0.05 * s))
        * notch
        * np.exp(-0.1 * s)
        * 25
        / ((s + 1) ** 2 * (s**2 + s + 25))
    )
    return np.r_[1 / x[1], np.abs(1 / (1 + loop))]


def cables(x: np.ndarray) -> np.ndarray:
    """The sag along a deck under two loads, by the tensions of 14 stays that soften as they slacken."""
    places, stays = np.linspace(0.02, 0.98, 30), np.linspace(0.06, 0.94, 14)

    def influence(at: np.ndarray) -> np.ndarray:
        near, far = np.minimum.outer(places, at), np.maximum.outer(places, at)
        return near * (1 - far) * (2 * far - far**2 - near**2)

    lift = influence(stays) @ (x**3 / (0.1 + x**2))
    return np.r_[x @ x, 30 * (influence(places) @ (0.4 + 0.2 * np.sin(9 * places)) - lift)]


def training_formulas(instance: int) -> list[Case]:
    families = [
        (transformer, [1, 1, 2, 4] + [0.6] * 4, [3, 5, 8, 10] + [1.3] * 4, np.max, 0.082874),
        (
            coils,
            [0.05, 0.4, 0.9, 0.5, 0.5],
            [0.6, 1.2, 2, 3, 5],
            lambda y: np.ptp(y) / y.mean() + 1e-3,
            0.0012,
        ),
        (crank, [0.4, 0.8, 0.4, 0.4], [1.6, 2, 1.6, 1.8], lambda y: np.abs(y).max() + 1e-3, 0.001736),
        (
            lamps,
            [0, 0, 1.5, 1.5, 0, 1, 0, 1, 0.4, 0.4],
            [1.5, 1.5, 3, 3, 1, 2, 1, 2, 2, 2],
            lambda y: 1 / y.min(),
            1.0063,
        ),
        (
            rotor,
            [0.5] * 7,
            [2.5] * 7,
            lambda y: y[0] * (1 + 5 * max(0.5 - y[1], 0) + 5 * max(1.4 - y[2], 0)),
            21.422,
        ),
        (
            wing,
            [0.3, 0.3, 0.1, -0.1, -0.1, 0],
            [2, 2, 2, 0.05, 0.05, 0.2],
            lambda y: np.max(y[3:] / np.maximum(y[:3], 0.01)),
            0.021894,
        ),
        (
            servo,
            [0.5, 0.2, 0, 2, 0.02],
            [8, 6, 3, 9, 1],
            lambda y: y[0] + 3 * max(y[1:].max(), 1.4) - 4,
            0.3531,
        ),
        (cables, [0.1] * 14, [2.0] * 14, lambda y: 0.01 * y[0] + np.abs(y[1:]).mean(), 0.14644),
    ]
    return [formula(*family, instance) for family in families]


def _valley(x: np.ndarray) -> float:
    return (
        0.1
        + np.sum(np.geomspace(1, 30, len(x)) * (np.cumsum(x - 0.6) / len(x)) ** 2)
        + np.sum((x - 0.6) ** 4)
    )


def _scrambled(x: np.ndarray, count: int) -> np.ndarray:
    return np.sin(1e5 * np.sin(np.outer(np.arange(1, count + 1), np.arange(1, len(x) + 1) ** 1.5)) @ x)


def phasors(x: np.ndarray) -> np.ndarray:
    """The two components of a wave whose phase turns quickly, and whose size is smooth."""
    return np.sqrt(_valley(x)) * np.array([np.cos(40 * x.sum()), np.sin(40 * x.sum())])


def shuffled(x: np.ndarray) -> np.ndarray:
    """Residuals that come in another order each time."""
    return np.r_[0.3, 3 * (x[1:] - x[:-1] ** 2), 0.8 - x][np.argsort(_scrambled(x, 2 * len(x)))]


def cancelling(x: np.ndarray) -> np.ndarray:
    """Large rough terms, of which only the sum is smooth."""
    rough = 5 * _scrambled(x, 12)
    return rough - rough.mean() + _valley(x) / 12


def rippled(x: np.ndarray) -> np.ndarray:
    return np.r_[
        0.3, np.cumsum(x - 0.7) + 0.15 * np.sin(14 * (x - 0.7)), x - 0.7 + 0.1 * np.sin(23 * (x[::-1] - 0.7))
    ]


def grainy(x: np.ndarray) -> np.ndarray:
    """Residuals with a solver's noise of a few hundredths."""
    return np.r_[0.3, 3 * (x[1:] - x[:-1] ** 2), 0.8 - x] + 0.03 * _scrambled(x, 2 * len(x))


def spike(x: np.ndarray) -> np.ndarray:
    """A narrow resonance that moves along the curve, and whose area is the goal."""
    return (
        _valley(x)
        * np.exp(-(((np.linspace(0, 1, 400) - 0.1 - 0.4 * x.mean() - 0.1 * x[0]) / 0.008) ** 2))
        / 5.66
    )


def remote(x: np.ndarray) -> np.ndarray:
    """Residuals that stay large, as of a wrong model: Brown and Dennis's."""
    t, x = np.arange(1, 21) / 5, 30 * (x - 0.7)
    return (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2


def training_awkward(instance: int) -> list[Case]:
    families = [
        (phasors, 6, sum_of_squares, 0.1),
        (shuffled, 5, sum_of_squares, 0.16507),
        (cancelling, 6, np.sum, 0.1),
        (rippled, 6, sum_of_squares, 0.09),
        (grainy, 6, sum_of_squares, 0.07),
        (spike, 5, np.sum, 0.0999),
        (remote, 4, sum_of_squares, 85822.2),
    ]
    return [formula(model, [0.0] * size, [1.5] * size, *rest, instance) for model, size, *rest in families]
