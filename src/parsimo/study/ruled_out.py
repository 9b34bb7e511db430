"""A rule that is a function cannot be stored. The designs that break it can, so that no reader calls one the best."""

from collections.abc import Iterable

from parsimo.journal import plain
from parsimo.journal.storage import Journal
from parsimo.problem.problem import Problem
from parsimo.problem.rules import Rule
from parsimo.problem.variables import Design
from parsimo.study.trial import JudgedTrial

_KEY = "ruled_out"


def store_ruled_out(journal: Journal, problem: Problem, trials: Iterable[JudgedTrial]) -> None:
    has_functions = any(map(callable, problem.rules.given))
    barred = (each.variables for each in trials if not each.allowed) if has_functions else ()
    designs = list(filter(problem.space.holds, barred))
    if designs != journal.get(_KEY, []):
        journal.write(meta={_KEY: designs})


def rules_in_effect(journal: Journal) -> list[Rule]:
    """What stands for those functions, where the problem is read from the journal."""

    def key(design: Design) -> str:
        return plain.dumps(sorted(each for each in design.items() if each[1] is not None))

    ruled_out = set(map(key, journal.get(_KEY, [])))
    return [lambda design: 1.0 if key(design) in ruled_out else -1.0] if ruled_out else []
