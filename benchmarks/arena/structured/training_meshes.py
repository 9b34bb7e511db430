"""Meshed problems to tune on."""

from __future__ import annotations

import numpy as np
from cases import Case
from scipy.linalg import eigh_tridiagonal

from structured.makers import meshed, profile


def girder(x: np.ndarray, cells: int) -> float:
    """The sag of a cantilever of depth profile x under its own weight and a load, plus its metal's price."""
    depth = profile(x, cells)
    moment = np.cumsum(np.cumsum(depth[::-1]) / cells + 0.5)[::-1] / cells
    return np.mean(moment * np.linspace(1, 1 / cells, cells) / depth**3) + 2 * depth.mean()


def well(x: np.ndarray, cells: int) -> float:
    """The lowest energy in a well of depth profile x, plus the price of digging it."""
    depth, h = profile(x, cells), 4 / (cells + 1)
    diagonal = 2 / h**2 - depth * np.linspace(1.5, 0.5, cells)
    lowest = eigh_tridiagonal(diagonal, np.full(cells - 1, -1 / h**2), True, "i", (0, 0))[0]
    return 6 + lowest + 0.15 * np.mean(depth**2)


def glide(x: np.ndarray, cells: int) -> float:
    """The effort and the miss of steering a cart against drag with the force profile x, by Euler's rule."""
    place = speed = 0.0
    for force in profile(x, cells):
        place, speed = place + 2 * speed / cells, speed + 2 * (force - 1 - speed * abs(speed)) / cells
    return 0.1 + np.mean((profile(x, cells) - 1) ** 2) + 8 * (place - 0.7) ** 2 + 2 * speed**2


def soap(x: np.ndarray, cells: int) -> float:
    """The area of a film of revolution between two rings, through the radii x."""
    radius = np.interp(np.linspace(0, 1, cells + 1), np.linspace(0, 1, len(x) + 2), np.r_[1, x, 1.4])
    return np.sum(radius[1:] * np.hypot(np.diff(radius), 1 / cells))


def broth(x: np.ndarray, cells: int) -> float:
    """What a fed fermenter fails to make, by the feed profile x."""
    mass, food, made = 0.3, 0.2, 0.0
    for feed in profile(x, cells):
        rate = 3 * food / (0.4 + food + food**2) / cells
        mass, made = mass * (1 + 2 * rate), made + mass * rate
        food = (food + 3 * feed / cells) / (1 + 6 * mass / (0.4 + food + food**2) / cells)
    return 2 - made + 0.3 * np.mean(profile(x, cells) ** 2)


def ray(x: np.ndarray, cells: int) -> float:
    """The time that light takes through a lens, by the heights x of its path."""
    along = np.linspace(0, 1, cells + 1)
    height = np.interp(along, np.linspace(0, 1, len(x) + 2), np.r_[0.3, x, 0.6])
    index = 1 + 1.5 * np.exp(-8 * ((along - 0.4) ** 2 + (height - 0.25) ** 2))
    return np.sum(index[1:] * np.hypot(np.diff(height), 1 / cells))


MESHES = [
    (girder, [0.2] * 7, [2.0] * 7, 12, 150),
    (well, [0.0] * 5, [12.0] * 5, 8, 80),
    (glide, [0.0] * 9, [3.0] * 9, 14, 160),
    (soap, [0.3] * 8, [2.0] * 8, 18, 180),
    (broth, [0.02] * 4, [2.0] * 4, 8, 120),
    (ray, [0.0] * 12, [1.3] * 12, 26, 260),
]


def training_fidelity(instance: int) -> list[Case]:
    return [meshed(model, lower, upper, instance, *cells) for model, lower, upper, *cells in MESHES]


def training_misleading(instance: int) -> list[Case]:
    return [
        meshed(model, lower, upper, instance, *cells, mislead=True) for model, lower, upper, *cells in MESHES
    ]
