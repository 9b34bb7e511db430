"""A fit on the page: measured against fitted, the residuals, and how well the data fix each variable."""

from typing import Any

import numpy as np

from parsimo.analysis.calibration import Calibration
from parsimo.common.text import digits_to_tell, exactly, shown, titled
from parsimo.common.types import Array
from parsimo.problem.curves import Curve
from parsimo.problem.measurements import Measured
from parsimo.problem.problem import Problem
from parsimo.report.curves import is_logarithmic
from parsimo.report.plots import BLUE, GREY, INK, Figure, axis, dots, figure, line, numbers, thinned
from parsimo.study.trial import JudgedTrial

_MAX_CURVES, _MAX_POINTS, _MAX_NUMBERS, _MAX_CORRELATED = 12, 1000, 100, 12
_STRONG = 0.9  # a correlation worth marking


def describe_fit(problem: Problem, best: JudgedTrial, fit: Calibration) -> dict[str, Any]:
    matched, units = problem.outputs.formulas.matched, problem.outputs.columns
    curves = [key for key in matched if key in best.curves]
    singles = [key for key in matched if key not in best.curves]
    return {
        "curves": {
            key: _figures(titled(key, units[key].unit), matched[key], best.curves[key], fit.by_key[key])
            for key in curves[:_MAX_CURVES]
        },
        "numbers": [
            [
                titled(key, units[key].unit),
                exactly(matched[key].values[0]),
                shown(best.numbers[key], digits_to_tell((best.numbers[key], matched[key].values[0]))),
                shown(float(fit.by_key[key][0]), 3),
            ]
            for key in singles[:_MAX_NUMBERS]
        ],
        "left_out": max(len(curves) - _MAX_CURVES, 0) + max(len(singles) - _MAX_NUMBERS, 0),
        "correlated": fit.names if 1 < len(fit.names) <= _MAX_CORRELATED else [],
        "variables": [
            {
                "name": name,
                "value": problem.space.shown(name, best.variables[name]),
                "error": "not fixed by the data"
                if np.isinf(error)
                else ""
                if np.isnan(error)
                else f"{error:.2g}",
                "correlations": [
                    ("" if np.isnan(each) else f"{each:.3f}", abs(each) >= _STRONG) for each in row[:index]
                ],
            }
            for index, (name, error, row) in enumerate(
                zip(fit.names, fit.errors, fit.correlations, strict=True)
            )
        ],
    }


def _figures(title: str, measured: Measured, simulated: Curve, residuals: Array) -> list[Figure]:
    """A curve that is to match one number shows only its residuals."""
    rows = thinned(range(len(residuals)), _MAX_POINTS)
    x = np.arange(len(residuals), dtype=float) if measured.abscissae is None else np.array(measured.abscissae)
    across = axis(
        "point" * (measured.abscissae is None),
        type="log" if is_logarithmic(Curve(residuals, x)) else "linear",
    )
    name = "residual, in sigmas" if measured.sigmas else "log of the ratio" if measured.log else "residual"
    zero = line("", numbers([x.min(), x.max()]), [0, 0], GREY, width=1) | {"hoverinfo": "skip"}
    misses = figure(
        [zero, dots("residual", numbers(x[rows]), numbers(residuals[rows], 4), BLUE)],
        across,
        axis(name),
        showlegend=False,
    )
    if measured.abscissae is None:
        return [misses]
    values = np.array(measured.values)
    data = dots("measured", numbers(x[rows]), numbers(values[rows]), INK, symbol="circle-open")
    if measured.sigmas:
        sigmas = np.array(measured.sigmas) * (np.abs(values) if measured.log else np.ones(len(values)))
        data["error_y"] = {"array": numbers(sigmas[rows], 4), "color": GREY, "thickness": 1, "width": 0}
    is_log = measured.log and values.min() > 0
    fitted = line("fitted", numbers(simulated.x), numbers(simulated.y), BLUE)
    return [figure([fitted, data], across, axis(title, type="log" if is_log else "linear")), misses]
