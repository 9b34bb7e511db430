"""Trials as the rows of a table."""

from collections.abc import Collection, Iterable, Iterator

from parsimo.problem.curves import Curve
from parsimo.problem.problem import Problem
from parsimo.problem.variables import Value
from parsimo.study.display import spell_corrections
from parsimo.study.trial import JudgedTrial

_OWN = [
    "id",
    "status",
    "fidelity",
    "feasible",
    "reason",
    "phase",
    "seconds",
    "folder",
    "inputs",
    "corrections",
    "front",
    "notes",
]
OPTIONAL = ("inputs", "corrections")  # a table has these only where they tell something


def header(problem: Problem, optional: Collection[str] = ()) -> list[str]:
    own = {
        name: heading for name, heading in own_columns(problem).items() if name in _present(problem, optional)
    }
    first = [own.pop("id"), own.pop("status")]
    return [*first, *problem.space.variables, *problem.outputs.columns, *own.values()]


def rows(
    trials: Iterable[JudgedTrial],
    problem: Problem,
    front: Collection[int] | None,
    optional: Collection[str] = (),
) -> Iterator[list[Value | Curve]]:
    """`front` has the ids of the best designs; None if those are withheld.

    A study that no longer has levels leaves out its cheaper runs, as nothing would mark them.
    """
    present = _present(problem, optional)[2:]
    for trial in (each for each in trials if problem.conditions.levels or not each.level):
        is_judged = trial.status == "ok" and not trial.level
        own: dict[str, Value] = {
            "fidelity": trial.fidelity,
            "feasible": _is_feasible(trial, problem) if is_judged else None,
            "reason": trial.reason,
            "phase": trial.phase,
            "seconds": None if trial.seconds is None else round(trial.seconds, 3),
            "folder": f"{path.parent.name}/{path.name}" if (path := trial.folder) else None,
            "inputs": trial.record.inputs,
            "corrections": spell_corrections(trial.record.corrections or ()) or None,
            "front": trial.id in front if is_judged and front is not None else None,
            "notes": trial.record.notes,
        }
        yield [
            trial.id,
            trial.status,
            *trial.variables.values(),
            *trial.as_told.values(),
            *map(own.get, present),
        ]


def _is_feasible(trial: JudgedTrial, problem: Problem) -> bool:
    """At the given values that it was run with, which its row shows."""
    design = trial.record.design
    if problem.is_at_given(design):
        return trial.feasible
    is_allowed = problem.space.holds(design | problem.space.given) and problem.rules.met_by(design)
    return is_allowed and not (trial.constraints > 0).any()


def _present(problem: Problem, optional: Collection[str]) -> list[str]:
    absent = {*OPTIONAL, *["fidelity"] * (not problem.conditions.levels)}.difference(optional)
    return [name for name in _OWN if name not in absent]


def own_columns(problem: Problem) -> dict[str, str]:
    """The headings of our own columns, which give way to the user's names."""
    taken, headings = {name.casefold() for name in (*problem.space.variables, *problem.outputs.columns)}, {}
    for own in _OWN:
        headings[own] = own
        while headings[own] in taken:
            headings[own] = f"run_{headings[own]}"
    return headings
