"""Shows whether a change to the code has moved any method's seeded runs by even one bit.

    PYTHONPATH=../before/src python -m benchmarks.sequences record before.json
    python -m benchmarks.sequences compare before.json

Run both on one machine with the same libraries, as another processor or BLAS rounds differently. Names after the
file choose among the runs. `tests/methods/test_sequences.py` holds the part of this that is the same everywhere.
"""

import argparse
import json
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import parsimo
from parsimo import Choice, Grid, Integer, Real, Result, Values
from parsimo.common.types import Array
from parsimo.methods import Feature
from parsimo.methods.registry import METHODS
from tests.quick_settings import quickened

BOX = [(-3, 4)] * 3
TIMES = np.linspace(0, 4, 80)
MIXED = {"x": (-3, 4), "y": (0.1, 40), "n": Integer(0, 9), "kind": Choice(["a", "b", "c"])}
SCATTERED = [Real(0.5, 4, scatter=0.05), Real(0.1, 4, scatter="3%"), Real(0.5, 4)]


def smooth(x: Array) -> float:
    return float(np.cosh(x - 0.7).sum() + 0.3 * x[0] * x[1])


def rippled(x: Array) -> float:
    return float(((x - 1.3) ** 2 + 6 * np.cos(40 * x + 9 * x[::-1])).sum())


def coarse(x: Array) -> float:
    return 0.9 * smooth(x - 0.1)


def limited(x: Array) -> tuple[float, list[float]]:
    return smooth(x), [2 - x[0] * x[1], 1e3 * (1.2 - x[2])]


def two_goals(x: Array) -> list[float]:
    return [smooth(x), smooth(x - 1)]


def mixed(design: dict[str, Any]) -> float:
    shift = "bca".index(design["kind"])
    return smooth(np.array([design["x"] - shift, np.log(design["y"] or 3), design["n"] / 4])) + shift / 3


def decay(x: Array) -> Array:
    return x[0] * np.exp(-x[1] * TIMES) + x[2] - 2 * np.exp(-0.7 * TIMES) - 0.02 * np.sin(40 * TIMES) - 0.5


def solve(objective: Callable[[Any], Any], bounds: Any = BOX, budget: int = 40, **options: Any) -> Result:
    return parsimo.minimize(objective, bounds, budget=budget, seed=1, progress=False, **options)


def on_grids(objective: Callable[[Array], Any], bounds: list[Any], budget: int, **options: Any) -> Result:
    named = dict(zip("abc", bounds, strict=True))
    return solve(of_dict(objective), named, budget, **options)


def of_dict(objective: Callable[[Array], Any]) -> Callable[[dict[str, float]], Any]:
    return lambda design: objective(np.array(list(design.values())))


def fit(residuals: Callable[[Array], Array], **options: Any) -> Result:
    return parsimo.least_squares(residuals, [(0.1, 4)] * 3, budget=30, seed=1, progress=False, **options)


def with_noise(objective: Callable[[Any], Any], size: float = 0.05) -> Callable[[Any], Any]:
    rng = np.random.default_rng(0)

    def noisy(x: Any) -> Any:
        if isinstance(values := objective(x), tuple):
            return values[0] + size * rng.normal(), values[1]
        return values + size * rng.normal(size=np.shape(values))

    return noisy


def with_pending(objective: Callable[[Any], Any], **options: Any) -> Result:
    """Four runs are always pending, and they finish in a random order."""
    study, rng = parsimo.Study(BOX, budget=40, seed=1, **options), np.random.default_rng(0)
    for asked in range(43):
        if asked < 40:
            study.ask()
        if asked >= 3:
            trial = study.pending[rng.integers(len(study.pending))]
            study.tell(trial.id, objective(trial.x))
    return study.result()


def by_name(name: str) -> Result:
    goals = 1 if Feature.ONE_GOAL in METHODS[name].handles else 2
    return solve(
        lambda x: two_goals(x)[:goals], budget=60, method=quickened(METHODS[name]), n_objectives=goals
    )


RUNS: dict[str, Callable[[], Result]] = {name: partial(by_name, name) for name in METHODS} | {
    "restarts": lambda: solve(lambda x: float(np.sin(2 * x).sum() + x @ x / 9), BOX[:2], 130),
    "quadratic": lambda: solve(lambda x: float((x - 1) @ (x - 1))),
    "ripples": lambda: solve(rippled, budget=120),
    "rounded": lambda: solve(lambda x: round(smooth(x), 3), BOX[:2], 60),
    "small-start": lambda: solve(smooth, [(-300, 400)] * 3, 25, x0=[1, 0, 2]),
    "many-variables": lambda: solve(smooth, BOX * 12, 16),
    "limits": lambda: solve(limited, budget=60, n_constraints=2),
    "infeasible": lambda: solve(lambda x: (smooth(x), [smooth(-x), x[0] + 9]), budget=15, n_constraints=2),
    "band": lambda: solve(lambda x: (x.sum(), [x @ x - 4.001, 3.999 - x @ x]), budget=25, n_constraints=2),
    "rules": lambda: solve(smooth, budget=25, rules=["x0 + x1 >= 3", "x2 == x0 / 2"]),
    "front": lambda: solve(lambda x: (two_goals(x), [1 - x[0]]), budget=25, n_objectives=2, n_constraints=1),
    "discrete": lambda: solve(mixed, MIXED, 70),
    "conditional": lambda: solve(mixed, MIXED | {"y": Real(0.1, 40, when="kind == 'b'")}, 30),
    "grids": lambda: on_grids(
        limited, [Grid(0.5, 4, 0.05), Values.of_series("E48", 0.1, 4), (0, 3)], 30, n_constraints=2
    ),
    "grids-ripples": lambda: on_grids(rippled, [Grid(-3, 4, 0.001)] * 3, 90),
    "parts": lambda: solve(decay, [(0.1, 4)] * 3, 20, combine=lambda parts: np.abs(parts).max()),
    "fit": lambda: fit(decay),
    "fit-noise": lambda: fit(with_noise(decay, 0.01), noisy=True),
    "fit-fidelity": lambda: fit(decay, cheaper=[(lambda x: decay(1.03 * x), 0.1)]),
    "fidelity": lambda: solve(smooth, budget=25, cheaper=[(rippled, 0.05), (coarse, 0.1)]),
    "fidelity-limits": lambda: solve(
        limited, budget=15, n_constraints=2, cheaper=[(lambda x: limited(x - 0.05), 0.1)]
    ),
    "fidelity-front": lambda: solve(
        two_goals, budget=22, n_objectives=2, cheaper=[(lambda x: np.multiply(0.9, two_goals(x)), 0.2)]
    ),
    "fidelity-return": lambda: solve(
        smooth, budget=45, cheaper=[(lambda x: smooth(x) + 0.2 * np.sin(x).sum(), 0.05)]
    ),
    "fidelity-scale": lambda: solve(smooth, budget=25, cheaper=[(lambda x: 0.3 * smooth(x - 0.4), 0.1)]),
    "fidelity-noise": lambda: solve(with_noise(smooth), budget=15, noisy=True, cheaper=[(coarse, 0.1)]),
    "fidelity-grids": lambda: on_grids(
        smooth, [Grid(-3, 4, 0.001)] * 3, 20, cheaper=[(of_dict(coarse), 0.1)]
    ),
    "yield": lambda: solve(limited, SCATTERED, 20, n_constraints=2),
    "reliability": lambda: solve(limited, SCATTERED, 35, n_constraints=2, reliability=0.99),
    "reliability-front": lambda: solve(
        lambda x: (two_goals(x), limited(x)[1]),
        SCATTERED,
        16,
        n_objectives=2,
        n_constraints=2,
        reliability=0.9,
    ),
    "reliability-grids": lambda: on_grids(
        limited, [Grid(0.5, 4, 0.25, scatter=0.05), *SCATTERED[1:]], 16, n_constraints=2, reliability=0.9
    ),
    "reliability-noise": lambda: solve(
        with_noise(limited), SCATTERED, 20, n_constraints=2, reliability=0.9, noisy=True
    ),
    "reliability-fidelity": lambda: solve(
        limited, SCATTERED, 18, n_constraints=2, reliability=0.9, cheaper=[(lambda x: limited(x + 0.05), 0.2)]
    ),
    "noise": lambda: solve(with_noise(smooth), budget=70, noisy=True),
    "noise-faint": lambda: solve(with_noise(smooth, 1e-3), BOX[:2], 70, noisy=True),
    "noise-categories": lambda: solve(with_noise(mixed), MIXED, 60, noisy=True),
    "failures": lambda: solve(lambda x: smooth(x) if x.sum() > 2.5 else np.nan, budget=50),
    "mostly-failures": lambda: solve(
        lambda x: smooth(x) if np.abs(x - 1).max() < 0.6 else np.nan, x0=[1.2] * 3
    ),
    "penalty": lambda: solve(lambda x: smooth(x) if x[0] < 1 else 12345.6, budget=30),
    "exploring": lambda: solve(lambda x: np.exp(x.sum()) if x[0] < 3 else np.nan, budget=20, explore=True),
    "pending": lambda: with_pending(smooth),
    "pending-limits": lambda: with_pending(limited, n_constraints=2),
}


def trace(result: Result) -> list[str]:
    """A line for each trial and diagnostic, and for what is estimated from them. Floats keep every digit."""
    lines = [[trial.id, trial.phase, trial.fidelity, trial.x] for trial in result.history]
    lines += [[each] for each in result.diagnostics]
    lines += [[result.front.fun, result.yield_, result.yield_losses, result.message]]
    lines += [[result.standard_error, result.standard_errors, result.correlations]]
    return [json.dumps(line, default=np.ndarray.tolist) for line in lines]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("file", type=Path)
    parser.add_argument("names", nargs="*", help=f"by default all: {', '.join(RUNS)}")
    arguments = parser.parse_args()
    traces = {name: trace(RUNS[name]()) for name in arguments.names or RUNS}
    if arguments.action == "record":
        arguments.file.write_text(json.dumps(traces, indent=1))
        return 0
    recorded = json.loads(arguments.file.read_text())
    moved = [name for name in traces if traces[name] != recorded[name]]
    for name in moved:
        before, after = next((a, b) for a, b in zip(recorded[name], traces[name], strict=False) if a != b)
        print(f"{name} first differs at\n  {before}\n  {after}")
    print(f"{len(traces) - len(moved)} of {len(traces)} runs are the same, bit for bit.")
    return 1 if moved else 0


if __name__ == "__main__":
    sys.exit(main())
