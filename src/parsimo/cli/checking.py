"""`parsimo check`: one design is simulated, and shown instead of stored."""

import shutil
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from parsimo.cli.checking_gradients import check_gradients, say_gradient_sources
from parsimo.cli.opening import given_by, given_values
from parsimo.cli.screen import note, note_exploring, output_rows, say, say_table
from parsimo.common.text import command_line, counted, nearby, quoted_end
from parsimo.errors import InputError, SetupError
from parsimo.files.backend import Backend
from parsimo.files.finding import find_study
from parsimo.files.opening import make_plan
from parsimo.files.results import make_results_folder
from parsimo.files.study_file import StudyFile, at
from parsimo.journal.record import TrialStatus
from parsimo.journal.storage import FILE_NAME
from parsimo.problem.conditions import qualified
from parsimo.problem.variables import Design
from parsimo.simulation.job import Job, Source
from parsimo.simulation.readers import logs
from parsimo.simulation.readers.logs import Log
from parsimo.simulation.script import SCRIPT_LOG
from parsimo.study.display import Display
from parsimo.study.plan import Plan
from parsimo.study.provenance.repeat import as_record, simulate
from parsimo.study.screening import Screening
from parsimo.study.trial import JudgedTrial


def check(path: Path, values: list[str] | None, given: list[str] | None) -> None:
    study = find_study(path, given_by(given))
    plan, problem = make_plan(study), study.problem
    if not (study.folder / FILE_NAME).exists() and problem.space.free:
        with at(study.path):  # refuses settings that leave a method's models unused
            plan.method.scaled(len(problem.space.free), plan.budget, 0)
    design = _design(plan, values)
    backend = Backend.checked(study, note) if study.table.simulation else None
    parts = {
        "variable": problem.space.variables,
        "goal": problem.outputs.goals,
        "limit": problem.outputs.limits,
        "rule": problem.rules.given,
        "case": problem.conditions.cases,
        "level": problem.conditions.levels,
    }
    say(
        f"{study.path} is valid: {', '.join(counted(len(each), noun) for noun, each in parts.items() if each)}."
    )
    note_exploring(problem)
    say_table([key, f"is to match {each}"] for key, each in problem.outputs.formulas.matched.items())
    if backend is None:
        say(f"It has no [simulation], so it is run by hand: {command_line('ask', path)}")
        return

    for remark in backend.simulation.remarks:
        say(f"Note: {remark}")
    folder = study.folder.absolute() / "check"
    make_results_folder(study)
    say(f"\nSimulating this design in {nearby(folder)}:")
    say_table(
        [name, problem.space.with_unit(name, value)]
        for name, value in design.items()
        if name in problem.space.variables
    )
    unread = list[str]()
    for index, level in enumerate((*problem.conditions.cheaper, None), 1):  # cheapest first, to fail soon
        if name := level or problem.conditions.truth:
            say(f"\nAt the level {name}:")
        place = folder.with_name(f"check-cheaper-{index}") if level else folder
        shutil.rmtree(place, ignore_errors=True)
        trial, unread = _check_level(
            backend, design, level, place
        )  # a cheaper level need not give every output
    check_gradients(backend, trial, folder.with_name("check-gradients"))
    verdict = "It ran, but see the notes above." if backend.simulation.remarks else "The simulation works."
    if unread:
        names = ", ".join(unread[:10]) + ", ..." * (len(unread) > 10)
        verdict = f"It ran, but {counted(len(unread), 'output')} could not be read, and would be left empty: {names}."
    say(f"\n{verdict} Next: {command_line('run', path)}")


def _check_level(
    backend: Backend, design: Design, level: str | None, folder: Path
) -> tuple[JudgedTrial, list[str]]:
    """Returns the run, and the outputs that are only recorded, and were not read."""
    study, problem = backend.study, backend.study.problem
    job, cases = Job(0, design, folder, is_check=True, level=level), problem.conditions.case_names
    with backend.workers(min(study.table.workers or 1, len(cases))) as workers:
        outcomes = simulate(workers, job, cases)
    first = next(iter(outcomes))
    secrets = backend.simulation.evaluator.inputs.secrets(Job(0, design, folder / first, first, level=level))
    if printed := secrets.mask(logs.tail(Log(folder / first / SCRIPT_LOG))):
        say(f"\nThe job's prologue printed:{quoted_end(printed)}")
    record = as_record(job, outcomes, problem)
    Screening(problem, [trial := JudgedTrial(record, problem, None)])
    sources = {
        qualified(name, case): each for case in outcomes for name, each in outcomes[case].sources.items()
    }
    if sources:
        say(f"\nIt took {trial.seconds or 0:.3g} s and gave:")
        _say_readings(study, JudgedTrial(replace(record, status=TrialStatus.OK), problem, None), sources)
        say_gradient_sources(sources)
    if trial.reason is not None:
        detail = quoted_end(trial.detail)
        raise SetupError(f"the simulation failed: {trial.reason}{detail}\nIts files are in {nearby(folder)}")
    return trial, [
        qualified(name, case)
        for case, outcome in outcomes.items()
        for name in outcome.sources
        if name not in outcome.outputs
    ]


def _design(plan: Plan, values: list[str] | None) -> Design:
    problem, given = plan.problem, given_values(plan.problem, values, within_bounds=True)
    first = problem.space.stripped(plan.first_design())
    design = problem.space.complete(problem.start_values | first | given)
    if absent := [name for name in problem.space.absent(design) if name in given]:
        raise InputError(
            f"this design has no {absent[0]}, as that needs {problem.space.variables[absent[0]].when}"
        )
    if breach := problem.rules.breach(design):
        raise InputError(
            f"this design breaks {breach}. Variables that are not given have their starting values"
        )
    return problem.space.stripped(design)


def _say_readings(study: StudyFile, trial: JudgedTrial, sources: Mapping[str, Source]) -> None:
    rows, unpicked = [], []
    for key, row in output_rows(study.problem, trial, Display(study.problem, [])).items():
        output, source = study.problem.outputs.columns[key], sources.get(key)
        if source is None:
            fault = f" ({trial.faults[key]})" if key in trial.faults else ""
            rows.append([*row, f"= {output.formula}{fault}" if output.formula and key == output.name else ""])
            continue
        match = f"  (match {source.place:,} of {source.matches:,})" * (source.matches > 1)
        if source.matches == 1 and not study.table.outputs[output.name].column:
            match = "  (1 match)"
        rows.append([*row, ": ".join(filter(None, (source.file, source.text))) + match])
        if key == next(iter(study.problem.outputs.keys[output.name].values())):  # one case shows enough
            rows += [["", "", "", f"  | {line}"] for line in source.lines]
        if source.matches > 1 and study.table.outputs[output.name].occurrence is None:
            unpicked.append(f"{key} matched {source.matches:,} times")
    say_table(rows)
    if unpicked:
        say(
            f"Note: {', '.join(unpicked[:10])}. The last match is read; to pick another, set occurrence = 1, or -2."
        )
