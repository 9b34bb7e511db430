"""Trials as the rows of a table."""

from collections.abc import Iterable, Iterator

from parsimo.problem.curves import Curve
from parsimo.problem.problem import Problem
from parsimo.problem.variables import Value
from parsimo.study.trial import JudgedTrial

_OWN = ("id", "status", "fidelity", "feasible", "reason", "phase", "seconds", "folder", "inputs")


def header(problem: Problem, with_inputs: bool = False) -> list[str]:
    own = {name: heading for name, heading in own_columns(problem).items() if with_inputs or name != "inputs"}
    if not problem.conditions.levels:
        del own["fidelity"]
    return [
        own.pop("id"),
        own.pop("status"),
        *problem.space.variables,
        *problem.outputs.columns,
        *own.values(),
    ]


def rows(
    trials: Iterable[JudgedTrial], problem: Problem, with_inputs: bool = False
) -> Iterator[list[Value | Curve]]:
    """A study that no longer has levels leaves out its cheaper runs, as nothing would mark them."""
    return (
        _row(trial, problem, with_inputs) for trial in trials if problem.conditions.levels or not trial.level
    )


def _row(trial: JudgedTrial, problem: Problem, with_inputs: bool) -> list[Value | Curve]:
    seconds = None if trial.seconds is None else round(trial.seconds, 3)
    feasible = trial.feasible if trial.status == "ok" and not trial.level else None
    folder = f"{path.parent.name}/{path.name}" if (path := trial.folder) else None
    return [
        trial.id,
        trial.status,
        *trial.variables.values(),
        *trial.readings.values(),
        *[trial.fidelity] * bool(problem.conditions.levels),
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
