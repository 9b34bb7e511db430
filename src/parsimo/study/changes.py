"""Notices edits after which old results may no longer hold, and deals with them as the user chose.

Bounds, limits, goals, formulas and rules may change freely, as results are stored raw and judged anew.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from parsimo.common.text import counted
from parsimo.errors import InputError, StudyError
from parsimo.journal import plain
from parsimo.journal.record import Origin, Record, Status
from parsimo.journal.storage import Journal
from parsimo.problem.problem import Problem
from parsimo.study.recording import missing_cases, reopened

Fingerprint = Mapping[str, str]  # a digest for each part of the simulation, by the name that users know it by
UNKNOWN = ""  # the digest of a file that was too large to look at in passing
UNCERTAIN = "uncertain"  # the inputs of a run that was in flight during an edit
# How the names of some parts begin.
OUTPUT, SCRIPT, CASE, LEVEL = "outputs.", "the script ", "the case ", "the level "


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
    if fingerprint is not None:
        changes += _new_needs(journal, problem) + _doubts(journal)
    return changes if changes and _has_results(journal) else []


def is_mended_by_rereading(change: str) -> bool:
    return change.startswith(OUTPUT)


def doubt(journal: Journal, ids: Collection[int], why: str) -> None:
    """The study will not go on until these trials are discarded, or declared to hold."""
    journal.write(meta={"doubted": journal.get("doubted", {}) | {str(id): why for id in ids}})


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
    meta = {"problem": problem.to_plain(), "revised_after": revised_after(journal, problem)}
    if fingerprint is not None:
        meta |= {"simulation": dict(fingerprint), "required": problem.outputs.required, "doubted": {}}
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


def _changes(journal: Journal, problem: Problem, fingerprint: Fingerprint | None) -> list[str]:
    changes = _changed_variables(journal, problem)
    before = journal.get("simulation")
    if before is None or fingerprint is None:
        return changes
    for part in before | dict(fingerprint):
        if part in before and part in fingerprint:
            changes += [f"{part} was edited"] if fingerprint[part] not in (before[part], UNKNOWN) else []
        # An output or level more or less changes no other, nor one case less. Scripts come and go with the command.
        elif not part.startswith((OUTPUT, SCRIPT, LEVEL)) and not (
            part.startswith(CASE) and part in before and problem.conditions.cases
        ):
            changes.append(f"{part} was {'removed' if part in before else 'added'}")
    return changes


def _new_needs(journal: Journal, problem: Problem) -> list[str]:
    """Goals and limits on outputs that the runs so far did not record."""
    stored = journal.get("problem")
    if stored is None or stored.get("cases", {}).keys() != problem.conditions.cases.keys():
        return []
    before = set(journal.get("required") or Problem.from_plain(stored).outputs.required)
    if not (needed := [key for key in problem.outputs.required if key not in before]):
        return []
    lacking = Counter(
        problem.outputs.columns[key].name
        for record in journal.records()
        if record.status is Status.OK and record.worker
        for key in [key for key in needed if key not in record.outputs][:1]
    )
    return [
        f"{OUTPUT}{name} is now needed, and was not read from {counted(n, 'run')}"
        for name, n in lacking.items()
    ]


def _doubts(journal: Journal) -> list[str]:
    doubted, by_reason = journal.get("doubted", {}), defaultdict(list)
    for record in journal.records() if doubted else ():
        if (
            str(record.id) in doubted
            and record.status is not Status.DISCARDED
            and (record.told or record.cases or record.handles)
        ):
            by_reason[doubted[str(record.id)]].append(str(record.id))
    return [f"run{'s' * (len(ids) > 1)} {', '.join(ids)} {why}" for why, ids in by_reason.items()]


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


def _changed_variables(journal: Journal, problem: Problem) -> list[str]:
    if (stored := journal.get("problem")) is None:
        return []
    before, now = stored["variables"], problem.space.variables
    return [
        *(f"the variable {name!r} was added" for name in now if name not in before),
        *(f"the variable {name!r} was removed" for name in before if name not in now),
    ]


def _has_results(journal: Journal) -> bool:
    return any(
        record.status is Status.OK or (record.status is Status.PENDING and (record.cases or record.handles))
        for record in journal.records()
    )


def _discard_unsuccessful(journal: Journal) -> None:
    """With no success so far, an edit is a mend, and what failed before it says nothing of the designs."""
    records = [
        each
        for each in journal.records()
        if each.status is not Status.DISCARDED and each.origin is not Origin.IMPORTED
    ]
    journal.write([replace(each, status=Status.DISCARDED) for each in records], {"checkpoint": None})
