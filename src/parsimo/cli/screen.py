"""Plain, aligned text. Users' names and values are never taken for markup."""

import math
import sys
from collections.abc import Iterable, Sequence
from itertools import starmap

from parsimo.analysis.answer import Answer
from parsimo.analysis.calibration import Calibration
from parsimo.analysis.choosing import WHY_DEFAULT
from parsimo.analysis.remarks import EXPLORING
from parsimo.cli.fits import fit_lines, variable_errors
from parsimo.common.text import (
    aligned,
    command_line,
    counted,
    digits_to_tell,
    exactly,
    nearby,
    percent,
    printable,
    shown,
    titled,
    with_unit,
)
from parsimo.problem.outputs import Output
from parsimo.problem.problem import Problem
from parsimo.problem.scales import scale_of
from parsimo.problem.variables import Grid, Integer, Real, Value, Variable
from parsimo.study.display import Display
from parsimo.study.ranking import Pick
from parsimo.study.trial import JudgedTrial

_MAX_LIMITED = 4  # outputs with a limit, in the table of a front
_ON_BOUND = 1e-6  # of a variable's range


def say(text: str = "") -> None:
    print(printable(text))


def note(text: str) -> None:
    print(printable(text), file=sys.stderr)


def say_table(rows: Iterable[Sequence[str]]) -> None:
    for line in aligned(rows):
        print(line)


def output_rows(problem: Problem, trial: JudgedTrial, display: Display) -> dict[str, list[str]]:
    """By name or key: that, its value, and what is asked of it."""
    rows = {}
    for key, reading in trial.as_told.items():
        output, is_case = problem.outputs.columns[key], key not in problem.outputs.by_name
        text = with_unit(display.shown(key, reading), output.unit)
        if reading is None and any(
            each in trial.curves for each in problem.outputs.keys[output.name].values()
        ):
            text = text if is_case else "a curve in each case"
        role = _role(output, trial.numbers.get(key))
        if trial.is_ok and not is_case and not all(map(trial.settles, output.limits)):
            role = f"{_role(output, None)}, NOT SETTLED"
        if is_case:
            role = "NOT MET" * role.endswith("NOT MET")
        elif len(problem.outputs.keys[key]) > 1:
            is_largest = output.formula is None and reading is not None
            role = f"{role}, worst case" if role else "largest case" * is_largest
        rows[key] = ["  " * is_case + key, text, role]
    return rows


def _role(output: Output, value: float | None) -> str:
    """What is asked of an output, and whether `value` breaks that."""
    parts = [f"{limit.symbol} {exactly(limit.bound)}" for limit in output.limits]
    parts += ["matched"] * bool(output.match)
    if value is not None and any(limit.excess(value) > 0 for limit in output.limits):
        parts.append("NOT MET")
    return ", ".join([output.goal, *parts] if output.goal else parts)


def note_exploring(problem: Problem) -> None:
    """Before anything is paid for, in case the goal was only forgotten."""
    if not problem.outputs.goals:
        note(f"Note: {EXPLORING}")


def note_doubts(answer: Answer) -> None:
    for doubt in answer.doubts_of_runs:
        note(f"Warning: {doubt}")


def say_answer(answer: Answer, *, with_front: bool = True) -> None:
    problem, chosen = answer.problem, answer.chosen
    if lack := answer.standing:
        is_exploring = not (problem.outputs.goals or answer.account.withheld)
        say(lack + " To ask its models: parsimo analyze, or parsimo predict." * is_exploring)
    if answer.is_front and with_front:
        say(f"The front has {counted(len(answer.picks), 'design')}:")
        say_front(answer, answer.picks)
    if chosen and answer.is_chosen:
        say_design("Chosen design", answer, chosen)
    elif chosen and not answer.is_front:
        say_design("Nearest design" if lack else "Best design", answer, chosen)
    elif chosen and len(answer.picks) > 1:
        say(f"Until you choose, later answers start from run {chosen.trial.id}: {WHY_DEFAULT}.")
        if path := answer.account.study_file:
            say(
                f"To narrow the list, give best --where and --by. To choose: {command_line('choose', nearby(path))} RUN"
            )
    for line in fit_lines(problem, answer.fit) if answer.fit else ():
        say(line)
    for statement in answer.statements:
        say(statement)
    note_doubts(answer)


def say_front(answer: Answer, picks: Sequence[Pick]) -> None:
    """With the goals, the outputs that have a limit, and the variables."""
    problem, mark = answer.problem, "chosen" if answer.is_chosen else "default"
    display = Display(
        problem, [pick.trial for pick in answer.picks] if len(answer.picks) > 1 else answer.finished
    )
    goals = [goal.name for goal in problem.outputs.goals]
    limited = [name for name in problem.outputs.judged if name not in goals][:_MAX_LIMITED]
    rows = [
        [
            str(pick.trial.id),
            *map(display.shown, goals, pick.values),
            *(
                display.shown(name, (pick.trial.record.censored or {}).get(name, pick.trial.numbers[name]))
                for name in limited
            ),
            *starmap(problem.space.shown, pick.trial.variables.items()),
            *_yield_cell(pick),
            mark * (pick is answer.chosen and len(answer.offered) > 1),
        ]
        for pick in picks
    ]
    outputs = [titled(name, problem.outputs.columns[name].unit) for name in (*goals, *limited)]
    variables = map(problem.space.titled, problem.space.variables)
    say_table([["run", *outputs, *variables, *["yield"] * bool(problem.scattered), ""], *rows])


def say_design(title: str, answer: Answer, pick: Pick) -> None:
    problem, fit = answer.problem, answer.fit if pick is answer.chosen else None
    _say_values(title, problem, pick.trial, fit, Display(problem, answer.finished))
    for goal, value, error in zip(problem.outputs.goals, pick.values, pick.errors or [], strict=False):
        if math.isnan(value) or not error:  # a caveat says why; or it is exact
            continue
        estimate = shown(value, digits_to_tell((value, value + error)))
        say(f"Allowing for noise, its {goal.name} is {estimate} with a standard error of {error:.2g}.")
    if pick.trial.notes:
        say(f"Its notes: {pick.trial.notes}")


def _yield_cell(pick: Pick) -> list[str]:
    if (built := pick.yield_) is None:
        return []
    return ["unknown" if built.value is None else percent(built.value)]


def _say_values(
    title: str, problem: Problem, trial: JudgedTrial, fit: Calibration | None, display: Display
) -> None:
    errors = variable_errors(problem, fit) if fit else {}
    say(f"{title}: run {trial.id}" + (f", in {nearby(trial.folder)}" if trial.folder else ""))
    variables, outputs, rows = problem.space.free, problem.outputs, output_rows(problem, trial, display)
    for name, keys in outputs.keys.items():  # the cases are of interest where one of them decides
        if len(keys) > 1 and (
            name not in outputs.judged or len({rows[key][1] for key in keys.values()}) == 1
        ):
            rows = {key: row for key, row in rows.items() if key not in keys.values()}
    say_table(
        [
            *rows.values(),
            ["", "", ""],
            *(
                [
                    name,
                    with_unit(
                        problem.space.shown(name, value) + errors.get(name, ""),
                        problem.space.variables[name].unit,
                    ),
                    "given" if name in problem.space.given else _place(variables.get(name), value),
                ]
                for name, value in trial.variables.items()
            ),
        ]
    )


def _place(variable: Variable | None, value: Value) -> str:
    if not isinstance(variable, Real | Integer | Grid) or value is None:
        return ""
    u, low, high = (scale_of(variable).encode(each) for each in (value, variable.low, variable.high))
    return "at its min" if u - low < _ON_BOUND else "at its max" if high - u < _ON_BOUND else ""
