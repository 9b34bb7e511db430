"""How reliable the designs are that `auto` calls so. Usage: python benchmarks/tolerances.py [SEEDS [NAME...]]

Each problem's budget is twice the runs that the plain study, with no reliability, takes to come within 1% of its
optimum in its slowest seed. A million draws on the true function check each stated failure rate.
"""

# ruff: noqa: ANN001, ANN002, ANN201
import sys
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

import parsimo

DRAWS, PLAIN_BUDGET, NEAR = 1_000_000, 200, 0.01


@dataclass(frozen=True)
class Problem:
    function: Callable  # of the variables, each a number or an array: the goal, and a list of constraints
    bounds: list[tuple[float, float]]
    scatter: list[float | str | None]
    reliability: float

    def solve(self, budget: int, seed: int, reliable: bool, **options: float) -> parsimo.Result:
        pairs = zip(self.bounds, self.scatter, strict=True)
        return parsimo.minimize(
            lambda x: self.function(*x),
            [parsimo.Real(*ends, scatter=scatter) for ends, scatter in pairs],
            n_constraints=len(self.function(*np.mean(self.bounds, axis=1))[1]),
            reliability=self.reliability if reliable else None,
            budget=budget,
            seed=seed,
            **options,
        )

    def constraints(self, x: np.ndarray, z: np.ndarray) -> np.ndarray:
        pairs = zip(self.scatter, x, strict=True)
        deviations = [float(s[:-1]) / 100 * abs(v) if isinstance(s, str) else s or 0 for s, v in pairs]
        return np.array(self.function(*(x + deviations * z).T)[1])

    def failure(self, x: np.ndarray) -> float:
        z = np.random.default_rng(0).normal(size=(DRAWS, len(x)))
        return float((self.constraints(x, z) > 0).any(axis=0).mean())

    def optimum(self, start: np.ndarray, reliable: bool) -> float:
        """SLSQP on the true function. The failures are counted on fixed draws, a little smoothed."""
        (low, high), unit = np.transpose(self.bounds), abs(self.function(*start)[0])
        z = ndtri(qmc.Sobol(len(start), rng=1).random_base2(17))
        swings = self.constraints(start, z).std(axis=1, keepdims=True) + 1e-12

        def room(u: np.ndarray) -> np.ndarray:
            if not reliable:
                return -np.array(self.function(*(low + u * (high - low)))[1]) / swings[:, 0]
            worst = (self.constraints(low + u * (high - low), z) / swings).max(axis=0)
            return -ndtri(np.clip(ndtr(worst / 0.05).mean(), 1e-12, 1 - 1e-12)) - ndtri(self.reliability)

        found = minimize(
            lambda u: self.function(*(low + u * (high - low)))[0] / unit,
            (start - low) / (high - low),
            method="SLSQP",
            bounds=[(0, 1)] * len(start),
            constraints={"type": "ineq", "fun": room},
            options={"ftol": 1e-6},
        )
        assert np.min(room(found.x)) > -1e-2
        return found.fun * unit


def three_curves(a, b):
    """Youn and Choi (2004)."""
    return a + b, [
        1 - a * a * b / 20,
        1 - (a + b - 5) ** 2 / 30 - (a - b - 12) ** 2 / 120,
        1 - 80 / (a * a + 8 * b + 5),
    ]


def cantilever(width, height):
    stress = 6e5 / (width * height**2) + 3e5 / (width**2 * height)
    sag = 4e6 / (2.9e7 * width * height) * np.hypot(1000 / height**2, 500 / width**2)
    return width * height, [stress / 4e4 - 1, sag / 2.2535 - 1]


def spring(wire, coil, turns):
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2)
    limits = [1 - coil**3 * turns / (71785 * wire**4), shear - 1, 1 - 140.45 * wire / (coil**2 * turns)]
    return (turns + 2) * coil * wire**2, [*limits, (wire + coil) / 1.5 - 1]


def welded_beam(weld, length, height, width):
    direct, arm = 6000 / (2**0.5 * weld * length), np.hypot(length / 2, (weld + height) / 2)
    polar = 2 * 2**0.5 * weld * length * (length**2 / 12 + (weld + height) ** 2 / 4)
    twist = 6000 * (14 + length / 2) * arm / polar
    shear = np.sqrt(direct**2 + direct * twist * length / arm + twist**2)
    buckling = 102372.4 * height * width**3 * (1 - 0.0282346 * height)
    cost = 1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length)
    bending, sag = 504000 / (width * height**2), 2.1952 / (width * height**3)
    return cost, [shear - 13600, bending - 30000, weld - width, sag - 0.25, 6000 - buckling]


def speed_reducer(b, m, z, l1, l2, d1, d2):
    mass = 0.7854 * b * m**2 * (3.3333 * z**2 + 14.9334 * z - 43.0934) - 1.508 * b * (d1**2 + d2**2)
    mass += 7.4777 * (d1**3 + d2**3) + 0.7854 * (l1 * d1**2 + l2 * d2**2)
    ratios = [27 / (b * m**2 * z), 397.5 / (b * m**2 * z**2), 1.93 * l1**3 / (m * z * d1**4)]
    ratios += [1.93 * l2**3 / (m * z * d2**4), np.sqrt((745 * l1 / (m * z)) ** 2 + 16.9e6) / (110 * d1**3)]
    ratios += [
        np.sqrt((745 * l2 / (m * z)) ** 2 + 157.5e6) / (85 * d2**3),
        m * z / 40,
        5 * m / b,
        b / (12 * m),
    ]
    return mass, [each - 1 for each in (*ratios, (1.5 * d1 + 1.9) / l1, (1.1 * d2 + 1.9) / l2)]


def stepped_beam(*sides):
    return 0.0624 * sum(sides), [sum(w / x**3 for w, x in zip((61, 37, 19, 7, 1), sides, strict=True)) - 1]


def three_bars(a, b):
    both = 2**0.5 * a**2 + 2 * a * b
    return 100 * (2 * 2**0.5 * a + b), [(2**0.5 * a + b) / both - 1, b / both - 1, 1 / (2**0.5 * b + a) - 1]


def vessel(shell, head, radius, length):
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    cost += 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
    volume = np.pi * radius**2 * (length + 4 / 3 * radius)
    return cost, [0.0193 * radius - shell, 0.00954 * radius - head, 1 - volume / 1296000]


def resonator(coil, capacitor, resistor):
    """Cheap parts, a frequency within a band, and a least quality."""
    frequency, quality = (coil * capacitor) ** -0.5, np.sqrt(coil / capacitor) / resistor
    return coil + 2 * capacitor + 1 / resistor, [frequency - 1.08, 0.92 - frequency, 4 - quality]


def ball(*x):
    """Scatter that is large beside the limits' curvature."""
    inside = sum(each**2 for each in x) - 4
    return 10 - sum((i + 1) * each for i, each in enumerate(x)) / 3, [inside, x[5] + x[4] ** 2 - 1.5]


DEVELOPED_ON = {
    "three curves": Problem(three_curves, [(0.5, 10)] * 2, [0.3] * 2, 0.997),
    "cantilever": Problem(cantilever, [(1, 5)] * 2, ["2%", "1%"], 0.99),
    "spring": Problem(spring, [(0.05, 0.2), (0.25, 1.3), (2, 15)], ["1%", "1%", 0.1], 0.99),
    "welded beam": Problem(
        welded_beam, [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)], ["2%", "1%", "1%", "1%"], 0.999
    ),
    "speed reducer": Problem(
        speed_reducer,
        [(2.6, 3.7), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)],
        [0.005, 0.005, None, 0.005, 0.005, 0.005, 0.005],
        0.99,
    ),
}
UNSEEN = {
    "stepped beam": Problem(stepped_beam, [(1, 10)] * 5, ["3%"] * 5, 0.99),
    "three bars": Problem(three_bars, [(0.1, 1)] * 2, [0.01, 0.03], 0.95),
    "vessel": Problem(vessel, [(0.3, 3), (0.3, 3), (10, 100), (10, 200)], [0.02, 0.02, "0.5%", "0.5%"], 0.99),
    "resonator": Problem(resonator, [(0.1, 10), (0.1, 10), (0.05, 2)], ["2%", "3%", "5%"], 0.99),
    "ball": Problem(ball, [(-2, 2)] * 6, [0.1] * 6, 0.999),
}


def measure(name: str, problem: Problem, seeds: range) -> None:
    plain = problem.optimum(problem.solve(PLAIN_BUDGET // 2, 0, False).x, False)
    plains = [problem.solve(PLAIN_BUDGET, seed, False, target=plain + NEAR * abs(plain)) for seed in seeds]
    runs = [each.nfev for each in plains]
    results = [problem.solve(2 * max(runs), seed, True) for seed in seeds]
    best = problem.optimum(min(results, key=lambda each: (not each.feasible, each.fun)).x, True)
    gaps = [f"{each.fun / best - 1:+.2%}" + "!" * (not each.feasible) for each in results]
    ratios = [
        f"{problem.failure(each.x) / max(1 - each.yield_, 1 / DRAWS):.2f}"
        + "?" * ("in doubt" in each.message)
        for each in results
    ]
    errors = [
        f"{each.yield_ - 1 + problem.failure(each.x):+.3f}" + "?" * ("in doubt" in each.message)
        for each in plains
    ]
    print(f"{name}: plain {runs} runs, budget {2 * max(runs)}, optimum {best:.5g} ({best / plain - 1:+.1%})")
    print("  stated less true yield of the plain designs:", *errors)
    print(
        "  goal above it (! not reliable):",
        *gaps,
        "\n  true / stated failures (? in doubt):",
        *ratios,
        flush=True,
    )


if __name__ == "__main__":
    for name, problem in (DEVELOPED_ON | UNSEEN).items():
        if name in sys.argv[2:] or len(sys.argv) < 3:
            measure(name, problem, range(1, 1 + int(sys.argv[1] if len(sys.argv) > 1 else 5)))
