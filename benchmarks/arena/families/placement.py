"""Layouts and paths."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist, pdist

from families.model import Model, Rng, size


def wind_farm(rng: Rng) -> Model:
    """Turbines on a square site, with Gaussian wakes under a wind rose: the share of the energy lost."""
    count = size(rng, 3, 12)
    side = 3.2 * count**0.5  # in rotor diameters
    angles, shares = rng.uniform(0, 2 * np.pi) + np.arange(12) * np.pi / 6, rng.dirichlet(np.full(12, 1.5))

    def loss(x: np.ndarray) -> float:
        places = x[::2] + 1j * x[1::2]
        gaps = (places[:, None] - places) * np.exp(-1j * angles)[:, None, None]
        width = 0.35 + 0.09 * np.abs(gaps.real)
        deficit = (gaps.real > 0) * 0.07 / width**2 * np.exp(-0.5 * (gaps.imag / width) ** 2)
        speed = np.maximum(1 - np.sqrt((deficit**2).sum(axis=2)), 0)
        return 1 - shares @ (speed**3).mean(axis=1) + np.exp(-2 * pdist(x.reshape(-1, 2)) ** 2).sum() / count

    return Model(loss, np.zeros(2 * count), np.full(2 * count, side))


def depots(rng: Rng) -> Model:
    """Depots among clustered customers: the mean distance to the nearest one."""
    count, towns = size(rng, 2, 10), rng.uniform(10, 90, (12, 2))
    customers, demand = towns[rng.integers(12, size=150)] + rng.normal(0, 6, (150, 2)), rng.gamma(1, 1, 150)

    def distance(x: np.ndarray) -> float:
        return demand @ cdist(customers, x.reshape(-1, 2)).min(axis=1) / demand.sum()

    return Model(distance, np.zeros(2 * count), np.full(2 * count, 100))


def packing(rng: Rng) -> Model:
    """Cables of unequal sizes in a duct: its radius, over the scale at which no two overlap."""
    count = size(rng, 3, 9)
    radii = rng.uniform(0.6, 1.4, count)
    sums = (radii[:, None] + radii)[np.triu_indices(count, 1)]

    def radius(x: np.ndarray) -> float:
        centres = x.reshape(-1, 2)
        scale = (pdist(centres) / sums).min() + 0.01
        return (np.hypot(*centres.T) / scale + radii).max()

    return Model(radius, -np.ones(2 * count), np.ones(2 * count))


def crossing(rng: Rng) -> Model:
    """Waypoints of a ship through storms of several sizes: the time of the crossing."""
    count = size(rng, 3, 30)
    storms, widths, strengths = (
        rng.uniform([0, -0.5], [1, 0.5], (25, 2)),
        rng.uniform(0.03, 0.15, 25),
        rng.random(25),
    )
    along, knots = np.linspace(0, 1, 121), np.linspace(0, 1, count + 2)

    def time(x: np.ndarray) -> float:
        path = np.column_stack([along, np.interp(along, knots, np.r_[0, x, 0])])
        slowness = (
            1 + 2 * np.exp(-cdist((path[1:] + path[:-1]) / 2, storms, "sqeuclidean") / widths**2) @ strengths
        )
        return np.hypot(*np.diff(path, axis=0).T) @ slowness

    return Model(time, np.full(count, -0.5), np.full(count, 0.5))


def robot_arm(rng: Rng) -> Model:
    """Joint angles of a planar arm that reaches past obstacles: the miss, the contact and the effort."""
    count = size(rng, 3, 24)
    links = rng.dirichlet(np.full(count, 8))
    target = rng.uniform(0.4, 0.8) * np.exp(1j * rng.uniform(-2, 2))
    obstacles = rng.uniform(0.25, 0.8, 5) * np.exp(1j * rng.uniform(-2.5, 2.5, 5))

    def cost(x: np.ndarray) -> float:
        joints = np.cumsum(np.repeat(links * np.exp(1j * np.cumsum(x)), 3) / 3)
        contact = np.maximum(0.15 - np.abs(joints[:, None] - obstacles), 0).sum() / count
        return abs(joints[-1] - target) + 4 * contact + 0.01 * x @ x

    reach = min(np.pi, 5 / count**0.5)
    return Model(cost, np.full(count, -reach), np.full(count, reach))


def floor_plan(rng: Rng) -> Model:
    """Machines in a hall, each with a clearance: the length of the piping between them and to the doors."""
    count = size(rng, 2, 7)
    flows, doors = rng.gamma(0.7, 1, count * (count - 1) // 2), rng.uniform(0, 20, (count, 2))
    radii = rng.uniform(1.5, 3.5, count)
    clearances = (radii[:, None] + radii)[np.triu_indices(count, 1)]

    def outputs(x: np.ndarray) -> np.ndarray:
        places = x.reshape(-1, 2)
        gaps = pdist(places)
        return np.r_[flows @ gaps + 0.4 * np.hypot(*(places - doors).T).sum(), 1 - gaps / clearances]

    return Model(outputs, np.zeros(2 * count), np.full(2 * count, 20))


def flight(rng: Rng) -> Model:
    """Sideways thrusts of a drone that must pass masts and arrive on its line: the energy."""
    count = size(rng, 4, 20)
    masts, radii = rng.uniform([0.2, -0.15], [0.8, 0.15], (4, 2)), rng.uniform(0.04, 0.09, 4)
    along, wind = np.linspace(0, 1, 8 * count), rng.normal(0, 0.5)

    def outputs(x: np.ndarray) -> np.ndarray:
        aside = np.cumsum(np.cumsum(np.repeat(x, 8) + wind)) / len(along) ** 2
        nearest = cdist(masts, np.column_stack([along, aside])).min(axis=1)
        return np.r_[np.mean((1 + x * x) ** 0.75), 1 - nearest / radii, aside[-1] - 0.05, -aside[-1] - 0.05]

    return Model(outputs, np.full(count, -10), np.full(count, 10))
