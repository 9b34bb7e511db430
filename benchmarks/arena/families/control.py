"""Controllers, pulses and policies."""

from __future__ import annotations

import numpy as np
from scipy.linalg import solve_continuous_lyapunov
from scipy.signal import cont2discrete, lfilter

from families.model import Model, Rng, decades, size


def pulse(rng: Rng) -> Model:
    """A pulse that flips spins of unknown detuning and coupling: the mean share left unflipped."""
    count = size(rng, 3, 16)
    detuning, coupling = rng.uniform(-1, 1, 12) * rng.uniform(0.5, 1.5), rng.uniform(0.8, 1.2, 12)
    step = rng.uniform(6, 10) / count

    def unflipped(x: np.ndarray) -> float:
        fields = (x[::2] + 1j * x[1::2])[:, None] * coupling
        rates = np.sqrt(np.abs(fields) ** 2 + detuning**2)
        sines = np.sin(rates * step / 2) / rates
        keeps, turns = np.cos(rates * step / 2) - 1j * detuning * sines, -1j * fields * sines
        up, down = np.ones(12, complex), np.zeros(12, complex)
        for keep, turn in zip(keeps, turns, strict=True):
            up, down = keep * up - turn.conj() * down, turn * up + keep.conj() * down
        return np.mean(np.abs(up) ** 2)

    return Model(unflipped, np.full(2 * count, -1.5), np.full(2 * count, 1.5))


def pid(rng: Rng) -> Model:
    """A PI or PID controller for a lag with dead time: the time-weighted error of a step, capped."""
    count, lags, delay = rng.integers(2, 5), decades(rng, 0.5, 5, 3), rng.integers(2, 12)
    top, bottom, _ = cont2discrete(([1], np.poly(-1 / lags) * lags.prod()), 0.2)
    top, times = np.r_[np.zeros(delay), top[0]], np.arange(400) * 0.2

    def error(x: np.ndarray) -> float:
        gain, integral, derivative, pole = np.r_[x, [0, 0.5][count - 2 :]]
        below = np.convolve([1, -1], [1, -pole])
        above = gain * below + 0.2 * integral * np.array([1, -pole, 0])
        above += 5 * derivative * (1 - pole) * np.array([1, -2, 1])
        open_loop, closed = np.convolve(below, bottom), np.convolve(above, top)
        closed[: len(open_loop)] += open_loop
        return 0.2 * times @ np.minimum(np.abs(lfilter(open_loop, closed, np.ones(400))), 10)

    return Model(error, [0.01, 0.001, 0, 0][:count], [8, 2, 12, 0.95][:count])


def feedback(rng: Rng) -> Model:
    """Output feedback for a chain of masses: the quadratic cost, with a penalty where it is unstable."""
    inputs, sensors = size(rng, 1, 4), size(rng, 3, 6)
    springs = decades(rng, 0.5, 4, 5)
    stiffness = np.diag(springs[:-1] + springs[1:]) - np.diag(springs[1:-1], 1) - np.diag(springs[1:-1], -1)
    a = np.block([[np.zeros((4, 4)), np.eye(4)], [-stiffness, -0.3 * np.eye(4)]])
    b, c = np.eye(8)[:, 4 + rng.permutation(4)[:inputs]], rng.normal(0, 0.4, (sensors, 8))

    def cost(x: np.ndarray) -> float:
        gains = x.reshape(inputs, sensors) @ c
        closed = a - b @ gains
        if (growth := np.linalg.eigvals(closed).real.max()) > -1e-3:
            return 2e3 * (2 + growth)
        return min(np.trace(solve_continuous_lyapunov(closed.T, -np.eye(8) - 0.1 * gains.T @ gains)), 3e3)

    return Model(cost, np.full(inputs * sensors, -1.5), np.full(inputs * sensors, 1.5))


def inventory(rng: Rng) -> Model:
    """Reorder points and lots of goods that share a lorry, over one record of demand: the daily cost."""
    count = size(rng, 1, 6)
    means = decades(rng, 3, 15, count)
    demands, holding = (
        rng.gamma(2, means / 2, (200, count)).T.tolist(),
        rng.uniform(0.05, 0.3, count).tolist(),
    )

    def cost(x: np.ndarray) -> float:
        total, deliveries = 0.0, set()
        for (point, lot), demand, price in zip(x.reshape(-1, 2).tolist(), demands, holding, strict=True):
            stock = point + lot
            for day, sold in enumerate(demand):
                stock -= sold
                total += price * stock if stock > 0 else -3 * stock
                if stock < point:
                    stock, total = point + lot, total + 10
                    deliveries.add(day)
        return (total + 15 * len(deliveries)) / 200

    return Model(cost, [0, 1] * count, [60, 150] * count)


def robust_pid(rng: Rng) -> Model:
    """A PID controller for several plants: the integrated error, with limits on each one's sensitivity."""
    count = size(rng, 1, 4)
    s = 1j * np.geomspace(0.005, 30, 200)
    lags, delays = (
        decades(rng, 0.5, 5, 3) * rng.uniform(0.7, 1.3, (count, 3)),
        rng.uniform(0.3, 1.5, (count, 1)),
    )
    plants = np.exp(-delays * s) / (1 + lags[:, :, None] * s).prod(axis=1)

    def outputs(x: np.ndarray) -> np.ndarray:
        controller = (x[0] + x[1] / s + x[2] * s) / (1 + x[3] * s)
        distance = 1 + plants * controller
        stable = np.abs(np.unwrap(np.angle(distance))[:, -1]) < np.pi
        margins = np.abs(distance).min(axis=1) * np.where(stable, 1, -1)
        return np.r_[1 / x[1], 1 - 1.5 * margins, abs(controller[-1]) / 15 - 1]

    return Model(outputs, [0.02, 0.005, 0.01, 0.01], [5, 2, 10, 2])
