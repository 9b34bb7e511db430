"""Takes in results from elsewhere, each only once."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from parsimo.errors import InputError
from parsimo.problem.curves import Curve, Reading
from parsimo.problem.variables import Design, same_design
from parsimo.simulation.job import Outcome
from parsimo.study.duplicates import Numbers, difference, is_finer
from parsimo.study.screening import sentinel_in
from parsimo.study.trial import JudgedTrial

if TYPE_CHECKING:  # it loads SciPy, which a table that is refused never needs
    from parsimo.study.engine import Engine

_ROUNDING = 1e-9  # a spreadsheet keeps 15 digits, and Dakota 10
_OF_RANGE = 1e-6  # the most that such rounding may be of a variable's range
_SET_BY_HAND = 0.02  # of a variable's range: how far an experiment may be from the design with its id
_SHOWN = 10  # contradictions


class Earlier(NamedTuple):
    design: Design
    outcome: Outcome
    id: int | None = None  # as given beside it, which may be another study's
    is_blank: bool = False  # nothing was filled in, so for a pending trial this is no failure
    fidelity: str | None = None  # its level, if that is given: else a pending trial's own, or the costliest
    source: str = ""  # where it is from, such as "line 4"
    printed: Mapping[str, str] | None = None  # its numbers as a table has them, with a point for the decimals

    @property
    def numbers(self) -> Numbers:
        return Numbers(self.source, self.outcome.outputs, self.printed or {})


@dataclass
class Intake:
    added: int = 0
    answered: int = 0  # results of pending trials
    failed: int = 0  # of those added or answered
    outside: int = 0  # of the same: beyond the bounds or the rules
    breach: str = ""  # the first of those to break a rule, in words
    unanswered: int = 0
    duplicates: int = 0


def take_in(engine: "Engine", results: Sequence[Earlier]) -> Intake:
    """Takes all or, if repeats contradict each other in a study that is not noisy, none."""
    problem, intake, known = engine.problem, Intake(), _Known(engine, results)
    new: list[tuple[Earlier, str | None]] = []
    answers, seen, contradictions = dict[int, Earlier](), Counter[Hashable](), list[str]()
    rows: dict[Hashable, int] = {}  # of `new`, by place
    for index, given in enumerate(results):
        result = given._replace(source=given.source or f"earlier result {index}")
        trial = known.trial_of(result, answers)
        is_pending = trial is not None and trial.id in engine.pending
        if is_pending and result.is_blank:
            intake.unanswered += 1
            continue
        if trial and known.is_same(trial.variables, result.design):
            result = result._replace(design=trial.variables)
        level = (
            trial.level
            if trial and is_pending
            else result.fidelity and problem.conditions.level_named(result.fidelity)
        )
        if not is_pending and known.had_before_edit(result, level):
            intake.duplicates += 1
            continue
        place, whole = known.keys(result, level)
        seen[whole] += 1
        if not problem.noisy and (contradiction := known.contradiction(result, level)):
            contradictions.append(contradiction)
            continue
        # With noise a repeat is a new measurement, unless the study has had it as often already.
        if seen[whole] <= known.results[whole] if problem.noisy else place in known.places and not is_pending:
            intake.duplicates += 1
            if not problem.noisy and not known.results[whole]:  # it agrees only within rounding
                known.add(result, level)
                if place in rows and is_finer(
                    result.numbers, new[rows[place]][0].numbers, problem.outputs.required
                ):
                    new[rows[place]] = result, level
            continue
        known.add(result, level)
        if trial and is_pending:
            answers[trial.id] = result
        else:
            rows[place] = len(new)
            new.append((result, level))
    if contradictions:
        raise InputError(_refusal(contradictions))

    taken = engine.add((each.design, each.outcome, level) for each, level in new) + [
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


def _refusal(contradictions: list[str]) -> str:
    more = len(contradictions) - _SHOWN
    return "\n  ".join(
        [
            "repeats of a design have other values, so nothing was imported:",
            *contradictions[:_SHOWN],
            *[f"and {more:,} more"] * (more > 0),
            "If results vary from run to run, make the study noisy. If not, remove the wrong ones, or discard them "
            "from the study.",
        ]
    )


class _Known:
    """What the study has already."""

    def __init__(self, engine: "Engine", coming: Sequence[Earlier]) -> None:
        self._engine, self._needed = engine, engine.problem.outputs.required
        self._sentinels = engine.screening.sentinels_with(
            each.outcome.outputs for each in coming if each.outcome.reason is None
        )
        self.places: dict[Hashable, list[Earlier]] = {}
        self.results = Counter[Hashable]()
        self._alike: dict[Hashable, list[JudgedTrial]] = defaultdict(list)
        self._misplaced: dict[tuple[str, ...], set[Hashable]] = defaultdict(set)  # by those variables
        for trial in engine.trials.values():
            if trial.id not in engine.pending:
                if names := tuple(engine.problem.space.misplaced(trial.variables)):
                    self._misplaced[names].add(self._key_without(names, self._stored(trial), trial.level))
                self._alike[_rounded(trial.variables.values())].append(trial)
                self.add(stored := self._stored(trial), trial.level)
                if not trial.is_ok and self._worked(stored):  # it fails by a formula, and so an export says
                    self.add(stored._replace(outcome=Outcome(reason=trial.reason)), trial.level)

    def keys(self, result: Earlier, level: str | None) -> tuple[Hashable, Hashable]:
        """One for the design, its level and whether it worked, and one with its values too."""
        place = tuple(result.design.values()), level, (worked := self._worked(result))
        return place, (place, worked and _rounded(map(result.outcome.outputs.get, self._needed)))

    def had_before_edit(self, result: Earlier, level: str | None) -> bool:
        """Whether the study has it, but for variables that an edit of `when` has given or taken."""
        return any(self._key_without(names, result, level) in keys for names, keys in self._misplaced.items())

    def _key_without(self, names: Sequence[str], result: Earlier, level: str | None) -> Hashable:
        rest = _rounded(value for name, value in result.design.items() if name not in names)
        return rest, self.keys(result._replace(design={}), level)

    def add(self, result: Earlier, level: str | None) -> None:
        place, whole = self.keys(result, level)
        self.places.setdefault(place, []).append(result)
        self.results[whole] += 1

    def contradiction(self, result: Earlier, level: str | None) -> str | None:
        """How a success differs from an earlier one of its design, unless it is one that the study has."""
        others = self.places.get(self.keys(result, level)[0], ()) if self._worked(result) else ()
        if not (
            found := next(
                filter(None, (difference(result.numbers, each.numbers, self._needed) for each in others)),
                None,
            )
        ):
            return None
        stored = (
            each for each in self._alike.get(_rounded(result.design.values()), ()) if each.level == level
        )
        is_stored = any(
            each.record.reason is None
            and not each.lacking
            and not difference(result.numbers, self._stored(each).numbers, self._needed)
            for each in stored
        )
        return None if is_stored else found

    def is_same(self, one: Design, other: Design) -> bool:
        """Where a range is narrow beside its size, designs differ in their tenth digit."""
        if one == other or not same_design(one, other, _ROUNDING):
            return one == other
        encode = self._engine.problem.space.encode
        return not (np.abs(encode(one) - encode(other)) > _OF_RANGE).any()

    def _stored(self, trial: JudgedTrial) -> Earlier:
        outputs = cast("Mapping[str, Reading]", self._engine.journal.whole(trial.record).outputs)
        reason = trial.reason if trial.lacking else trial.record.reason
        return Earlier(trial.variables, Outcome(outputs, reason), source=f"the study's run {trial.id}")

    def _worked(self, result: Earlier) -> bool:
        return result.outcome.reason is None and not sentinel_in(result.outcome.outputs, self._sentinels)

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
        return next((each for each in candidates if self.is_same(each.variables, result.design)), None)


def _rounded(values: Iterable[object]) -> Hashable:
    plain = (hash(value) if isinstance(value, Curve) else value for value in values)
    return tuple(float(f"{value:.9g}") if isinstance(value, float) else value for value in plain)
