"""The best design beside the starting one."""

from collections.abc import Sequence
from typing import Any

from parsimo.common.text import exactly
from parsimo.journal.record import Origin
from parsimo.problem.outputs import Output
from parsimo.problem.problem import Problem
from parsimo.problem.variables import Choice
from parsimo.report.plots import numbers
from parsimo.study.display import Display
from parsimo.study.trial import JudgedTrial


def baseline(trials: Sequence[JudgedTrial]) -> tuple[str, JudgedTrial | None]:
    """What the best design is compared with."""
    ok = [trial for trial in trials if trial.is_ok]
    # The last, as the study file's start may have been edited.
    start = next((trial for trial in reversed(ok) if trial.record.origin is Origin.START), None)
    return ("Start", start) if start else ("First run", min(ok, key=lambda trial: trial.id, default=None))


def change(goal: Output, value: float, start: JudgedTrial | None, display: Display) -> str:
    if start is None or (before := start.outputs[goal.name]) is None or not abs(before - value) > 0:
        return ""
    direction = "down" if value < before else "up"
    size = f" {abs(value / before - 1):.1%}" if min(before, value) > 0 and 1e-3 < value / before < 100 else ""
    return f"{direction}{size} from {display.shown(goal.name, before, 6)}" + (
        "" if start.feasible else ", which was not feasible"
    )


def demand(output: Output) -> str:
    limits = [f"{'≤' if each.symbol == '<=' else '≥'} {exactly(each.bound)}" for each in output.limits]
    if output.equals is not None:
        limits = [f"{exactly(output.equals)} ± {exactly(output.tolerance)}"]
    elif len(limits) == 2:
        limits = [f"{exactly(output.min)} to {exactly(output.max)}"]
    return ", ".join([output.goal, *limits] if output.goal else limits)


def margin(output: Output, key: str, trial: JudgedTrial) -> str:
    if (value := trial.numbers.get(key)) is None or not any(output.limits):
        return ""
    if not all(map(trial.settles, output.limits)):
        return "not settled"
    if key in (trial.record.censored or ()):
        return "missed" if any(limit.excess(value) > 0 for limit in output.limits) else "met"
    nearest = max(output.limits, key=lambda limit: limit.excess(value))
    excess, scale = nearest.excess(value), output.tolerance or abs(nearest.bound)
    if -1e-5 * scale <= excess <= 0:
        return "at the limit"
    share = f" ({abs(excess) / scale:.1%})" if scale and abs(excess) < 100 * scale else ""
    return f"{'missed by ' * (excess > 0)}{abs(excess):.3g}{share}"


def place_in_range(problem: Problem, name: str, before: Any, value: Any) -> dict[str, Any] | None:
    variable = problem.space.free.get(name)
    if variable is None or value is None or isinstance(variable, Choice):
        return None
    scale = problem.space.scales[name]
    low, high = scale.decode(0.0), scale.decode(1.0)
    first, last = scale.encode(low), scale.encode(high)
    start, best = numbers(((scale.encode(each) - first) / (last - first) for each in (before, value)), 3)
    ends = [problem.space.shown(name, end, 4) for end in (low, high)]
    return {"ends": ends, "best": best, "start": start if start is not None and 0 <= start <= 1 else None}
