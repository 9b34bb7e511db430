"""Filters, logic and the grid."""

from __future__ import annotations

import numpy as np

from families.model import Model, Rng, decades, size


def _reflection(elements: np.ndarray, s: np.ndarray, load: np.ndarray) -> np.ndarray:
    """At the input of a ladder of series coils and shunt capacitors, normalized to the source."""
    immittance = load
    for element in elements:
        immittance = 1 / (immittance + s * element)
    return np.abs((immittance - 1) / (immittance + 1))


def matching(rng: Rng) -> Model:
    """A ladder between a source and a reactive load: the worst reflection over a band."""
    count = size(rng, 2, 10)
    s = 1j * np.linspace(rng.uniform(0.4, 0.8), 1.1, 40)
    load = rng.uniform(0.15, 0.5) + s * rng.uniform(0, 0.2)
    return Model(lambda x: _reflection(x, s, load).max(), [0.05] * count, [4] * count)


def dispatch(rng: Rng) -> Model:
    """Outputs of steam turbines, whose valves ripple their costs. Power not made is bought dearly."""
    count = size(rng, 3, 30)
    most = decades(rng, 100, 600, count)
    linear, square = rng.uniform(7, 9, count), rng.uniform(0.8, 2.5, count) / most
    ripple, pitch = most * rng.uniform(0.1, 0.5), rng.uniform(10, 20, count) / most
    demand = rng.uniform(0.5, 0.7) * most.sum()

    def cost(x: np.ndarray) -> float:
        short = demand - x.sum()
        fuel = linear @ x + square @ x**2 + ripple @ np.abs(np.sin(pitch * x))
        return fuel + 10 * short + 40 * short**2 / demand

    return Model(cost, 0.1 * most, most)


def gates(rng: Rng) -> Model:
    """Sizes of logic gates in a random network: the delay of its slowest path, within an area and a power."""
    count = size(rng, 4, 24)
    drives = np.zeros((count, count))
    for gate in range(2, count):
        drives[rng.integers(max(gate - 5, 0), gate, 2), gate] = 1
    feeds = [np.flatnonzero(column).tolist() for column in drives.T]
    efforts, activity = rng.uniform(1, 2, count), rng.uniform(0.1, 1, count)
    loads, area = np.where(drives.any(axis=1), 1, 40), rng.uniform(3, 8) * count

    def outputs(x: np.ndarray) -> list[float]:
        delays, arrivals = (1 + (drives @ (efforts * x) + loads) / x).tolist(), []
        for gate, inputs in enumerate(feeds):
            arrivals.append(delays[gate] + max((arrivals[each] for each in inputs), default=x[gate] / 2))
        return [max(arrivals), efforts @ x / area - 1, activity @ x / (0.35 * area) - 1]

    return Model(outputs, [0.5] * count, [40] * count)


def low_pass(rng: Rng) -> Model:
    """A ladder filter: what leaks in the stop band, with a limit on the reflection in parts of the pass band."""
    count = size(rng, 3, 9)
    s, ripple = 1j * np.r_[np.linspace(0.02, 1, 48), rng.uniform(1.2, 1.6)], rng.uniform(0.15, 0.35)

    def outputs(x: np.ndarray) -> np.ndarray:
        reflection = _reflection(x, s, np.ones(49))
        leak = np.sqrt(max(1 - reflection[-1] ** 2, 0))
        return np.r_[leak, reflection[:-1].reshape(6, -1).max(axis=1) / ripple - 1]

    return Model(outputs, [0.1] * count, [3] * count)
