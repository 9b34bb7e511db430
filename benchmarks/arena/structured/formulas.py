"""Goals that are a maximum or a product of parts."""

from __future__ import annotations

import numpy as np
from cases import Case

from structured.makers import formula


def ladder(x: np.ndarray) -> np.ndarray:
    """The reflection, in the pass band, of a 5-element low-pass filter, and its transmission in the stop band."""
    s = 1j * np.r_[np.linspace(0.05, 1, 20), 1.8, 2.2]
    volts, amps = np.ones_like(s), np.ones_like(s)
    for index, value in enumerate(x):
        volts, amps = (volts + s * value * amps, amps) if index % 2 else (volts, amps + s * value * volts)
    through = np.abs(2 / (volts + amps))
    return np.r_[np.abs((volts - amps) / (volts + amps))[:20], 3 * through[20:]]


def sidelobes(x: np.ndarray) -> np.ndarray:
    """The field outside the main beam of a symmetric array, by its 8 weights."""
    angle = np.pi * np.linspace(0.2, 1, 60)
    return np.cos(np.outer(angle, np.arange(8) + 0.5)) @ x / x.sum()


def tapered(x: np.ndarray) -> np.ndarray:
    """The mass of a 10-segment cantilever, then each segment's stress under two loads."""
    arm = np.linspace(1, 0.1, 10)
    return np.r_[x.sum(), arm / x**2, 1.6 * np.maximum(arm - 0.4, 0.05) ** 0.5 * arm / x**2]


def absorber(x: np.ndarray) -> np.ndarray:
    """The response of a machine with two tuned dampers: mass share, two tunings and two dampings."""
    w, total = np.linspace(0.6, 1.4, 60), 0.1
    load = sum(
        mass * w**2 * (f**2 + 2j * z * f * w) / (f**2 - w**2 + 2j * z * f * w)
        for mass, f, z in ((total * x[0], x[1], x[2]), (total * (1 - x[0]), x[3], x[4]))
    )
    return np.abs(1 / (1 - w**2 + 0.02j * w - load))


def corners(x: np.ndarray) -> np.ndarray:
    """Gain error and power of a two-stage amplifier at three process corners; x is log size and current."""
    size, current = np.exp(x[:3]), np.exp(x[3:])
    gains = [
        np.sum(np.log(np.sqrt(speed * size * current) / (0.2 * current + 0.05 * speed * size + 0.1)))
        for speed in (0.7, 1.0, 1.4)
    ]
    return np.r_[np.array(gains) - 3.2, current.sum() + 0.1 * size.sum()]


def formulas(instance: int) -> list[Case]:
    return [
        formula(ladder, [0.2] * 5, [3.0] * 5, np.max, 0.1235, instance),
        formula(sidelobes, [0.05] * 8, [1.0] * 8, lambda field: np.abs(field).max(), 0.016514, instance),
        formula(tapered, [0.2] * 10, [2.0] * 10, lambda y: y[0] * np.sqrt(y[1:].max()), 7.284, instance),
        formula(absorber, [0.1, 0.6, 0.02, 0.9, 0.02], [0.8, 1.0, 0.4, 1.4, 0.4], np.max, 3.8407, instance),
        formula(corners, [-2.0] * 6, [3.0] * 6, lambda y: y[3] + 20 * np.abs(y[:3]).max(), 2.1525, instance),
    ]
