"""The runs themselves: failures, all designs side by side, and the workers' time."""

import heapq
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from parsimo.analysis.failure_regions import is_significant, splits
from parsimo.analysis.fitting import placed
from parsimo.problem.problem import Problem
from parsimo.problem.variables import Choice
from parsimo.report import plots
from parsimo.report.plots import (
    BLUE,
    GREY,
    ORANGE,
    PALE,
    RED,
    Figure,
    axis,
    figure,
    label,
    labels,
    line,
    numbers,
)
from parsimo.study.display import Display
from parsimo.study.failures import group_failures
from parsimo.study.trial import JudgedTrial

_MAX_GROUPS, _MAX_DOTS, _MAX_LINES, _MAX_AXES, _MAX_BARS = 6, 1000, 120, 24, 2000
_MAX_OUTPUTS = 6
_TIME_UNITS = (("days", 86400), ("hours", 3600), ("minutes", 60), ("seconds", 1))


def failures(problem: Problem, finished: Sequence[JudgedTrial]) -> dict[str, Any] | None:
    groups, space = list(group_failures(finished).items()), problem.space
    if not groups:
        return None
    (trials, x), rows = placed(space, finished), []
    for reason, group in groups[:_MAX_GROUPS]:
        failed = np.isin([trial.id for trial in trials], [trial.id for trial in group])
        split = splits(space, x, failed)[0] if failed.any() and space.free else None
        rows.append((reason, group, split if split and is_significant(split, space) else None))
    section: dict[str, Any] = {"groups": rows, "others": sum(len(group) for _, group in groups[_MAX_GROUPS:])}
    if space.free and trials:
        names = [split.name for split in splits(space, x, np.array([not each.is_ok for each in trials]))[:2]]
        section["map"] = _failure_map(problem, names, [each for each in finished if each.is_ok], groups)
    return section


def _failure_map(
    problem: Problem, names: list[str], ok: list[JudgedTrial], groups: list[tuple[str, list[JudgedTrial]]]
) -> Figure:
    def trace(name: str, trials: list[JudgedTrial], colour: str, **marker: Any) -> dict[str, Any]:
        trials = plots.thinned(trials, _MAX_DOTS)
        ids = [trial.id for trial in trials]
        x, *y = (
            plots.places(problem.space, each, [trial.record.design.get(each) for trial in trials])
            for each in names
        )
        return plots.dots(name, x, y[0] if y else ids, colour, ids, **marker)

    colours = (RED, ORANGE, "#7a5bb0", plots.INK, "#2e8b6a", BLUE)
    traces = [
        trace(label(reason), group, colour, symbol="x", size=8)
        for (reason, group), colour in zip(groups, colours, strict=False)
    ]
    across, *up = (
        plots.variable_axis(problem.space.titled(name), problem.space.free[name]) for name in names
    )
    return figure([trace("succeeded", ok, GREY), *traces], across, up[0] if up else axis("run"))


def parallel_coordinates(
    problem: Problem,
    finished: Sequence[JudgedTrial],
    best: Sequence[JudgedTrial],
    picked: JudgedTrial | None,
    names: list[str],
) -> tuple[Figure | None, Callable[[JudgedTrial], list[float | None]] | None]:
    """With what gives any run's line. Plotly's own kind of plot needs WebGL, which many office desktops lack."""
    space, goals = problem.space, problem.outputs.goals[:4]
    names = [name for name in space.free if name in names[:_MAX_AXES]]
    ok = [trial for trial in finished if trial.is_ok]
    if not ok or not names:
        return None, None
    # With no goal, the outputs that every run has take their place.
    outputs = [goal.name for goal in goals] or [
        name for name in problem.outputs.by_name if all(name in trial.numbers for trial in ok)
    ][:_MAX_OUTPUTS]
    # They go by rank, since a few wild values would press all the others together.
    ranked = {name: np.sort([trial.numbers[name] for trial in ok]) for name in outputs}

    def heights(trial: JudgedTrial) -> list[float | None]:
        row = [space.scales[name].encode(trial.record.design.get(name)) for name in names]
        row += [
            np.searchsorted(each, trial.numbers[name]) / max(len(each) - 1, 1) if trial.is_ok else np.nan
            for name, each in ranked.items()
        ]
        return numbers([*row, np.nan], 3)

    feasible = sorted((trial for trial in ok if trial.feasible), key=JudgedTrial.minimized)
    leading = len(feasible) // 10 if len(goals) == 1 else 0
    layers = [
        ("not feasible", [trial for trial in ok if not trial.feasible], GREY, 0.5),
        ("failed", [trial for trial in finished if not trial.is_ok], RED, 0.35),
        ("feasible", feasible[leading:], PALE if goals else BLUE, 0.5),
        ("best tenth", feasible[:leading], BLUE, 0.6),
        ("best" if len(goals) == 1 else "front", list(best), ORANGE, 1),
    ]
    columns, traces = list(range(len(names) + len(outputs))), []
    for name, trials, colour, opacity in layers:
        trials = plots.thinned(trials, _MAX_LINES)
        y = [height for trial in trials for height in heights(trial)]
        drawn = line(name, [*columns, None] * len(trials), y, colour, width=3 if len(trials) == 1 else 1)
        traces += [drawn | {"opacity": opacity, "hoverinfo": "skip"}] if trials else []
    if picked and [picked] != list(best):
        own = line(f"run {picked.id}", [*columns, None], heights(picked), plots.INK, width=3)
        traces.append(own | {"meta": "picked", "hoverinfo": "skip"})
    ends = [
        ("", "")
        if isinstance(each := space.free[name], Choice) and len(each.choices) > 2
        else tuple(space.shown(name, space.scales[name].decode(end), 3) for end in (0.0, 1.0))
        for name in names
    ]
    display = Display(problem, ok)
    ends += [
        tuple(display.shown(name, float(each[end]), 3) for end in (0, -1)) for name, each in ranked.items()
    ]
    style = {"showarrow": False, "bgcolor": "#fff", "font": {"size": 10}}
    notes = [
        {"x": column, "y": y, "text": label(value), "yanchor": anchor, **style}
        for column, pair in enumerate(ends)
        for value, y, anchor in zip(pair, (-0.01, 1.01), ("top", "bottom"), strict=True)
    ]
    across = {
        "tickvals": columns,
        "ticktext": labels([*map(space.titled, names), *ranked]),
        "gridcolor": GREY,
        "range": [-0.4, len(columns) - 0.6],
    }
    plot = figure(traces, across, {"visible": False, "range": [-0.1, 1.1]}, 380, annotations=notes)
    return plot | {"width": 44 * len(columns)}, heights


def timeline(finished: Sequence[JudgedTrial]) -> dict[str, Any] | None:
    spans = [(start, end, trial.is_ok) for trial in finished for start, end in trial.record.spans]
    if not spans:
        return None
    spans = sorted(spans)[-_MAX_BARS:]
    origin, length = spans[0][0], max(end for _, end, _ in spans) - spans[0][0]
    unit, seconds = next((each for each in _TIME_UNITS if length > 2 * each[1]), _TIME_UNITS[-1])
    lanes: list[tuple[float, int]] = []  # when each falls free
    bars: dict[bool, tuple[list[Any], list[Any]]] = {True: ([], []), False: ([], [])}
    for start, end, is_ok in spans:
        lane = heapq.heappop(lanes)[1] if lanes and lanes[0][0] <= start else len(lanes) + 1
        heapq.heappush(lanes, (end, lane))
        bars[is_ok][0].extend(numbers([(start - origin) / seconds, (end - origin) / seconds, None], 6))
        bars[is_ok][1].extend([lane, lane, None])
    thickness = float(np.clip(200 / len(lanes), 1, 16))
    traces = [
        line(name, *bars[is_ok], colour, width=thickness) | {"hoverinfo": "skip"}
        for name, is_ok, colour in (("succeeded", True, BLUE), ("failed", False, RED))
    ]
    up = axis("worker", range=[len(lanes) + 0.7, 0.3], tick0=1, dtick=1 + len(lanes) // 12, showgrid=False)
    busy = sum(end - start for start, end, _ in spans) / (len(lanes) * length) if length > 0 else 1.0
    return {
        "figure": figure(traces, axis(unit), up, min(130 + 26 * len(lanes), 440)),
        "workers": len(lanes),
        "busy": busy,
        "runs": len(spans),
    }
