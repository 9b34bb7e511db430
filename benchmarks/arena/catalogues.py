#!/usr/bin/env python3
"""Picks from 2,000 rows under noise, at a humidity that changes each round. See docs/catalogues.md.

catalogues.py unseen --seeds 20     # 8 rounds of 8, against scikit-learn's Gaussian process and random picks
catalogues.py cost                  # the time of a proposal with 100,000 rows
"""

from __future__ import annotations

import argparse
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import arena  # noqa: F401 (first, as it limits the threads of NumPy)
import numpy as np
from screen import change_constants, setting

import parsimo

ROWS, COLUMNS, ROUNDS, BATCH = 2000, 8, 8, 8
NOISE = 0.15  # of the goal's standard deviation over the table
KAPPA = 2.0  # of the upper confidence bound
Truth = Callable[[np.ndarray, float], np.ndarray]  # of rows (n, COLUMNS) and a humidity, all from 0 to 1


def bowl(rng: np.random.Generator) -> Truth:
    centre, drift, weights = (
        rng.uniform(0.2, 0.8, COLUMNS),
        rng.normal(0, 0.3, COLUMNS),
        rng.exponential(1, COLUMNS) ** 2,
    )
    return lambda x, h: -((x - centre - drift * (h - 0.5)) ** 2) @ weights - h


def waves(rng: np.random.Generator) -> Truth:
    rates = rng.normal(0, 2, (COLUMNS + 1, 30)) * np.append(rng.random(COLUMNS) ** 2, 0.5)[:, None]
    phases = rng.uniform(0, 7, 30)
    return lambda x, h: np.cos(x @ rates[:-1] + h * rates[-1] + phases).sum(axis=1)


def peaks(rng: np.random.Generator) -> Truth:
    centres, used = rng.random((3, COLUMNS)), rng.permutation(COLUMNS)[:4]
    heights, slope = rng.uniform(0.6, 1, 3), rng.normal(0, 0.1, COLUMNS)

    def truth(x: np.ndarray, h: float) -> np.ndarray:
        bumps = np.exp(-((x[:, None] - centres)[:, :, used] ** 2).sum(axis=2) / 0.25)
        return bumps @ (heights * (1 + (h - 0.5) * np.array([-0.8, 0, 0.8]))) + x @ slope

    return truth


def adhesive(rng: np.random.Generator) -> Truth:
    """A strength that saturates in one property, has a best value of another, and loses to water by a third."""
    order, best = rng.permutation(COLUMNS), rng.uniform(0.3, 0.7)

    def truth(x: np.ndarray, h: float) -> np.ndarray:
        a, b, c, d, e = x[:, order[:5]].T
        return (1 - np.exp(-3 * a)) * np.exp(-(((b - best) / 0.3) ** 2)) * (
            1 + 0.5 * c * (1 - 2 * h)
        ) + 0.3 * d * e

    return truth


def ridges(rng: np.random.Generator) -> Truth:
    first, second, drift = rng.normal(0, 1, (3, COLUMNS))
    return lambda x, h: -np.abs((x - 0.5) @ first - h) + np.tanh((x - 0.5) @ (second + 0.5 * h * drift))


def alloy(rng: np.random.Generator) -> Truth:
    """The lesser of a strength and a toughness that pull against each other."""
    strength, toughness = rng.dirichlet(np.full(COLUMNS, 0.5), 2)
    return lambda x, h: np.minimum(
        x @ strength * (1.2 - 0.4 * h), 1.2 - (x @ toughness) ** 2 - 0.3 * x @ strength
    )


SUITES = {"training": (bowl, waves, peaks), "unseen": (adhesive, ridges, alloy)}


class Campaign:
    """The regret is the mean shortfall of each round's best pick in the later half, in deviations of the goal."""

    def __init__(self, family: Callable[[np.random.Generator], Truth], seed: int) -> None:
        self.rng, self.seed = np.random.default_rng(seed), seed
        self.table, self.truth, self.humidities = (
            self.rng.random((ROWS, COLUMNS)),
            family(self.rng),
            self.rng.random(ROUNDS),
        )
        self.unit, self.regrets = self.truth(self.table, 0.5).std(), []

    def measure(self, rows: list[int], humidity: float) -> np.ndarray:
        values = self.truth(self.table, humidity)
        self.regrets.append((values.max() - values[rows].max()) / self.unit)
        return values[rows] + NOISE * self.unit * self.rng.normal(size=len(rows))


def by_parsimo(campaign: Campaign) -> None:
    table = {"id": range(ROWS), **{f"c{i}": column for i, column in enumerate(campaign.table.T)}}
    bounds = {"resin": parsimo.Catalogue(table), "humidity": parsimo.Given(0, 1, 0.5)}
    study = parsimo.Study(bounds, budget=ROUNDS * BATCH, noisy=True, seed=campaign.seed)
    for humidity in campaign.humidities:
        trials = study.ask(BATCH, given={"humidity": humidity})
        for trial, value in zip(
            trials, campaign.measure([each.x["resin"] for each in trials], humidity), strict=True
        ):
            study.tell(trial.id, -value)


def by_scikit_learn(campaign: Campaign) -> None:
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

    x, y, rows = [], [], campaign.rng.permutation(ROWS)[:BATCH]
    for humidity in campaign.humidities:
        points = np.column_stack([campaign.table, np.full(ROWS, humidity)])
        if y:
            kernel = ConstantKernel() * Matern(np.ones(COLUMNS + 1), (0.05, 100), nu=2.5) + WhiteKernel(0.05)
            with warnings.catch_warnings(action="ignore"):
                mean, deviation = (
                    GaussianProcessRegressor(kernel, normalize_y=True).fit(x, y).predict(points, True)
                )
            rows = np.argsort(-mean - KAPPA * deviation)[:BATCH]
        x, y = [*x, *points[rows]], [*y, *campaign.measure(rows, humidity)]


def at_random(campaign: Campaign) -> None:
    for humidity in campaign.humidities:
        campaign.measure(campaign.rng.permutation(ROWS)[:BATCH], humidity)


SOLVERS = {"parsimo": by_parsimo, "scikit-learn": by_scikit_learn, "random": at_random}


def regret(solver: str, family: Callable[[np.random.Generator], Truth], seed: int) -> float:
    SOLVERS[solver](campaign := Campaign(family, seed))
    return float(np.mean(campaign.regrets[ROUNDS // 2 :]))


def cost() -> None:
    rng = np.random.default_rng(0)
    table, truth = rng.random((100_000, COLUMNS)), peaks(rng)
    resins = parsimo.Catalogue(
        {"id": range(len(table)), **{f"c{i}": column for i, column in enumerate(table.T)}}
    )
    study, seconds = parsimo.Study({"resin": resins, "t": (0, 1)}, budget=100, n_constraints=1, seed=1), []
    for _ in range(100):
        began, trial = time.process_time(), study.ask()
        seconds.append(time.process_time() - began)
        row, t = table[[trial.x["resin"]]], trial.x["t"]
        study.tell(trial.id, ((t - row[0, 0]) ** 2 - truth(row, 0.5)[0], [row[0, 1] - t]))
    first, *later = seconds
    print(f"CPU s for a proposal: first {first:.2f}, median {np.median(later):.2f}, slowest {max(later):.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("suite", choices=[*SUITES, "cost"])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--set", nargs="+", type=setting, default=[], metavar="CONSTANT=VALUE")
    options = parser.parse_args()
    if options.suite == "cost":
        return cost()
    with ProcessPoolExecutor(options.jobs, initializer=change_constants, initargs=[options.set]) as pool:
        for family in SUITES[options.suite]:
            found = {
                name: np.array(list(pool.map(partial(regret, name, family), range(options.seeds))))
                for name in SOLVERS
            }
            gaps = found["parsimo"] - found["scikit-learn"]
            half = 2.1 * gaps.std(ddof=1) / len(gaps) ** 0.5
            means = ", ".join(f"{name} {each.mean():.3f}" for name, each in found.items())
            print(f"{family.__name__}: {means}; difference {gaps.mean():.3f} ± {half:.3f}", flush=True)
    return None


if __name__ == "__main__":
    main()
