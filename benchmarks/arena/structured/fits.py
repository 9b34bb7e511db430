"""Curve fits, with the residuals in sight."""

from __future__ import annotations

import numpy as np
from cases import Case
from scipy.linalg import eigh, expm, solve_banded
from scipy.special import wrightomega

from structured.makers import fit


def decay(x: np.ndarray) -> np.ndarray:
    t = np.linspace(0, 10, 50)
    return x[0] * np.exp(-x[1] * t) + x[2] * np.exp(-x[3] * t) + x[4]


def peaks(x: np.ndarray) -> np.ndarray:
    t = np.linspace(0, 1, 120)
    return x[0] * np.exp(-x[1] * t) + sum(a * np.exp(-(((t - c) / w) ** 2)) for a, c, w in (x[2:5], x[5:8]))


def diode(x: np.ndarray) -> np.ndarray:
    """log10 of the current, from log10 of the saturation current, the ideality, and log10 of two resistances."""
    volts, saturation, thermal, series = np.linspace(0.05, 1.2, 40), 10 ** x[0], 0.02585 * x[1], 10 ** x[2]
    drop = saturation * series / thermal
    current = thermal / series * wrightomega(np.log(drop) + drop + volts / thermal) - saturation
    return np.log10(current + volts / 10 ** x[3])


def kinetics(x: np.ndarray) -> np.ndarray:
    """Five species and five first-order steps; x is log10 of the rates."""
    a, b, c, d, e = 10**x
    rates = np.array(
        [[-a - b, 0, 0, 0, 0], [a, 0, 0, 0, 0], [b, 0, -c - d, 0, e], [0, 0, c, 0, 0], [0, 0, d, 0, -e]]
    )
    return np.concatenate([expm(rates * t)[:, 0] for t in (0.5, 1, 2, 4, 8, 16)])


def ringing(x: np.ndarray) -> np.ndarray:
    """A damped oscillation: a wrong frequency is a local minimum."""
    t = np.linspace(0, 6, 80)
    return x[0] * np.exp(-x[1] * t) * np.cos(x[2] * t + x[3])


def hardening(x: np.ndarray) -> np.ndarray:
    """Stress against strain, with a kink where the metal yields."""
    strain = np.linspace(0, 0.05, 80)
    plastic = np.maximum(strain - x[1] / x[0], 0)
    return np.minimum(x[0] * strain, x[1]) + x[2] * (1 - np.exp(-x[3] * plastic)) + x[4] * plastic


def wall(x: np.ndarray) -> np.ndarray:
    """Temperatures in a cooled bar of 12 unknown conductivities, heated from either end."""
    links = np.repeat(np.exp(x), 3)
    bands = np.array([np.r_[0, -links], np.r_[links, 0] + np.r_[0, links] + 0.01, np.r_[-links, 0]])
    heat = np.eye(len(links) + 1)[:, [0, -1]]
    return solve_banded((1, 1), bands, heat).ravel()


def storeys(x: np.ndarray) -> np.ndarray:
    """The frequencies and the two lowest mode shapes of a 20-storey frame."""
    above = np.r_[x[1:], 0]
    values, shapes = eigh(np.diag(x + above) - np.diag(x[1:], 1) - np.diag(x[1:], -1))
    return np.concatenate([np.sqrt(values), (shapes[:, :2] * np.sign(shapes[0, :2])).ravel()])


def fits(instance: int) -> list[Case]:
    return [
        fit(decay, [0, 0.8, 0, 0.05, -2], [10, 6, 10, 0.7, 2], instance),
        fit(peaks, [0, 0.5, 0.5, 0.1, 0.03, 0.5, 0.5, 0.03], [5, 6, 5, 0.5, 0.2, 5, 0.9, 0.2], instance),
        fit(diode, [-16, 1, -1, 5], [-8, 2.2, 2, 10], instance),
        fit(kinetics, [-2] * 5, [0.5] * 5, instance, jitter=0.05),
        fit(ringing, [0.2, 0.05, 1, -3], [5, 1, 9, 3], instance),
        fit(hardening, [5e4, 150, 20, 20, 0], [2.5e5, 700, 400, 300, 4000], instance, jitter=0.05),
        fit(wall, [-1.5] * 12, [1.5] * 12, instance, noise=0.002),
        fit(storeys, [0.5] * 20, [1.5] * 20, instance, noise=0.001),
    ]
