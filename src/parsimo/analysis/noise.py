"""What the command, `Result` and the report all say of noise."""

import math
from collections.abc import Collection

import numpy as np

from parsimo.common.text import with_error
from parsimo.estimates.noise import FEWEST_DRAWS
from parsimo.problem.problem import Problem
from parsimo.study.ranking import Pick
from parsimo.study.repeats import differences
from parsimo.study.trial import JudgedTrial

_NAMED = 5  # limited outputs


def estimates_of(pick: Pick) -> dict[str, tuple[float, float, float]]:
    """Each goal's and limited output's true value, its standard error and its noise; NaN if they are not known.

    An output with two limits is given by the nearer.
    """
    if (found := pick.estimate) is None:
        return {}
    outputs, named = pick.trial.problem.outputs, dict[str, tuple[float, float, float]]()
    columns, goals = [(goal.name, goal.sign, 0.0) for goal in outputs.goals], len(outputs.goals)
    columns += [(each.name, 1 if each.symbol == "<=" else -1, each.bound) for each in outputs.constraints]
    for column in [*range(goals), *goals + np.argsort(-found.value[goals:], kind="stable")]:
        (name, sign, bound), (value, error, noise) = columns[column], (float(each[column]) for each in found)
        error = math.nan if _censored_in(pick, name) else error
        named.setdefault(name, (math.nan if math.isnan(error) else bound + sign * value, error, noise))
    return {name: named[name] for name, *_ in columns}


def _censored_in(pick: Pick, name: str) -> str:
    """Such as "residue is <0.05", if the output rests on that. The models have only a stand-in for its value."""
    outputs = pick.trial.problem.outputs
    behind = {name, *outputs.formulas.behind([outputs.columns[name].name])}
    return next(
        (f"{key} is {text}" for key, text in (pick.trial.record.censored or {}).items() if key in behind), ""
    )


def plain_estimates(pick: Pick | None) -> dict[str, dict[str, float | None]]:
    return {
        name: {"value": value, "standard_error": error}
        if math.isfinite(value + error)
        else dict.fromkeys(["value", "standard_error"])
        for name, (value, error, _) in (estimates_of(pick) if pick else {}).items()
    }


def about_limits(pick: Pick | None) -> list[str]:
    """A sentence on the limited outputs that have noise, as their values in one run may mislead."""
    found = [
        f"{name} is {with_error(value, error)}"
        for name, (value, error, _) in (estimates_of(pick) if pick else {}).items()
        if pick and error > 0 and not pick.trial.problem.outputs.columns[name].goal
    ]
    more = f", and {len(found) - _NAMED} more" * (len(found) > _NAMED)
    return [f"Allowing for noise, its {', '.join(found[:_NAMED])}{more}."] * bool(found)


def doubts_of_noise(problem: Problem, trials: Collection[JudgedTrial], pick: Pick | None) -> list[str]:
    doubts = []
    if problem.noisy and (found := next(differences(problem, trials), None)):
        doubts.append(
            f"Runs {found.ids[0]} and {found.ids[1]} of one design differ in {found.key}, so the results are taken "
            "to be noisy. To allow for that from the first run on, set noisy to true."
        )
    withheld = [name for name, each in plain_estimates(pick).items() if each["value"] is None]
    bounded = {name: told for name in withheld if pick and (told := _censored_in(pick, name))}
    doubts += [
        f"The true {name} is not estimated, as all that is known is that {told}."
        for name, told in bounded.items()
    ]
    if unknown := [name for name in withheld if name not in bounded]:
        doubts.append(
            f"The true {unknown[0]} is not known, as its noise is not. That takes {FEWEST_DRAWS} successful runs "
            "near the design, or a sigma for the output."
        )
    return doubts
