"""`parsimo status` and `export`. They only read, so they work while a study runs."""

import io
import json
import sys
from collections import Counter
from pathlib import Path
from typing import Any, TextIO

from parsimo.analysis.answer import Answer
from parsimo.cli.as_json import plain_pick
from parsimo.cli.opening import answer_of, look_at
from parsimo.cli.screen import note_doubts, say, say_table
from parsimo.common.text import counted, spell_duration, with_error, with_unit
from parsimo.files.export import CURVE_COLUMNS, curve_rows, write_table
from parsimo.files.sheets import Sheet, check_target, save
from parsimo.journal.storage import has_runs
from parsimo.simulation.job import Simulation
from parsimo.study.costs import cost_of, is_spent, spending, unpaid
from parsimo.study.display import Display
from parsimo.study.failures import group_failures
from parsimo.study.in_flight import DIED, ENDED, Activity, activities
from parsimo.study.ranking import Pick
from parsimo.study.snapshot import Account, Snapshot
from parsimo.study.table import header, rows

_PACE_RUNS = 50
_SHOWN_REASONS = 5


def status(path: Path, given: list[str] | None, as_json: bool) -> None:
    with look_at(path, given) as study:
        answer = answer_of(study)
        trials, picks = answer.account.trials, answer.picks
        pending = [trial.record for trial in trials if trial.status == "pending"]
        simulations = activities(study.journal, pending, study.problem.conditions.case_names)
        # A Python objective's runs have no folders to be seen by.
        running = (
            len({each.id for each in simulations if each.is_alive})
            if study.journal.folder and has_runs(study.journal.folder)
            else len(pending)
        )
        facts = _facts(study, answer.account, running)
        facts["simulations"] = [each._asdict() for each in simulations]
        if as_json:
            facts["advice"] = answer.advice._asdict()
            facts["best"] = [plain_pick(study, answer, pick) for pick in answer.offered]
            print(json.dumps(facts, indent=2))
            return
    say(f"{path}: {facts['state']}" + (f", as {study.owner}" if study.owner else ""))
    left = "" if facts["seconds_left"] is None else f", about {spell_duration(facts['seconds_left'])} left"
    waiting = f", {len(pending) - running} waiting" * (len(pending) > running)
    in_flight = f"{running} running{waiting}" if study.owner else f"{len(pending)} pending"
    imported = f"; {facts['imported']:,} imported" if facts["imported"] else ""
    done = f"{spending(study.problem, trials, study.budget, answer.account.deferred)} done"
    say(f"{done}, {facts['failed']:,} failed, {in_flight}{left}{imported}{unpaid(trials)}.")
    say_table(map(_activity_row, simulations))
    goals = study.problem.outputs.goals
    if study.withheld:
        say("No best design is given.")
    elif answer.standing:
        say(answer.standing)
    elif len(goals) > 1:
        say(f"The front has {counted(len(picks), 'design')}.")
    else:
        say(f"Best {_goals_of(answer, picks[0])}, in run {picks[0].trial.id}.")
    if answer.is_chosen and answer.chosen:
        say(f"Run {answer.chosen.trial.id} is chosen. It has {_goals_of(answer, answer.chosen)}.")
    for statement in answer.statements:
        say(statement)
    if answer.finished and not study.withheld:
        say(str(answer.advice))
    note_doubts(answer)
    if facts["failures"]:
        say("Failures:")
        say_table([str(count), reason] for reason, count in list(facts["failures"].items())[:_SHOWN_REASONS])
        if others := list(facts["failures"].values())[_SHOWN_REASONS:]:
            say(f"  and {sum(others):,} for {counted(len(others), 'other reason')}")


def _goals_of(answer: Answer, pick: Pick) -> str:
    display, spelt = Display(answer.problem, answer.account.trials), list[str]()
    goals = answer.problem.outputs.goals
    for goal, value, error in zip(goals, pick.values, pick.errors or [0] * len(goals), strict=False):
        shown = with_error(value, error) if error > 0 else display.shown(goal.name, value)
        spelt.append(f"{goal.name} = {with_unit(shown, goal.unit)}{' allowing for noise' * (error > 0)}")
    return ", ".join(spelt)


def _activity_row(activity: Activity) -> list[str]:
    state = {ENDED: "ended, to be read", DIED: "died, to be repeated"}.get(activity.state, activity.state)
    age = "" if activity.seconds is None else f" for {spell_duration(activity.seconds)}"
    job = f", job {activity.job}" if activity.job else ""
    return [str(Simulation(activity.id, activity.case)), state + age + job, activity.step, activity.last_line]


def export(path: Path, curves: bool, output: Path | None, overwrite: bool) -> None:
    if output:
        check_target(output, overwrite=overwrite)
    with look_at(path) as study:
        if curves:
            sheet = Sheet(CURVE_COLUMNS, curve_rows(study.whole_trials()), {})
        else:
            journal, front = study.journal, Answer(study.account()).front_ids
            optional = ["inputs"] * journal.has_several_inputs() + ["corrections"] * journal.has_corrections()
            body = rows(study.whole_trials(), study.problem, front, optional)
            sheet = Sheet(header(study.problem, optional), body, {})
        if output:
            save(sheet, output)
            say(f"Wrote {output}")
        else:
            write_table(csv_stdout(), sheet.header, sheet.rows)


def csv_stdout() -> TextIO:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
    return sys.stdout


def _facts(study: Snapshot, account: Account, running: int) -> dict[str, Any]:
    trials = account.trials
    paid = [trial for trial in trials if trial.is_paid]
    counts = Counter(trial.status for trial in paid)
    done, state = counts["ok"] + counts["failed"], "stopped" if paid else "not started"
    timed = [trial for trial in paid[-_PACE_RUNS:] if trial.seconds is not None and trial.cost]
    is_running = study.owner is not None and study.owner.running
    cost, left = account.spent, None
    if is_running and timed:
        seconds_per_run = sum(trial.seconds or 0 for trial in timed) / cost_of(timed)
        left = (study.budget - cost) * seconds_per_run / max(running, 1)
    return {
        "state": "running" if is_running else "finished" if is_spent(cost, study.budget) else state,
        "exploring": not study.problem.outputs.goals,
        "budget": study.budget,
        "done": done,
        "cost": cost,
        "ok": counts["ok"],
        "failed": counts["failed"],
        "pending": counts["pending"],
        "imported": sum(trial.is_imported for trial in trials),
        "seconds_left": left,
        "owner": study.owner and {"pid": study.owner.pid, "host": study.owner.host},
        "withheld": study.withheld or None,
        "failures": {kind: len(group) for kind, group in group_failures(paid).items()},
    }
