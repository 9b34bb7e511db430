"""Trials as the rows of a table."""

from parsimo.problem.curves import Curve
from parsimo.problem.problem import Problem
from parsimo.problem.variables import Value
from parsimo.study.trial import JudgedTrial

_OWN = ("id", "status", "feasible", "reason", "phase", "seconds", "folder", "inputs")


def header(problem: Problem, with_inputs: bool = False) -> list[str]:
    own = {name: heading for name, heading in own_columns(problem).items() if with_inputs or name != "inputs"}
    return [
        own.pop("id"),
        own.pop("status"),
        *problem.space.variables,
        *problem.outputs.columns,
        *own.values(),
    ]


def row(trial: JudgedTrial, with_inputs: bool = False) -> list[Value | Curve]:
    seconds = None if trial.seconds is None else round(trial.seconds, 3)
    feasible = trial.feasible if trial.status == "ok" else None
    folder = f"{path.parent.name}/{path.name}" if (path := trial.folder) else None
    return [
        trial.id,
        trial.status,
        *trial.variables.values(),
        *trial.readings.values(),
        feasible,
        trial.reason,
        trial.phase,
        seconds,
        folder,
        *[trial.record.inputs] * with_inputs,
    ]


def own_columns(problem: Problem) -> dict[str, str]:
    """The headings of our own columns, which give way to the user's names."""
    taken, headings = {name.casefold() for name in (*problem.space.variables, *problem.outputs.columns)}, {}
    for own in _OWN:
        headings[own] = own
        while headings[own] in taken:
            headings[own] = f"run_{headings[own]}"
    return headings
