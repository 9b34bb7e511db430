"""Carries the stored results over to a problem that has been edited.

Bounds, limits, goals, formulas and rules may change freely, as results are stored raw and judged anew.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from parsimo.errors import InputError, StudyError
from parsimo.journal import plain
from parsimo.journal.record import Origin, Record, Status
from parsimo.journal.storage import Journal
from parsimo.problem.problem import Problem
from parsimo.study.fingerprint import stored_parts
from parsimo.study.identical import worthless_runs
from parsimo.study.recording import missing_cases, reopened


def refuse_other_problem(journal: Journal, problem: Problem) -> None:
    """For the library, where a folder's path is all that ties it to a problem."""
    if (stored := journal.get("problem")) is None:
        return
    before, now = [output["name"] for output in stored["outputs"]], list(problem.outputs.by_name)
    changes = changed_variables(journal, problem)
    if before != now:
        changes.append(f"its outputs are {', '.join(before)}, not {', '.join(now)}")
    if changes and has_results(journal):
        raise StudyError(
            f"{journal.folder} holds another problem: {'; '.join(changes)}. Nothing was changed. "
            "Give the same variables and outputs to resume it, or another folder to start afresh."
        )
    if changes:
        _discard_unsuccessful(journal)


def adopt(journal: Journal, problem: Problem, *, is_edited: bool = False) -> None:
    """Declares that the stored results hold for the problem as it is now. `is_edited` is said of the simulation."""
    if (is_edited or changed_variables(journal, problem)) and not has_results(journal):
        _discard_unsuccessful(journal)
    stored = journal.get("problem")
    added = [name for name in problem.space.variables if stored and name not in stored["variables"]]
    records = [each for each in journal.records() if each.status is not Status.DISCARDED] if added else []
    unknown = [name for name in added if name in problem.space.free and name not in problem.start_values]
    if records and unknown:
        raise InputError(
            f"variables.{unknown[0]}: the old results have no value for it. To keep them, give it the value "
            "that they were simulated with, as start = ..."
        )
    values = problem.space.complete(
        {name: problem.start_values[name] for name in added if name in problem.start_values}
    )
    filled = [replace(each, design={name: values[name] for name in added} | each.design) for each in records]
    meta = {"problem": problem.to_plain(), "revised_after": revised_after(journal, problem)}
    if (parts := stored_parts(journal)) is not None:  # which may rest on the problem that is being replaced
        meta["simulation"] = parts
    if stored and list(stored.get("cases", ())) != list(problem.conditions.cases):
        filled = _for_todays_cases(filled or list(journal.records()), stored.get("cases", {}), problem)
    truth = Problem.from_plain(stored).conditions.truth if stored and "levels" in stored else None
    if truth in problem.conditions.cheaper:  # a finer level has come
        filled = [replace(each, fidelity=each.fidelity or truth) for each in filled or journal.records()]
    journal.write(filled, meta)


def revised_after(journal: Journal, problem: Problem) -> int:
    """The last trial that was proposed for other bounds, limits, goals or rules than these; 0 if none was."""

    def aims(described: Mapping[str, Any]) -> str:
        outputs = [{key: each[key] for key in each if key != "unit"} for each in described["outputs"]]
        idle = () if "reliability" in described else ("scatter",)
        variables = {
            name: {key: each[key] for key in each if key not in idle}
            for name, each in described["variables"].items()
        }
        return plain.dumps(
            [
                variables,
                described["rules"],
                [each for each in outputs if len(each) > 1],
                *(described[key] for key in ("constants", "cases", "reliability") if key in described),
            ]
        )

    stored = journal.get("problem")
    is_same = stored is None or aims(stored) == aims(problem.to_plain())
    return journal.get("revised_after", 0) if is_same else journal.last_id()


def _for_todays_cases(records: list[Record], before: Collection[str], problem: Problem) -> list[Record]:
    """A design is pending again if it lacks a new case, and finished if it lacked only one that is gone."""
    cases, changed = problem.conditions.cases, []
    if bool(before) != bool(cases) and any(each.status is Status.OK for each in records):
        raise InputError(
            "the old results cannot be kept when [cases] comes or goes, as they belong to no case. Start again with "
            "--fresh; parsimo import can then bring old results in under a case's names"
        )
    tick = max((each.told or each.asked for each in records), default=0)
    for record in records:
        is_whole = bool(record.cases) and not missing_cases(record, cases)
        if record.status is Status.OK and record.cases and not is_whole:
            record = reopened(record)
        elif record.status is Status.PENDING and record.cases and cases and is_whole:
            tick, end = tick + 1, max(end for _, end in record.cases.values())
            record = replace(record, status=Status.OK, told=tick, finished=end)
        changed.append(record)
    return changed


def changed_variables(journal: Journal, problem: Problem) -> list[str]:
    if (stored := journal.get("problem")) is None:
        return []
    before, now = stored["variables"], problem.space.variables
    return [
        *(f"the variable {name!r} was added" for name in now if name not in before),
        *(f"the variable {name!r} was removed" for name in before if name not in now),
    ]


def has_results(journal: Journal) -> bool:
    worthless = {*worthless_runs(journal), *journal.get("suspects", ())}
    return any(
        record.status is Status.OK or (record.status is Status.PENDING and (record.cases or record.handles))
        for record in journal.records()
        if record.id not in worthless
    )


def _discard_unsuccessful(journal: Journal) -> None:
    """With no success so far, an edit is a mend, and what failed before it says nothing of the designs."""
    records = [
        each
        for each in journal.records()
        if each.status is not Status.DISCARDED and each.origin is not Origin.IMPORTED
    ]
    journal.write([replace(each, status=Status.DISCARDED) for each in records], {"checkpoint": None})
