"""Opens the results of a study file for writing, as far as they still hold."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from parsimo.common.text import command_line, counted, quoted
from parsimo.errors import InputError, StudyError
from parsimo.files.results import claim_results
from parsimo.files.study_file import StudyFile, at
from parsimo.journal.storage import FILE_NAME
from parsimo.problem.variables import Design
from parsimo.study.changes import adopt, has_results
from parsimo.study.folders import set_aside
from parsimo.study.in_flight import activities, end_detached_jobs
from parsimo.study.provenance.dependencies import Change, Stale
from parsimo.study.provenance.sources import Sources
from parsimo.study.provenance.staleness import all_changes, doubt, explained, ways_on
from parsimo.study.snapshot import Snapshot

if TYPE_CHECKING:
    from parsimo.study.engine import Engine
    from parsimo.study.plan import Plan


def with_method(study: StudyFile, method: object) -> StudyFile:
    """With this method in place of its own, unless it is None or the name of that one."""
    own = study.table.method
    if method is None or (isinstance(own, dict) and own.get("name") == method):
        return study
    return replace(study, table=study.table.model_copy(update={"method": method}))


def make_plan(study: StudyFile, budget: int | None = None) -> "Plan":
    from parsimo.methods.base import Method
    from parsimo.methods.registry import resolve
    from parsimo.study.plan import Plan

    given = study.table.method
    settings = dict(given) if isinstance(given, dict) else {"name": given}
    with at(study.path):
        with at("method"):
            if not isinstance(name := settings.pop("name", None), str | Method):
                raise InputError('write method = "auto", or with settings method = { name = "ga", ... }')
            method = resolve(name, settings, study.path.parent)
        return Plan(study.problem, method, budget or study.table.budget, study.table.seed)


class Opened(NamedTuple):
    engine: "Engine"
    changes: list[Change]  # that only a repeat of the best design can settle


def open_for_writing(
    study: StudyFile,
    plan: "Plan",
    sources: Sources | None = None,
    *,
    keep: bool = False,
    fresh: bool = False,
    all_designs: bool = False,
    scripts: str | None = None,
    tell: Callable[[str], None],
) -> Opened:
    """`scripts` tells when the simulation's scripts were last written. The caller closes the engine's journal."""
    from parsimo.study.engine import Engine
    from parsimo.study.new_cases import defer_new_cases

    if keep and fresh:
        raise InputError("give --keep-results or --fresh, not both")
    first = _set_aside(study, plan, tell) if fresh and study.folder.exists() else None
    with claim_results(study, running=True).closed_on_error() as journal:
        begun = {each.id: journal.own_handles(each).values() for each in journal.with_handles() if scripts}
        exposed = [
            id for id, handles in begun.items() if any(each.get("scripts") != scripts for each in handles)
        ]
        if exposed:  # even if the edit has been undone
            doubt(journal, exposed, "had begun before a script was last written")
        edits = all_changes(journal, study.problem, sources)
        changes = edits if edits and not keep and has_results(journal) else []
        if explained(changes, Stale.SURELY):
            cause = explained(changes, Stale.PROBABLY)
            stale = f"{study.path}: the stored results may be stale, because {cause}."
            raise StudyError("\n  ".join([stale, *ways_on(changes, quoted(study.path))]))
        if all_designs:
            journal.write(meta={"deferred": []})
        elif study.table.simulation and (cost := defer_new_cases(journal, study.problem)):
            tell(cost)
        with at(study.path):
            adopt(journal, study.problem, is_edited=bool(explained(edits, Stale.PROBABLY)))
        if sources:
            journal.write(meta={"required": study.problem.outputs.required, "doubted": {}})
        end_detached_jobs(journal, study.problem.conditions.case_names)
        engine = Engine(plan, journal)
        if first is not None and first != study.problem.start:
            engine.follow(first, "old best")
        return Opened(engine, changes)


def _set_aside(study: StudyFile, plan: "Plan", tell: Callable[[str], None]) -> Design | None:
    """Returns the old study's best design, as near as today's variables and rules allow."""
    design = None
    if (study.folder / FILE_NAME).exists():
        with claim_results(study) as journal:  # refuses a live study
            if alive := sum(each.is_alive for each in activities(journal)):
                raise StudyError(
                    f"{counted(alive, 'simulation')} of the old study would still run. "
                    f"First: {command_line('stop', study.path, '--now')}"
                )
        design = _best_design(study, plan)
    first = " Its best design is run first." * (design is not None)
    tell(f"The old study is now in {set_aside(study.folder, 'old')}.{first}")
    return design


def _best_design(study: StudyFile, plan: "Plan") -> Design | None:
    """By today's goals and limits if the old results have what those need, and else by their own."""
    from parsimo.study.ranking import best, compromise

    space = study.problem.space
    for problem in (study.problem, None) if study.problem.outputs.goals else ():
        with suppress(InputError, LookupError), Snapshot(study.folder, problem) as old:
            if picks := best(old.problem, old.trials()):
                values = compromise(old.problem, picks).trial.variables
                kept = {name: values[name] for name in space.free if values.get(name) is not None}
                usual = space.stripped(plan.first_design())
                return plan.nearest_design(space.pruned(space.complete(usual) | kept))
    return None
