"""From the STUDY argument to a study that can be read or written."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from parsimo.cli.screen import command_line, note
from parsimo.common.text import counted
from parsimo.errors import InputError, StudyError
from parsimo.files.study_file import StudyFile, at, load
from parsimo.journal.storage import FILE_NAME, Journal
from parsimo.study.changes import CASE, Fingerprint, adopt, doubt, is_mended_by_rereading, stale_because
from parsimo.study.folders import set_aside
from parsimo.study.in_flight import activities, end_flights
from parsimo.study.snapshot import Snapshot

if TYPE_CHECKING:
    from parsimo.study.engine import Engine
    from parsimo.study.plan import Plan


def find_study(path: Path) -> StudyFile:
    if path.is_dir() and path.suffix != ".parsimo":
        found = sorted(each for each in path.glob("*.toml") if each.name != "pyproject.toml")
        if len(found) != 1:
            listed = f"several: {', '.join(each.name for each in found)}" if found else "none"
            raise InputError(
                f"{path} is a folder, and of study files it holds {listed}. Give the study file itself."
            )
        path = found[0]
    return load(path)


def study_behind(path: Path) -> StudyFile | None:
    """None for a folder of results that has no study file."""
    if not (path.is_dir() and (path / FILE_NAME).exists()):
        return find_study(path)
    has_file = path.suffix == ".parsimo" and path.with_suffix(".toml").is_file()
    return load(path.with_suffix(".toml")) if has_file else None


def results_folder(path: Path) -> Path:
    """Found without reading the study file, which may be half edited."""
    if (path / FILE_NAME).exists():
        return path
    folder = path.with_suffix(".parsimo") if path.is_file() else None
    return folder if folder and folder.is_dir() else find_study(path).folder


def look_at(path: Path) -> Snapshot:
    from parsimo.files.simulation import build

    study, fingerprint = study_behind(path), None
    with suppress(InputError, OSError):  # looking needs none of the simulation's files
        fingerprint = build(study, in_passing=True).fingerprint if study else None
    snapshot = (
        Snapshot(study.folder, study.problem, study.table.budget, fingerprint) if study else Snapshot(path)
    )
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
