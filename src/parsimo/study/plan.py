"""What a study sets out to do, checked before anything is stored or simulated."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parsimo.errors import InputError
from parsimo.methods.base import Feature, Method
from parsimo.methods.registry import METHODS
from parsimo.problem.problem import Problem
from parsimo.problem.variables import Design
from parsimo.search.admissible import admissible, repair


class Extra(NamedTuple):
    """A search outside the budget, for a variant of the study's problem."""

    problem: Problem
    runs: int


@dataclass(frozen=True)
class Plan:
    problem: Problem
    method: Method
    budget: int
    seed: int | None  # None: the journal's, or a new one
    is_extra: bool = False  # its runs are apart from the study's own budget, which it leaves as it is

    def __post_init__(self) -> None:
        self._check_method()
        self.first_design()  # impossible rules are reported at once
        if dimension := len(self.problem.space.free):
            self.method.try_models(dimension)

    def first_design(self) -> Design:
        return self.nearest_design(self.problem.start or self.problem.space.complete({}))

    def nearest_design(self, wanted: Design) -> Design:
        """`wanted`, moved within the bounds and the rules if need be."""
        problem, space = self.problem, self.problem.space
        if problem.allows(wanted):
            return wanted
        task, rng = problem.task(self.budget), np.random.default_rng(0)
        x = np.nan_to_num(space.encode(wanted), nan=0.5)
        if (point := admissible(task, x, lambda _: False, rng)) is not None:
            return space.decode(point)
        broken = problem.rules.broken_by(space.decode(repair(task, x, rng)))
        raise InputError(
            "rules: found no design within the bounds that obeys them all; the nearest breaks "
            f"{', '.join(map(repr, broken))}. Ease the rules or the bounds, or start from a design that obeys them"
        )

    def _check_method(self) -> None:
        needed = features(self.problem)
        if lacking := needed - self.method.handles:
            able = [name for name, method in METHODS.items() if needed <= method.handles]
            raise InputError(
                f"the method {self.method.name!r} cannot handle a problem with "
                f"{' or '.join(sorted(feature.value for feature in lacking))}. These can: {', '.join(able)}"
            )


def features(problem: Problem) -> set[Feature]:
    space, goals = problem.space, len(problem.outputs.goals)
    present = {
        Feature.NO_GOAL: goals == 0,
        Feature.ONE_GOAL: goals == 1,
        Feature.SEVERAL_GOALS: goals > 1,
        Feature.LIMITS: bool(problem.outputs.limits),
        Feature.RULES: bool(problem.rules),
        Feature.DISCRETE: bool(np.any((space.levels > 0) & ~space.unordered)),
        Feature.CATEGORICAL: bool(space.unordered.any()),
        Feature.NOISE: problem.noisy,
        Feature.RELIABILITY: problem.reliability is not None,
    }
    return {feature for feature, is_present in present.items() if is_present}
