"""`parsimo check`: one simulation, which is shown and not stored."""

import shutil
from collections.abc import Mapping
from pathlib import Path

from parsimo.cli.opening import find_study, make_plan
from parsimo.cli.screen import command_line, nearby, role, say, say_table
from parsimo.cli.workers import Venue
from parsimo.common.text import counted, shown
from parsimo.errors import SetupError
from parsimo.problem.problem import Problem
from parsimo.simulation.job import Job, Outcome

_DETAIL_LINES = 15


def check(path: Path) -> None:
    study = find_study(path)
    plan, problem = make_plan(study), study.problem
    venue = Venue.checked(study) if study.table.simulation else None
    parts = {
        "variable": problem.space.variables,
        "goal": problem.outputs.goals,
        "limit": problem.outputs.limits,
        "rule": problem.rules.given,
    }
    say(
        f"{study.path} is valid: {', '.join(counted(len(each), noun) for noun, each in parts.items() if each)}."
    )
    if venue is None:
        say(f"It has no [simulation], so it is run by hand: {command_line('ask', path)}")
        return

    if unused := venue.simulation.unused:
        say(f"Note: no template or argument uses {', '.join(unused)}, so only parameters.json has that.")
    folder, design = study.folder.absolute() / "check", plan.first_design()
    shutil.rmtree(folder, ignore_errors=True)
    folder.parent.mkdir(exist_ok=True)
    say(f"\nSimulating this design in {nearby(folder)}:")
    say_table([name, shown(value)] for name, value in design.items())
    with venue.workers(1) as workers:
        workers.submit(Job(0, design, folder))
        while not (finished := workers.collect(1.0)):
            pass
    outcome = finished[0][1]

    values = problem.outputs.complete(outcome.outputs, design)
    if outcome.sources:
        say(f"\nIt took {(outcome.finished or 0) - (outcome.started or 0):.3g} s and gave:")
        say_table(_rows(problem, values, outcome))
    undefined = [
        f"the formula for {name} has no finite value" for name in problem.outputs.judged if name not in values
    ]
    if outcome.reason is not None or undefined:
        detail = "".join(f"\n  | {line}" for line in outcome.detail.splitlines()[-_DETAIL_LINES:])
        raise SetupError(
            f"the simulation failed: {outcome.reason or undefined[0]}{detail}\nIts files are in {nearby(folder)}"
        )
    say(f"\nThe simulation works. Next: {command_line('run', path)}")


def _rows(problem: Problem, values: Mapping[str, float], outcome: Outcome) -> list[list[str]]:
    rows = []
    for name, output in problem.outputs.by_name.items():
        source = outcome.sources.get(name)
        origin = ": ".join(filter(None, source)) if source else f"= {output.formula}"
        rows.append([name, shown(values.get(name)), role(output, values.get(name)), origin])
    return rows
