#!/usr/bin/env python3
"""What runs at other conditions are worth. See docs/conditions.md.

conditions.py given training --cache DIR    # after a given variable has moved by a tenth of its range
conditions.py sweep unseen --cache DIR      # five values of a limit, against five studies
"""

from __future__ import annotations

import argparse
import json
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import arena  # noqa: F401 (first, as it limits the threads of NumPy)
import families
import numpy as np
from cases import Case, Function
from measure import Run, estimate, log_speed_ups
from screen import change_constants, setting
from warm import distorted

import parsimo

OLD, NEW = 0.4, 0.5  # of the given variable, whose range is 0 to 1
OLD_BUDGET, MOST_VARIABLES = 150, 12
SHIFTS = (-0.1, 0, 0.1, 0.2, 0.3)  # of a limit, in its output's interquartile range over the box
SWEEP_SHARE = 1.5  # of one study's budget, beside that study: together half of five studies
SUITES = {
    "training": [*families.TRAINING, *families.TRAINING_LIMITED],
    "unseen": [*families.UNSEEN, *families.UNSEEN_LIMITED],
}


def cases(suite: str, instance: int) -> list[Case]:
    return [case for case in families.drawn(SUITES[suite], instance) if len(case.lower) <= MOST_VARIABLES]


def cached(path: Path, work: Callable[[], object]) -> object:
    if not path.exists():
        path.write_text(json.dumps(work()))
    return json.loads(path.read_text())


def search(case: Case, simulate: Function, given: float | None = None, **options: object) -> parsimo.Result:
    def objective(x: np.ndarray) -> object:
        goal, limits = simulate(x[: len(case.lower)])
        return (float(goal[0]), limits) if case.n_constraints else float(goal[0])

    bounds = [*zip(case.lower, case.upper, strict=True), *[parsimo.Given(0, 1, NEW)] * (given is not None)]
    return parsimo.minimize(
        objective, bounds, budget=case.budget, seed=case.seed, n_constraints=case.n_constraints, **options
    )


def as_run(case: Case, result: parsimo.Result) -> Run:
    own, trace = [trial for trial in result.history if trial.phase != "imported"], []
    for count, trial in enumerate(own, 1):
        if trial.feasible and (regret := case.regret(np.array([[trial.fun]]))) < (
            trace[-1][1] if trace else np.inf
        ):
            trace.append([count, regret])
    return {"budget": case.budget, "trace": trace}


def after_a_change(suite: str, cache: Path, key: tuple[int, int]) -> tuple[tuple[str, int], dict[str, Run]]:
    """The old problem is the new one as the suite `warm` distorts it."""
    case = cases(suite, key[0])[key[1]]
    short = replace(case, budget=5 * len(case.lower) + 10)

    def earlier() -> object:
        old = search(
            replace(case, budget=min(case.budget, OLD_BUDGET), seed=case.seed + 100), distorted(case)
        )
        values = [
            (each.fun, each.constraints.tolist()) if case.n_constraints else each.fun for each in old.history
        ]
        runs = {"the old best design": as_run(short, search(short, case.evaluate, x0=old.x))}
        runs["nothing"] = as_run(case, search(case, case.evaluate))
        return [[*each.x.tolist(), OLD] for each in old.history], values, runs

    designs, values, runs = cached(cache / f"given-{case.name}-{case.seed}.json", earlier)
    history = designs, [tuple(each) if case.n_constraints else each for each in values]
    return (case.name, case.seed), runs | {
        "given": as_run(short, search(short, case.evaluate, NEW, history=history))
    }


def swept(suite: str, cache: Path, key: tuple[int, int]) -> tuple[tuple[str, int], list[float]]:
    """For each value, how much worse the sweep's optimum is than a study's own, as a share of that."""
    case = cases(suite, key[0])[key[1]]
    names, budget = [f"x{i}" for i in range(len(case.lower))], 10 * len(case.lower) + 20

    def simulate(design: dict[str, float]) -> dict[str, float]:
        goal, limits = case.evaluate(np.array([design[name] for name in names]))
        return {"f": float(goal[0])} | {f"g{i}": float(each) for i, each in enumerate(limits)}

    def apart() -> object:
        draws = np.random.default_rng(0).uniform(case.lower, case.upper, (200, len(names)))
        spreads = -np.subtract(*np.nanpercentile([case.evaluate(x)[1] for x in draws], [25, 75], axis=0))
        at_best = search(replace(case, budget=budget), case.evaluate).best.constraints
        limit = int(
            (at_best / np.where(spreads > 0, spreads, np.nan_to_num(np.inf)) - (spreads == 0)).argmax()
        )
        values, optima = [shift * spreads[limit] for shift in SHIFTS], []
        for value in values:
            offset = value * np.eye(case.n_constraints)[limit]
            result = search(
                replace(case, budget=budget), lambda x, by=offset: ((y := case.evaluate(x))[0], y[1] - by)
            )
            optima.append(result.fun if result.feasible else None)
        return limit, values, optima

    limit, values, optima = cached(cache / f"sweep-{case.name}-{case.seed}.json", apart)
    spec = {
        "budget": budget,
        "seed": case.seed,
        "variables": {
            name: {"min": a, "max": b} for name, a, b in zip(names, case.lower, case.upper, strict=True)
        },
        "outputs": {"f": {"goal": "minimize"}} | {f"g{i}": {"max": 0.0} for i in range(case.n_constraints)},
        "simulation": {"function": simulate},
    }
    with tempfile.TemporaryDirectory() as folder:
        parsimo.run(spec, study=folder)
        found = parsimo.sweep(spec, f"g{limit}.max", values, runs=int(SWEEP_SHARE * budget), study=folder)
    pairs = [(result, own) for result, own in zip(found.values(), optima, strict=True) if own is not None]
    return (case.name, case.seed), [(it.fun - own) / abs(own) if it.feasible else np.inf for it, own in pairs]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("kind", choices=["given", "sweep"])
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument(
        "--cache", type=Path, required=True, help="keeps the runs that do not use the old results"
    )
    parser.add_argument("--instances", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--set", nargs="+", type=setting, default=[], metavar="CONSTANT=VALUE")
    options = parser.parse_args()
    options.cache.mkdir(parents=True, exist_ok=True)
    keys = [
        (instance, place)
        for instance in range(1, options.instances + 1)
        for place, case in enumerate(cases(options.suite, instance))
        if case.n_constraints or options.kind == "given"
    ]
    work = partial(after_a_change if options.kind == "given" else swept, options.suite, options.cache)
    with ProcessPoolExecutor(options.jobs, initializer=change_constants, initargs=[options.set]) as pool:
        found = dict(pool.map(work, keys))
    if options.kind == "sweep":
        gaps = np.concatenate(list(found.values()))
        print(f"{len(found)} cases, {len(gaps)} values. The sweep's optimum against a study's own:")
        print(
            f"over 1% better {(gaps < -0.01).sum()}, within 1% {(abs(gaps) <= 0.01).sum()}, worse {(gaps > 0.01).sum()}"
        )
        return
    for start in ("the old best design", "nothing"):
        logs = log_speed_ups(*({key: runs[name] for key, runs in found.items()} for name in ("given", start)))
        print(f"{len(logs)} cases: speed-up {estimate(logs)} over a search from {start}")


if __name__ == "__main__":
    main()
