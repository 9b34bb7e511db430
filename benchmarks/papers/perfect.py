"""The papers' perfect model: the true function in a surrogate's place, so that its calls cost nothing.

That is how both count it (MSAMA, section 4.3; Lim et al., footnote 5): only the steps that a local search
then simulates are charged. A study cannot know a function for free, so there "perfect" pays for every call.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.papers.problems import Function, Problem
from parsimo.common.types import Array
from parsimo.methods.papers.memetic import MemeticRecipe
from parsimo.surrogates import Model, Surrogate
from parsimo.surrogates.base import Deferred, DeferringModel


@dataclass(frozen=True, kw_only=True)
class Perfect(Surrogate):
    problem: Problem
    function: Function

    def goals(self, x: Array) -> Array:
        """(..., goals) at the points (..., d) of the unit box."""
        low, high = self.problem.bounds
        designs = low + x.clip(0, 1) * (high - low)
        return self.function(designs)[..., None] if self.problem.goals == 1 else self.function(designs.T).T

    def fit(self, x: ArrayLike, y: ArrayLike, *, start: Model | None = None) -> Model:
        if self.problem.goals == 1:
            return _WeightedGoals(self, np.ones(1))
        # A surrogate is not told the weights of the goals, but they follow from `y`, and sum to 1.
        goals = np.vstack([self.goals(np.asarray(x)), np.ones(self.problem.goals)])
        return _WeightedGoals(self, np.linalg.lstsq(goals, np.append(y, 1))[0])


class _WeightedGoals(DeferringModel):
    def __init__(self, perfect: Perfect, weights: Array) -> None:
        self._perfect, self._weights = perfect, weights

    def predict(self, x: ArrayLike) -> Array:
        return self._perfect.goals(np.atleast_2d(x)) @ self._weights

    def value_then_gradient(self, point: Array) -> Deferred:
        return float(self._perfect.goals(point) @ self._weights), lambda: self._differences(point)

    def _differences(self, point: Array) -> Array:
        step = MemeticRecipe.difference_step
        steps = np.where(point + step <= 1, step, -step)
        values = self.predict(np.vstack([point, point + np.diag(steps)]))
        return (values[1:] - values[0]) / steps
