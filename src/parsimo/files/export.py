"""Writes trials as CSV that a spreadsheet can open safely and that imports again without loss."""

import csv
import json
import re
from collections.abc import Iterable
from typing import TextIO

from parsimo.problem.curves import Curve
from parsimo.problem.problem import Problem
from parsimo.problem.variables import Value
from parsimo.study.table import own_columns
from parsimo.study.trial import JudgedTrial

MAX_CELL = 32_767  # characters, in a spreadsheet
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


CURVE_COLUMNS = ["id", "output", "x", "y"]


def curve_rows(trials: Iterable[JudgedTrial]) -> Iterable[list[Value]]:
    """A row for each point."""
    return (
        [trial.id, key, x, y]
        for trial in trials
        for key, curve in trial.curves.items()
        for x, y in zip(curve.x.tolist(), curve.y.tolist(), strict=True)
    )


def write_designs(trials: Iterable[JudgedTrial], problem: Problem, out: TextIO) -> None:
    level = [own_columns(problem)["fidelity"]] * bool(problem.conditions.levels)
    designs = ([trial.id, *trial.variables.values(), *[trial.fidelity] * len(level)] for trial in trials)
    write_table(out, ["id", *problem.space.variables, *level], designs)


def guard(text: str) -> str:
    """Puts an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def spell(value: Value | Curve) -> str:
    if isinstance(value, Curve):
        text = json.dumps(value.to_plain(), separators=(",", ":")) if len(value) < MAX_CELL else ""
        return text if 0 < len(text) <= MAX_CELL else str(value)
    if isinstance(value, bool):
        return str(value).lower()
    return guard(value) if isinstance(value, str) else "" if value is None else repr(value)


def write_table(out: TextIO, headings: list[str], body: Iterable[Iterable[Value | Curve]]) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(guard, headings))
    writer.writerows(map(spell, each) for each in body)
