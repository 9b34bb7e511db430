"""Takes in results from elsewhere, each only once."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from parsimo.problem.curves import Curve, Reading
from parsimo.problem.variables import Design, same_design
from parsimo.simulation.job import Outcome
from parsimo.study.trial import JudgedTrial

if TYPE_CHECKING:  # it loads SciPy, which a table that is refused never needs
    from parsimo.study.engine import Engine

_ROUNDING = 1e-9  # a spreadsheet keeps 15 digits, and Dakota 10
_SET_BY_HAND = 0.02  # of a variable's range: how far an experiment may be from the design with its id


class Earlier(NamedTuple):
    design: Design
    outcome: Outcome
    id: int | None = None  # as given beside it, which may be another study's
    is_blank: bool = False  # nothing was filled in, so for a pending trial this is no failure
    fidelity: str | None = None  # its level, if that is given: else a pending trial's own, or the costliest


@dataclass
class Intake:
    added: int = 0
    answered: int = 0  # results of pending trials
    failed: int = 0  # of those added or answered
    outside: int = 0  # of the same: beyond the bounds or the rules
    breach: str = ""  # the first of those to break a rule, in words
    unanswered: int = 0
    duplicates: int = 0
    conflicting: int = 0  # of the duplicates: with other values than the known ones


def take_in(engine: "Engine", results: Iterable[Earlier]) -> Intake:
    problem, intake, known = engine.problem, Intake(), _Known(engine)
    new, answers, seen = [], dict[int, Earlier](), Counter[Hashable]()
    for result in results:
        trial = known.trial_of(result, answers)
        is_pending = trial is not None and trial.id in engine.pending
        if is_pending and result.is_blank:
            intake.unanswered += 1
            continue
        if trial and same_design(trial.variables, result.design, _ROUNDING):
            result = result._replace(design=trial.variables)
        level = (
            trial.level
            if trial and is_pending
            else result.fidelity and problem.conditions.level_named(result.fidelity)
        )
        place, whole = known.keys(result.design, level, result.outcome.outputs, result.outcome.reason is None)
        seen[whole] += 1
        # With noise a repeat is a new measurement, unless the study has had it as often already.
        if seen[whole] <= known.results[whole] if problem.noisy else place in known.places and not is_pending:
            intake.duplicates += 1
            intake.conflicting += not problem.noisy and not known.results[whole]
            continue
        known.add(place, whole)
        if trial and is_pending:
            answers[trial.id] = result
        else:
            new.append((result.design, result.outcome, level))

    taken = engine.add(new) + [
        engine.tell(id, each.outcome, design=each.design) for id, each in answers.items()
    ]
    intake.added, intake.answered = len(new), len(answers)
    intake.failed, intake.outside = (
        sum(not each.is_ok for each in taken),
        sum(not each.allowed for each in taken),
    )
    breaches = (problem.rules.breach(each.record.design) for each in taken if not each.allowed)
    intake.breach = next(filter(None, breaches), "")
    return intake


class _Known:
    """What the study has already."""

    def __init__(self, engine: "Engine") -> None:
        self._engine = engine
        self.places, self.results = set[Hashable](), Counter[Hashable]()
        self._alike: dict[Hashable, list[JudgedTrial]] = defaultdict(list)
        for trial in engine.trials.values():
            if trial.id not in engine.pending:
                self._alike[_rounded(trial.variables.values())].append(trial)
                self.add(
                    *self.keys(
                        trial.variables,
                        trial.level,
                        engine.journal.whole(trial.record).outputs,
                        trial.record.reason is None,
                    )
                )

    def keys(
        self, design: Design, level: str | None, outputs: Mapping[str, Reading | None], is_ok: bool
    ) -> tuple[Hashable, Hashable]:
        """One for the design, its level and whether it worked, and one with its values too."""
        place = tuple(design.values()), level, is_ok
        return place, (place, is_ok and _rounded(map(outputs.get, self._engine.problem.outputs.required)))

    def add(self, place: Hashable, whole: Hashable) -> None:
        self.places.add(place)
        self.results[whole] += 1

    def trial_of(self, result: Earlier, answered: Mapping[int, object]) -> JudgedTrial | None:
        """The trial that a result is about, if the study has it."""
        engine, space = self._engine, self._engine.problem.space
        waiting = [
            trial
            for id, trial in engine.pending.items()
            if id not in answered
            and (trial.fidelity == result.fidelity if result.fidelity else not trial.level or id == result.id)
        ]
        for trial in waiting:
            if trial.id == result.id:
                gaps = np.abs(space.encode(trial.variables) - space.encode(result.design))
                if np.all(gaps <= np.where(space.unordered, 0, _SET_BY_HAND)):
                    return trial
        named = (
            [engine.trials[result.id]]
            if result.id in engine.trials and result.id not in engine.pending
            else []
        )
        alike = self._alike.get(_rounded(result.design.values()), []) if self._alike else []
        candidates = (*named, *waiting, *alike)
        return next(
            (each for each in candidates if same_design(each.variables, result.design, _ROUNDING)), None
        )


def _rounded(values: Iterable[object]) -> Hashable:
    plain = (hash(value) if isinstance(value, Curve) else value for value in values)
    return tuple(float(f"{value:.9g}") if isinstance(value, float) else value for value in plain)
