"""Whether to go on: the one verdict that `run`, `status`, `Result` and the report give."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parsimo.analysis.convergence import Convergence
from parsimo.analysis.model import Models
from parsimo.analysis.modelled import accuracies, foremost_when_exploring, too_few
from parsimo.analysis.trust import GOOD
from parsimo.common.text import counted, exactly, listed, shown
from parsimo.problem.problem import Problem
from parsimo.study.trial import JudgedTrial

FAST, SLOW = 0.01, 0.001  # a recent gain, as a share of the whole gain or of the value itself
NEGLIGIBLE = 1e-6  # of the whole gain
_EXCELLENT = 0.99  # a Q² that leaves an error of a tenth of the output's own spread
_BARELY = 3  # runs: fewer cannot tell a poor choice from poor values of the other variables
_NAMED = 6
_ENOUGH = "More are unlikely to gain much here."


class Advice(NamedTuple):
    """Whether more runs are likely to pay.

    Attributes:
        verdict: A few words, such as "Still improving".
        evidence: The sentences behind it.
        go_on: True if more runs are advised.

    Examples:
        >>> result = parsimo.minimize(lambda x: x @ x, [(-1, 2)] * 2, budget=5, seed=1)
        >>> result.advice.verdict, result.advice.go_on
        ('Too early to tell', True)
    """

    verdict: str
    evidence: str
    go_on: bool

    def __str__(self) -> str:
        return f"{self.verdict}. {self.evidence}"


def without_search(problem: Problem, finished: Sequence[JudgedTrial]) -> Advice | None:
    """Where the state of the search does not matter. `finished` are the full runs."""
    if not finished:
        return Advice(
            "Too early to tell",
            f"No run{' at these given values' * bool(problem.space.given)} has finished yet.",
            True,
        )
    if all(trial.has_crashed for trial in finished):
        last = finished[-1]
        return Advice("No run has worked", f"Mend the cause first. Run {last.id}: {last.reason}", False)
    tried = {tuple(trial.variables.values()) for trial in finished if trial.allowed}
    if not problem.noisy and len(tried) == math.prod(problem.space.levels.tolist()) > 0:
        return Advice("Nothing is left to try", "Every possible design has been run.", False)
    return None


def for_goals(problem: Problem, finished: Sequence[JudgedTrial], found: Convergence) -> Advice:
    advice = _by_progress(problem, finished, found)
    if advice.go_on or not (barely := _barely_tried(problem, finished)):
        return advice
    named = listed(barely, _NAMED)
    return advice._replace(
        evidence=f"{advice.evidence} A better design may have a choice that was barely tried: {named}."
    )


def for_exploring(models: Models) -> Advice:
    """By the poorest model."""
    if not (q2 := accuracies(models)):
        first = [*foremost_when_exploring(models), *models.problem.outputs.by_name][0]
        return Advice("Too early to tell", too_few(models, first) or "No output has varied.", True)
    poorest = min(q2, key=q2.__getitem__)
    evidence = f"The poorest model is that of {poorest}, with Q² = {q2[poorest]:.3f}."
    if q2[poorest] >= _EXCELLENT:
        return Advice("The models are accurate", f"{evidence} Go on only for finer detail.", False)
    if q2[poorest] >= GOOD:
        return Advice("The models show the trends", f"{evidence} Go on for closer predictions.", True)
    return Advice("Go on", f"{evidence} If more runs do not raise that, it is rough or noisy.", True)


def _by_progress(problem: Problem, finished: Sequence[JudgedTrial], found: Convergence) -> Advice:
    usual = 3 * len(problem.space.free) + 5
    if not any(trial.feasible for trial in finished):
        remedy = "Go on" if (go_on := found.own < 5 * usual) else "Consider relaxing the limits"
        return Advice(
            "No feasible design yet", f"{remedy}: no run has succeeded within the bounds and limits.", go_on
        )
    if found.own < usual:
        so_far = f"{found.own} since the problem was edited" if found.is_revised else found.own
        needs = f"A search needs about {usual} runs to find its way here, and has had {so_far}."
        return Advice("Too early to tell", needs, True)
    if np.isnan(found.values[-1]):
        if problem.reliability:
            return Advice("No reliable design yet", "Go on, or tighten the scatter.", True)
        return Advice("Too early to tell", "Allowing for noise, no design is known to be feasible yet.", True)
    return _by_recent_gain(found)


def _by_recent_gain(found: Convergence) -> Advice:
    values, before, recent = found.sign * found.values, found.sign * found.before, found.recent
    if np.isnan(before):
        first = f"The first feasible design came only in the last {recent} runs. Go on."
        return Advice("Still improving", first, True)
    gain, whole = before - values[-1], values[np.isfinite(values)][0] - values[-1]
    if gain <= 0 or found.may_be_luck:
        beyond = " beyond the noise" * found.may_be_luck
        return Advice(
            "It has levelled off", f"The last {recent} runs brought no improvement{beyond}. {_ENOUGH}", False
        )
    of_whole, of_value = gain / max(whole, gain), gain / max(abs(before), abs(values[-1]))
    size = max(of_whole, of_value if of_whole > NEGLIGIBLE else 0)
    share = f"{_percent(size)} of {'the whole gain' if size == of_whole else 'its value'}"
    evidence = f"The last {recent} runs improved the {found.measure} by {shown(gain, 2)}, {share}."
    if size >= FAST:
        return Advice("Still improving", f"{evidence} More runs are likely to pay.", True)
    if size >= SLOW:
        return Advice("Improving slowly", f"{evidence} Go on if gains of that size matter.", True)
    return Advice("It has levelled off", f"{evidence} {_ENOUGH}", False)


def _barely_tried(problem: Problem, finished: Sequence[JudgedTrial]) -> list[str]:
    space, found = problem.space, list[str]()
    fewest = _BARELY if len(space.free) > 1 or problem.noisy else 1
    for name in (each for each in space.free if each in space.choices and each not in space.catalogues):
        runs = Counter(trial.record.design.get(name) for trial in finished)
        found += [
            f"{name} = {exactly(choice)} ({counted(runs[choice], 'run')})"
            for choice in space.choices[name]
            if runs[choice] < fewest
        ]
    return found


def _percent(share: float) -> str:
    return "less than 0.01%" if share < 1e-4 else f"{100 * share:.2g}%" if share < 0.1 else f"{share:.0%}"
