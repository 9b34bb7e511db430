"""Methods that only sample the box, whatever the results: for a study of sensitivities, or as a baseline."""

import itertools
import math
import warnings
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from parsimo.common.types import Array
from parsimo.methods.base import Context, Feature, Method, Proposal, State
from parsimo.problem.history import Evaluation
from parsimo.problem.task import Task
from parsimo.search.designs import latin_hypercube

_MOST_SKIPPED = 1000  # points in a row that break a rule; the study then moves the next to where it obeys
_LARGEST_SAMPLE = 1 << 14


@dataclass(frozen=True, kw_only=True)
class Sampling(Method):
    handles = frozenset(Feature)

    def start(self, context: Context, state: State | None) -> "_Sampler":
        return _Sampler(self, context, state)

    @abstractmethod
    def sample(self, task: Task, count: int, earlier: int, rng: np.random.Generator) -> Array:
        """At least one point, and about `count`. `earlier` points have been drawn from the same `rng` state."""


@dataclass(frozen=True, kw_only=True)
class RandomSampling(Sampling):
    """Independent, uniform draws."""

    name = "random"

    def sample(self, task: Task, count: int, earlier: int, rng: np.random.Generator) -> Array:
        return np.random.default_rng([int(rng.integers(2**62)), earlier]).random((count, task.dimension))


@dataclass(frozen=True, kw_only=True)
class LatinHypercube(Sampling):
    """A Latin hypercube of the whole budget: one run in each slice of every variable."""

    name = "lhs"

    def sample(self, task: Task, count: int, earlier: int, rng: np.random.Generator) -> Array:
        return latin_hypercube(
            count, task.dimension, np.random.default_rng([int(rng.integers(2**62)), earlier])
        )


@dataclass(frozen=True, kw_only=True)
class SobolSequence(Sampling):
    """Sobol's sequence, scrambled. It stays even when the budget is extended."""

    name = "sobol"

    def sample(self, task: Task, count: int, earlier: int, rng: np.random.Generator) -> Array:
        from scipy.stats import qmc

        sequence = qmc.Sobol(task.dimension, rng=rng)
        with warnings.catch_warnings(action="ignore"):  # of counts that are no power of 2
            return (sequence.fast_forward(earlier) if earlier else sequence).random(count)


@dataclass(frozen=True, kw_only=True)
class FullGrid(Sampling):
    """The finest full grid that the budget allows, bounds included. What is left goes to a Latin hypercube."""

    name = "grid"

    def sample(self, task: Task, count: int, earlier: int, rng: np.random.Generator) -> Array:
        most, sizes = [each or count for each in task.levels.tolist()], [1] * task.dimension
        # Choices come first, as no level can stand for another.
        while growing := [
            i for i, n in enumerate(sizes) if n < most[i] and math.prod(sizes) // n * (n + 1) <= count
        ]:
            sizes[min(growing, key=lambda i: (not task.unordered[i], sizes[i]))] += 1
        if earlier:
            return LatinHypercube().sample(task, count, earlier, rng)
        axes = [np.linspace(0, 1, size) if size > 1 else [0.5] for size in sizes]
        return np.array(list(itertools.product(*axes)))


METHODS = (LatinHypercube(), SobolSequence(), RandomSampling(), FullGrid())


class _Sampler:
    def __init__(self, method: Sampling, context: Context, state: State | None) -> None:
        self._method, self._task, self._history = method, context.task, context.history
        state = state or {"seed": int(context.rng.integers(2**62)), "earlier": 0, "count": 0, "used": 0}
        self._seed, self._earlier, self._count, self._used = (
            state[key] for key in ("seed", "earlier", "count", "used")
        )
        self._points = self._sample() if self._count else np.empty((0, self._task.dimension))

    def ask(self, id: int) -> Proposal:
        for _ in range(_MOST_SKIPPED):
            x = self._task.snap(self._next())
            if self._task.allows(x) and (self._task.noisy or not self._history.knows(x)):
                break
        return Proposal(x, "sample")

    def tell(self, evaluation: Evaluation) -> None:
        pass

    def state(self) -> State:
        return {"seed": self._seed, "earlier": self._earlier, "count": self._count, "used": self._used}

    def _next(self) -> Array:
        if self._used == len(self._points):
            left = self._task.budget - self._history.spent - len(self._history.pending)
            self._earlier, self._used = self._earlier + self._used, 0
            self._count = min(max(left, 1), _LARGEST_SAMPLE)
            self._points = self._sample()
        self._used += 1
        return self._points[self._used - 1]

    def _sample(self) -> Array:
        return self._method.sample(self._task, self._count, self._earlier, np.random.default_rng(self._seed))
