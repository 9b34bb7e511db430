"""The top of the page: whether the study runs, has finished or has stopped, why, and what to do next."""

from collections.abc import Sequence
from typing import NamedTuple

from parsimo.analysis.answer import Answer
from parsimo.common.text import command_line, counted, spell_duration
from parsimo.study.costs import cost_of, larger_budget, spelt
from parsimo.study.status import Status
from parsimo.study.trial import JudgedTrial

_ENDINGS = {
    Status.BUDGET_SPENT: ("Finished", "The budget is spent."),
    Status.EXHAUSTED: ("Finished", "No untried design is left."),
    Status.TARGET_REACHED: ("Finished", "The target is reached."),
    Status.STALLED: ("Finished", "Too many runs in a row brought no improvement."),
    Status.TIME_LIMIT: ("Stopped", "The time limit was reached."),
    Status.CALLBACK: ("Stopped", "The callback asked for that."),
    Status.STOPPED: ("Stopped", "It was asked to stop."),
    Status.EDITED: ("Stopped", "The simulation was edited while it ran."),
}
_CUT_SHORT = "Stopped", "It was interrupted or killed, or met an error, before the budget was spent."


class State(NamedTuple):
    word: str
    reason: str
    step: str  # what to do next
    command: str  # that does it; empty for a study from Python


def state_of(answer: Answer) -> State:
    account = answer.account
    pending, status = len(account.trials) - len(answer.finished), account.status
    if account.is_running:
        word, reason = "Running", ""
    elif account.is_by_hand and pending:
        word, reason = (
            "Waiting",
            f"{counted(pending, 'result')} {'is' if pending == 1 else 'are'} still to come.",
        )
    elif not account.trials:
        word, reason = "Not started", ""
    elif status is Status.UNFINISHED and (
        account.is_by_hand or not any(each.is_paid for each in account.trials)
    ):
        word, reason = "Under way", "No run is in progress."
    else:
        word, reason = _ENDINGS.get(status, _CUT_SHORT)
    step, words = _next_step(answer, word)
    path = account.study_file
    return State(word, reason, step, command_line(words[0], path.name, *words[1:]) if path and words else "")


def _next_step(answer: Answer, word: str) -> tuple[str, Sequence[object]]:
    account, advice = answer.account, answer.advice
    more: list[object] = ["ask", "-n", 8, "--output", "next.xlsx"] if account.is_by_hand else ["run"]
    if account.withheld or word == "Running":
        return "", ()
    if word == "Waiting":
        return "Fill in the sheet, and import it", ["import", "FILE"]
    if answer.full_runs and all(each.has_crashed for each in answer.full_runs):
        return "Mend the cause of the failures below", () if account.is_by_hand else ["check"]
    if word == "Not started":
        return "Start it", more
    if word != "Finished" and (advice.go_on or word == "Stopped"):
        return "Go on", more
    if advice.go_on and account.status is Status.BUDGET_SPENT:
        budget = larger_budget(account.spent, account.budget)
        return "Raise the budget, and go on", more if account.is_by_hand else [*more, "--budget", budget]
    if answer.is_front and len(answer.picks) > 1 and not answer.is_chosen:
        return "Choose a design of the front below", ()
    if answer.standing:
        return (
            ("Relax the limits or the bounds", ())
            if answer.problem.outputs.goals
            else ("Ask the models", ["analyze"])
        )
    return ("", ()) if answer.verdicts.claims else ("Test the design with some further runs", ["verify"])


def level_costs(answer: Answer) -> list[str]:
    """What each level of fidelity has taken."""

    def taken(level: str, runs: list[JudgedTrial]) -> str:
        seconds, failed = sum(each.seconds or 0 for each in runs), sum(not each.is_ok for each in runs)
        facts = [
            counted(len(runs), "run"),
            *[f"{failed:,} failed"] * bool(failed),
            f"cost {spelt(cost_of(runs))}",
        ]
        return f"{level}: {', '.join([*facts, *[spell_duration(seconds)] * (seconds >= 1)])}"

    levels = answer.problem.conditions.levels
    return [taken(level, [each for each in answer.finished if each.fidelity == level]) for level in levels]
