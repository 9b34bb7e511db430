"""Lenses, antennas, gratings and lamps."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from families.model import Model, Rng, size


def lens(rng: Rng) -> Model:
    """Curvatures of two to five elements, by exact meridional rays in three fields: the RMS spot."""
    count = 2 * size(rng, 2, 5)
    indices = np.r_[1, np.column_stack([rng.uniform(1.5, 1.8, count // 2), np.ones(count // 2)]).ravel()]
    gaps = np.r_[rng.uniform(2, 6, count - 1), rng.uniform(70, 100)]
    pupil, fields = np.linspace(-1, 1, 7) * rng.uniform(7, 11), np.array([[0], [0.06], [0.1]])

    def spot(x: np.ndarray) -> float:
        angle, q = fields + 0 * pupil, pupil * np.cos(fields)  # q: from the vertex to the ray
        for curvature, gap, before, after in zip(x, gaps, indices, indices[1:], strict=False):
            sine = np.clip(q * curvature + np.sin(angle), -0.99, 0.99)
            incidence, refraction = np.arcsin(sine), np.arcsin(np.clip(sine * before / after, -0.99, 0.99))
            turned = np.clip(angle - incidence + refraction, -1.2, 1.2)
            q = q * (np.cos(turned) + np.cos(refraction)) / (np.cos(angle) + np.cos(incidence))
            angle, q = turned, q + gap * np.sin(turned)
        return np.sqrt((q / np.cos(angle)).var(axis=1).mean())

    return Model(spot, np.full(count, -0.04), np.full(count, 0.04))


def array(rng: Rng) -> Model:
    """Gaps, and sometimes currents, of a symmetric antenna array: its highest side lobe."""
    count, fed = size(rng, 3, 16), rng.random() < 0.5
    sines = np.linspace(rng.uniform(0.9, 1.3) / count, 1, 150)[:, None]

    def side_lobe(x: np.ndarray) -> float:
        currents = x[count:] if fed else np.ones(count)
        places = np.cumsum(x[:count]) - x[0] / 2
        return np.abs(np.cos(2 * np.pi * sines * places) @ currents).max() / currents.sum()

    return Model(side_lobe, [0.25] * count + [0.1] * count * fed, [1.0] * count * (1 + fed))


def splitter(rng: Rng) -> Model:
    """Phases of a grating's cells: the RMS miss of the power wanted in each order."""
    count = size(rng, 5, 24)
    orders = np.arange(-(count // 4), count // 4 + 1)
    wanted = 0.85 * rng.dirichlet(np.full(len(orders), 6))
    waves = (
        np.exp(-2j * np.pi * np.outer(orders, np.arange(count)) / count) * np.sinc(orders / count)[:, None]
    )

    def miss(x: np.ndarray) -> float:
        return np.linalg.norm(np.abs(waves @ np.exp(1j * x) / count) ** 2 - wanted)

    return Model(miss, np.full(count, -np.pi), np.full(count, np.pi))


def lighting(rng: Rng) -> Model:
    """Places and powers of lamps: the power, with enough light on every desk and little glare."""
    count = size(rng, 2, 7)
    desks, needs = rng.uniform(0, 10, (3 * count, 2)), rng.uniform(0.5, 1, 3 * count)

    def outputs(x: np.ndarray) -> np.ndarray:
        light = (1 + cdist(desks, x[count:].reshape(-1, 2), "sqeuclidean") / 9) ** -1.5 @ x[:count]
        return np.r_[x[:count].sum(), 1 - light / needs, light.max() / 6 - 1]

    return Model(outputs, [0.1] * count + [0] * 2 * count, [8] * count + [10] * 2 * count)
