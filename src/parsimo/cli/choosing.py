"""`parsimo best` and `parsimo choose`."""

import json
from pathlib import Path

from parsimo.analysis.answer import Answer
from parsimo.analysis.choosing import Where, sorted_by
from parsimo.cli.as_json import plain_pick
from parsimo.cli.opening import answer_of, given_by, given_values, look_at
from parsimo.cli.screen import note, note_doubts, say, say_answer, say_design, say_front
from parsimo.cli.viewing import csv_stdout
from parsimo.common.text import command_line
from parsimo.errors import InputError
from parsimo.files.export import write_designs
from parsimo.files.finding import find_study
from parsimo.study.ranking import Pick


def best(path: Path, where: str | None, by: str | None, given: list[str] | None, as_json: bool) -> None:
    with look_at(path, given, for_verdict=True) as study:
        answer, picks = answer_of(study), None
        condition = None if where is None else Where(answer.problem, where)
        answer.expected = answer.expected_where(condition)
        if condition or by is not None:
            picks = answer.meeting(condition) if condition else answer.offered
            picks = picks if by is None else sorted_by(answer.problem, picks, by)
        if as_json:
            if not study.problem.outputs.goals or answer.estimate:
                note(f"{answer.standing} {answer.estimate}".strip())
            shown = answer.offered if picks is None else picks
            print(json.dumps([plain_pick(study, answer, pick) for pick in shown], indent=2))
            return
    if picks is None or answer.standing:
        say_answer(answer)
    else:
        _say_selection(answer, picks, where)


def _say_selection(answer: Answer, picks: list[Pick], where: str | None) -> None:
    is_front = len(answer.problem.outputs.goals) > 1
    if not picks and is_front:
        say(f"No design of the front has {where}. To see the other runs, use parsimo export.")
    elif not picks and answer.problem.noisy and answer.problem.outputs.limits:
        say(f"Allowing for noise, no design with {where} is known to be feasible.")
    elif not picks:
        say(f"No feasible design has {where}.")
    elif is_front:
        front = {each.trial.id for each in answer.picks}
        count = sum(each.trial.id in front for each in picks)
        more = ", and the chosen one" * (count < len(picks))
        say(f"{count:,} of the {len(front):,} designs{f' have {where}' if where else ''}{more}:")
        say_front(answer, picks)
    else:
        say_design(f"Best design with {where}" if where else "Best design", answer, picks[0])
    if answer.estimate:
        say(answer.estimate)
    if where and is_front:
        say("To search only that part, put that into the study file as limits or rules, and run again.")
    note_doubts(answer)


def choose(
    path: Path, id: int | None, values: list[str] | None, clear: bool, given: list[str] | None, keep: bool
) -> None:
    from parsimo.api.choose import choose_in

    if (id is None) != clear or (clear and values):
        raise InputError("give the id of a run, or else --clear")
    study = find_study(path, given_by(given))
    changes = given_values(study.problem, values, within_bounds=True)
    result, trial = choose_in(study, id, changes, keep, note, True)
    if trial and trial.status == "pending":
        note(
            f"This design is chosen once it has its result: {command_line('tell', path, trial.id)} NAME=VALUE..."
        )
        note(f"For a sheet to fill in: {command_line('ask', path, '--pending', '--output', 'FILE')}")
        write_designs([trial], study.problem, csv_stdout())
    else:
        say_answer(result.answer, with_front=trial is None)
