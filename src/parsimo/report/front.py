"""The front, as a table and as a plot for each pair of goals."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from parsimo.common.text import exactly, percent, titled
from parsimo.problem.problem import Problem
from parsimo.report.plots import (
    BLUE,
    GREY,
    INK,
    PALETTE,
    Figure,
    axis,
    dots,
    figure,
    label,
    labels,
    numbers,
    suits_log_axis,
    thinned,
)
from parsimo.study.display import Display
from parsimo.study.ranking import Pick
from parsimo.study.trial import JudgedTrial

_MAX_BEHIND, _MAX_PAIRS, _MAX_OUTPUTS, _MAX_VARIABLES = 1000, 6, 12, 40
_MAX_COLOURINGS, _SYMBOLS = (
    4,
    ("circle", "square", "diamond"),
)  # the symbols tell colours apart in grey print too
_MAX_CATEGORIES = (len(PALETTE) - 1) * len(_SYMBOLS)
_FENCE = 3.0  # interquartile ranges beyond a quartile: Tukey's far-out values
_RING = 9  # pixels


class FrontTable(NamedTuple):
    headings: list[str]
    rows: list[list[str]]  # each begins with its run
    left_out: int  # columns


def front_table(problem: Problem, picks: Sequence[Pick], display: Display) -> FrontTable:
    """Its columns are the goals, the outputs with a limit, the variables, and then other outputs."""
    outputs, space, goals = problem.outputs, problem.space, [goal.name for goal in problem.outputs.goals]
    others = [name for name in outputs.by_name if name not in goals and name in picks[0].trial.numbers]
    shown = sorted(others, key=lambda name: name not in outputs.judged)[:_MAX_OUTPUTS]
    limited, variables = [name for name in shown if name in outputs.judged], list(space.free)[:_MAX_VARIABLES]

    def cells(pick: Pick) -> dict[str, str]:
        trial, told = pick.trial, pick.trial.record.censored or {}
        values = {name: trial.numbers.get(name) for name in shown} | dict(
            zip(goals, pick.values, strict=True)
        )
        return {name: display.shown(name, told.get(name, value), 6) for name, value in values.items()} | {
            name: space.shown(name, trial.record.design.get(name), 5) for name in variables
        }

    names, has_yield = [*goals, *limited, *variables, *shown[len(limited) :]], bool(problem.scattered)
    headings = [
        space.titled(name) if name in variables else titled(name, outputs.columns[name].unit)
        for name in names
    ]
    rows = [
        [str(pick.trial.id), *map(cells(pick).__getitem__, names), *[_yield_cell(pick)] * has_yield]
        for pick in picks
    ]
    left_out = len(others) - len(shown) + len(space.free) - len(variables)
    return FrontTable(["run", *headings, *["yield"] * has_yield], rows, left_out)


def _yield_cell(pick: Pick) -> str:
    return "unknown" if pick.yield_ is None or pick.yield_.value is None else percent(pick.yield_.value)


def colourings(problem: Problem, picks: Sequence[Pick]) -> list[str]:
    """The variables that part the front into a few groups; choices come first."""
    space = problem.space
    discrete = sorted(
        (name for name in space.free if space.scales[name].levels), key=lambda name: name not in space.choices
    )
    counts = {name: len({pick.trial.record.design.get(name) for pick in picks}) for name in discrete}
    most = {name: _MAX_CATEGORIES if name in space.choices else len(PALETTE) - 1 for name in discrete}
    return [name for name in discrete if 1 < counts[name] <= most[name]][:_MAX_COLOURINGS]


def front_figures(
    problem: Problem, picks: Sequence[Pick], trials: Sequence[JudgedTrial]
) -> dict[str, Figure]:
    """The first of `picks` has a ring. A figure's `outside` counts those that would flatten its view."""
    on_front, by = {pick.trial.id for pick in picks}, colourings(problem, picks)
    behind = thinned([trial for trial in trials if trial.feasible and trial.id not in on_front], _MAX_BEHIND)
    figures = {}
    for pair in list(combinations(range(len(problem.outputs.goals)), 2))[:_MAX_PAIRS]:
        goals = [problem.outputs.goals[i] for i in pair]
        titles = [titled(goal.name, goal.unit) for goal in goals]
        x, y = (numbers(pick.values[i] for pick in picks) for i in pair)
        others_x, others_y = (numbers(trial.numbers[goal.name] for trial in behind) for goal in goals)
        traces = [dots("other feasible runs", others_x, others_y, GREY, size=4) | {"hoverinfo": "skip"}]
        hover = f"run %{{customdata}}<br>{label(titles[0])}: %{{x}}<br>{label(titles[1])}: %{{y}}"
        for place, name in enumerate(by or [""]):
            own = {"visible": not place, "meta": place}
            traces += [each | own for each in _groups(name, picks, x, y, hover)]
        (across, outside_x), (up, outside_y) = map(_view, titles, (x, y))
        ring: dict[str, Any] = {
            "type": "circle",
            "xsizemode": "pixel",
            "ysizemode": "pixel",
            "xanchor": x[0],
            "yanchor": y[0],
        }
        ring |= {"x0": -_RING, "x1": _RING, "y0": -_RING, "y1": _RING, "line": {"color": INK, "width": 2}}
        plot = figure(traces, across, up, 380, shapes=[ring], showlegend=True)
        figures[f"{goals[1].name} against {goals[0].name}"] = plot | {
            "outside": int((outside_x | outside_y).sum())
        }
    return figures


def _groups(name: str, picks: Sequence[Pick], x: list[Any], y: list[Any], hover: str) -> list[Figure]:
    """A trace for each value of a variable; without a name, one for all."""
    values, traces = [pick.trial.record.design.get(name) for pick in picks], []
    distinct = sorted(set(values), key=lambda each: (each is None, isinstance(each, str), each))
    for place, (value, text) in enumerate(zip(distinct, labels(map(exactly, distinct)), strict=True)):
        rows, (symbol, colour) = (
            [row for row, each in enumerate(values) if each == value],
            divmod(place, len(PALETTE) - 1),
        )
        title = f"{label(name)} = {text}" if name else "front"
        own_x, own_y, ids = (
            [each[row] for row in rows] for each in (x, y, [pick.trial.id for pick in picks])
        )
        style = {"size": 8, "symbol": _SYMBOLS[(symbol + colour) % len(_SYMBOLS)]}
        trace = dots(title, own_x, own_y, PALETTE[colour] if name else BLUE, ids, **style)
        traces.append(trace | {"hovertemplate": hover + f"<br>{title}" * bool(name) + "<extra></extra>"})
    return traces


def _view(title: str, values: list[Any]) -> tuple[dict[str, Any], Any]:
    """An axis, and which values lie beyond it. Far-out values are left out if they would take half of it."""
    given = np.array(values, dtype=float)
    is_log = (
        suits_log_axis(np.nanmin(given), np.nanquantile(given, 0.9)) if np.isfinite(given).any() else False
    )
    places = np.log10(given) if is_log else given
    if not (known := places[np.isfinite(places)]).size or not np.ptp(known):
        return axis(title), np.zeros(len(values), dtype=bool)
    first, third = np.quantile(known, [0.25, 0.75])
    inner = known[np.abs(known - (first + third) / 2) <= (_FENCE + 0.5) * (third - first)]
    inner = inner if len(inner) > 4 and 0 < np.ptp(inner) < np.ptp(known) / 2 else known
    low, high = inner.min() - 0.1 * np.ptp(inner), inner.max() + 0.1 * np.ptp(inner)
    made = axis(title, range=numbers([low, high], 15), type="log" if is_log else "linear")
    return made, (places < low) | (places > high)
