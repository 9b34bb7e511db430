"""Formulas and fits to tune on that have several basins, or boxes that span decades."""

from __future__ import annotations

import numpy as np
from cases import Case

from structured.makers import fit, formula


def coating(x: np.ndarray) -> np.ndarray:
    """The reflectance over a band of glass under five layers, by their optical thicknesses."""
    waves = np.linspace(0.8, 1.3, 16)
    admittance = np.full(len(waves), 1.52 + 0j)
    for index, thickness in zip([1.38, 2.2] * 3, x, strict=False):
        t = np.tan(2 * np.pi * thickness / waves)
        admittance = index * (admittance + 1j * index * t) / (index + 1j * admittance * t)
    return np.abs((1 - admittance) / (1 + admittance)) ** 2


def muffler(x: np.ndarray) -> np.ndarray:
    """The sound that passes three chambers, by their lengths and those of the pipes between; then the whole length."""
    k, impedance = np.linspace(1.5, 7, 24), np.ones(24, complex)
    for area, length in zip([6, 1, 4, 1, 6], x, strict=True):
        t = np.tan(k * length)
        impedance = (impedance + 1j * t / area) / (1 + 1j * area * impedance * t)
    return np.r_[np.sqrt(1 - np.abs((impedance - 1) / (impedance + 1)) ** 2), x.sum()]


def shaper(x: np.ndarray) -> np.ndarray:
    """What a crane's load still swings after four pushes, over its rope's lengths: three pauses, three sizes."""
    w, times, sizes = np.linspace(0.7, 1.5, 17)[:, None], np.r_[0, np.cumsum(x[:3])], np.r_[1, x[3:]]
    return np.abs(np.exp((0.03 + 1j) * w * (times - times[-1])) @ sizes) / sizes.sum()


def relaxation(x: np.ndarray) -> np.ndarray:
    """The relative error of three exponentials that stand in for a power law: their weights and rates."""
    t = np.geomspace(0.3, 12, 40)
    return np.exp(-np.outer(t, x[3:])) @ x[:3] * np.sqrt(t) - 1


def mounts(x: np.ndarray) -> np.ndarray:
    """The force through a raft's mounts over frequency, then the machine's sag: springs, dampers and a mass."""
    w = np.geomspace(0.3, 6, 30)
    upper, lower = x[0] + 1j * w * x[2], x[1] + 1j * w * x[3]
    force = upper * lower / ((upper - w**2) * (upper + lower - x[4] * w**2) - upper**2)
    return np.r_[np.abs(force) * (1 + w**2) / (1 + w), 1 / x[0] + (1 + x[4]) / x[1]]


def mast(x: np.ndarray) -> np.ndarray:
    """The weight of six stays that hold one node, then their stresses under three loads."""
    angles = np.array([0.3, 0.8, 1.3, 1.8, 2.3, 2.9])
    along, lengths = np.array([np.cos(angles), np.sin(angles)]), 1 / np.sin(angles) ** 0.5
    moves = np.linalg.solve(along * x / lengths @ along.T, np.array([[1, -0.6, 0.1], [0.5, 0.9, 1.4]]))
    return np.r_[x @ lengths, (along.T @ moves / lengths[:, None]).ravel()]


def equalizer(x: np.ndarray) -> np.ndarray:
    """The delay of a channel with two all-pass sections and a first-order one: frequencies and qualities."""
    w = np.linspace(0.1, 1.6, 30)[:, None]
    f, q = x[:2], x[2:4]
    sections = 2 * f / q * (f**2 + w**2) / ((f**2 - w**2) ** 2 + (w * f / q) ** 2)
    return sections.sum(axis=1) + (2 * x[4] / (x[4] ** 2 + w**2) + 3 * (w - 0.7) ** 2 + w**4)[:, 0]


def speakers(x: np.ndarray) -> np.ndarray:
    """The sound beside the main beam of a symmetric line of ten speakers, by the gaps between them."""
    places = np.cumsum(x) - x[0] / 2
    return np.cos(2 * np.pi * np.outer(np.linspace(0.2, 1.2, 50), places)).mean(axis=1)


def training_basins(instance: int) -> list[Case]:
    families = [
        (coating, [0.02] * 5, [0.6] * 5, np.max, 0.0012935),
        (muffler, [0.04] * 5, [1.0] * 5, lambda y: y[:-1].max() + 0.05 * y[-1], 0.37662),
        (shaper, [0.4] * 3 + [0.2] * 3, [7.0] * 3 + [4.0] * 3, np.max, 0.044183),
        (
            relaxation,
            [0.1] * 3 + [0.01, 0.05, 0.3],
            [4.0] * 3 + [1, 4, 12],
            lambda y: np.abs(y).max(),
            0.0070053,
        ),
        (mounts, [0.1, 0.1, 0.02, 0.02, 0.05], [9, 9, 3, 3, 2], lambda y: y[:-1].max() + 0.2 * y[-1], 1.4064),
        (mast, [0.1] * 6, [4.0] * 6, lambda y: (1 + y[0]) * max(np.abs(y[1:]).max(), 0.5), 3.1875),
        (equalizer, [0.2, 0.2, 0.2, 0.2, 0.2], [2.5, 2.5, 4, 4, 4], np.ptp, 1.916),
        (speakers, [0.2] * 5, [1.3] * 5, lambda y: np.abs(y).max(), 0.11029),
    ]
    return [formula(*family, instance) for family in families]


def echoes(x: np.ndarray) -> np.ndarray:
    """Two reflections of a short pulse: their delays and sizes, and its width."""
    t = (np.linspace(0, 10, 100)[:, None] - x[:2]) / x[4]
    return (1 - t**2) * np.exp(-(t**2) / 2) @ x[2:4]


def orbit(x: np.ndarray) -> np.ndarray:
    """A star's speed: the period, eccentricity, two angles, size and offset of its companion's pull."""
    mean = anomaly = 2 * np.pi * np.linspace(0, 12, 40) / x[0] + x[2]
    for _ in range(8):
        anomaly = anomaly - (anomaly - x[1] * np.sin(anomaly) - mean) / (1 - x[1] * np.cos(anomaly))
    true = np.arctan2(np.sqrt(1 - x[1] ** 2) * np.sin(anomaly), np.cos(anomaly) - x[1])
    return x[4] * np.cos(true + x[3]) + x[5]


def modes(x: np.ndarray) -> np.ndarray:
    """The log response of a panel with three resonances: frequencies, dampings and strengths."""
    w, (f, damping, strength) = np.linspace(0.5, 7, 90)[:, None], x.reshape(3, 3)
    return np.log(np.abs((strength / (f**2 - w**2 + 2j * damping * f * w)).sum(axis=1)))


def quake(x: np.ndarray) -> np.ndarray:
    """When two waves reach eight stations: the source's place, depth and time, and both speeds."""
    stations = 4 * np.sin(np.outer(np.arange(1, 9), [1.3, 2.9]))
    distances = np.sqrt(((stations - x[:2]) ** 2).sum(axis=1) + x[2] ** 2)
    return x[3] + np.r_[distances / x[4], distances / x[5]]


def strata(x: np.ndarray) -> np.ndarray:
    """The echo over frequency of 14 layers of ground, by the logarithms of their impedances."""
    t, z = np.tan(np.linspace(0.05, 1.5, 30) * (1 - 0.03j)), np.ones(30, complex)
    for layer in np.exp(x):
        z = layer * (z + 1j * layer * t) / (layer + 1j * z * t)
    return np.r_[((z - 1) / (z + 1)).real, ((z - 1) / (z + 1)).imag]


def snake(x: np.ndarray) -> np.ndarray:
    """Where every other joint of a chain of 18 links lies, in two poses, by the bends at its joints."""
    angles = np.cumsum(np.outer([1, -0.6], x) + 0.2, axis=1)
    joints = np.cumsum(np.exp(1j * angles), axis=1)[:, 1::2].ravel()
    return np.r_[joints.real, joints.imag]


def enzyme(x: np.ndarray) -> np.ndarray:
    """A reaction's rate under an inhibitor, with constants known only to two decades."""
    food, poison = np.geomspace(0.1, 30, 10)[:, None], np.array([0, 1, 5])
    return (x[0] * food / (x[1] * (1 + poison / x[2]) + food * (1 + poison / x[3] + food / x[4]))).ravel()


def pendulum(x: np.ndarray) -> np.ndarray:
    """A driven pendulum's angle: stiffness, two frictions, the drive, and how it starts."""
    stiffness, viscous, square, drive, angle, speed = x.tolist()
    angles = []
    for push in np.cos(0.13 * np.arange(80)).tolist():
        speed += 0.1 * (drive * push - stiffness * np.sin(angle) - (viscous + square * abs(speed)) * speed)
        angles.append(angle := angle + 0.1 * speed)
    return np.array(angles)


def speckle(x: np.ndarray) -> np.ndarray:
    """The brightness at 22 places behind a mask of ten phases."""
    return np.abs(np.exp(1j * np.outer(np.arange(1, 23) ** 1.3, np.arange(10)) / 3) @ np.exp(1j * x) + 1) ** 2


def lattice(x: np.ndarray) -> np.ndarray:
    """The energy levels of a chain of 12 wells, by their depths, and the weight of each level on the first well."""
    levels, states = np.linalg.eigh(np.diag(x) + np.eye(12, k=1) + np.eye(12, k=-1))
    return np.r_[levels, np.abs(states[0, :4])]


def neurons(x: np.ndarray) -> np.ndarray:
    """Three soft steps on a plane: their directions, offsets and heights."""
    places, (first, second, offset, height) = 2 * np.sin(np.outer(np.arange(40), [1.0, 2.7])), x.reshape(4, 3)
    return np.tanh(places @ np.array([first, second]) + offset) @ height


def training_basin_fits(instance: int) -> list[Case]:
    return [
        fit(echoes, [1, 4, 0.3, -2, 0.4], [6, 9, 2, 2, 1.2], instance),
        fit(orbit, [4, 0, -1.5, -1.5, 0.5, -1], [12, 0.7, 1.5, 1.5, 4, 1], instance),
        fit(modes, [1, 2.5, 4.5] + [0.03] * 3 + [0.4] * 3, [2.5, 4.5, 6.5] + [0.2] * 3 + [3] * 3, instance),
        fit(quake, [-6, -6, 0.5, -2, 1.2, 0.5], [6, 6, 4, 2, 3, 1.3], instance, jitter=0.05),
        fit(strata, [-0.8] * 14, [0.8] * 14, instance, noise=0.002),
        fit(snake, [-0.9] * 18, [0.9] * 18, instance, noise=0.001),
        fit(enzyme, [0.5, 0.05, 0.05, 0.2, 1], [20, 5, 5, 20, 100], instance, jitter=0.05),
        fit(pendulum, [1, 0.05, 0, 0, -2, -1], [8, 0.6, 0.3, 1.5, 2, 1], instance),
        fit(speckle, [-2.5] * 10, [2.5] * 10, instance, noise=0.002),
        fit(lattice, [-1.2] * 12, [1.2] * 12, instance, noise=0.001),
        fit(
            neurons,
            [-1, -2, -1.5, -2, -1, -1.5] + [-1.5] * 3 + [0.3] * 3,
            [2, 1, 1.5, 1, 2, 2] + [1.5] * 3 + [2] * 3,
            instance,
        ),
    ]
