"""Curve fits to tune on."""

from __future__ import annotations

import numpy as np
from cases import Case
from scipy.linalg import expm, solve
from scipy.special import erfc

from structured.makers import fit


def dose(x: np.ndarray) -> np.ndarray:
    """A drug's level after a tablet, in a body of two compartments; x is the logarithms of four rates and a volume."""
    uptake, removal, out, back, volume = np.exp(x)
    rates = np.array([[-uptake, 0, 0], [uptake, -removal - out, back], [0, out, -back]])
    return np.array([expm(rates * t)[1, 0] for t in np.geomspace(0.2, 30, 14)]) / volume


def impedance(x: np.ndarray) -> np.ndarray:
    """A cell with two arcs: three resistances, two time constants in log10, and their common exponent."""
    s = 1j * np.geomspace(0.1, 1e5, 30)
    z = x[0] + x[1] / (1 + (s * 10 ** x[3]) ** x[5]) + x[2] / (1 + (s * 10 ** x[4]) ** x[5])
    return np.r_[z.real, z.imag]


def tracer(x: np.ndarray) -> np.ndarray:
    """Breakthrough at three wells: speed, dispersion, decay and strength."""
    t, wells = np.linspace(0.2, 12, 25)[:, None], np.array([1, 2.5, 4])
    return (x[3] * np.exp(-x[2] * wells) * erfc((wells - x[0] * t) / np.sqrt(4 * x[1] * t))).ravel()


def rubber(x: np.ndarray) -> np.ndarray:
    """Ogden's law with two terms, in tension and in two axes at once."""
    stretch = np.linspace(1.05, 4, 20)[:, None]
    modulus, power = x[:2], x[2:]
    return np.concatenate(
        [(modulus * (stretch ** (power - 1) - stretch ** (-k * power - 1))).sum(1) for k in (0.5, 2)]
    )


def tyre(x: np.ndarray) -> np.ndarray:
    """The magic formula, with both of its shifts."""
    slip = x[0] * (np.linspace(-0.4, 0.4, 50) + x[4])
    return x[2] * np.sin(x[1] * np.arctan(slip - x[3] * (slip - np.arctan(slip)))) + x[5]


def hares(x: np.ndarray) -> np.ndarray:
    """Predator and prey, by the midpoint rule."""
    birth, capture, death, gain, prey, hunters = x.tolist()
    counts = []
    for _ in range(60):
        half = prey * np.exp(0.1 * (birth - capture * hunters)), hunters * np.exp(0.1 * (gain * prey - death))
        prey, hunters = (
            prey * np.exp(0.2 * (birth - capture * half[1])),
            hunters * np.exp(0.2 * (gain * half[0] - death)),
        )
        counts += [prey, hunters]
    return np.array(counts)


def gravity(x: np.ndarray) -> np.ndarray:
    """The pull along a line above three buried bodies: masses, places and depths."""
    mass, place, depth = x.reshape(3, 3)
    return (mass * depth / ((np.linspace(0, 10, 60)[:, None] - place) ** 2 + depth**2) ** 1.5).sum(axis=1)


def arm(x: np.ndarray) -> np.ndarray:
    """Where a planar arm's tip is in 25 poses: five lengths and five offsets of its joints."""
    poses = 1.5 * np.sin(np.outer(np.arange(1, 26), [1.0, 2.3, 3.7, 5.9, 0.41]))
    tips = (x[:5] * np.exp(1j * np.cumsum(poses + x[5:], axis=1))).sum(axis=1)
    return np.r_[tips.real, tips.imag]


def film(x: np.ndarray) -> np.ndarray:
    """The reflectance of a film on silicon: thickness, two terms of its index, and absorption."""
    waves = np.linspace(0.4, 0.9, 60)
    index = x[1] + x[2] / waves**2 - 1j * x[3]
    top, bottom, turn = (
        (1 - index) / (1 + index),
        (index - 3.9) / (index + 3.9),
        np.exp(-4j * np.pi * index * x[0] / waves),
    )
    return np.abs((top + bottom * turn) / (1 + top * bottom * turn)) ** 2


def aquifer(x: np.ndarray) -> np.ndarray:
    """Heads in a grid of 4 by 4 zones, under three pumping tests; x is the logarithms of their conductivities."""
    k, cells = np.exp(x), np.arange(16).reshape(4, 4)
    a, b = np.r_[cells[:, :-1].ravel(), cells[:-1].ravel()], np.r_[cells[:, 1:].ravel(), cells[1:].ravel()]
    links = np.zeros((16, 16))
    links[a, b] = links[b, a] = 2 / (1 / k[a] + 1 / k[b])
    return solve(
        np.diag(links.sum(axis=1) + k * (cells.ravel() % 4 == 0)) - links, np.eye(16)[:, [3, 9, 15]]
    ).ravel()


def growth(x: np.ndarray) -> np.ndarray:
    """Richards's curve, whose height is known only to two decades."""
    return x[0] / (1 + np.exp(x[1] - x[2] * np.linspace(0, 15, 25))) ** (1 / x[3])


def valve(x: np.ndarray) -> np.ndarray:
    """A step response with dead time, a rate limit and two lags."""
    t = np.maximum(np.linspace(0, 12, 70) - x[0], 0)
    return np.minimum(
        x[1] * (1 - (x[2] * np.exp(-t / x[2]) - x[3] * np.exp(-t / x[3])) / (x[2] - x[3])), x[4] * t
    )


def training_fits(instance: int) -> list[Case]:
    return [
        fit(dose, [-1, -3, -2.5, -3, -1], [1.5, 0, 0, 0, 1], instance),
        fit(impedance, [0, 1, 1, -4.5, -2, 0.6], [10, 50, 80, -2.5, 0.5, 1], instance, jitter=0.05),
        fit(tracer, [0.2, 0.01, 0, 0.5], [2, 0.6, 0.5, 4], instance),
        fit(rubber, [0.1, 0.001, 1, 3], [1.5, 0.05, 2.5, 6], instance),
        fit(tyre, [4, 1.1, 0.5, -2, -0.03, -0.1], [18, 2, 1.5, 0.9, 0.03, 0.1], instance, jitter=0.05),
        fit(hares, [0.4, 0.3, 0.4, 0.3, 0.5, 0.5], [1.0, 0.9, 1.0, 0.9, 2.5, 2.5], instance),
        fit(gravity, [0.5] * 3 + [0, 3, 6] + [0.5] * 3, [5] * 3 + [4, 7, 10] + [2.5] * 3, instance),
        fit(arm, [0.3] * 5 + [-0.6] * 5, [1.2] * 5 + [0.6] * 5, instance, noise=0.002),
        fit(film, [0.1, 1.3, 0, 0], [0.6, 2.1, 0.03, 0.05], instance),
        fit(aquifer, [-1.2] * 16, [1.2] * 16, instance, noise=0.002),
        fit(growth, [10, 0, 0.3, 0.3], [1000, 8, 1.5, 3], instance),
        fit(valve, [0, 0.5, 1.1, 0.1, 0.2], [3, 3, 4, 1, 1.2], instance),
    ]
