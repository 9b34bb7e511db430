"""What trials have cost, in runs of the costliest level of fidelity. With only one level, that is their number."""

import math
from collections import Counter
from collections.abc import Container, Iterable

from parsimo.common.text import counted
from parsimo.problem.problem import Problem
from parsimo.study.trial import JudgedTrial

DIGITS = 9  # so that ten runs at 0.1 make 1


def cost_of(trials: Iterable[JudgedTrial]) -> float:
    """Of those that are finished."""
    return round(sum(trial.cost for trial in trials if trial.status != "pending"), DIGITS)


def is_spent(cost: float, budget: int) -> bool:
    """Less than a full run is left, and only a full run can change the answer."""
    return round(cost + 1, DIGITS) > budget


def spelt(cost: float) -> str:
    return f"{round(cost, 2):,.10g}"


def spending(
    problem: Problem, trials: Iterable[JudgedTrial], budget: int | None = None, deferred: Container[int] = ()
) -> str:
    """Such as "9 of 40 runs", or "12.3 of 40 runs by cost (33 coarse, 9 fine)"."""
    paid = [
        trial for trial in trials if trial.is_paid and (trial.status != "pending" or trial.id in deferred)
    ]
    cost, conditions = spelt(sum(trial.cost for trial in paid)), problem.conditions
    words = f"{cost} run{'s' * (cost != '1')}" if budget is None else f"{cost} of {counted(budget, 'run')}"
    if not conditions.levels:
        return words
    counts = Counter(trial.fidelity for trial in paid)
    levels = ", ".join(f"{counts[level]:,} {level}" for level in (*conditions.cheaper, conditions.truth))
    return f"{words} by cost ({levels})"


def unpaid(trials: Iterable[JudgedTrial]) -> str:
    """Such as "; 11 more outside the budget, 2 of which failed": those of `verify`, `choose` and `sweep`."""
    free = [each for each in trials if not (each.is_paid or each.is_imported or each.status == "pending")]
    if not free:
        return ""
    failed = sum(not each.is_ok for each in free)
    return f"; {len(free):,} more outside the budget" + f", {failed:,} of which failed" * bool(failed)


def larger_budget(spent: float, budget: int) -> int:
    """One to go on with."""
    return math.ceil(spent) + max(budget // 2, 1)
