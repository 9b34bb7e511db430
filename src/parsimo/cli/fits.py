"""What `run` and `best` say of a fit, beside its design."""

import math

from parsimo.analysis.calibration import Calibration
from parsimo.common.text import aligned, span, titled, with_unit
from parsimo.problem.problem import Problem

_MOST_ROWS = 40


def variable_errors(problem: Problem, fit: Calibration) -> dict[str, str]:
    """What follows each value. On a log scale the two sides differ, so there only the interval is given."""
    return {
        name: f" ± {error:.2g}"
        for name, error in zip(fit.names, fit.errors, strict=True)
        if math.isfinite(error) and not getattr(problem.space.free[name], "log", False)
    }


def fit_lines(problem: Problem, fit: Calibration) -> list[str]:
    variables, outputs = problem.space.variables, problem.outputs.columns
    intervals = [
        [name, with_unit(text, variables[name].unit)]
        for name, ends in zip(fit.names, fit.intervals.tolist(), strict=True)
        if (text := span(*ends))
    ]
    sections = {
        "95% intervals:": intervals,
        "Estimated sigma of a measurement:": [[key, f"{sigma:.3g}"] for key, sigma in fit.sigmas.items()],
        "Forecasts, with their standard deviations:": [
            [titled(key, outputs[key].unit), " ± ".join(each.shown())] for key, each in fit.forecasts.items()
        ],
    }
    lines = []
    for title, rows in sections.items():
        more = [f"  and {len(rows) - _MOST_ROWS:,} more, which --json has"] * (len(rows) > _MOST_ROWS)
        lines += [title, *aligned(rows[:_MOST_ROWS]), *more] if rows else []
    return lines
