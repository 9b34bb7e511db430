"""The best value over a swept limit or given variable."""

import math
from datetime import datetime
from pathlib import Path
from typing import Any

from parsimo.analysis.sweeps import Sweep
from parsimo.common.text import titled
from parsimo.problem.variables import is_number
from parsimo.report.plots import BLUE, Figure, axis, dots, figure, labels, numbers
from parsimo.report.writing import write_page


def sweep_sections(sweeps: list[Sweep]) -> list[dict[str, Any]]:
    return [
        {"name": each.name, "table": each.table(), "remarks": each.remarks(), "figures": sweep_figures(each)}
        for each in sweeps
    ]


def sweep_figures(sweep: Sweep) -> dict[str, Figure]:
    """By goal; none if no value has a feasible design."""
    pairs = zip(sweep.values, sweep.answers, strict=True)
    found = [(value, answer.chosen) for value, answer in pairs if answer.chosen and not answer.standing]
    is_ordered = all(is_number(value) for value in sweep.values)
    found.sort(key=lambda each: each[0] if is_number(each[0]) and is_ordered else 0)
    x: list[Any] = [value for value, _ in found] if is_ordered else labels(value for value, _ in found)
    figures = {}
    for column, goal in enumerate(sweep.answers[0].problem.outputs.goals if found else ()):
        y, ids = numbers(pick.values[column] for _, pick in found), [pick.trial.id for _, pick in found]
        trace = dots("best", x, y, BLUE, ids, size=9) | {"mode": "lines+markers" if is_ordered else "markers"}
        if any(pick.errors for _, pick in found):
            trace["error_y"] = {
                "array": numbers(pick.errors[column] if pick.errors else math.nan for _, pick in found)
            }
        across = axis(sweep.name, type="linear" if is_ordered else "category")
        figures[goal.name] = figure([trace], across, axis(titled(goal.name, goal.unit)), showlegend=False)
    return figures


def write_sweep(sweep: Sweep, title: str, path: Path) -> Path:
    from parsimo.report.page import rendered

    content = {"sweeps": sweep_sections([sweep]), "is_alone": True}
    write_page(path, rendered("sweeps.html.j2", title, content, ["page.js"], datetime.now()))
    return path
