"""Notices edits after which old results may no longer hold, and deals with them as the user chose.

Bounds, limits, goals, formulas and rules may change freely, as results are stored raw and judged anew.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from parsimo.errors import InputError, StudyError
from parsimo.journal import plain
from parsimo.journal.record import Origin, Status
from parsimo.journal.storage import Journal
from parsimo.problem.problem import Problem

Fingerprint = Mapping[str, str]  # a digest for each part of the simulation, by the name that users know it by


def refuse_other_problem(journal: Journal, problem: Problem) -> None:
    """For the library, where a folder's path is all that ties it to a problem."""
    if (stored := journal.get("problem")) is None:
        return
    before, now = [output["name"] for output in stored["outputs"]], list(problem.outputs.by_name)
    changes = _changed_variables(journal, problem)
    if before != now:
        changes.append(f"its outputs are {', '.join(before)}, not {', '.join(now)}")
    if changes and _has_results(journal):
        raise StudyError(
            f"{journal.folder} holds another problem: {'; '.join(changes)}. Nothing was changed. "
            "Give the same variables and outputs to resume it, or another folder to start afresh."
        )
    if changes:
        _discard_unsuccessful(journal)


def stale_because(journal: Journal, problem: Problem, fingerprint: Fingerprint | None) -> list[str]:
    """What has changed since the stored results were simulated; empty if there are none to doubt."""
    changes = _changes(journal, problem, fingerprint)
    return changes if changes and _has_results(journal) else []


def adopt(journal: Journal, problem: Problem, fingerprint: Fingerprint | None) -> None:
    """Declares that the stored results hold for the study as it is now."""
    if _changes(journal, problem, fingerprint) and not _has_results(journal):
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
    meta = {"problem": problem.to_plain()} | (
        {} if fingerprint is None else {"simulation": dict(fingerprint)}
    )
    journal.write(filled, meta | {"revised_after": revised_after(journal, problem)})


def revised_after(journal: Journal, problem: Problem) -> int:
    """The last trial that was proposed for other bounds, limits, goals or rules than these; 0 if none was."""

    def aims(described: Mapping[str, Any]) -> str:
        return plain.dumps(
            [
                described["variables"],
                described["rules"],
                [each for each in described["outputs"] if len(each) > 1],
            ]
        )

    stored = journal.get("problem")
    is_same = stored is None or aims(stored) == aims(problem.to_plain())
    return journal.get("revised_after", 0) if is_same else journal.last_id()


def _changes(journal: Journal, problem: Problem, fingerprint: Fingerprint | None) -> list[str]:
    changes = _changed_variables(journal, problem)
    before = journal.get("simulation")
    if before is None or fingerprint is None:
        return changes
    for part in before | dict(fingerprint):
        if part in before and part in fingerprint:
            changes += [f"{part} was edited"] if before[part] != fingerprint[part] else []
        elif not part.startswith("outputs."):  # one output more or less changes no other
            changes.append(f"{part} was {'removed' if part in before else 'added'}")
    return changes


def _changed_variables(journal: Journal, problem: Problem) -> list[str]:
    if (stored := journal.get("problem")) is None:
        return []
    before, now = stored["variables"], problem.space.variables
    return [
        *(f"the variable {name!r} was added" for name in now if name not in before),
        *(f"the variable {name!r} was removed" for name in before if name not in now),
    ]


def _has_results(journal: Journal) -> bool:
    return any(record.status is Status.OK for record in journal.records())


def _discard_unsuccessful(journal: Journal) -> None:
    """With no success so far, an edit is a mend, and what failed before it says nothing of the designs."""
    records = [
        each
        for each in journal.records()
        if each.status is not Status.DISCARDED and each.origin is not Origin.IMPORTED
    ]
    journal.write([replace(each, status=Status.DISCARDED) for each in records], {"checkpoint": None})
