"""From the STUDY argument to a study that can be read or written."""

import math
import shlex
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from parsimo.cli.screen import command_line, note
from parsimo.common.numbers import parse_number
from parsimo.common.text import counted
from parsimo.errors import InputError, StudyError, suggest
from parsimo.files.export import spell, unguard
from parsimo.files.finding import find_study, snapshot_of
from parsimo.files.results import claim_results
from parsimo.files.study_file import StudyFile, at
from parsimo.journal.storage import FILE_NAME
from parsimo.problem.problem import Problem
from parsimo.problem.space import describe_range
from parsimo.problem.variables import Design, is_number
from parsimo.study.changes import adopt, has_results
from parsimo.study.folders import set_aside
from parsimo.study.in_flight import activities, end_flights
from parsimo.study.snapshot import Snapshot
from parsimo.study.sources import Change, Sources, Stale
from parsimo.study.staleness import all_changes, doubt, explained, ways_on

if TYPE_CHECKING:
    from parsimo.study.engine import Engine
    from parsimo.study.plan import Plan


def results_folder(path: Path) -> Path:
    """Found without reading the study file, which may be half edited."""
    if (path / FILE_NAME).exists():
        return path
    folder = path.with_suffix(".parsimo") if path.is_file() else None
    return folder if folder and folder.is_dir() else find_study(path).folder


def look_at(path: Path, *, for_verdict: bool = False) -> Snapshot:
    snapshot = snapshot_of(path)
    if for_verdict and snapshot.withheld:
        with snapshot:
            raise StudyError(snapshot.withheld)
    if remark := snapshot.withheld or snapshot.caveat:
        note(remark)
    return snapshot


def make_plan(study: StudyFile, budget: int | None = None) -> "Plan":
    from parsimo.methods.registry import resolve
    from parsimo.study.plan import Plan

    given = study.table.method
    settings = dict(given) if isinstance(given, dict) else {"name": given}
    with at(study.path):
        with at("method"):
            if not isinstance(name := settings.pop("name", None), str):
                raise InputError('write method = "auto", or with settings method = { name = "ga", ... }')
            method = resolve(name, settings)
        return Plan(study.problem, method, budget or study.table.budget, study.table.seed)


class Opened(NamedTuple):
    engine: "Engine"
    changes: list[Change]  # that only a repeat of the best design can settle


@contextmanager
def open_for_writing(
    study: StudyFile,
    plan: "Plan",
    sources: Sources | None = None,
    *,
    keep: bool = False,
    fresh: bool = False,
    scripts: str | None = None,
) -> Iterator[Opened]:
    """`scripts` tells when the simulation's scripts were last written."""
    from parsimo.study.engine import Engine

    if keep and fresh:
        raise InputError("give --keep-results or --fresh, not both")
    first = _set_aside(study, plan) if fresh and study.folder.exists() else None
    with claim_results(study, running=True) as journal:
        exposed = [
            record.id
            for record in journal.with_handles()
            if scripts
            and any(each.get("scripts") != scripts for each in journal.own_handles(record).values())
        ]
        if exposed:  # even if the edit has been undone
            doubt(journal, exposed, "had begun before a script was last written")
        edits = all_changes(journal, study.problem, sources)
        changes = edits if edits and not keep and has_results(journal) else []
        if explained(changes, Stale.SURELY):
            stale = f"{study.path}: the stored results may be stale, because {explained(changes, Stale.PROBABLY)}."
            raise StudyError("\n  ".join([stale, *ways_on(changes, shlex.quote(str(study.path)))]))
        with at(study.path):
            adopt(journal, study.problem, is_edited=bool(explained(edits, Stale.PROBABLY)))
        if sources:
            journal.write(meta={"required": study.problem.outputs.required, "doubted": {}})
        end_flights(journal, study.problem.conditions.case_names)
        engine = Engine(plan, journal)
        if first is not None and first != study.problem.start:
            engine.follow(first, "old best")
        yield Opened(engine, changes)


def _set_aside(study: StudyFile, plan: "Plan") -> Design | None:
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
    note(f"The old study is now in {set_aside(study.folder, 'old')}.{first}")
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


def pairs(words: list[str], names: Collection[str]) -> dict[str, str]:
    """Splits each NAME=VALUE, where a name may itself hold "="."""
    found = {}
    for word in words:
        name = max(
            (each for each in names if word.startswith(f"{each}=")), key=len, default=word.partition("=")[0]
        )
        if name == word or name in found:
            raise InputError(
                f"{name} is given twice" if name in found else f"{word!r} should look like name=value"
            )
        found[name] = word[len(name) + 1 :]
    return found


def given_values(problem: Problem, words: list[str], *, within_bounds: bool) -> Design:
    """The variables that are set by NAME=VALUE."""
    space, given = problem.space, {}
    for name, text in pairs(words, space.variables).items():
        if name not in space.variables:
            raise InputError(f"{name!r} is not a variable. {suggest(name, space.variables)}")
        listed = (each for each in space.choices.get(name, ()) if unguard(spell(each)) == text)
        value = next(listed, parse_number(text))
        if is_real := is_number(value) and math.isfinite(value):
            value = space.normalize(name, value)
        may_be_outside = is_real and not within_bounds and name not in space.choices
        if (value is None and text) or not (may_be_outside or space.scales[name].holds(value)):
            raise InputError(f"{name}={text} is not {describe_range(space.variables[name])}")
        given[name] = value
    return given
