"""Each curve of the best design, over the start's and those of the other runs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from parsimo.common.text import titled
from parsimo.common.types import Array
from parsimo.problem.curves import Curve
from parsimo.problem.outputs import Output
from parsimo.problem.problem import Problem
from parsimo.report.plots import BLUE, GREY, INK, RED, Figure, axis, figure, label, line, numbers, thinned
from parsimo.study.trial import JudgedTrial

_MAX_CURVES, _MAX_OTHERS, _POINTS_OF_OTHERS = 12, 40, 100
_LOG_SPAN = 100  # an abscissa that spans this factor, in about equal ratios, gets a log axis
_LOG_HEIGHT = 1e4  # the same for the values, where a decay over two or three decades reads better without


def curve_figures(
    problem: Problem,
    best: JudgedTrial | None,
    start: tuple[str, JudgedTrial | None],
    trials: Sequence[JudgedTrial],
) -> dict[str, Figure]:
    """Those with a limit come first. With no best design, there are only the other runs."""
    if (model := best or next((trial for trial in reversed(trials) if trial.is_ok), None)) is None:
        return {}
    keys = sorted(model.curves, key=lambda key: not problem.outputs.columns[key].is_judged)[:_MAX_CURVES]
    start_name, first = start
    figures = {}
    for key in keys:
        output, curve = problem.outputs.columns[key], model.curves[key]
        others = [
            trial for trial in trials if trial.is_ok and key in trial.curves and trial not in (best, first)
        ]
        sketches = [trial.curves[key].sketch(_POINTS_OF_OTHERS) for trial in thinned(others, _MAX_OTHERS)]
        traces = [
            _lines(*(("other runs", sketches, GREY) if best else ("runs", sketches, BLUE)), width=1)
            | {"opacity": 0.6, "hoverinfo": "skip"}
        ] * bool(others)
        if first and first is not best and key in first.curves:
            traces.append(_lines(start_name.lower(), [first.curves[key]], INK, dash="dash"))
        if best:
            traces.append(_lines(f"run {best.id}", [curve], BLUE, width=3) | {"meta": "picked"})
        ends = numbers([curve.x.min(), curve.x.max()])
        traces += [line(label(limit), ends, [limit.bound] * 2, RED, dash="dot") for limit in output.limits]
        up = axis(titled(key, output.unit), type="log" if _spans_decades(curve.y) else "linear")
        figures[key] = with_dates(figure(traces, abscissa_axis(output, curve), up), model, key)
    return figures


def abscissa_axis(output: Output, curve: Curve) -> dict[str, Any]:
    title = "point" if curve.abscissa is None else output.abscissa or ""
    return axis(title, type="log" if _spans_decades(curve.x, _LOG_SPAN) else "linear")


def with_dates(plain: Figure, trial: JudgedTrial, key: str) -> Figure:
    """Shows dates if that curve is over them. A formula's curve is, if it lies within one that was read so."""
    curve = trial.curves[key]
    extents = [trial.extents[key]] if key in trial.extents else trial.extents.values()
    spans = (sorted((each.first, each.last)) for each in extents if each.is_date)
    if curve.abscissa is None or not any(
        low <= curve.x.min() and curve.x.max() <= high for low, high in spans
    ):
        return plain

    def date(seconds: float | None) -> str | None:
        return None if seconds is None else str(np.datetime64(round(1000 * seconds), "ms"))

    data = [trace | {"x": list(map(date, trace["x"]))} for trace in plain["data"]]
    return {"data": data, "layout": plain["layout"] | {"xaxis": axis("", type="date")}, "is_dated": True}


def _lines(name: str, curves: Sequence[Curve], colour: str, **style: object) -> Figure:
    x, y = ([value for curve in curves for value in (*numbers(getattr(curve, side)), None)] for side in "xy")
    return line(name, x, y, colour, **style) | (
        {"mode": "markers"} if all(len(each) == 1 for each in curves) else {}
    )


def _spans_decades(values: Array, span: float = _LOG_HEIGHT) -> bool:
    low, high = values.min(), values.max()
    return bool(low > 0 and high > span * low and np.median(values) < (low + high) / 8)
