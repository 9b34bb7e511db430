"""Figures and sentences for what the analysis found."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from parsimo.analysis.active_constraints import ActiveConstraint
from parsimo.analysis.convergence import Convergence
from parsimo.common.text import digits_to_tell, exactly, shown
from parsimo.problem.problem import Problem
from parsimo.report.plots import (
    BLUE,
    GREY,
    ORANGE,
    PALE,
    Figure,
    axis,
    dots,
    figure,
    line,
    numbers,
    thinned,
)
from parsimo.study.display import Display, breach
from parsimo.study.trial import JudgedTrial

_MAX_DOTS, _MAX_STEPS = 1500, 1000
_LOG_RATIO = 100.0


def convergence(problem: Problem, every: Sequence[JudgedTrial], outlook: Convergence) -> Figure | None:
    """The `outlook` counts the full runs among `every` finished one. Here each stands at the cost so far."""
    costs = np.cumsum([problem.conditions.cost(trial.level) for trial in every])
    finished = [trial for trial in every if not trial.level]
    places = np.r_[0, costs[np.array([not trial.level for trial in every], dtype=bool)]]
    across = axis(f"cost, in {problem.conditions.truth} runs" if problem.conditions.levels else "runs")
    counts, values = places[outlook.counts.astype(int)], outlook.values
    is_single = len(problem.outputs.goals) == 1
    if not any(trial.is_ok if is_single else trial.feasible for trial in finished):
        return None
    steps = thinned(
        [i for i in range(len(values)) if i in (0, len(values) - 1) or values[i] != values[i - 1]], _MAX_STEPS
    )
    traces = [
        line(
            "best reliable so far" if problem.reliability and is_single else "best so far",
            numbers(counts[steps]),
            numbers(values[steps]),
            BLUE,
            shape="hv",
            width=3,
        )
    ]
    if not is_single:
        return figure(traces, across, axis(outlook.measure), showlegend=False)
    for name, colour, is_feasible in (("feasible run", PALE, True), ("not feasible", GREY, False)):
        runs = [
            (i, trial) for i, trial in enumerate(finished, 1) if trial.is_ok and trial.feasible == is_feasible
        ]
        runs = thinned(runs, _MAX_DOTS)
        x, y, ids = (
            numbers(places[i] for i, _ in runs),
            numbers(trial.fun for _, trial in runs),
            [trial.id for _, trial in runs],
        )
        traces.insert(0, dots(name, x, y, colour, ids, symbol="circle" if is_feasible else "circle-open"))
    if rows := thinned([i for i, trial in enumerate(every) if trial.level and trial.is_ok], _MAX_DOTS):
        guesses, ids = numbers(every[i].fun for i in rows), [every[i].id for i in rows]
        traces.insert(0, dots("cheaper run", numbers(costs[rows]), guesses, ORANGE, ids, size=3))
    # A few wild runs would flatten the curve, so the view is on the curve and the bulk of the runs.
    seen = [
        *values[np.isfinite(values)],
        *np.quantile([trial.fun for trial in finished if trial.is_ok], [0.1, 0.9], method="nearest"),
    ]
    low, high = min(seen), max(seen)
    is_log = low > 0 and high > _LOG_RATIO * low
    low, high = np.log10([low, high]) if is_log else (low, high)
    view = numbers([low - 0.08 * (high - low), high + 0.08 * (high - low)], 15) if high > low else None
    return figure(traces, across, axis(outlook.measure, type="log" if is_log else "linear", range=view))


def restraint_row(problem: Problem, restraint: ActiveConstraint) -> dict[str, Any]:
    sign, goal = {"<=": "≤", ">=": "≥"}.get(restraint.symbol), problem.outputs.goals[0]
    row = {
        "what": f"{restraint.name} {sign} {exactly(restraint.bound)}" if sign else restraint.name,
        "kind": restraint.kind,
    }
    if restraint.rate is None:
        return row
    eased = restraint.bound + (restraint.relaxation if sign == "≤" else -restraint.relaxation)
    gain = f"{-goal.sign * restraint.rate * restraint.relaxation:+.2g}" if restraint.rate else "none"
    return row | {
        "eased": shown(eased, digits_to_tell((eased, restraint.bound), 5)),
        "gain": shown(float(gain)) if restraint.rate else gain,
        "rate": shown(restraint.rate, 3),
    }


def miss(trial: JudgedTrial, display: Display, problem: Problem) -> str:
    broken = ", ".join(breach(trial, limit) for limit in trial.broken_limits())
    return f"Run {trial.id} reached {display.shown(problem.outputs.goals[0].name, trial.fun, 6)}, but breaks {broken}."
