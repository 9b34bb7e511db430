"""`parsimo sweep`."""

import json
from pathlib import Path

from parsimo.analysis.sweeps import Sweep
from parsimo.api.sweep import sweep_in
from parsimo.cli.as_json import plain_pick
from parsimo.cli.opening import given_by, look_at, pairs
from parsimo.cli.screen import note, say, say_table
from parsimo.common.numbers import parse_number
from parsimo.common.text import exactly
from parsimo.files.finding import find_study
from parsimo.problem.problem import Problem
from parsimo.problem.variables import Value
from parsimo.problem.variants import sweepable
from parsimo.report.sweeps import write_sweep
from parsimo.report.writing import check_target


def sweep(
    path: Path,
    setting: str,
    runs: int | None,
    workers: int | None,
    given: list[str] | None,
    keep: bool,
    output: Path | None,
    as_json: bool,
) -> None:
    study = find_study(path, given_by(given))
    name, values = _setting(study.problem, setting)
    check_target(page := output or study.path.with_suffix(".sweep.html"))
    values = sweep_in(study, name, values, runs, workers, keep, note, True)
    with look_at(path, given, for_verdict=True) as snapshot:
        found = Sweep.of(snapshot.account(), name, values)
        if as_json:
            items = [
                (plain_pick(snapshot, answer, answer.chosen) if answer.chosen else _nothing(answer.standing))
                | {"setting": value}
                for value, answer in zip(values, found.answers, strict=True)
            ]
            print(json.dumps(items, indent=2))
            if output is None:
                return
    if not as_json:
        say_table(found.table())
        for remark in found.remarks():
            say(remark)
        for caveat in dict.fromkeys(each for answer in found.answers for each in answer.caveats):
            note(f"Warning: {caveat}")
    (note if as_json else say)(f"Wrote {write_sweep(found, study.path.stem, page)}. The report has it too.")


def _nothing(why: str) -> dict[str, object]:
    return {"id": None, "feasible": False, "variables": None, "outputs": None, "caveats": [why]}


def _setting(problem: Problem, text: str) -> tuple[str, list[Value]]:
    ((name, listed),) = pairs([text], sweepable(problem)).items()
    choices = {exactly(each): each for each in problem.space.choices.get(name, ())}
    words = [each.strip() for each in listed.split(",")]
    return name, [
        choices.get(word, word if (number := parse_number(word)) is None else number) for word in words
    ]
