"""Carries the stored results over to a problem that has been edited.

Bounds, limits, goals, formulas and rules may change freely, as results are stored raw and judged anew.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from parsimo.errors import InputError, StudyError
from parsimo.journal import plain
from parsimo.journal.record import KEPT, Origin, Record, TrialStatus
from parsimo.journal.storage import Journal
from parsimo.problem.conditions import ONLY_CASE, Conditions
from parsimo.problem.problem import Problem
from parsimo.simulation.manifest import Manifest
from parsimo.study.carrying import carry, former_case, move_cases
from parsimo.study.provenance.fingerprint import CASE, LEVEL
from parsimo.study.sameness import worthless_runs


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
    stored, today = journal.get("problem", {}), problem.conditions
    added = [name for name in problem.space.variables if stored and name not in stored["variables"]]
    if stored and ("cases" in stored) != bool(today.cases):
        _refuse_results_of_no_case(journal, Conditions.from_plain(stored), today)
    unknown = [
        name
        for name in added
        if (name in problem.space.free or name in problem.space.given) and name not in problem.start_values
    ]
    if unknown and any(journal.records(*KEPT)):
        raise InputError(
            f"variables.{unknown[0]}: the old results have no value for it. To keep them, give it the value "
            "that they were simulated with, as start = ..."
        )
    starts = {name: value for name, value in problem.start_values.items() if name in added}
    given = {
        name: problem.space.normalize(name, starts.pop(name))
        for name in added
        if name in problem.space.given and name in starts
    }
    values, changed = problem.space.complete(starts) | given, []
    is_changed = added or Conditions.from_plain(stored) != today or edited_rows(journal, problem)
    for record, names in carry(journal, today) if is_changed else ():
        move_cases(journal.run_folder(record.id), names)
        design = problem.space.described({name: values[name] for name in added} | record.design)
        changed.append(replace(record, design=design))
    journal.write(changed, {"problem": problem.to_plain(), "revised_after": revised_after(journal, problem)})


def _refuse_results_of_no_case(journal: Journal, before: Conditions, today: Conditions) -> None:
    if former_case(before, today):
        if any(journal.with_handles()):
            raise InputError("runs are under way. Let them finish before you add [cases]")
    elif any(map(_has_values, journal.records(*KEPT))):
        raise InputError(
            "the old results cannot be kept, as it is not known which case they were run in. First give [cases] "
            "only that one, and run with --keep-results. Then add the others"
            if today.cases
            else "the old results cannot be kept without [cases]. Leave the one case in it, or use --fresh"
        )


def _has_values(record: Record) -> bool:
    """Other than those of cases, which wait for their case."""
    is_told_in_part = record.status is TrialStatus.PENDING and record.outputs and not record.cases
    return bool(is_told_in_part) or record.status is TrialStatus.OK


def revised_after(journal: Journal, problem: Problem) -> int:
    """The last trial that was proposed for other bounds, limits, goals or rules than these; 0 if none was."""

    def aims(described: Mapping[str, Any]) -> str:
        outputs = [_without(each, "unit", "abscissa", "ends", "sigma") for each in described["outputs"]]
        idle = ("unit", "given") if "reliability" in described else ("unit", "given", "scatter")
        variables = {name: _without(each, *idle) for name, each in described["variables"].items()}
        others = [described.get(key) for key in ("rules", "constants", "cases", "reliability")]
        return plain.dumps([variables, [each for each in outputs if len(each) > 1], others])

    stored = journal.get("problem")
    is_same = stored is None or aims(stored) == aims(problem.to_plain())
    return journal.get("revised_after", 0) if is_same else journal.last_id()


def _without(entries: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in entries.items() if key not in keys}


def changed_variables(journal: Journal, problem: Problem) -> list[str]:
    if (stored := journal.get("problem")) is None:
        return []
    before, now = stored["variables"], problem.space.variables
    return [
        *(f"the variable {name!r} was added" for name in now if name not in before),
        *(f"the variable {name!r} was removed" for name in before if name not in now),
    ]


def edited_rows(journal: Journal, problem: Problem) -> list[str]:
    """Of catalogues, that a simulation was run with. By hand, their columns only describe them."""
    if not problem.space.catalogues or journal.get("simulation") is None:
        return []
    space, edits = problem.space, dict[str, None]()
    for record in (each for each in journal.records(TrialStatus.OK) if each.worker):
        today = space.described(record.design)
        for name in (
            name for name in space.columns if record.design.get(name, today.get(name)) != today.get(name)
        ):
            edits[f"{name} of {record.design[space.owner(name)]} was edited in its catalogue"] = None
    return list(edits)


def edited_settings(journal: Journal, problem: Problem) -> list[str]:
    """Of cases and levels, where no simulation's record would tell. Values that formulas use are judged anew."""
    if journal.get("simulation") is not None:
        return []
    before, today = Conditions.from_plain(journal.get("problem", {})), problem.conditions
    cases = (each for each in today.cases if each in before.cases)
    pairs = {CASE + each: (before.of(each), today.case_settings[each]) for each in cases}
    for each in before.levels.keys() & today.levels.keys():
        pairs[LEVEL + each] = before.of(ONLY_CASE, each), today.of_level(each)
    calculated = problem.outputs.formulas.names
    return [
        f"the constant {key} of {part} was edited"
        for part, (old, new) in pairs.items()
        for key in new
        if old.get(key, new[key]) != new[key] and key not in calculated
    ]


def has_results(journal: Journal) -> bool:
    worthless = {*worthless_runs(journal), *journal.get("suspects", ())}
    return any(
        each.status is TrialStatus.OK or each.handles or is_partly_in(journal, each)
        for each in journal.records(TrialStatus.OK, TrialStatus.PENDING)
        if each.id not in worthless
    )


def is_partly_in(journal: Journal, record: Record) -> bool:
    """A run may also have ended well with no study to hear of it."""
    folders = (journal.run_folder(record.id, case) for case in record.case_settings or [ONLY_CASE])
    manifests = filter(None, map(Manifest.load, filter(None, folders)))
    ended_well = (each.finished and not (each.fault or each.exit_code) for each in manifests)
    return bool(record.cases or record.outputs) or any(ended_well)


def _discard_unsuccessful(journal: Journal) -> None:
    """With no success so far, an edit is a mend, and what failed before it says nothing of the designs."""
    records = (each for each in journal.records(*KEPT) if each.origin is not Origin.IMPORTED)
    journal.write([replace(each, status=TrialStatus.DISCARDED) for each in records], {"checkpoint": None})
