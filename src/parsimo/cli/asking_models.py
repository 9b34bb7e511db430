"""`parsimo analyze` and `parsimo predict`: what the models of the runs so far say."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from parsimo.analysis.answer import Answer
from parsimo.analysis.model import Models
from parsimo.cli.opening import answer_of, given_values, look_at
from parsimo.cli.screen import note, note_doubts, say, say_table
from parsimo.cli.viewing import csv_stdout
from parsimo.cli.waiting import Progress
from parsimo.common.text import shown, titled, with_error, with_unit
from parsimo.errors import InputError
from parsimo.files.export import write_table
from parsimo.files.importing import read_designs
from parsimo.problem.variables import Design


def analyze(path: Path, outputs: list[str] | None, as_json: bool) -> None:
    answer = _answer(path)
    if as_json:
        print(json.dumps(answer.sensitivity(outputs or ()), indent=2))
        return
    for name in answer.modelled(outputs or ()):
        found = answer.sensitivity([name])[name]
        if found["q2"] is None:
            say(f"{name} was the same in every run.\n")
            continue
        say(f"{titled(name, answer.problem.outputs.columns[name].unit)}: Q2 = {found['q2']:.3f}")
        if None in found["total"].values():
            say(f"  No shares are given: {found['warning']}.\n")
            continue
        names = sorted(found["total"], key=lambda each: -found["total"][each])
        rows = [[each, _share(found, "first", each), _share(found, "total", each)] for each in names]
        say_table([["share of the variance", "alone", "with interactions"], *rows])
        say(f"  Warning: {found['warning']}.\n" if found["warning"] else "")


def _share(found: Mapping[str, Any], kind: str, variable: str) -> str:
    low, high = found[f"{kind}_interval"][variable]
    return f"{found[kind][variable]:.2f} ({low:.2f} to {high:.2f})"


def predict(path: Path, words: list[str], conditions: list[str] | None, as_json: bool) -> None:
    answer = _answer(path, conditions)
    models, outputs, space = answer.models, answer.modelled(), answer.problem.space
    base = answer.best.variables if answer.best else {}
    is_table = len(words) == 1 and ("=" not in words[0] or Path(words[0]).is_file())
    if is_table and as_json:
        raise InputError("--json is for one design; a table of designs gives CSV")
    if is_table:
        designs = read_designs(Path(words[0]), answer.problem)
    else:
        given = given_values(models.problem, words, within_bounds=False)
        middle = {name: scale.decode(0.5) for name, scale in space.scales.items()}
        designs = [space.read(middle | (space.stripped(base) if base else {}) | given)]
    answers = {name: _predictions(models, name, designs) for name in outputs}
    if is_table:
        header = [*space.variables, *(f"{name}{end}" for name in outputs for end in ("", "_sd")), "warning"]
        rows = (
            [
                *design.values(),
                *(answers[name][row][key] for name in outputs for key in ("value", "sd")),
                "; ".join(f"{name}: {why}" for name in outputs if (why := answers[name][row]["warning"])),
            ]
            for row, design in enumerate(designs)
        )
        write_table(csv_stdout(), header, rows)
        return
    if others := [
        f"{name}={space.with_unit(name, value)}"
        for name, value in space.stripped(designs[0]).items()
        if name not in given and name in space.variables and name not in space.given
    ]:
        source = (
            f"As in the {'chosen' if answer.is_chosen else 'best'} design"
            if base
            else "At the middle of their ranges"
        )
        is_mixed = base and not space.stripped(designs[0]).keys() <= {*given, *space.stripped(base)}
        note(f"{source}{', or else at the middle of their ranges' * bool(is_mixed)}: {' '.join(others)}")
    if as_json:
        print(json.dumps({name: each for name, (each,) in answers.items()}, indent=2))
        return
    units = {name: models.problem.outputs.columns[name].unit for name in outputs}
    say_table(
        [
            name,
            _estimate(each, units[name]),
            each["warning"] or "",
        ]
        for name, (each,) in answers.items()
    )


def _answer(path: Path, given: list[str] | None = None) -> Answer:
    with look_at(path, given, for_verdict=True) as study:
        note_doubts(answer := answer_of(study))
    answer.models.progress = Progress()
    return answer


def _predictions(models: Models, output: str, designs: list[Design]) -> list[Mapping[str, Any]]:
    found = models.fit(output).predict(designs)
    columns = np.column_stack([found.values, found.errors, found.low, found.high]).tolist()
    return [
        {"value": None, "sd": None, "interval": None, "warning": warning}
        if math.isnan(value)
        else {"value": value, "sd": error, "interval": ends, "warning": warning}
        for (value, error, *ends), warning in zip(
            columns, models.warnings(output, designs, found), strict=True
        )
    ]


def _estimate(found: Mapping[str, Any], unit: str | None) -> str:
    if found["value"] is None:
        return "unknown"
    return with_unit(with_error(found["value"], found["sd"]) if found["sd"] else shown(found["value"]), unit)
