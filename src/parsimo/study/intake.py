"""Takes in results that no worker has brought: told by hand, whole or in parts, or imported. Each counts once."""

from collections import Counter, defaultdict
from collections.abc import Container, Hashable, Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from parsimo.common.text import exactly
from parsimo.errors import InputError
from parsimo.problem.curves import Curve
from parsimo.problem.variables import Design, Value, same_design
from parsimo.simulation.job import Outcome
from parsimo.study.agreement import Numbers, difference, is_finer
from parsimo.study.carrying import carry
from parsimo.study.recording import NOTES
from parsimo.study.repeats import is_repeat
from parsimo.study.sheet_ids import added_before, is_as_shown, named_trials
from parsimo.study.trial import JudgedTrial

if TYPE_CHECKING:  # it loads SciPy, which a table that is refused never needs
    from parsimo.study.engine import Engine

_ROUNDING = 1e-9  # a spreadsheet keeps 15 digits, and Dakota 10
_OF_RANGE = 1e-6  # the most that such rounding may be of a variable's range
_SHOWN = 10  # contradictions


class Earlier(NamedTuple):
    design: Design
    outcome: Outcome
    id: int | None = None  # as given beside it, which may be another study's
    is_open: bool = False  # what it lacks was left blank, so for a pending trial this is no failure
    fidelity: str | None = None  # its level, if that is given: else a pending trial's own, or the costliest
    source: str = ""  # where it is from, such as "line 4"
    printed: Mapping[str, str] | None = None  # its numbers as a table has them, with a point for the decimals
    is_pending: bool = False  # an export says so, and it is no failure of any study
    is_exported: bool = False  # its table is an export, of this study or another

    @property
    def numbers(self) -> Numbers:
        return Numbers(self.source, self.outcome.outputs, self.printed or {})


@dataclass
class Intake:
    added: int = 0
    answered: int = 0  # results of pending trials
    failed: int = 0  # of those added or answered
    outside: int = 0  # of the same: beyond the bounds or the rules
    between: int = 0  # of those: only between the steps or the listed values of a variable
    breach: str = ""  # the first of those to break a rule, in words
    partial: int = 0  # pending trials that have got some of their outputs
    unanswered: int = 0
    duplicates: int = 0
    moved: int = 0  # of those answered or partial: run at other settings than were asked for
    amended: int = 0  # finished trials that have got a further output or a note, or a correction
    corrections: dict[int, Sequence[Sequence[Value]]] = field(default_factory=dict)  # by trial
    extra: dict[str, int] = field(default_factory=dict)  # the ids of rows that were added to our own sheet
    told: list[int] = field(default_factory=list)  # the trials that our own sheet has brought values for


def take_told(
    engine: "Engine",
    id: int,
    outcome: Outcome,
    design: Design | None = None,
    *,
    partial: bool = False,
    correct: bool = False,
) -> JudgedTrial:
    """A success must bring all that the trial still needs, unless it is said to be `partial`.

    With `correct`, it may replace values that are in already. `design` has the settings that were really used.
    """
    replaces_all = correct and id in engine.trials and id not in engine.pending
    if replaces_all and outcome.reason is None and (record := engine.trials[id].record).reason is None:
        outcome = _merged(
            _stored(engine, engine.trials[id]).outcome if not record.worker else Outcome(), outcome
        )
    known = Earlier({}, Outcome()) if replaces_all else _stored(engine, engine.awaited(id))
    carried = carry(engine.journal, engine.problem.conditions) if known.outcome.outputs else ()
    if engine.problem.conditions.cases and any(each.names for each in carried if each.record.id == id):
        raise InputError(
            f"trial {id} has results of a case that has come back with other settings. Take up that edit first, "
            "with parsimo ask, import or run"
        )
    outputs, may_wait = engine.problem.outputs, partial and not replaces_all
    have = {*known.outcome.outputs, *outcome.outputs}
    lacking = [key for key in (outputs.stored if may_wait else outputs.required) if key not in have]
    if (is_part := bool(lacking) and outcome.reason is None) and not may_wait:
        wait = "" if replaces_all else " If that is still to come, give --partial, or in Python partial=True."
        raise InputError(
            f"give {' '.join(f'{key}=...' for key in lacking)} too, or tell that it failed.{wait}"
        )
    if replaces_all:
        return engine.correct(id, outcome, design)
    if not correct:
        _refuse_other_values(known, Earlier({}, outcome, source="the new result"))
    elif not known.outcome.outputs.keys().isdisjoint(outcome.outputs):
        engine.correct(id, outcome, design)
    return engine.tell(id, outcome, design=design, is_part=is_part)


def take_in(engine: "Engine", results: Sequence[Earlier], by_id: bool | None = None) -> Intake:
    """Takes all or, if repeats contradict each other in a study that is not noisy, none."""
    problem, intake, known = engine.problem, Intake(), _Known(engine, results)
    new: dict[Hashable, Earlier] = {}  # by design, level and success; under noise, by row
    answers, parts = dict[int, Earlier](), dict[int, Earlier]()  # of pending trials
    seen, contradictions = Counter[Hashable](), list[str]()
    named, is_own_sheet = named_trials(problem.space, engine.trials, results, by_id)
    sheet, sheets = " ".join(map(str, sorted({each.id for each in named.values()}))), _added_rows(engine)
    if is_own_sheet:
        earlier = [engine.trials[id] for id in sheets.get(sheet, ()) if id in engine.trials]
        named |= added_before(earlier, {at: row for at, row in enumerate(results) if at not in named})
    amended = dict[int, Earlier]()  # trials whose stored values change
    for index in sorted(range(len(results)), key=lambda each: each not in named):
        given = results[index]._replace(source=results[index].source or f"earlier result {index}")
        if trial := named.get(index):
            design = trial.variables if is_as_shown(problem.space, trial, given.design) else given.design
            result = given._replace(design=design, fidelity=trial.level)
            if trial.id not in engine.pending or trial.id in answers:
                book, before = (
                    (answers, answers[trial.id]) if trial.id in answers else (amended, amended.get(trial.id))
                )
                book[trial.id] = _amended(trial, before or _stored(engine, trial), result)
                seen[known.keys(book[trial.id])[1]] += before is None
                continue
        else:
            result, trial = known.matched(given, answers)
        is_pending = trial is not None and trial.id in engine.pending
        if trial and is_pending:
            before = parts.get(trial.id) or _stored(engine, trial)
            if index not in named:
                _refuse_other_values(before, result)
            reason = None if result.is_open else result.outcome.reason
            result = result._replace(outcome=replace(_merged(before.outcome, result.outcome), reason=reason))
            if trial.record.outputs or trial.notes:
                amended[trial.id] = result
            if result.is_open and (result.outcome, result.design) == (before.outcome, before.design):
                intake.unanswered += 1
                continue
            if result.is_open and any(key not in result.outcome.outputs for key in problem.outputs.required):
                parts[trial.id] = result
                continue
            parts.pop(trial.id, None)
        elif trial and result.is_open and _is_asked_row(result, trial):  # of an earlier version of its sheet
            _refuse_other_values(_stored(engine, trial), result)
            intake.duplicates += 1
            continue
        elif (result.is_pending and result.outcome.reason) or (result.is_open and is_own_sheet):
            intake.unanswered += 1
            continue
        place, whole = known.keys(result)
        seen[whole] += 1
        is_duplicate = place in known.places and not is_pending
        may_differ = problem.noisy or (trial and is_repeat(trial))
        if problem.noisy or (may_differ and is_pending):
            # A repeat is a new measurement if it has a pending id, or the study has not had it as often already.
            is_duplicate = seen[whole] <= known.results[whole] and not (
                trial and is_pending and trial.id == result.id
            )
        if not is_pending and known.had_before_edit(result):
            intake.duplicates += 1
        elif not may_differ and (contradiction := known.contradiction(result)):
            contradictions.append(contradiction)
        elif is_duplicate:
            intake.duplicates += 1
            if not known.results[whole]:  # it agrees only within rounding
                known.add(result)
                if place in new and is_finer(result.numbers, new[place].numbers, problem.outputs.required):
                    new[place] = result
        else:
            known.add(result)
            if trial and is_pending:
                answers[trial.id] = result
            else:
                new[index if problem.noisy else place] = result
    if contradictions:
        raise InputError(_refusal(contradictions))

    _amend(engine, amended, intake)
    asked = [(engine.trials[id], each) for id, each in (answers | parts).items()]
    intake.moved = sum(trial.variables != each.design for trial, each in asked)
    taken = engine.add((each.design, each.outcome, each.fidelity) for each in new.values())
    if is_own_sheet and taken:
        intake.extra = {row.source: trial.id for row, trial in zip(new.values(), taken, strict=True)}
        sheets[sheet] = [*sheets.get(sheet, ()), *intake.extra.values()]
        engine.journal.write(meta={"added_rows": sheets})
    taken += [engine.tell(id, each.outcome, design=each.design) for id, each in answers.items()]
    for id, each in parts.items():
        engine.tell(id, each.outcome, design=each.design, is_part=True)
    intake.told = [*intake.extra.values(), *answers, *parts, *intake.corrections]
    given_values = problem.space.given  # a run at others is no fault
    designs = (each.record.design | given_values for each in taken if not each.allowed)
    outside = [each for each in designs if not problem.allows(each)]
    intake.between = sum(map(problem.encloses, outside))
    intake.added, intake.answered, intake.partial = len(new), len(answers), len(parts)
    intake.failed, intake.outside = sum(not each.is_ok for each in taken), len(outside)
    intake.breach = next(filter(None, map(problem.rules.breach, outside)), "")
    return intake


def _added_rows(engine: "Engine") -> dict[str, list[int]]:
    """The trials that came from rows added to a sheet, by the ids that the sheet was handed out with."""
    return dict(engine.journal.get("added_rows", {}))


def _merged(before: Outcome, new: Outcome) -> Outcome:
    """With the values that `new` leaves blank, or gives only as a spreadsheet rounds them."""
    fresh = {
        key: value
        for key, value in new.outputs.items()
        if _rounded([value]) != _rounded([before.outputs.get(key)])
        or new.censored.get(key) != before.censored.get(key)
    }
    censored = {key: text for key, text in before.censored.items() if key not in fresh} | dict(new.censored)
    return replace(
        new, outputs={**before.outputs, **fresh}, censored=censored, notes=new.notes or before.notes
    )


def _amended(trial: JudgedTrial, before: Earlier, row: Earlier) -> Earlier:
    """A finished trial, after a row that names it. It stays failed unless the row completes it."""
    outcome, reason = _merged(before.outcome, row.outcome), trial.record.reason
    reason = before.outcome.reason if trial.status == "pending" else reason
    if row.outcome.reason is None:
        reason = None
    elif not row.is_open and trial.status != "failed":
        reason = row.outcome.reason
    detail = trial.record.detail if reason == trial.record.reason else outcome.detail
    return row._replace(outcome=replace(outcome, reason=reason, detail=detail))


def _amend(engine: "Engine", rows: Mapping[int, Earlier], intake: Intake) -> None:
    """Stores all or, if a row brings back a value that was corrected, none."""
    changed = {}
    for id, row in rows.items():
        old, new = (
            engine.journal.whole(engine.trials[id].record),
            engine.corrected(id, row.outcome, row.design),
        )
        earlier = old.corrections or ()
        news = (new.corrections or ())[len(earlier) :]
        for name, now, given in (each for each in news if each[0] != NOTES):
            if any([name, given] == list(each[:2]) for each in earlier):
                raise InputError(
                    f"{row.source} has {name} = {exactly(given)} for trial {id}, which was corrected to "
                    f"{exactly(now)}. It may be an older sheet, so nothing was imported. To undo a correction, use "
                    "parsimo tell --correct"
                )
        if news:
            intake.corrections[id] = news
        is_new = any(getattr(old, key) != getattr(new, key) for key in ("outputs", "notes", "design"))
        if news or (is_new and id not in engine.pending):
            changed[id] = row
        if id not in engine.pending:
            intake.amended, intake.duplicates = (
                intake.amended + (id in changed),
                intake.duplicates + (id not in changed),
            )
    for id, row in changed.items():
        engine.correct(id, row.outcome, row.design)


def _refusal(contradictions: list[str]) -> str:
    more = len(contradictions) - _SHOWN
    listed = "\n  ".join([*contradictions[:_SHOWN], *[f"and {more:,} more"] * (more > 0)])
    return (
        f"repeats of a design have other values, so nothing was imported:\n  {listed}\n  If results vary from run "
        "to run, make the study noisy. If not, remove the wrong ones, or discard them from the study."
    )


class _Known:
    """What the study has already. Here the `fidelity` of a result is its level, and None for the costliest."""

    def __init__(self, engine: "Engine", coming: Sequence[Earlier]) -> None:
        self._engine, self._needed = engine, engine.problem.outputs.required
        self._screening = deepcopy(engine.screening)
        for outcome in (each.outcome for each in coming if each.outcome.reason is None):
            self._screening.count_values(outcome.outputs.get)
        self.places: dict[Hashable, list[Earlier]] = {}
        self.results = Counter[Hashable]()
        self._alike: dict[Hashable, list[JudgedTrial]] = defaultdict(list)
        self._misplaced: dict[tuple[str, ...], set[Hashable]] = defaultdict(set)  # by those variables
        for trial in (each for each in engine.trials.values() if each.id not in engine.pending):
            self.add(stored := _stored(engine, trial))
            self._alike[_rounded(trial.variables.values())].append(trial)
            if names := tuple(engine.problem.space.misplaced(trial.variables)):
                self._misplaced[names].add(self._key_without(names, stored))
            if not trial.is_ok and self._worked(stored):  # it fails by a formula, and so an export says
                self.add(stored._replace(outcome=Outcome(reason=trial.reason)))

    def matched(self, result: Earlier, answered: Container[int]) -> tuple[Earlier, JudgedTrial | None]:
        """The result with its level and its unrounded design, and the trial that it is about, if any."""
        trial, level = self._trial_of(result, answered), result.fidelity
        if trial and self._is_same(trial.variables, result.design):
            result = result._replace(design=trial.variables)
        if trial and trial.id in self._engine.pending:
            return result._replace(fidelity=trial.level), trial
        return result._replace(fidelity=level and self._engine.problem.conditions.level_named(level)), trial

    def keys(self, result: Earlier) -> tuple[Hashable, Hashable]:
        """One for the design, its level and whether it worked, and one with its values too."""
        place = tuple(result.design.values()), result.fidelity, (worked := self._worked(result))
        return place, (place, worked and _rounded(map(result.outcome.outputs.get, self._needed)))

    def add(self, result: Earlier) -> None:
        place, whole = self.keys(result)
        self.places.setdefault(place, []).append(result)
        self.results[whole] += 1

    def had_before_edit(self, result: Earlier) -> bool:
        """Whether the study has it, but for variables that an edit of `when` has given or taken."""
        return any(self._key_without(names, result) in keys for names, keys in self._misplaced.items())

    def contradiction(self, result: Earlier) -> str | None:
        """How a success differs from an earlier one of its design, unless it is one that the study has."""
        others = self.places.get(self.keys(result)[0], ()) if self._worked(result) else ()
        found = (difference(result.numbers, each.numbers, self._needed) for each in others)
        if first := next(filter(None, found), None):
            for stored in (_stored(self._engine, each) for each in self._trials_like(result)):
                is_comparable = stored.fidelity == result.fidelity and stored.outcome.reason is None
                if is_comparable and not difference(result.numbers, stored.numbers, self._needed):
                    return None
        return first

    def _key_without(self, names: Sequence[str], result: Earlier) -> Hashable:
        rest = _rounded(value for name, value in result.design.items() if name not in names)
        return rest, self.keys(result._replace(design={}))

    def _worked(self, result: Earlier) -> bool:
        return result.outcome.reason is None and not self._screening.reason(result.outcome.outputs.get)

    def _trial_of(self, result: Earlier, answered: Container[int]) -> JudgedTrial | None:
        engine = self._engine
        waiting = [
            trial
            for id, trial in engine.pending.items()
            if id not in answered
            and (trial.fidelity == result.fidelity if result.fidelity else not trial.level or id == result.id)
        ]
        named = engine.trials.get(result.id or 0)
        candidates = [named] if named and named.id not in engine.pending else []
        candidates += (*waiting, *self._trials_like(result))
        return next((each for each in candidates if self._is_same(each.variables, result.design)), None)

    def _trials_like(self, result: Earlier) -> list[JudgedTrial]:
        return self._alike.get(_rounded(result.design.values()), []) if self._alike else []

    def _is_same(self, one: Design, other: Design) -> bool:
        """Where a range is narrow beside its size, designs differ in their tenth digit."""
        if one == other or not same_design(one, other, _ROUNDING):
            return one == other
        encode = self._engine.problem.space.encode
        return not (np.abs(encode(one) - encode(other)) > _OF_RANGE).any()


def _refuse_other_values(before: Earlier, result: Earlier) -> None:
    shared = [key for key in result.outcome.outputs if key in before.outcome.outputs]
    if found := difference(result.numbers, before.numbers, shared):
        raise InputError(
            f"{found}. Nothing was stored. To replace a value, use parsimo tell --correct, or discard the trial."
        )


def _is_asked_row(result: Earlier, trial: JudgedTrial) -> bool:
    return not trial.is_imported and trial.level == result.fidelity and result.id in (None, trial.id)


def _stored(engine: "Engine", trial: JudgedTrial) -> Earlier:
    reason = trial.reason if trial.lacking else trial.record.reason
    readings, censored = engine.journal.whole(trial.record).readings, trial.record.censored or {}
    outcome = Outcome(readings, reason, censored=censored, notes=trial.notes)
    return Earlier(trial.variables, outcome, fidelity=trial.level, source=f"the study's run {trial.id}")


def _rounded(values: Iterable[object]) -> Hashable:
    plain = (hash(value) if isinstance(value, Curve) else value for value in values)
    return tuple(float(f"{value:.9g}") if isinstance(value, float) else value for value in plain)
