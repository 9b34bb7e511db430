"""The yield of a design whose variables scatter, and the progress of a search for a reliable one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from parsimo.analysis.convergence import BRISK, SLOW, Convergence
from parsimo.common.text import digits_to_tell, percent, shown
from parsimo.problem.problem import Problem
from parsimo.study.ranking import Pick, best
from parsimo.study.trial import JudgedTrial

_MAX_LOSSES = 10
_STAGES = 8  # each costs a search for the best reliable run


def describe_yield(problem: Problem, pick: Pick) -> dict[str, Any] | None:
    if (built := pick.yield_) is None:
        return None
    low, high = map(percent, built.interval)
    notes = [f"{low} to {high}"] * (built.value is not None and low != high)
    notes += [f"at least {percent(built.required)} wanted"] if built.required else []
    has_losses = built.value is not None and percent(built.value) != "100%" and any(built.losses.values())
    return {
        "value": "unknown" if built.value is None else percent(built.value),
        "note": "; ".join(notes),
        "falls_short": built.falls_short,
        "doubt": built.doubt,
        "losses": [
            {"name": name, "scatter": shown(problem.space.variables[name].scatter), "share": share}
            for name, share in list(built.losses.items())[: _MAX_LOSSES * has_losses]
        ],
    }


def reliable_outlook(
    problem: Problem, finished: Sequence[JudgedTrial], now: Pick, plain: Convergence
) -> Convergence:
    """For one goal. `plain` follows the runs that meet the limits, of which the best are seldom reliable."""
    counts = np.linspace(0, len(finished), _STAGES + 1).round().astype(int)[1:]
    stages = [*(best(problem, finished[:count]) for count in counts[:-1]), [now]]
    values = np.array([picks[0].values[0] if picks and picks[0].feasible else np.nan for picks in stages])
    outlook = replace(plain, counts=counts.astype(float), values=values)
    if plain.verdict in ("Too early to tell", "Nothing is left to try", "No feasible design yet"):
        return outlook
    earlier = _STAGES * 3 // 4 - 1
    before, recent = values[earlier], f"the last {len(finished) - counts[earlier]} runs"
    if not now.feasible:
        return replace(outlook, verdict="No reliable design yet", evidence="Go on, or tighten the scatter.")
    if np.isnan(before):
        return replace(
            outlook, verdict="Still improving", evidence=f"A reliable design came only in {recent}."
        )
    change = abs(values[-1] - before) / (max(abs(before), abs(values[-1])) or 1)
    verdict = (
        "Still moving" if change >= BRISK else "Moving slowly" if change >= SLOW else "It has levelled off"
    )
    digits = digits_to_tell((before, values[-1]), 6)
    course = f"went from {shown(before, digits)} to" if change else "stayed at"
    evidence = f"In {recent}, the best reliable {plain.measure} {course} {shown(values[-1], digits)}."
    return replace(outlook, verdict=verdict, evidence=evidence)
