"""Writes trials as CSV that a spreadsheet can open safely and that imports again without loss."""

import csv
import re
from collections.abc import Iterable
from typing import TextIO

from parsimo.problem.problem import Problem
from parsimo.problem.variables import Value
from parsimo.study.table import header, row
from parsimo.study.trial import JudgedTrial

_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def write_trials(trials: Iterable[JudgedTrial], problem: Problem, out: TextIO) -> None:
    _write(out, header(problem), map(row, trials))


def write_designs(trials: Iterable[JudgedTrial], problem: Problem, out: TextIO) -> None:
    _write(out, ["id", *problem.space.variables], ([trial.id, *trial.variables.values()] for trial in trials))


def guard(text: str) -> str:
    """Puts an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def spell(value: Value) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return guard(value) if isinstance(value, str) else "" if value is None else repr(value)


def _write(out: TextIO, headings: list[str], rows: Iterable[list[Value]]) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(guard, headings))
    writer.writerows(map(spell, each) for each in rows)
