"""Trials as the rows of a table."""

from parsimo.problem.problem import Problem
from parsimo.problem.variables import Value
from parsimo.study.trial import JudgedTrial

_OWN = ("id", "status", "feasible", "reason", "phase", "seconds", "folder")


def header(problem: Problem) -> list[str]:
    own = own_columns(problem)
    return [
        own.pop("id"),
        own.pop("status"),
        *problem.space.variables,
        *problem.outputs.by_name,
        *own.values(),
    ]


def row(trial: JudgedTrial) -> list[Value]:
    seconds = None if trial.seconds is None else round(trial.seconds, 3)
    feasible = trial.feasible if trial.status == "ok" else None
    folder = f"{path.parent.name}/{path.name}" if (path := trial.folder) else None
    return [
        trial.id,
        trial.status,
        *trial.variables.values(),
        *trial.outputs.values(),
        feasible,
        trial.reason,
        trial.phase,
        seconds,
        folder,
    ]


def own_columns(problem: Problem) -> dict[str, str]:
    """The headings of our own columns, which give way to the user's names."""
    taken, headings = {name.casefold() for name in (*problem.space.variables, *problem.outputs.by_name)}, {}
    for own in _OWN:
        headings[own] = own
        while headings[own] in taken:
            headings[own] = f"run_{headings[own]}"
    return headings
