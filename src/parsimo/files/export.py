"""Writes trials as CSV that a spreadsheet can open safely and that imports again without loss."""

import csv
import re
from collections.abc import Iterable
from typing import TextIO

from parsimo.problem.problem import Problem
from parsimo.problem.variables import Value
from parsimo.study.trial import Trial

_EXTRAS = ("feasible", "reason", "phase", "seconds", "folder")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def write_trials(trials: Iterable[Trial], problem: Problem, out: TextIO) -> None:
    header = [
        "id",
        "status",
        *problem.space.variables,
        *problem.outputs.by_name,
        *extra_columns(problem).values(),
    ]
    _write(
        out,
        header,
        ([trial.id, trial.status, *trial.variables.values(), *_results(trial)] for trial in trials),
    )


def write_designs(trials: Iterable[Trial], problem: Problem, out: TextIO) -> None:
    _write(out, ["id", *problem.space.variables], ([trial.id, *trial.variables.values()] for trial in trials))


def extra_columns(problem: Problem) -> dict[str, str]:
    """The headings of our own columns, which give way to the user's names."""
    taken, headings = {name.casefold() for name in (*problem.space.variables, *problem.outputs.by_name)}, {}
    for extra in _EXTRAS:
        headings[extra] = extra
        while headings[extra] in taken:
            headings[extra] = f"run_{headings[extra]}"
    return headings


def guard(text: str) -> str:
    """Puts an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def spell(value: Value) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return guard(value) if isinstance(value, str) else "" if value is None else repr(value)


def _results(trial: Trial) -> list[Value]:
    seconds = None if trial.seconds is None else round(trial.seconds, 3)
    feasible = trial.feasible if trial.status == "ok" else None
    folder = f"{path.parent.name}/{path.name}" if (path := trial.folder) else None
    return [*trial.outputs.values(), feasible, trial.reason, trial.phase, seconds, folder]


def _write(out: TextIO, header: list[str], rows: Iterable[list[Value]]) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(guard, header))
    writer.writerows(map(spell, row) for row in rows)
