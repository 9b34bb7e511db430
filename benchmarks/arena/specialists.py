"""Adapters for cases with parts or a coarse version: the project, and the peers that can use those."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from cases import COARSE_COST, Case, Function, starts


def parts(f: Function, case: Case) -> Callable[[np.ndarray], np.ndarray]:
    """All that a run gives, at the price of one run."""

    def run(x: np.ndarray) -> np.ndarray:
        f(x)
        return case.parts(np.clip(x, case.lower, case.upper))

    return run


def project(f: Function, case: Case) -> None:
    import parsimo

    bounds, common = (
        list(zip(case.lower, case.upper, strict=True)),
        {"budget": case.budget, "seed": case.seed},
    )
    if case.coarse:
        parsimo.minimize(lambda x: float(f(x)[0][0]), bounds, cheaper=[(f.coarse, COARSE_COST)], **common)
    elif case.combine.__name__ == "sum_of_squares":
        parsimo.least_squares(parts(f, case), bounds, **common)
    else:
        parsimo.minimize(parts(f, case), bounds, combine=case.combine, **common)


def fitter(library: str) -> Callable[[Function, Case], None]:
    def solve(f: Function, case: Case) -> None:
        width, run = case.upper - case.lower, parts(f, case)

        def residuals(u: np.ndarray) -> np.ndarray:
            return run(case.lower + width * u)

        for x in starts(case):
            u = (x - case.lower) / width
            if library == "scipy":
                from scipy.optimize import least_squares

                least_squares(residuals, u, bounds=(0, 1), diff_step=1e-3)  # a step above a solver's rounding
            else:
                import dfols

                np.random.seed(case.seed)  # noqa: NPY002 (DFO-LS draws from it)
                dfols.solve(residuals, u, bounds=(0 * u, 0 * u + 1), maxfun=case.budget + 1, do_logging=False)

    return solve


def composite_slsqp(f: Function, case: Case) -> None:
    """What an expert would write: SLSQP on the formula over a linear model of the parts, in a trust region."""
    from scipy.optimize import minimize

    width, run = case.upper - case.lower, parts(f, case)
    for x in starts(case):
        u, radius = (x - case.lower) / width, 0.2
        y = run(x)
        while radius > 1e-4:
            steps = np.diag(np.where(u > 0.5, -1e-3, 1e-3))
            slopes = np.array([(run(case.lower + width * (u + step)) - y) / step.sum() for step in steps])
            while radius > 1e-4:
                box = list(zip(np.maximum(-radius, -u), np.minimum(radius, 1 - u), strict=True))
                step = minimize(
                    lambda s, y, j: case.combine(y + s @ j), 0 * u, (y, slopes), method="SLSQP", bounds=box
                ).x
                trial = run(case.lower + width * (u + step))
                if case.combine(trial) < case.combine(y):
                    u, y = u + step, trial
                    break
                radius /= 2


def coarse_first(f: Function, case: Case) -> None:
    """What an expert would write: COBYQA on the coarse version with a fifth of the budget, then on the fine one."""
    from scipy.optimize import minimize

    width = case.upper - case.lower
    box, allowed = [(0, 1)] * len(width), int(case.budget / 5 / COARSE_COST)
    u = minimize(
        lambda u: f.coarse(case.lower + width * u),
        [0.5] * len(width),
        method="COBYQA",
        bounds=box,
        options={"maxfev": allowed, "initial_tr_radius": 0.1, "final_tr_radius": 3e-3},
    ).x
    minimize(
        lambda u: f(case.lower + width * u)[0][0],
        u,
        method="COBYQA",
        bounds=box,
        options={"initial_tr_radius": 0.04},
    )
