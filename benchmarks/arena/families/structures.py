"""Beams, trusses, mechanisms, pipes and rockets."""

from __future__ import annotations

import numpy as np

from families.model import Model, Rng, decades, size


def modes(rng: Rng) -> Model:
    """Storey stiffnesses of a frame: the miss of its measured frequencies and of its first mode."""
    count = size(rng, 3, 40)

    def modal(springs: np.ndarray) -> np.ndarray:
        couplings = np.diag(springs[1:], 1)
        squares, shapes = np.linalg.eigh(np.diag(springs + np.r_[springs[1:], 0]) - couplings - couplings.T)
        return np.r_[np.log(squares[:6]) / 2, 3 * np.abs(shapes[:, 0])]

    seen = modal(decades(rng, 0.6, 3, count))
    seen += rng.normal(0, 0.004, len(seen))
    return Model(lambda x: ((modal(x) - seen) ** 2).sum(), [0.2] * count, [5] * count)


def linkage(rng: Rng) -> Model:
    """A four-bar linkage whose coupler is to trace a curve: the RMS miss, and how far it is from closing."""
    turns = np.linspace(0, rng.uniform(3, 6), 12)

    def trace(x: np.ndarray) -> tuple[np.ndarray, float]:
        crank, coupler, rocker, ground, along, across, phase, tilt = x
        pin = crank * np.exp(1j * (turns + phase))
        span = ground - pin
        cosine = (coupler**2 + np.abs(span) ** 2 - rocker**2) / (2 * coupler * np.abs(span) + 1e-9)
        heading = np.exp(1j * (np.angle(span) + np.arccos(np.clip(cosine, -1, 1))))
        path = (pin + (along + 1j * across) * heading) * np.exp(1j * tilt)
        return path, np.clip(np.abs(cosine) - 1, 0, 3).mean()

    wanted = trace(rng.uniform([0.7, 2.5, 2.5, 2.5, 0, -2, -1, -1], [1.3, 4, 4, 4, 3, 2, 1, 1]))[0]
    wanted += rng.normal(0, 0.05, 12)

    def miss(x: np.ndarray) -> float:
        path, gap = trace(x)
        return np.sqrt(np.mean(np.abs(path - wanted) ** 2)) + 5 * gap

    return Model(miss, [0.2, 1, 1, 1, -4, -4, -3, -3], [2.5, 6, 6, 6, 4, 4, 3, 3])


def truss(rng: Rng) -> Model:
    """Bar areas of a braced cantilever: the mass, with limits on each stress and on the sag."""
    bays = size(rng, 1, 4)
    nodes = np.array([(i, j) for i in range(bays + 1) for j in (0, 1)]) + rng.normal(
        0, 0.08, (2 * bays + 2, 2)
    )
    bars = [(2 * i + a, 2 * i + b) for i in range(bays) for a, b in ((0, 2), (1, 3), (0, 3), (1, 2), (2, 3))]
    strains, lengths = np.zeros((len(bars), len(nodes), 2)), np.zeros(len(bars))
    for bar, (first, second) in enumerate(bars):
        span = nodes[second] - nodes[first]
        lengths[bar] = np.hypot(*span)
        strains[bar, [first, second]] = np.outer([-1, 1], span) / lengths[bar] ** 2
    strains = strains[:, 2:].reshape(len(bars), -1)
    loads = rng.normal([0, -1], 0.5, (2 * bays, 2)).ravel()

    def response(areas: np.ndarray) -> np.ndarray:
        moves = np.linalg.solve(strains.T * (areas * lengths) @ strains, loads)
        return np.abs(np.r_[strains @ moves, moves[-1]])

    usual = response(np.full(len(bars), rng.uniform(4, 12)))
    allowed = np.r_[np.full(len(bars), usual[:-1].max()), usual[-1] * rng.uniform(0.8, 2)]
    return Model(lambda x: np.r_[lengths @ x, response(x) / allowed - 1], [0.1] * len(bars), [35] * len(bars))


def cantilever(rng: Rng) -> Model:
    """Widths and heights of a stepped beam: the volume, with limits on stress, slenderness and sag."""
    count = size(rng, 1, 10)
    arms = np.r_[np.cumsum(rng.dirichlet(np.full(count, 9)))[::-1], 0] * 500
    load, slender, sag = rng.uniform(2e4, 6e4), rng.uniform(8, 20), rng.uniform(1.5, 4)

    def outputs(x: np.ndarray) -> np.ndarray:
        width, height = x[:count], x[count:]
        stress = 6 * load * arms[:-1] / (width * height**2)
        tip = (4 * load / 2e7 * -np.diff(arms**3) / (width * height**3)).sum()
        volume = -np.diff(arms) @ (width * height)
        return np.r_[volume, stress / 14e3 - 1, height / width / slender - 1, tip / sag - 1]

    return Model(outputs, [0.5] * count + [3] * count, [20] * count + [150] * count)


def pipes(rng: Rng) -> Model:
    """Diameters in a branching water main: the cost, with enough head left at every end."""
    count = size(rng, 4, 30)
    upstream = np.eye(count)
    for pipe in range(1, count):
        upstream[pipe] += upstream[rng.integers(max(pipe - 4, 0), pipe)]
    flows, lengths = decades(rng, 0.005, 0.08, count) @ upstream, rng.uniform(200, 1500, count)
    ends = upstream[upstream.sum(axis=0) == 1]
    heads = rng.uniform(20, 50, len(ends))

    def outputs(x: np.ndarray) -> np.ndarray:
        losses = 10.67 * lengths * (flows / 130) ** 1.852 / x**4.87  # Hazen and Williams
        return np.r_[lengths @ x**1.5, ends @ losses / heads - 1]

    return Model(outputs, [0.04] * count, [1.2] * count)


def rocket(rng: Rng) -> Model:
    """Fuel and thrust of each stage: the mass at lift-off, with limits on the speed and the acceleration."""
    count = size(rng, 2, 4)
    exhaust, tanks = rng.uniform(2900, 4200, count), rng.uniform(0.05, 0.1, count)
    payload, speed = decades(rng, 1, 5), rng.uniform(7000, 9000)

    def outputs(x: np.ndarray) -> np.ndarray:
        fuel, thrust = x[:count], x[count:]  # tonnes, and kilonewtons
        full = payload + np.cumsum((fuel * (1 + tanks) + thrust / 700)[::-1])[::-1]
        gained = exhaust @ (np.log(full / (full - fuel)) - 3 * fuel / thrust)
        return np.r_[
            full[0], 1 - gained / speed, thrust / (full - fuel) / 60 - 1, 1 - thrust[0] / full[0] / 12
        ]

    return Model(outputs, [1] * count + [10] * count, [500] * count + [8000] * count)
