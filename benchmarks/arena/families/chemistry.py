"""Molecules, reactors and plants."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import pdist

from families.model import Model, Rng, decades, size


def folding(rng: Rng) -> Model:
    """Bends of a planar chain of oily and polar beads, after Stillinger's AB model: the energy."""
    count = size(rng, 4, 16)
    kinds = rng.choice([-1, 1], count + 2, p=[0.4, 0.6])
    first, second = np.triu_indices(count + 2, 2)
    attraction = (1 + kinds[first] + kinds[second] + 5 * kinds[first] * kinds[second]) / 8

    def energy(x: np.ndarray) -> float:
        beads = np.r_[0, np.cumsum(np.exp(1j * np.r_[0, np.cumsum(x)]))]
        near = np.maximum(np.abs(beads[first] - beads[second]), 0.3) ** -6
        return count + (1 - np.cos(x)).sum() / 4 + 4 * (near - attraction) @ near

    return Model(energy, np.full(count, -2.5), np.full(count, 2.5))


def cluster(rng: Rng) -> Model:
    """Atoms under a Morse potential: the energy, above that of all pairs at their best distance."""
    count, stiffness = size(rng, 3, 8), rng.uniform(2.5, 6)

    def energy(x: np.ndarray) -> float:
        distances = pdist(np.r_[0, 0, 0, x].reshape(-1, 3))
        return 0.1 + ((1 - np.exp(stiffness * (1 - distances))) ** 2).sum()

    return Model(energy, np.full(3 * count - 3, -1.6), np.full(3 * count - 3, 1.6))


def batch(rng: Rng) -> Model:
    """The temperatures of a batch in which A gives B, and both decay: the share that does not end as B."""
    count = size(rng, 2, 40)
    rates, energies = decades(rng, 0.5, 2, 3) * [3, 0.5, 0.3], rng.uniform([2, 4, 1], [4, 8, 8]) * 1e3

    def waste(x: np.ndarray) -> float:
        a, b = 1.0, 0.0
        for forming, decaying, side in (
            rates * np.exp(energies * (1 / 340 - 1 / x[:, None])) / count
        ).tolist():
            used = a - a / (1 + side + forming * a)
            a, b = a - used, (b + used * forming * a / (side + forming * a)) / (1 + decaying)
        return 1 - b

    return Model(waste, [290] * count, [400] * count)


def plant(rng: Rng) -> Model:
    """Sizes of a plant's units, whose costs and duties are power laws: a geometric programme."""
    count = size(rng, 3, 20)
    nominal, limits = decades(rng, 0.1, 100, count), count // 2 + 1
    prices, economies = decades(rng, 0.3, 3, count), rng.uniform(0.5, 1.3, count)
    powers = rng.choice([-2, -1, -1, -0.5, 0.5, 1], (limits, 3, count))
    powers *= rng.random(powers.shape) < 2.5 / count
    powers[np.arange(count) % limits, rng.integers(3, size=count), np.arange(count)] = -1
    weights = 0.8 * rng.dirichlet(np.ones(3), limits)

    def outputs(x: np.ndarray) -> np.ndarray:
        duties = (weights * np.exp(powers @ np.log(x / nominal))).sum(axis=1)
        return np.r_[prices @ (x / nominal) ** economies, duties - 1]

    return Model(outputs, nominal / decades(rng, 5, 50, count), nominal * decades(rng, 3, 100, count))


def cascade(rng: Rng) -> Model:
    """Volumes and temperatures of stirred tanks in series: the cost, at a conversion and a purity."""
    count = size(rng, 1, 7)
    rate, side, heating = decades(rng, 0.5, 2), decades(rng, 0.005, 0.015), rng.uniform(0.2, 1)
    unconverted = 0.15 / count**1.5

    def outputs(x: np.ndarray) -> list[float]:
        volumes, warmth = x[:count], 1 / 330 - 1 / x[count:]
        forming, decaying = volumes * rate * np.exp(4e3 * warmth), volumes * side * np.exp(8e3 * warmth)
        a, b = 1.0, 0.0
        for made, lost in zip(forming.tolist(), decaying.tolist(), strict=True):
            a /= 1 + made
            b = (b + made * a) / (1 + lost)
        cost = (volumes**0.6).sum() + heating * (np.diff(np.r_[300, x[count:]]) ** 2).sum() / 900
        return [cost, a / unconverted - 1, (1 - a - b) / 0.1 - 1]

    return Model(outputs, [0.1] * count + [295] * count, [30] * count + [390] * count)
