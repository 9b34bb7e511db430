"""Enters outcomes into a trial's record."""

import time
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from parsimo.journal.record import Record, TrialStatus
from parsimo.problem.conditions import ONLY_CASE, qualified
from parsimo.problem.curves import Curve
from parsimo.problem.variables import Design, Value
from parsimo.simulation.extents import extents_of
from parsimo.simulation.job import KeyRange, Outcome

STATUS, NOTES = "status", "the notes"  # names among the corrections


def finished(record: Record, outcome: Outcome, tick: int, attempts: int) -> Record:
    """With the outcome of the whole design, or of all that was still open."""
    known = record.outputs if record.status is TrialStatus.PENDING else {}
    end = outcome.finished or time.time()
    return replace(
        _ended(_annotated(record, known, outcome), tick, outcome.reason, outcome.detail, end),
        outputs={**known, **outcome.outputs},
        extents=_extents(record if known else None, ONLY_CASE, outcome),
        started=outcome.started or record.started,
        worker=outcome.worker,
        attempts=attempts,
        cases=None,
        inputs=outcome.inputs,
    )


def with_part(record: Record, outcome: Outcome) -> Record:
    """With some more of its outputs, and still pending."""
    outputs = {**record.outputs, **outcome.outputs}
    extents = _extents(record, ONLY_CASE, outcome)
    return replace(_annotated(record, record.outputs, outcome), outputs=outputs, extents=extents)


def _annotated(record: Record, kept: Collection[str], outcome: Outcome) -> Record:
    old = {
        key: text
        for key, text in (record.censored or {}).items()
        if key in kept and key not in outcome.outputs
    }
    return replace(record, censored={**old, **outcome.censored} or None, notes=outcome.notes or record.notes)


def as_run(record: Record, design: Design | None) -> Record:
    """With the settings that were really used."""
    if (used := record.design | (design or {})) == record.design:
        return record
    planned = record.planned or record.design
    return replace(record, design=used, planned=None if used == planned else planned)


def corrections(old: Record, new: Record) -> list[list[Value]]:
    """The name, the old value and the new one of all that was told before, and now differs."""

    def told(record: Record) -> dict[str, Value]:
        outputs = {
            key: str(each) if isinstance(each, Curve) else each for key, each in record.outputs.items()
        }
        return {**record.design, **outputs, **(record.censored or {})}

    before, now = told(old), told(new)
    if old.status is TrialStatus.PENDING and not old.outputs:  # its design was only asked for
        before = {}
    found: list[list[Value]] = [
        [name, value, now.get(name)]
        for name, value in before.items()
        if value != now.get(name) or old.outputs.get(name) != new.outputs.get(name)
    ]
    if old.status not in (TrialStatus.PENDING, new.status):
        found.append([STATUS, old.status.value, new.status.value])
    if old.notes and old.notes not in (new.notes or ""):
        found.append([NOTES, old.notes, new.notes])
    return found


def with_told_cases(record: Record, keys: Mapping[str, Mapping[str, str]], cases: Collection[str]) -> Record:
    """A case of which every output is in needs no simulation. `keys` are by output and case."""
    open_cases = missing_cases(record, cases)
    told = [case for case in open_cases if all(each[case] in record.outputs for each in keys.values())]
    return replace(record, cases={**(record.cases or {}), **dict.fromkeys(told, (time.time(),) * 2)} or None)


def with_case(
    record: Record, case: str, outcome: Outcome, cases: Collection[str], tick: int, attempts: int
) -> Record:
    """With the outcome of one of its `cases`. The design is finished by the last, or by the first to fail."""
    record = with_handle(record, case, None)
    if case == ONLY_CASE:
        return finished(record, outcome, tick, attempts)
    end = outcome.finished or time.time()
    spans = {**(record.cases or {}), case: (outcome.started or end, end)}
    outputs = {qualified(name, case): each for name, each in outcome.outputs.items()}
    record = replace(
        _annotated(record, record.outputs, Outcome(outputs)),
        outputs={**record.outputs, **outputs},
        extents=_extents(record, case, outcome),
        cases=spans,
        started=min(start for start, _ in spans.values()),
        worker=outcome.worker or record.worker,
        attempts=max(record.attempts, attempts),
        inputs=outcome.inputs or record.inputs,
    )
    if record.status is not TrialStatus.PENDING or (outcome.reason is None and missing_cases(record, cases)):
        return record
    reason, end = outcome.reason and f"case {case}: {outcome.reason}", max(end for _, end in spans.values())
    return _ended(record, tick, reason, outcome.detail, end)


def _extents(record: Record | None, case: str, outcome: Outcome) -> dict[str, KeyRange] | None:
    """A new value takes the old one's extent away."""
    new = {qualified(name, case): each for name, each in extents_of(outcome).items()}
    if record is None or not record.extents:
        return new or None
    replaced = {qualified(name, case) for name in outcome.outputs}
    return {key: each for key, each in record.extents.items() if key not in replaced} | new or None


def _ended(record: Record, tick: int, reason: str | None, detail: str, end: float) -> Record:
    status = TrialStatus.OK if reason is None else TrialStatus.FAILED
    return replace(record, told=tick, status=status, reason=reason, detail=detail, finished=end)


def with_handle(record: Record, case: str, handle: Mapping[str, Any] | None) -> Record:
    handles = {**(record.handles or {}), case: handle}
    return replace(record, handles={case: dict(each) for case, each in handles.items() if each} or None)


def missing_cases(record: Record, cases: Collection[str]) -> list[str]:
    return [case for case in cases if case not in (record.cases or ())]


def reopened(record: Record) -> Record:
    return replace(record, status=TrialStatus.PENDING, told=None, finished=None, reason=None, detail="")
