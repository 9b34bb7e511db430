"""`parsimo verify`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from parsimo.analysis.answer import Answer
from parsimo.analysis.verification.planning import begin, mark_reported, unfinished
from parsimo.analysis.verification.record import verifications_of
from parsimo.analysis.verification.verdicts import Verdict
from parsimo.api.spec import run_study
from parsimo.api.verify import last_budget, verifying
from parsimo.cli.opening import answer_of, given_by, look_at
from parsimo.cli.screen import note, say, say_answer, say_table
from parsimo.cli.viewing import csv_stdout
from parsimo.common.text import command_line, counted, shown
from parsimo.errors import InputError, StudyError
from parsimo.files.export import write_designs
from parsimo.files.finding import find_study
from parsimo.files.opening import make_plan, open_for_writing
from parsimo.files.study_file import StudyFile
from parsimo.study.snapshot import Account


def verify(
    path: Path,
    id: int | None,
    count: int | None,
    workers: int | None,
    given: list[str] | None,
    keep: bool,
    as_json: bool,
) -> None:
    if count == 0:
        with look_at(path, given, for_verdict=True) as snapshot:
            answer = answer_of(snapshot)
        if not (answer.verdicts.claims and id in (None, verifications_of(answer.account)[-1].id)):
            raise InputError(
                "-n 0 shows the latest verification, and there is none" + f" of run {id}" * bool(id)
            )
    elif (study := find_study(path, given_by(given))).table.simulation is None:
        answer = _by_hand(study, id, count, keep)
        if not as_json and (waiting := _waiting(answer)):
            write_designs(waiting, study.problem, csv_stdout())
            return
    else:
        try:
            answer = run_study(verifying(study, id, count, workers, keep, note), True).answer
        except KeyboardInterrupt:
            note(f"Interrupted. The finished runs are kept. To finish: {command_line('verify', path)}")
            raise
    (_print_json if as_json else _say)(answer)
    if waiting := _waiting(answer):
        note(f"{counted(len(waiting), 'run')} to go. To finish: {command_line('verify', path)}")


def _by_hand(study: StudyFile, id: int | None, count: int | None, keep: bool) -> Answer:
    """One call hands out the runs, and the first after their results gives the verdicts."""
    engine = open_for_writing(study, make_plan(study, last_budget(study)), keep=keep, tell=note).engine
    with engine.journal:
        latest = verifications_of(Account.of(engine))[-1:]
        is_due = any(
            not each.is_reported
            and id in (None, each.id)
            and any(test.id in engine.trials for test in each.tests)
            for each in latest
        )
        if unfinished(engine, id) or (not is_due and begin(engine, id, count)):
            note(
                f"Record these results with tell or import. For the verdicts: {command_line('verify', study.path)}"
            )
        else:
            mark_reported(engine)
        return Answer(Account.of(engine)).with_fit(engine.journal.whole)


def _waiting(answer: Answer) -> list[Any]:
    ids = {id for claim in answer.verdicts.claims for id in claim.runs}
    return [each for each in answer.account.trials if each.id in ids and each.status == "pending"]


def _print_json(answer: Answer) -> None:
    waiting = {each.id: each.variables for each in _waiting(answer)}
    claims = [
        asdict(claim)
        | {"pending": [{"id": id, "variables": waiting[id]} for id in claim.runs if id in waiting]}
        for claim in answer.verdicts.claims
    ]
    print(json.dumps(claims, indent=2))


def _say(answer: Answer) -> None:
    if not (claims := answer.verdicts.claims):
        raise StudyError("it was stopped before any claim was tested")
    latest = verifications_of(answer.account)[-1]
    subject = "its models" if latest.id is None else f"run {latest.id}"
    say(f"What the study claimed of {subject}, and what {counted(len(latest.tests), 'run')} made of it:")
    rows = (
        [
            each.claim,
            _spelt(each.stated),
            each.verdict.upper() if each.verdict is Verdict.REFUTED else each.verdict,
            each.evidence,
        ]
        for each in claims
    )
    say_table([["claim", "stated", "verdict", "evidence"], *rows])
    if any(each.verdict is Verdict.REFUTED for each in claims) and answer.problem.outputs.goals:
        say("\nWith these runs, the answer is now:")
        say_answer(answer)


def _spelt(stated: object) -> str:
    return (
        ("yes" if stated else "no")
        if isinstance(stated, bool)
        else "withheld"
        if stated is None
        else shown(stated)
    )
