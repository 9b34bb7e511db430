"""Whether the stored results are those that today's simulation would give."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from functools import cache

from parsimo.common.text import counted
from parsimo.journal.record import KEPT, TrialStatus
from parsimo.journal.storage import Journal
from parsimo.problem.problem import Problem
from parsimo.simulation.manifest import stamp
from parsimo.study.changes import changed_variables, edited_rows, edited_settings, has_results
from parsimo.study.display import run_numbers
from parsimo.study.provenance.dependencies import Change, Dependencies, Dependency, Role, Stale, label
from parsimo.study.provenance.discovery import accessed_by_runs, declared, known_texts
from parsimo.study.provenance.fingerprint import CASE, CONSTANT, LEVEL, OUTPUT, SCRIPT, UNKNOWN, digest
from parsimo.study.provenance.sources import Sources


def changes_since(journal: Journal, problem: Problem, sources: Sources | None) -> list[Change]:
    """Since the stored results were simulated, the surest first. Without `sources`, as far as the journal tells."""
    changes = all_changes(journal, problem, sources)
    return changes if changes and has_results(journal) else []


def all_changes(journal: Journal, problem: Problem, sources: Sources | None) -> list[Change]:
    """Even if there is no result to doubt."""
    record = Dependencies.stored_in(journal)
    changes = [*map(Change, changed_variables(journal, problem)), *record.unexplained()]
    changes += map(Change, [*edited_settings(journal, problem), *edited_rows(journal, problem)])
    if sources is not None:
        changes += _edited_parts(journal, problem, sources, record)
        changes += (*_new_needs(journal, problem), *_doubts(journal), *record.changes(sources))
        changes += (*_unrecorded(journal, sources, record), *_rejected(journal, sources, record))
    if (changes or sources is None) and (why := journal.get("refuted")):
        state = state_of(record, problem, sources) if sources and sources.root else ""
        is_settled = journal.get("refuted_in") == state and any(each.stale for each in changes)
        changes.append(Change(why, Stale.SURELY if is_settled else Stale.PROBABLY, "refuted"))
    return sorted(dict.fromkeys(changes), key=lambda each: -each.stale)


def state_of(record: Dependencies, problem: Problem, sources: Sources) -> str:
    """A digest that stays the same for as long as another repeat would only show the same."""
    inputs = (name for name, each in record.files.items() if each.role is not Role.NEARBY and not each.is_own)
    stamps = [path and stamp(path) for path in map(sources.find, inputs)]
    constants = [each for each in sources.parts.items() if CONSTANT.match(each[0])]
    return digest([problem.noisy, sources.settings, constants, stamps])


def explained(changes: list[Change], least: Stale) -> str:
    """Those that are at least so sure, as a clause."""
    return ", and ".join([each.text for each in changes if each.stale >= least][:10])


def ways_on(changes: list[Change], study: str) -> list[str]:
    """Sentences for a user of the command. `study` is its argument."""
    sure = {each.kind for each in changes if each.stale is Stale.SURELY}
    is_misread, then = sure & {"reader", "criteria"}, " The leading designs are then run in the new case."
    ways = {
        f"To find out by one more simulation: parsimo run {study}.": changes and not sure,
        f"To read them again from the runs' folders, at no cost: parsimo reread {study}.": is_misread,
        f"To set such runs aside: parsimo discard {study} ID...": sure & {"criteria", "in flight"},
        "If they still hold, run with --keep-results." + then * ("new case" in sure): True,
        "To start again from the best design, run with --fresh: they are then moved aside, not deleted.": True,
    }
    return [way for way, applies in ways.items() if applies]


def doubt(journal: Journal, ids: Collection[int], why: str) -> None:
    """The study will not go on until these trials are discarded, or declared to hold."""
    journal.write(meta={"doubted": journal.get("doubted", {}) | {str(id): why for id in ids}})


def _edited_parts(
    journal: Journal, problem: Problem, sources: Sources, record: Dependencies
) -> Iterator[Change]:
    """Of the study file, and of the files that it copies, renders or runs from beside it."""
    if (before := journal.get("simulation")) is None or not sources.parts:
        return
    now, texts = sources.parts, cache(lambda: list(known_texts(record, sources)))
    for part in now if sources.is_partial else before | dict(now):
        verb = "was added" if part not in before else "was removed" if part not in now else "was edited"
        if verb == "was edited" and now[part] in (before[part], UNKNOWN):
            if now[part] == UNKNOWN and record.stamps.get(part) not in (None, sources.stamps.get(part)):
                stale = Stale.UNKNOWN if record.is_elsewhere(sources) else Stale.PROBABLY
                yield Change(f"{part} has changed", stale)
        elif constant := CONSTANT.fullmatch(part):
            name, case = constant.groups()
            if case and not (CASE + case in before and CASE + case in now):
                continue
            # Every constant is in parameters.json, where a program may read one that it does not spell out.
            is_idle = name in sources.calculated or part not in now
            is_idle = is_idle and sources.placed is not None and name not in sources.placed
            if not is_idle or any(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text) for text in texts()):
                yield Change(f"{part} {verb}")
            elif part in before:
                yield Change(f"{part} {verb}", Stale.POSSIBLY)
        elif verb == "was edited":
            yield Change(f"{part} {verb}", kind="reader" if part.startswith(OUTPUT) else "other")
        # An output or level more or less changes no other, nor one case less. Scripts come and go with the command.
        elif part.startswith(CASE) and part not in before:
            yield Change(f"{part} {verb}", kind="new case")
        elif not part.startswith((OUTPUT, SCRIPT, LEVEL, *[CASE] * bool(problem.conditions.cases))):
            yield Change(f"{part} {verb}")


def _unrecorded(journal: Journal, sources: Sources, record: Dependencies) -> Iterator[Change]:
    """Of a file that is not on record, its time has to tell. A study may have no record, as after a rebuild."""
    named, is_recorded = list(declared(sources)), bool(record.settings)
    if not is_recorded and journal.last_id():
        known = Dependencies(files={name: Dependency(role, str(path)) for name, path, role in named})
        found = accessed_by_runs(known, sources, [path for _, path, _ in named if path.is_dir()], None)
        named += [(each.name, each.path, each.role) for each in found if each.role is not Role.NEARBY]
    named = [each for each in named if each[0] not in record.files and each[1] not in sources.watched]
    if (is_recorded and not named) or (last_end := max(_ends(journal), default=None)) is None:
        return
    if not is_recorded and sources.root is None:
        yield Change("the study has no record of its objective", Stale.UNKNOWN)
    for name, path, role in named:
        if (now := stamp(path)) and now[1] / 1e9 > last_end:
            yield Change(f"{label(name, role)} is newer than the runs", Stale.UNKNOWN)


def _ends(journal: Journal) -> Iterator[float]:
    """When each simulation ended, also of a design that still lacks a case."""
    for record in (each for each in journal.records() if each.worker):
        yield from filter(None, [record.finished, *(end for _, end in (record.cases or {}).values())])


def _rejected(journal: Journal, sources: Sources, record: Dependencies) -> Iterator[Change]:
    successes = journal.records(TrialStatus.OK) if sources.criteria not in ("", record.criteria) else ()
    if ids := [each.id for each in successes if each.worker and sources.rejects(each)]:
        text = f"{run_numbers(ids, 20)} would be judged otherwise by today's fail_on, exit_codes or protocol"
        yield Change(text, kind="criteria")


def _new_needs(journal: Journal, problem: Problem) -> Iterator[Change]:
    """Goals and limits on outputs that the runs so far did not record."""
    stored = journal.get("problem")
    if stored is None or stored.get("cases", {}).keys() != problem.conditions.cases.keys():
        return
    before = set(journal.get("required") or Problem.from_plain(stored).outputs.required)
    needed = [key for key in problem.outputs.required if key not in before]
    runs = (each for each in journal.records(TrialStatus.OK) if each.worker) if needed else ()
    lacking = (next((key for key in needed if key not in each.outputs), None) for each in runs)
    for name, count in Counter(problem.outputs.columns[key].name for key in lacking if key).items():
        text = f"{OUTPUT}{name} is now needed, and was not read from {counted(count, 'run')}"
        yield Change(text, kind="reader")


def _doubts(journal: Journal) -> list[Change]:
    doubted, by_reason = journal.get("doubted", {}), defaultdict(list)
    for record in journal.records(*KEPT) if doubted else ():
        if str(record.id) in doubted and (record.told or record.cases or record.handles):
            by_reason[doubted[str(record.id)]].append(record.id)
    return [Change(f"{run_numbers(ids, len(ids))} {why}", kind="in flight") for why, ids in by_reason.items()]
