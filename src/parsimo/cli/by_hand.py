"""`parsimo import`, `ask` and `tell`: results that do not come from `parsimo run`."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from parsimo.cli.opening import given_by, given_values, look_at, pairs
from parsimo.cli.screen import note, note_exploring, say, say_table
from parsimo.cli.viewing import csv_stdout
from parsimo.common.numbers import parse_number
from parsimo.common.text import command_line, counted
from parsimo.errors import InputError, StudyError, suggest
from parsimo.files.export import write_designs
from parsimo.files.finding import find_study
from parsimo.files.importing import read_results
from parsimo.files.opening import make_plan, open_for_writing
from parsimo.files.results import claim_results
from parsimo.files.sheets import bench_sheet, check_target, save
from parsimo.files.spelling import read_curve
from parsimo.files.study_file import StudyFile, at
from parsimo.journal.storage import FILE_NAME
from parsimo.problem.censoring import read_censored
from parsimo.problem.curves import Curve, Reading
from parsimo.problem.problem import Problem
from parsimo.simulation.job import Outcome, failure
from parsimo.study.costs import spelt
from parsimo.study.display import spell_corrections
from parsimo.study.engine import Engine
from parsimo.study.in_flight import end_detached_jobs
from parsimo.study.intake import take_in, take_told
from parsimo.study.screening import spell_rejudged
from parsimo.study.trial import JudgedTrial
from parsimo.study.typos import suspected_typos


def import_table(
    path: Path,
    file: Path,
    columns: list[str] | None,
    decimal: str | None,
    encoding: str | None,
    sheet: str | None,
    by_id: bool | None,
    keep: bool,
) -> None:
    study = find_study(path)
    rows = read_results(
        file,
        study.problem,
        renamed=pairs(columns, [*study.problem.space.variables, *study.problem.outputs.columns]),
        decimal=None if decimal is None else "," if decimal == "comma" else ".",
        encoding=encoding,
        sheet=sheet,
    )
    engine = open_for_writing(study, make_plan(study), keep=keep, tell=note).engine
    with engine.journal, at(file):
        intake = take_in(engine, rows.results, by_id)
    total, unknown = counted(len(rows.results) + rows.pending, "row"), list(rows.unknown_choices)
    say(
        f"Imported {intake.added + intake.answered + intake.partial + intake.amended:,} of {total} from {file}."
    )
    counts = {
        "failed, and are kept as failures": intake.failed,
        "lie outside the bounds or rules: they cannot be the best": intake.outside - intake.between,
        "lie between the steps or listed values of a variable: they cannot be the best": intake.between,
        "answered pending trials": intake.answered,
        "pending trials got some of their outputs, and wait for the rest": intake.partial,
        "were run at other settings than were asked for, and are kept so": intake.moved,
        "finished trials got a further value, a note or a correction": intake.amended,
        "duplicates were skipped": intake.duplicates,
        "lack a result, and were skipped": rows.pending + intake.unanswered,
        "trials of the study are still pending": len(engine.pending),
        f"values are not among the choices: {', '.join(unknown[:10])}": len(unknown),
        f"extra columns were ignored: {', '.join(rows.ignored[:20])}": len(rows.ignored),
    }
    say_table([f"{count:,}", what] for what, count in counts.items() if count)
    for id, corrections in intake.corrections.items():
        say(f"Corrected trial {id}: {spell_corrections(corrections)}. The old value stays on record.")
    for source, id in intake.extra.items():
        say(f"The extra row in {source} is trial {id}.")
    for doubt in suspected_typos(engine.trials.values(), intake.told):
        note(doubt)
    if intake.breach:
        say(
            f"The first of those outside breaks {intake.breach}. Results are judged anew when a rule is eased."
        )


def ask(
    path: Path,
    count: int,
    given: list[str] | None,
    output: Path | None,
    overwrite: bool,
    pending: bool,
    keep: bool,
    fresh: bool,
) -> None:
    study = find_study(path, given_by(given))
    if output:
        check_target(output, overwrite=overwrite)
    if pending:
        with look_at(path) as snapshot:
            trials = [each for each in snapshot.whole_trials() if each.status == "pending"]
    else:
        trials = _handed_out(study, count, keep, fresh)
    if output is None:
        write_designs(trials, study.problem, csv_stdout())
        return
    try:
        save(bench_sheet(trials, study.problem), output)
    except InputError as error:
        again = command_line("ask", path, "--pending", "--output", "FILE")
        raise InputError(f"{error}. The designs are kept. To save them: {again}") from None
    back = command_line("import", path, output)
    say(f"Wrote {counted(len(trials), 'design')} to {output}. Fill in the results, and then: {back}")


def _handed_out(study: StudyFile, count: int, keep: bool, fresh: bool) -> list[JudgedTrial]:
    engine = open_for_writing(study, make_plan(study), keep=keep, fresh=fresh, tell=note).engine
    with engine.journal:
        trials: list[JudgedTrial] = list(engine.pending.values()) if fresh else []
        while len(trials) < count and (trial := engine.ask(insist=True)):
            trials.append(trial)
    if len(trials) < count:
        why = engine.exhaustion.replace("been tried", "been handed out")
        if not engine.exhausted:
            why = f"The budget of {engine.plan.budget} is handed out; raise it in {study.path} to go on."
        if not trials:
            raise StudyError(why)
        note(why)
    note_exploring(study.problem)
    return trials


def tell(
    path: Path,
    id: int,
    values: list[str] | None,
    failed: str | None,
    correct: bool,
    partial: bool,
    notes: str,
) -> None:
    study = find_study(path)
    with _open_as_it_is(study) as engine:
        space, before = study.problem.space, engine.trials.get(id)
        texts = pairs(values, [*study.problem.outputs.stored, *space.variables, *space.arrays.sizes])
        settings = [
            f"{name}={texts.pop(name)}"
            for name in [*texts]
            if name in {*space.variables, *space.arrays.sizes}
        ]
        design = given_values(study.problem, settings, within_bounds=False)
        outcome = replace(_outcome(study.problem, texts, failed), notes=notes)
        trial = take_told(engine, id, outcome, design, partial=partial, correct=correct)
    if news := (trial.record.corrections or ())[len((before and before.record.corrections) or ()) :]:
        say(f"Corrected trial {id}: {spell_corrections(news)}. The old value stays on record.")
    state = f"failed ({trial.reason})" if trial.reason else "feasible" if trial.feasible else "not feasible"
    state = trial.level if trial.level and not trial.reason else state
    if trial.is_ok and not study.problem.is_at_given(trial.record.design):
        state = "it misses a limit" if trial.broken_limits() else "done"
    if trial.status == "pending":
        lacking = (key for key in study.problem.outputs.stored if key not in trial.record.outputs)
        state = f"waiting for {', '.join(lacking)}"
    say(
        f"Recorded trial {id}: {state}. {spelt(engine.spent)} of {engine.plan.budget} done, "
        f"{len(engine.pending)} pending."
    )
    for news in spell_rejudged(each for each in engine.rejudged if each is not trial):
        note(news)
    for doubt in suspected_typos(engine.trials.values(), [id]):
        note(doubt)


def discard(path: Path, ids: list[int] | None, failed: bool) -> None:
    if not ids and not failed:
        raise InputError("give the ids of the trials to discard, or --failed")
    with _open_as_it_is(find_study(path)) as engine:
        trials = engine.trials.values() if failed else ()
        chosen = {each.id for each in trials if each.record.reason is not None or each.has_sentinel}
        chosen.update(ids or ())
        engine.discard(chosen)
    say(f"Discarded {counted(len(chosen), 'trial')}. {spelt(engine.spent)} of {engine.plan.budget} done.")


@contextmanager
def _open_as_it_is(study: StudyFile) -> Iterator[Engine]:
    """Whatever was edited since, as nothing new is proposed."""
    plan = make_plan(study)
    if not (study.folder / FILE_NAME).exists():
        raise InputError(f"{study.path} has no trials yet. Begin with: {command_line('ask', study.path)}")
    with claim_results(study, running=True) as journal:
        yield Engine(plan, journal)
        if ended := end_detached_jobs(journal, study.problem.conditions.case_names):
            note(f"Ended what was left of {counted(ended, 'simulation')}.")


def _outcome(problem: Problem, texts: dict[str, str], failed: str | None) -> Outcome:
    measured, numbers = problem.outputs.stored, dict[str, Reading]()
    censored = {name: found for name, text in texts.items() if (found := read_censored(text))}
    for name, text in texts.items():
        if name not in measured:
            why = "is worked out by its formula" if name in problem.outputs.columns else "is not an output"
            why = "has a value in each case" if name in problem.outputs.measured else why
            raise InputError(f"{name!r} {why}. {suggest(name, measured)}")
        if (
            number := censored[name].modelled if name in censored else read_curve(text) or parse_number(text)
        ) is None:
            raise InputError(
                f"{name}={text} is not a number. Write it with a point and no unit, as in {name}=12.5"
            )
        numbers[name] = number
    outputs = {
        name: number for name, number in numbers.items() if isinstance(number, Curve) or math.isfinite(number)
    }
    broken = [name for name in problem.outputs.required if name in numbers and name not in outputs]
    if failed is None and broken:
        failed = f"{broken[0]} is {numbers[broken[0]]}"
    told = Outcome(outputs, censored={name: each.text for name, each in censored.items()})
    return told if failed is None else replace(told, reason=failure(failed or "failed").reason)
