"""From a path that a user gives to the study that is meant."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from parsimo.errors import InputError
from parsimo.files.study_file import StudyFile, load
from parsimo.journal.storage import FILE_NAME
from parsimo.problem.problem import Problem
from parsimo.problem.variants import with_given
from parsimo.study.snapshot import Snapshot

Given: TypeAlias = Callable[[Problem], Mapping[str, Any]] | None


def find_study(path: Path, given: Given = None) -> StudyFile:
    """`given` gives other values for the given variables of the problem that is found."""
    if path.is_dir() and path.suffix != ".parsimo":
        found = sorted(each for each in path.glob("*.toml") if each.name != "pyproject.toml")
        if len(found) != 1:
            listed = f"several: {', '.join(each.name for each in found)}" if found else "none"
            raise InputError(
                f"{path} is a folder, and of study files it holds {listed}. Give the study file itself."
            )
        path = found[0]
    study = load(path)
    return replace(study, problem=with_given(study.problem, given(study.problem))) if given else study


def _study_behind(path: Path) -> StudyFile | None:
    """None for a folder of results that has no study file."""
    if not (path.is_dir() and (path / FILE_NAME).exists()):
        return find_study(path)
    has_file = path.suffix == ".parsimo" and path.with_suffix(".toml").is_file()
    return load(path.with_suffix(".toml")) if has_file else None


def snapshot_of(path: Path, given: Given = None) -> Snapshot:
    from parsimo.files.results import mask_of
    from parsimo.files.simulation import build
    from parsimo.files.sources import of_study_file_alone

    if (study := _study_behind(path)) is None:
        if not given:
            return Snapshot(path)
        with Snapshot(path) as stored:
            return Snapshot(path, with_given(stored.problem, given(stored.problem)))
    sources = None
    if study.table.simulation:
        try:
            sources = build(study, in_passing=True).sources
        except (InputError, OSError):  # looking needs none of the simulation's files
            sources = of_study_file_alone(study)
    problem = with_given(study.problem, given(study.problem)) if given else study.problem
    snapshot = Snapshot(study.folder, problem, study.table.budget, sources)
    snapshot.journal.mask = mask_of(study)
    return snapshot
