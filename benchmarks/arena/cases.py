"""What a case is, and those from public suites."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

Outputs = tuple[np.ndarray, np.ndarray]  # objectives, constraints (feasible where all <= 0)
Function = Callable[[np.ndarray], Outputs]
FEASIBILITY_TOLERANCE = 1e-6
COARSE_COST = 0.1  # of a full run


@dataclass(frozen=True)
class Case:
    """One run to make. `regret` maps all feasible objective rows so far to a number, lower better."""

    name: str
    seed: int
    lower: np.ndarray
    upper: np.ndarray
    budget: int
    evaluate: Callable[[np.ndarray], Outputs]
    regret: Callable[[np.ndarray], float]
    n_objectives: int = 1
    n_constraints: int = 0
    n_integers: int = 0  # the first so many variables take whole values
    truth: Callable[[np.ndarray], float] | None = None  # of a noisy case: a design's regret without noise
    start: np.ndarray | None = None  # the user's design, for solvers that take one; else the centre
    digits: int = 4  # to which the regret is kept
    parts: Callable[[np.ndarray], np.ndarray] | None = None  # all that one run gives: residuals, a curve
    combine: Callable[[np.ndarray], float] | None = None  # the goal, from those parts
    coarse: Callable[[np.ndarray], float] | None = None  # the goal on a coarse mesh


def starts(case: Case) -> Iterator[np.ndarray]:
    rng = np.random.default_rng(case.seed)
    yield (case.lower + case.upper) / 2 if case.start is None else case.start
    while True:
        yield rng.uniform(case.lower, case.upper)


def bbob(dimension: int, budget: int, instance: int) -> list[Case]:
    """COCO's 24 noiseless functions: shifted, rotated, ill-conditioned, multimodal."""
    import cocoex

    def case(function: int) -> Case:
        problem = cocoex.BareProblem("bbob", function, dimension, instance)
        optimum, edge = problem.best_value(), np.full(dimension, 5.0)
        return Case(
            f"f{function:02}",
            instance,
            -edge,
            edge,
            budget,
            lambda x: (np.array([problem(x)]), np.empty(0)),
            lambda rows: max(rows.min() - optimum, 1e-8),
        )

    return [case(function) for function in range(1, 25)]


def blends(first: int, sizes: list[tuple[int, int]], instance: int) -> list[Case]:
    """MA-BBOB: random blends of the BBOB functions, numbered from `first`. `sizes` are variables and runs."""
    import ioh

    def case(number: int, dimension: int, budget: int) -> Case:
        problem, edge = ioh.problem.ManyAffine(number, dimension), np.full(dimension, 5.0)
        return Case(
            f"b{number}",
            instance,
            -edge,
            edge,
            budget,
            lambda x: (np.array([problem(x)]), np.empty(0)),
            lambda rows: max(rows.min() - problem.optimum.y, 1e-8),
        )

    return [case(number, *size) for number, size in enumerate(sizes, first + (instance - 1) * len(sizes))]


# Best known values of the CEC 2006 problems that have inequality constraints only.
CEC2006 = {
    "g1": -15.0,
    "g4": -30665.5386717833,
    "g6": -6961.8138755802,
    "g7": 24.3062090682,
    "g8": -0.0958250414,
    "g9": 680.6300573744,
    "g10": 7049.2480205287,
    "g12": -1.0,
    "g16": -1.9051552585,
    "g18": -0.8660254038,
    "g19": 32.6555929502,
    "g24": -5.5080132716,
}


def constrained(budget: int, instance: int) -> list[Case]:
    """CEC 2006 problems as pymoo defines them. The regret is relative, and floored at 1e-5."""
    from pymoo.problems import get_problem

    def case(name: str, optimum: float) -> Case:
        problem = get_problem(name)
        # g12's optimum is the centre of its box, which many solvers try first.
        upper = problem.xu - (1.7 if name == "g12" else 0.0)
        return Case(
            name,
            instance,
            problem.xl.astype(float),
            upper.astype(float),
            budget,
            lambda x: tuple(problem.evaluate(x, return_values_of=["F", "G"])),
            lambda rows: max((rows.min() - optimum) / abs(optimum), 1e-5),
            n_constraints=problem.n_ieq_constr,
        )

    return [case(name, optimum) for name, optimum in CEC2006.items()]


def fronts(budget: int, instance: int) -> list[Case]:
    """ZDT and DTLZ at 10 variables, folded so that the Pareto set lies on no edge and no centre.

    The regret is the share of the true front's hypervolume still missing, with the reference
    point at twice the front's extent so that runs far from it still differ.
    """
    import moocore
    from pymoo.problems import get_problem

    def case(name: str, n_objectives: int) -> Case:
        zdt = name.startswith("zdt")
        problem = get_problem(name, n_var=10, **({} if zdt else {"n_obj": n_objectives}))
        free = n_objectives - 1  # the variables that move along the front
        best = 0.5 if name in ("dtlz2", "dtlz5") else 0.0
        target = np.random.default_rng(instance).uniform(0.2, 0.8, 10 - free)

        def original(x: np.ndarray) -> np.ndarray:
            away = (x[free:] - target) / np.maximum(target, 1 - target)
            return np.concatenate([x[:free], best + (away / 2 if best else away**2)])

        grid = np.linspace(0, 1, 2000 if free == 1 else 120)
        along = np.stack(np.meshgrid(*[grid] * free), -1).reshape(-1, free)
        front = moocore.filter_dominated(
            problem.evaluate(np.hstack([along, np.full((len(along), 10 - free), best)]))
        )
        ideal, extent = front.min(0), np.ptp(front, axis=0)

        def volume(rows: np.ndarray) -> float:
            return moocore.hypervolume((rows - ideal) / extent, ref=2.0)

        whole = volume(front)
        return Case(
            name,
            instance,
            np.zeros(10),
            np.ones(10),
            budget,
            lambda x: (problem.evaluate(original(x)), np.empty(0)),
            lambda rows: max(1 - volume(rows) / whole, 1e-3),
            n_objectives=n_objectives,
        )

    chosen = {"zdt1": 2, "zdt2": 2, "zdt3": 2, "dtlz2": 3, "dtlz5": 3, "dtlz7": 3}
    return [case(name, n_objectives) for name, n_objectives in chosen.items()]
