"""From the STUDY argument to a study that can be read or written."""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from parsimo.cli.screen import command_line, note
from parsimo.common.numbers import parse_number
from parsimo.common.text import counted
from parsimo.errors import InputError, StudyError, suggest
from parsimo.files.export import spell, unguard
from parsimo.files.finding import find_study, snapshot_of
from parsimo.files.study_file import StudyFile, at
from parsimo.journal.storage import FILE_NAME, Journal
from parsimo.problem.problem import Problem
from parsimo.problem.space import describe_range
from parsimo.problem.variables import Design, is_number
from parsimo.study.changes import CASE, Fingerprint, adopt, doubt, is_mended_by_rereading, stale_because
from parsimo.study.folders import set_aside
from parsimo.study.in_flight import activities, end_flights
from parsimo.study.snapshot import Snapshot

if TYPE_CHECKING:
    from parsimo.study.engine import Engine
    from parsimo.study.plan import Plan


def results_folder(path: Path) -> Path:
    """Found without reading the study file, which may be half edited."""
    if (path / FILE_NAME).exists():
        return path
    folder = path.with_suffix(".parsimo") if path.is_file() else None
    return folder if folder and folder.is_dir() else find_study(path).folder


def look_at(path: Path) -> Snapshot:
    snapshot = snapshot_of(path)
    if snapshot.caveat:
        note(snapshot.caveat)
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


@contextmanager
def open_for_writing(
    study: StudyFile,
    plan: "Plan",
    fingerprint: Fingerprint | None = None,
    *,
    keep: bool = False,
    fresh: bool = False,
    scripts: str | None = None,
) -> Iterator["Engine"]:
    """`scripts` tells when the simulation's scripts were last written."""
    from parsimo.study.engine import Engine

    if keep and fresh:
        raise InputError("give --keep-results or --fresh, not both")
    if fresh and study.folder.exists():
        if (study.folder / FILE_NAME).exists():
            with Journal.claim(study.folder) as journal:  # refuses a live study
                if alive := sum(each.is_alive for each in activities(journal)):
                    raise StudyError(
                        f"{counted(alive, 'simulation')} of the old study would still run. "
                        f"First: {command_line('stop', study.path, '--now')}"
                    )
        note(f"The old results are now in {set_aside(study.folder, 'old')}.")
    with Journal.claim(study.folder, running=True) as journal:
        exposed = [
            record.id
            for record in journal.with_handles()
            if scripts
            and any(each.get("scripts") != scripts for each in journal.own_handles(record).values())
        ]
        if exposed:  # even if the edit has been undone
            doubt(journal, exposed, "had begun before a script was last written")
        if not keep and (changes := stale_because(journal, study.problem, fingerprint)):
            raise StudyError(_stale(study, changes))
        with at(study.path):
            adopt(journal, study.problem, fingerprint)
        end_flights(journal, study.problem.conditions.case_names)
        yield Engine(plan, journal)


def _stale(study: StudyFile, changes: list[str]) -> str:
    lines = [f"{study.path}: the stored results may be stale, because {', and '.join(changes[:10])}."]
    if any(map(is_mended_by_rereading, changes)):
        lines.append(
            f"To read them again from the runs' folders, at no cost: {command_line('reread', study.path)}"
        )
    if any(change.startswith("run") for change in changes):
        lines.append(f"To set such runs aside: {command_line('discard', study.path)} ID...")
    has_new_case = any(change.startswith(CASE) and change.endswith("added") for change in changes)
    lines.append(
        "If they still hold, add --keep-results." + " Each design is then run in the new case." * has_new_case
    )
    return "\n  ".join([*lines, "To start again, add --fresh: they are then moved aside, not deleted."])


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
