"""Runs that say nothing of their designs: every output is identical, and nothing gives the solver a variable."""

from collections import Counter
from collections.abc import Iterable

from parsimo.journal.record import Status
from parsimo.journal.storage import Journal
from parsimo.problem.problem import Problem
from parsimo.study.trial import JudgedTrial

TAKES_VARIABLES, PLATEAU = "takes_variables", "plateau"  # keys of the journal's meta table
FEWEST_DESIGNS = 3  # two may agree by symmetry


def is_linked(journal: Journal, takes_variables: bool = True) -> bool:
    """Whether the variables are known to have reached the solver, or the user has said so.

    `takes_variables` is what today's simulation does, for a journal that does not say.
    """
    return journal.get(PLATEAU, False) or journal.get(TAKES_VARIABLES, takes_variables)


def identical_runs(problem: Problem, trials: Iterable[JudgedTrial]) -> list[JudgedTrial] | None:
    """The successful runs; None if any output has ever changed, within a level of fidelity."""
    firsts: dict[str | None, list[object]] = {}
    runs = []
    for trial in trials:
        if trial.is_ok and trial.is_paid:
            values: list[object] = [trial.given(key) for key in problem.outputs.stored]
            if not values or values != firsts.setdefault(trial.level, values):
                return None
            runs.append(trial)
    return runs


def count_designs(runs: list[JudgedTrial] | None) -> int:
    """At the level that has the most."""
    designs = {(trial.level, *trial.variables.values()) for trial in runs or ()}
    return max(Counter(level for level, *_ in designs).values(), default=0)


def identical_because(problem: Problem, trials: Iterable[JudgedTrial]) -> str:
    """Why no design can be named the best; else empty. For a study that is not `is_linked`."""
    if (count := count_designs(identical_runs(problem, trials))) < FEWEST_DESIGNS:
        return ""
    return (
        f"All {count} designs gave identical outputs, and no command or template takes a variable, so the designs "
        "seem not to reach the solver. List its input under templates, with {{ name }} for each variable, and run "
        "again: these runs then do not count. If it reads parameters.json, and these designs lie on a plateau, run "
        "with --keep-results."
    )


def worthless_runs(journal: Journal) -> list[int]:
    """The ids of those that an edit of the simulation sets aside, as it is then a mend."""
    if is_linked(journal):
        return []
    problem = Problem.from_plain(journal.get("problem"))
    successes = (each for each in journal.records() if each.status is Status.OK)
    runs = identical_runs(problem, (JudgedTrial(journal.whole(each), problem, None) for each in successes))
    return [trial.id for trial in runs or ()] if count_designs(runs) >= FEWEST_DESIGNS else []
