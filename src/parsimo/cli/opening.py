"""From the STUDY argument to a study to look at, and from NAME=VALUE to a design."""

import math
from collections.abc import Collection
from pathlib import Path
from typing import Any

from parsimo.analysis.answer import Answer
from parsimo.cli.screen import note
from parsimo.common.numbers import parse_number
from parsimo.errors import InputError, StudyError, suggest
from parsimo.files.export import spell, unguard
from parsimo.files.finding import Given, find_study, snapshot_of
from parsimo.journal.storage import FILE_NAME
from parsimo.problem.problem import Problem
from parsimo.problem.scales import describe_range, scale_of
from parsimo.problem.variables import Design, is_number
from parsimo.study.snapshot import Snapshot


def results_folder(path: Path) -> Path:
    """Found without reading the study file, which may be half edited."""
    if (path / FILE_NAME).exists():
        return path
    folder = path.with_suffix(".parsimo") if path.is_file() else None
    return folder if folder and folder.is_dir() else find_study(path).folder


def given_by(words: list[str] | None) -> Given:
    """The values of --given."""
    return (lambda problem: given_values(problem, words, within_bounds=False)) if words else None


def look_at(path: Path, given: list[str] | None = None, *, for_verdict: bool = False) -> Snapshot:
    snapshot = snapshot_of(path, given_by(given))
    if for_verdict and snapshot.withheld:
        with snapshot:
            raise StudyError(snapshot.withheld)
    if snapshot.withheld:
        note(snapshot.withheld)
    return snapshot


def answer_of(study: Snapshot) -> Answer:
    return Answer(study.account()).with_fit(study.journal.whole)


def pairs(words: list[str] | None, names: Collection[str]) -> dict[str, str]:
    """Splits each NAME=VALUE, where a name may itself hold "="."""
    found = {}
    for word in words or ():
        name = max(
            (each for each in names if word.startswith(f"{each}=")), key=len, default=word.partition("=")[0]
        )
        if name == word or name in found:
            raise InputError(
                f"{name} is given twice" if name in found else f"{word!r} should look like name=value"
            )
        found[name] = word[len(name) + 1 :]
    return found


def given_values(problem: Problem, words: list[str] | None, *, within_bounds: bool) -> Design:
    """The variables that are set by NAME=VALUE."""
    space, given = problem.space, {}
    texts: dict[str, Any] = pairs(words, [*space.variables, *space.arrays.sizes])
    for name in texts.keys() & space.arrays.sizes:  # d=1,2,3 or d=[1, 2, 3], or one value for all
        items = [each.strip(' "') for each in texts[name].removeprefix("[").removesuffix("]").split(",")]
        texts[name] = items if len(items) > 1 or texts[name].startswith("[") else items[0]
    for name, text in space.arrays.spread(texts).items():
        if name not in space.variables:
            raise InputError(f"{name!r} is not a variable. {suggest(name, space.variables)}")
        listed = (each for each in space.choices.get(name, ()) if unguard(spell(each)) == text)
        value = next(listed, parse_number(text))
        if is_real := is_number(value) and math.isfinite(value):
            value = space.normalize(name, value)
        may_be_outside = is_real and not within_bounds and name not in space.choices
        if (value is None and text) or not (may_be_outside or scale_of(space.variables[name]).holds(value)):
            raise InputError(f"{name}={text} is not {describe_range(space.variables[name])}")
        given[name] = value
    return given
