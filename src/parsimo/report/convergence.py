"""The best value so far, over the runs that led to it."""

from collections.abc import Sequence

import numpy as np

from parsimo.analysis.answer import Answer
from parsimo.analysis.convergence import Convergence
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
    suits_log_axis,
    thinned,
)
from parsimo.study.trial import JudgedTrial

_MAX_DOTS, _MAX_STEPS = 1500, 1000


def convergence_figure(answer: Answer) -> Figure | None:
    own = (each for each in answer.finished if answer.problem.is_at_given(each.record.design))
    every = sorted(own, key=lambda trial: trial.record.told or 0)
    return _figure(answer.problem, every, answer.convergence)


def _figure(problem: Problem, every: Sequence[JudgedTrial], found: Convergence) -> Figure | None:
    """`found` counts the full runs among `every` finished one. Here each stands at the cost so far."""
    costs = np.cumsum([problem.conditions.cost(trial.level) for trial in every])
    full = [row for row, trial in enumerate(every) if not trial.level]
    ok, is_single = [row for row in full if every[row].is_ok], len(problem.outputs.goals) == 1
    if not any(is_single or every[row].feasible for row in ok):
        return None
    across = axis(f"cost, in {problem.conditions.truth} runs" if problem.conditions.levels else "runs")
    places, values = np.r_[0, costs[full]][found.counts], found.values
    changes = [i for i in range(len(values)) if i in (0, len(values) - 1) or values[i] != values[i - 1]]
    steps = thinned(changes, _MAX_STEPS)
    name = "best reliable so far" if problem.reliability and is_single else "best so far"
    traces = [line(name, numbers(places[steps]), numbers(values[steps]), BLUE, shape="hv", width=3)]
    if not is_single:
        return figure(traces, across, axis(found.measure), showlegend=False)

    def runs(name: str, rows: list[int], colour: str, **marker: object) -> Figure:
        rows = thinned(rows, _MAX_DOTS)
        goals, ids = numbers(every[row].fun for row in rows), [every[row].id for row in rows]
        return dots(name, numbers(costs[rows]), goals, colour, ids, **marker)

    traces[:0] = [
        runs("not feasible", [row for row in ok if not every[row].feasible], GREY, symbol="circle-open"),
        runs("feasible run", [row for row in ok if every[row].feasible], PALE),
    ]
    if cheaper := [row for row, trial in enumerate(every) if trial.level and trial.is_ok]:
        traces.insert(0, runs("cheaper run", cheaper, ORANGE, size=3))
    # A few wild runs would flatten the curve, so the view is on the curve and the bulk of the runs.
    bulk = np.quantile([every[row].fun for row in ok], [0.1, 0.9], method="nearest")
    if cheaper:
        bulk = np.append(
            bulk, np.quantile([every[row].fun for row in cheaper], [0, 0.9] if found.sign > 0 else [0.1, 1])
        )
    low, high = np.nanmin([*values, *bulk]), np.nanmax([*values, *bulk])
    is_log = suits_log_axis(low, high)
    low, high = np.log10([low, high]) if is_log else (low, high)
    view = numbers([low - 0.08 * (high - low), high + 0.08 * (high - low)], 15) if high > low else None
    return figure(traces, across, axis(found.measure, type="log" if is_log else "linear", range=view))
