"""A catchment, a coating, a path, dampers and a filter."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import BSpline
from scipy.signal import lfilter

from families.model import Model, Rng


def _trimmed(rng: Rng, lower: list[float], upper: list[float], share: float) -> tuple[np.ndarray, np.ndarray]:
    """Moves each bound inwards, so that like variables do not coincide at the centre."""
    lower, upper = np.array(lower, float), np.array(upper, float)
    cuts = rng.uniform(0, share, (2, len(lower))) * (upper - lower)
    return lower + cuts[0], upper - cuts[1]


def hymod(rng: Rng) -> Model:
    """Calibrates the HYMOD catchment model to two years of noisy flows: 1 - Nash-Sutcliffe efficiency."""
    days = np.arange(730)
    season = np.sin(2 * np.pi * days / 365)
    rain = (rng.random(730) < 0.35 - 0.15 * season) * rng.gamma(0.7, 16, 730)
    weather = list(zip(rain.tolist(), (2.5 + 2 * season).tolist(), strict=True))

    def flows(x: np.ndarray) -> np.ndarray:
        depth, shape, quick_share, slow, quick = map(float, x)
        full, store, excess = depth / (1 + shape), 0.0, []
        for fall, demand in weather:
            level = depth * (1 - max(1 - store / full, 0.0) ** (1 / (1 + shape)))
            wetter = full * (1 - max(1 - (level + fall) / depth, 0.0) ** (1 + shape))
            excess.append(fall - (wetter - store))
            store = max(wetter * (1 - demand / full), 0.0)
        fast = quick_share * np.array(excess)
        for _ in range(3):
            fast = lfilter([quick], [1, quick - 1], fast)
        return (fast + lfilter([slow], [1, slow - 1], (1 - quick_share) * np.array(excess)))[60:]

    seen = flows(rng.uniform([120, 0.15, 0.6, 0.005, 0.35], [450, 0.7, 0.92, 0.04, 0.6]))
    seen = seen * rng.lognormal(0, 0.2, len(seen))
    return Model(
        lambda x: np.mean((flows(x) - seen) ** 2) / seen.var(),
        [1, 0.1, 0.1, 0.001, 0.1],
        [500, 2, 0.99, 0.1, 0.99],
    )


def coating(rng: Rng) -> Model:
    """Ten layers (nm) of a broadband antireflection coating on glass: RMS reflectance in percent."""
    waves = np.linspace(rng.uniform(390, 430), rng.uniform(750, 900), 60)
    indices, glass = [rng.uniform(2.1, 2.4), 1.38] * 5, rng.uniform(1.5, 1.7)

    def reflectance(x: np.ndarray) -> float:
        admittance = np.full(len(waves), glass, complex)
        for n, thickness in zip(indices, x, strict=True):
            phase = 2 * np.pi * n * thickness / waves
            cos, sin = np.cos(phase), 1j * np.sin(phase)
            admittance = (admittance * cos + n * sin) / (cos + admittance * sin / n)
        return 100 * np.sqrt(np.mean(np.abs((1 - admittance) / (1 + admittance)) ** 4))

    return Model(reflectance, [0] * 10, rng.uniform(140, 200, 10))


def rover(rng: Rng) -> Model:
    """Six control points of a spline across a field of boulders: the path's cost."""
    boulders, sizes = rng.uniform(0.08, 0.92, (45, 2)), rng.uniform(0.03, 0.06, 45)
    knots = np.r_[[0] * 3, np.linspace(0, 1, 6), [1] * 3]
    basis = BSpline.design_matrix(np.linspace(0, 1, 300), knots, 3).toarray()

    def cost(x: np.ndarray) -> float:
        path = basis @ np.vstack([[0.02, 0.02], x.reshape(-1, 2), [0.98, 0.98]])
        gaps = np.hypot(path[1:, :1] - boulders[:, 0], path[1:, 1:] - boulders[:, 1]) - sizes
        blocked = np.clip(0.5 - gaps.min(1) / 0.02, 0, 1)
        return np.linalg.norm(np.diff(path, axis=0), axis=1) @ (1 + 20 * blocked)

    return Model(cost, *_trimmed(rng, [-0.1] * 12, [1.1] * 12, 0.15))


def dampers(rng: Rng) -> Model:
    """Three tuned masses on the roof of a six-storey frame: the peak of its frequency response."""
    springs = 200 * np.linspace(1.3, 0.7, 6) * rng.uniform(0.85, 1.15, 6)
    stiffness = np.diag(springs + np.r_[springs[1:], 0]) - np.diag(springs[1:], 1) - np.diag(springs[1:], -1)
    squares, modes = np.linalg.eigh(stiffness)
    natural = np.sqrt(squares / squares[0])
    w = np.geomspace(0.5, 6, 900)[:, None]
    modal = 1 / (natural**2 - w**2 + 0.02j * natural * w)
    roof, shaken = modal @ modes[-1] ** 2, modal @ (modes[-1] * modes.sum(0))

    def peak(x: np.ndarray) -> float:
        tuning, damping = x[:3], x[3:6]
        masses = 0.18 * np.array([x[6], (1 - x[6]) * x[7], (1 - x[6]) * (1 - x[7])])
        link = tuning**2 + 2j * damping * tuning * w
        apparent = (masses * link / (link - w**2)).sum(1)
        motion = (shaken + roof * apparent) / (1 - w[:, 0] ** 2 * apparent * roof)
        return np.abs(1 + w[:, 0] ** 2 * motion).max()  # the roof's acceleration over the ground's

    return Model(
        peak, *_trimmed(rng, [0.4] * 3 + [0.005] * 3 + [0.02] * 2, [3.5] * 3 + [0.4] * 3 + [0.98] * 2, 0.1)
    )


def iir(rng: Rng) -> Model:
    """Gain, poles and zeros of a fourth-order low-pass filter: the RMS error of its magnitude."""
    edge = rng.uniform(0.2, 0.4) * np.pi
    w = np.r_[np.linspace(0, edge, 40), np.linspace(edge + 0.1 * np.pi, np.pi, 60)]
    z, wanted = np.exp(-1j * w)[:, None], np.r_[np.ones(40), np.zeros(60)]

    def error(x: np.ndarray) -> float:
        pairs = np.abs(1 - 2 * x[1:5] * np.cos(x[5:]) * z + (x[1:5] * z) ** 2)
        return np.sqrt(np.mean((x[0] * pairs[:, :2].prod(1) / pairs[:, 2:].prod(1) - wanted) ** 2))

    return Model(error, [0] * 9, np.r_[0.5, 1, 1, 0.98, 0.98, np.pi * rng.uniform(0.8, 1, 4)])


FAMILIES = (hymod, coating, rover, dampers, iir)
