"""A fit on the page: measured against fitted, the residuals, and the forecasts."""

from typing import Any

import numpy as np

from parsimo.analysis.calibration import Calibration
from parsimo.analysis.forecasts import Forecast
from parsimo.analysis.refits import Z_95
from parsimo.common.text import span, titled
from parsimo.common.types import Array
from parsimo.problem.curves import Curve
from parsimo.problem.measurements import Measured
from parsimo.problem.outputs import Output
from parsimo.problem.problem import Problem
from parsimo.report.curves import abscissa_axis, with_dates
from parsimo.report.plots import BLUE, GREY, INK, Figure, axis, dots, figure, line, numbers, thinned
from parsimo.study.trial import JudgedTrial

_MAX_CURVES, _MAX_POINTS, _MAX_NUMBERS = 12, 1000, 100


def fit_figures(problem: Problem, best: JudgedTrial, fit: Calibration) -> dict[str, Any]:
    """Figures for the outputs that are curves, and the measured values of those that are numbers."""
    matched, units = problem.outputs.formulas.matched, problem.outputs.columns
    curves = {
        key: _figures(key, units[key], matched[key], best.curves[key], fit.by_key[key])
        for key in [key for key in matched if key in best.curves][:_MAX_CURVES]
    }
    for key in (key for key in curves if matched[key].abscissae is not None):
        curves[key] = [with_dates(each, best, key) for each in curves[key]]
    singles = [(key, matched[key].values[0]) for key in matched if key not in best.curves][:_MAX_NUMBERS]
    forecasts = [(key, titled(key, units[key].unit), each) for key, each in fit.forecasts.items()]
    banded = [each for each in forecasts if each[2].x is not None and np.isfinite(each[2].sd).all()][
        :_MAX_CURVES
    ]
    return {
        "curves": curves,
        "numbers": singles,
        "left_out": len(matched) - len(curves) - len(singles),
        "intervals": [span(*each) for each in fit.intervals.tolist()],
        "sigmas": ", ".join(
            f"{sigma:.3g} for {key}" for key, sigma in list(fit.sigmas.items())[:_MAX_NUMBERS]
        ),
        "forecasts": [(title, *each.shown()) for _, title, each in forecasts[:_MAX_NUMBERS]],
        "bands": {key: with_dates(_band(title, units[key], each), best, key) for key, title, each in banded},
    }


def _band(title: str, output: Output, forecast: Forecast) -> Figure:
    assert forecast.x is not None
    rows = thinned(range(len(forecast.x)), _MAX_POINTS)
    x, middle, half = numbers(forecast.x[rows]), forecast.value[rows], Z_95 * forecast.sd[rows]
    low = line("", x, numbers(middle - half), GREY, width=0) | {"showlegend": False}
    high = line("95% band", x, numbers(middle + half), GREY, width=0) | {"fill": "tonexty"}
    across = abscissa_axis(output, Curve(middle, forecast.x[rows]))
    return figure([low, high, line("forecast", x, numbers(middle), BLUE)], across, axis(title))


def _figures(
    key: str, output: Output, measured: Measured, simulated: Curve, residuals: Array
) -> list[Figure]:
    """A curve that is to match one number shows only its residuals."""
    rows = thinned(range(len(residuals)), _MAX_POINTS)
    x = np.arange(len(residuals), dtype=float) if measured.abscissae is None else np.array(measured.abscissae)
    across = abscissa_axis(output, Curve(residuals, None if measured.abscissae is None else x))
    name = "log of the ratio" if measured.log else "residual"
    name = "residual, in sigmas" if measured.sigmas else name + ", weighted" * bool(measured.weights)
    zero = line("", numbers([x.min(), x.max()]), [0, 0], GREY, width=1) | {"hoverinfo": "skip"}
    points = dots("residual", numbers(x[rows]), numbers(residuals[rows], 4), BLUE)
    misses = figure([zero, points], across, axis(name), showlegend=False)
    if measured.abscissae is None:
        return [misses]
    values = np.array(measured.values)
    data = dots("measured", numbers(x[rows]), numbers(values[rows]), INK, symbol="circle-open")
    if measured.sigmas:
        sigmas = measured.divisors * (np.abs(values) if measured.log else np.ones(len(values)))
        data["error_y"] = {"array": numbers(sigmas[rows], 4), "color": GREY, "thickness": 1, "width": 0}
    is_log = measured.log and values.min() > 0
    fitted = line("fitted", numbers(simulated.x), numbers(simulated.y), BLUE)
    return [
        figure([fitted, data], across, axis(titled(key, output.unit), type="log" if is_log else "linear")),
        misses,
    ]
