"""Takes in results from elsewhere, each only once."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass

from parsimo.evaluators.base import Outcome
from parsimo.problem.variables import Design, same_design
from parsimo.study.engine import Engine

_ROUNDING = 1e-9  # a spreadsheet keeps 15 digits of a design that was handed out, and Dakota 10


@dataclass
class Intake:
    added: int = 0
    failed: int = 0  # of those added
    outside: int = 0  # of those added: beyond the bounds or the rules
    answered: int = 0  # results of pending trials
    duplicates: int = 0
    conflicting: int = 0  # of the duplicates: with other values than the known ones


def take_in(engine: Engine, results: Iterable[tuple[Design, Outcome]]) -> Intake:
    problem, intake = engine.problem, Intake()

    def keys(design: Design, outputs: Mapping[str, float], is_ok: bool) -> tuple[Hashable, Hashable]:
        place = tuple(design.get(name) for name in problem.space.variables)
        return (place, is_ok), (
            place,
            is_ok and tuple(outputs.get(name) for name in problem.outputs.required),
        )

    places, known = set[Hashable](), Counter[Hashable]()
    for trial in engine.trials.values():
        if trial.id not in engine.pending:
            place, whole = keys(trial._record.design, trial._record.outputs, trial._record.reason is None)
            places.add(place)
            known[whole] += 1

    new, answers, seen = [], dict[int, Outcome](), Counter[Hashable]()
    for design, outcome in results:
        place, whole = keys(design, outcome.outputs, outcome.reason is None)
        seen[whole] += 1
        # With noise a repeat is a new measurement, unless the study has had it as often already.
        if seen[whole] <= known[whole] if problem.noisy else place in places:
            intake.duplicates += 1
            intake.conflicting += not problem.noisy and not known[whole]
            continue
        places.add(place)
        known[whole] += 1
        waiting = (
            id
            for id, each in engine.pending.items()
            if id not in answers and same_design(each.variables, design, _ROUNDING)
        )
        if (id := next(waiting, None)) is not None:
            answers[id] = outcome
        else:
            new.append((design, outcome))

    for trial in engine.add(new):
        intake.added += 1
        intake.failed += not trial._is_ok
        intake.outside += not trial._allowed
    for id, outcome in answers.items():
        engine.tell(id, outcome)
    intake.answered = len(answers)
    return intake
