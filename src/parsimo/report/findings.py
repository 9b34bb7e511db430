"""Figures and sentences for what the analysis found."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from parsimo.analysis.influence import GOOD, POOR, Influence, Slice
from parsimo.analysis.outlook import Outlook
from parsimo.analysis.restraints import Restraint
from parsimo.common.text import shown
from parsimo.problem.problem import Problem
from parsimo.problem.scales import scale_of
from parsimo.report import plots
from parsimo.report.plots import (
    BLUE,
    GREY,
    ORANGE,
    PALE,
    Figure,
    axis,
    dots,
    figure,
    label,
    line,
    numbers,
    thinned,
)
from parsimo.study.trial import JudgedTrial

_MAX_DOTS, _MAX_STEPS, _MAX_BARS = 1500, 1000, 20
_LOG_RATIO = 100.0


def convergence(problem: Problem, finished: Sequence[JudgedTrial], outlook: Outlook) -> Figure | None:
    counts, values = outlook.counts, outlook.values
    is_single = len(problem.outputs.goals) == 1
    if not any(trial.is_ok if is_single else trial.feasible for trial in finished):
        return None
    steps = thinned(
        [i for i in range(len(values)) if i in (0, len(values) - 1) or values[i] != values[i - 1]], _MAX_STEPS
    )
    traces = [line("best so far", numbers(counts[steps]), numbers(values[steps]), BLUE, shape="hv", width=3)]
    if not is_single:
        return figure(traces, axis("runs"), axis(outlook.measure), showlegend=False)
    for name, colour, is_feasible in (("feasible run", PALE, True), ("not feasible", GREY, False)):
        runs = [
            (i, trial) for i, trial in enumerate(finished, 1) if trial.is_ok and trial.feasible == is_feasible
        ]
        runs = thinned(runs, _MAX_DOTS)
        x, y, ids = (
            [i for i, _ in runs],
            numbers(trial.fun for _, trial in runs),
            [trial.id for _, trial in runs],
        )
        traces.insert(0, dots(name, x, y, colour, ids, symbol="circle" if is_feasible else "circle-open"))
    # A few wild runs would flatten the curve, so the view is on the curve and the bulk of the runs.
    seen = [
        *values[np.isfinite(values)],
        *np.quantile([trial.fun for trial in finished if trial.is_ok], [0.1, 0.9], method="nearest"),
    ]
    low, high = min(seen), max(seen)
    is_log = low > 0 and high > _LOG_RATIO * low
    low, high = np.log10([low, high]) if is_log else (low, high)
    view = numbers([low - 0.08 * (high - low), high + 0.08 * (high - low)], 15) if high > low else None
    return figure(traces, axis("runs"), axis(outlook.measure, type="log" if is_log else "linear", range=view))


def restraint_row(problem: Problem, restraint: Restraint) -> dict[str, Any]:
    sign, goal = {"<=": "≤", ">=": "≥"}.get(restraint.symbol), problem.outputs.goals[0]
    row = {
        "what": f"{restraint.name} {sign} {shown(restraint.bound)}" if sign else restraint.name,
        "kind": restraint.kind,
    }
    if restraint.rate is None:
        return row
    eased = restraint.bound + (restraint.easing if sign == "≤" else -restraint.easing)
    gain = f"{-goal.sign * restraint.rate * restraint.easing:+.2g}" if restraint.rate else "none"
    return row | {
        "eased": shown(eased, 5),
        "gain": shown(float(gain)) if restraint.rate else gain,
        "rate": shown(restraint.rate, 3),
    }


def miss(trial: JudgedTrial) -> str:
    broken = ", ".join(f"{limit} (it is {shown(trial.against(limit), 5)})" for limit in trial.broken_limits())
    return f"Run {trial.id} reached {shown(trial.fun, 6)}, but breaks {broken}."


def matters(problem: Problem, influence: Influence, best: JudgedTrial) -> dict[str, Any]:
    section: dict[str, Any] = {"output": influence.output, "doubt": influence.doubt}
    if (fit := influence.fit) is not None:
        grade = "good" if fit.r_squared >= GOOD else "fair" if fit.r_squared >= POOR else "poor"
        observed, predicted = numbers(fit.raw(fit.observed)), numbers(fit.raw(fit.left_out))
        ends, scale = (
            numbers(fit.raw(np.quantile(fit.observed, [0, 1]))),
            "log" if fit.log_sign > 0 else "linear",
        )
        traces = [
            line("", ends, ends, GREY, width=1) | {"hoverinfo": "skip"},
            dots("", observed, predicted, BLUE, opacity=0.7),
        ]
        check = figure(
            traces, axis("simulated", type=scale), axis("predicted", type=scale), 300, showlegend=False
        )
        section |= {
            "r_squared": fit.r_squared,
            "grade": grade,
            "points": len(observed),
            "is_log": bool(fit.log_sign),
            "check": check,
        }
    if influence.doubt is None:
        slices = influence.slices
        low, high = min(each.mean.min() for each in slices), max(each.mean.max() for each in slices)
        view = numbers([low - 0.15 * (high - low), high + 0.15 * (high - low)], 15) if high > low else None
        section |= {
            "bars": _bars(influence),
            "slices": [_slice(problem, each, best, influence.output, view) for each in slices],
        }
    return section


def _bars(influence: Influence) -> Figure:
    ranked = influence.importances[:_MAX_BARS]
    errors = {
        "array": numbers(each.most - each.share for each in ranked),
        "arrayminus": numbers(each.share - each.least for each in ranked),
    }
    rows = list(range(len(ranked)))
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": numbers(each.share for each in ranked),
        "y": rows,
        "marker": {"color": BLUE},
        "error_x": {**errors, "color": plots.INK, "thickness": 1},
        "hovertemplate": "%{x:.1%}<extra></extra>",
    }
    names = {
        "tickvals": rows,
        "ticktext": [label(each.name) for each in ranked],
        "autorange": "reversed",
        "showgrid": False,
    }
    return figure(
        [bars],
        axis("share of the effect", tickformat=".0%"),
        names,
        max(300, 70 + 20 * len(ranked)),
        showlegend=False,
    )


def _slice(
    problem: Problem, cut: Slice, best: JudgedTrial, output: str, view: list[float | None] | None
) -> Figure:
    variable = problem.space.free[cut.name]
    x, mean = plots.places(variable, cut.places), numbers(cut.mean)
    if scale_of(variable).levels:
        errors = {
            "array": numbers(cut.upper - cut.mean),
            "arrayminus": numbers(cut.mean - cut.lower),
            "color": PALE,
        }
        traces = [dots("model", x, mean, BLUE) | {"error_y": errors}]
    else:
        band = {"fill": "toself", "fillcolor": "rgba(31, 99, 181, 0.15)", "hoverinfo": "skip"}
        traces = [
            line("", x + x[::-1], numbers([*cut.upper, *cut.lower[::-1]]), PALE, width=0) | band,
            line("model", x, mean, BLUE),
        ]
    traces.append(
        dots(
            "best",
            plots.places(variable, [best.variables[cut.name]]),
            numbers([best.outputs[output]]),
            ORANGE,
            size=10,
        )
    )
    return figure(
        traces,
        plots.variable_axis(cut.name, variable) | {"nticks": 4},
        {"range": view},
        200,
        showlegend=False,
    )
