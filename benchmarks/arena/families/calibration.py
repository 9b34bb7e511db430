"""Models fitted to noisy measurements, with only the misfit to be seen."""

from __future__ import annotations

import numpy as np
from scipy.linalg import expm
from scipy.special import wrightomega

from families.model import Model, Rng, decades, size


def kinetics(rng: Rng) -> Model:
    """Rate constants, known to two decades, of a chain of reversible reactions."""
    count = size(rng, 2, 7)

    def course(rates: np.ndarray) -> np.ndarray:
        flows = np.diag(rates[:count], -1) + np.diag(rates[count:], 1)
        step, states = expm(0.1 * (flows - np.diag(flows.sum(axis=0)))), []
        for _ in range(9):
            states.append(step[:, 0])
            step = step @ step
        return np.array(states)

    seen = course(decades(rng, 0.1, 4, 2 * count)) + rng.normal(0, 0.005, (9, count + 1))
    return Model(lambda x: ((course(x) - seen) ** 2).sum(), [0.03] * 2 * count, [6] * 2 * count)


def spectrum(rng: Rng) -> Model:
    """Places, widths and heights of overlapping Lorentzian lines."""
    count, waves = size(rng, 1, 6), np.linspace(0, 100, 120)[:, None]

    def lines(x: np.ndarray) -> np.ndarray:
        place, width, height = x.reshape(3, -1)
        return (height / (1 + ((waves - place) / width) ** 2)).sum(axis=1)

    seen = lines(rng.uniform(np.repeat([15, 2, 1], count), np.repeat([85, 8, 4], count)))
    seen += rng.normal(0, 0.05, 120)
    lower, upper = np.repeat([0, 0.5, 0], count), np.repeat([100, 15, 5], count)
    return Model(lambda x: np.mean((lines(x) - seen) ** 2), lower, upper)


def epidemic(rng: Rng) -> Model:
    """An SEIR model whose contact rate changes with each of several periods, fitted to daily cases."""
    count = size(rng, 2, 10)

    def cases(x: np.ndarray) -> np.ndarray:
        onset, recovery, seed, *contacts = x.tolist()
        well, exposed, ill, daily = 1.0, 10**seed, 0.0, []
        for day in range(120):
            caught, fallen = min(contacts[day * count // 120] * ill, 1) * well, onset * exposed
            well, exposed, ill = well - caught, exposed + caught - fallen, ill + fallen - recovery * ill
            daily.append(fallen)
        return np.sqrt(1e5 * np.array(daily))

    seen = cases(rng.uniform([0.2, 0.1, -4.5] + [0.12] * count, [0.4, 0.2, -3.5] + [0.45] * count))
    seen += rng.normal(0, 0.5, 120)
    lower, upper = [0.1, 0.05, -6] + [0.02] * count, [0.6, 0.4, -2] + [0.9] * count
    return Model(lambda x: np.mean((cases(x) - seen) ** 2), lower, upper)


def seismic(rng: Rng) -> Model:
    """Speeds of rock layers, from echoes at three offsets. A late echo can match the wrong one."""
    count = size(rng, 2, 12)
    depths, times = rng.uniform(0.15, 0.4, count), np.linspace(0, 0.4 * count + 0.5, 100)[:, None, None]
    sharpness, offsets = rng.uniform(4, 9), np.array([[0], [0.6], [1.2]])

    def echoes(speeds: np.ndarray) -> np.ndarray:
        vertical = np.cumsum(2 * depths / speeds)
        arrivals = np.sqrt(vertical**2 + offsets**2 * vertical / np.cumsum(2 * depths * speeds))
        lag = (sharpness * (times - arrivals)) ** 2
        return ((1 - 2 * lag) * np.exp(-lag)).sum(axis=2)

    seen = echoes(np.sort(rng.uniform(1.5, 4, count))) + rng.normal(0, 0.03, (100, 3))
    return Model(lambda x: np.mean((echoes(x) - seen) ** 2), [1] * count, [5] * count)


def solar_cell(rng: Rng) -> Model:
    """The five parameters of the single-diode model, from a curve of current against voltage."""
    volts = np.linspace(0, 0.6, 30)

    def current(x: np.ndarray) -> np.ndarray:
        light, dark, series, shunt, thermal = x * [1, 1e-6, 1, 1, 0.0259]
        share = shunt / (series + shunt)
        exponent = (
            np.log(series * dark * share / thermal) + share * (series * (light + dark) + volts) / thermal
        )
        return share * (light + dark - volts / shunt) - thermal / series * wrightomega(exponent)

    seen = current(rng.uniform([0.5, 0.1, 0.02, 20, 1.4], [0.8, 0.7, 0.08, 70, 1.7])) + rng.normal(
        0, 1e-3, 30
    )
    lower, upper = [0, 0.001, 0.001, 1, 1], [1, 1, 0.5, 100, 2]
    return Model(lambda x: np.sqrt(np.mean((current(x) - seen) ** 2)), lower, upper)
