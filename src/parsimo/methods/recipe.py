"""Lets a method be written as its paper's pseudocode: a coroutine that awaits its evaluations.

    async def run(self, lab: Lab) -> None:
        population = await lab.evaluate_all(latin_hypercube(...), "design")
        while True:  # the study ends it, when the budget is spent
            population = await lab.side_by_side(local_search, breed(population))

No event loop is involved. `RecipeSearch` steps the coroutines itself, in an order that depends only on
the order of asks and tells, so a recipe is resumed by replay and needs no state of its own.
"""

from abc import abstractmethod
from collections import defaultdict, deque
from collections.abc import Callable, Coroutine, Generator, Iterable
from dataclasses import dataclass, field
from types import coroutine
from typing import Any, TypeVar

import numpy as np

from parsimo.common.types import Array
from parsimo.methods.base import Context, Method, Proposal, Search, State
from parsimo.problem.history import Evaluation

Item = TypeVar("Item")
Value = TypeVar("Value")
AnyCoroutine = Coroutine[Any, Any, Any]

# A recipe that asks this often in a row for known designs has converged, and would never spend its
# budget. Its next request goes to the study, which puts a new design nearby in its place.
MAX_REPEATS = 500


@dataclass(eq=False)
class _Fork:
    """A `side_by_side` call under way."""

    work: Callable[[Any], AnyCoroutine]
    items: list[Any]
    results: dict[int, Any] = field(default_factory=dict)
    started: int = 0


@dataclass(frozen=True, eq=False)
class _Branch:
    """A running coroutine, and the branch, fork and slot that its result goes to."""

    steps: AnyCoroutine
    origin: "tuple[_Branch, _Fork, int] | None"


@coroutine
def _suspend(request: Proposal | _Fork) -> Generator[Proposal | _Fork, Any, Any]:
    return (yield request)


@dataclass(frozen=True)
class Lab(Context):
    """A recipe's only way to the simulation. As a `Context`, it has `task`, `history`, `rng` and `record`.

    Examples:
        >>> class Batches(Recipe):
        ...     name, handles = "batches", frozenset({Feature.ONE_GOAL})
        ...
        ...     async def run(self, lab):
        ...         await lab.evaluate_all(lab.rng.random((4, lab.task.dimension)), "batch")
        >>> parsimo.minimize(sum, [(0, 1)] * 2, budget=8, method=Batches()).best.phase
        'batch'
    """

    async def evaluate(self, x: Array, phase: str) -> Evaluation:
        """Simulates `x` (d,), unless its result is known. Go on from the result's own `x`: it may differ."""
        return await _suspend(Proposal(np.array(x, dtype=float), phase))

    async def evaluate_all(self, points: Iterable[Array], phase: str) -> list[Evaluation]:
        """Simulates the `points` side by side, each as `evaluate` does with this `phase`."""
        return await self.side_by_side(lambda x: self.evaluate(x, phase), points)

    async def side_by_side(
        self, work: Callable[[Item], Coroutine[Any, Any, Value]], items: Iterable[Item]
    ) -> list[Value]:
        """`[await work(item) for item in items]`, with a further item begun whenever a worker is idle."""
        listed = list(items)
        return await _suspend(_Fork(work, listed)) if listed else []


@dataclass(frozen=True, kw_only=True)
class Recipe(Method):
    """A method written as a coroutine. A subclass gives `name`, `handles` and `run`.

    Examples:
        >>> class Climber(Recipe):
        ...     name, handles = "climber", frozenset({Feature.ONE_GOAL})
        ...
        ...     async def run(self, lab):
        ...         best = await lab.evaluate(lab.rng.random(lab.task.dimension), "first")
        ...         while True:  # the study ends it, when the budget is spent
        ...             step = await lab.evaluate(lab.rng.normal(best.x, 0.1).clip(0, 1), "step")
        ...             best = min(best, step, key=lambda each: each.value)
        >>> parsimo.minimize(sum, [(0, 1)] * 2, budget=10, method=Climber(), seed=1).method
        'climber'
    """

    @abstractmethod
    async def run(self, lab: Lab) -> None:
        """The method itself. If it returns, it is run again on the history it leaves."""

    def start(self, context: Context, state: State | None) -> Search:
        return RecipeSearch(self.run, Lab(context.task, context.history, context.rng, context.record))


class RecipeSearch:
    """Turns a recipe inside out, into `ask` and `tell`."""

    def __init__(self, run: Callable[[Lab], AnyCoroutine], lab: Lab) -> None:
        self._run, self._lab = run, lab
        self._running = False
        self._repeats = 0
        self._ready: deque[tuple[_Branch, Proposal]] = deque()  # wait for a worker
        self._waiting: dict[int, list[_Branch]] = defaultdict(list)  # wait for the result with this id
        self._forks: list[tuple[_Branch, _Fork]] = []  # have items not yet begun; the innermost is last

    def ask(self, id: int) -> Proposal | None:
        while self._ready or self._begin_branch():
            if not self._ready:
                continue
            branch, proposal = self._ready.popleft()
            if not self._answer_from_history(branch, proposal.x):
                self._repeats = 0
                self._waiting[id].append(branch)
                return proposal
        return None

    def tell(self, evaluation: Evaluation) -> None:
        for branch in self._waiting.pop(evaluation.id, []):
            self._advance(branch, evaluation)

    def state(self) -> None:
        return None

    def _answer_from_history(self, branch: _Branch, x: Array) -> bool:
        """Serves a repeated design from the history, or from the run that is already under way."""
        if self._lab.task.noisy or self._repeats >= MAX_REPEATS:
            return False
        self._repeats += 1
        if (known := self._lab.history.find(x)) is not None:
            self._advance(branch, known)
        elif (id := self._lab.history.find_pending(x)) is not None:
            self._waiting[id].append(branch)
        else:
            return False
        return True

    def _begin_branch(self) -> bool:
        if not self._running:
            self._running = True
            self._advance(_Branch(self._run(self._lab), None), None)
        elif self._forks:
            parent, fork = self._forks[-1]
            slot, fork.started = fork.started, fork.started + 1
            if fork.started == len(fork.items):
                self._forks.pop()
            self._advance(_Branch(fork.work(fork.items[slot]), (parent, fork, slot)), None)
        else:
            return False
        return True

    def _advance(self, branch: _Branch, answer: Any) -> None:
        try:
            request = branch.steps.send(answer)
        except StopIteration as stop:
            result = stop.value
        else:
            if isinstance(request, _Fork):
                self._forks.append((branch, request))
            else:
                self._ready.append((branch, request))
            return
        self._finish(branch, result)

    def _finish(self, branch: _Branch, result: Any) -> None:
        if branch.origin is None:
            self._running = False
            return
        parent, fork, slot = branch.origin
        fork.results[slot] = result
        if len(fork.results) == len(fork.items):
            self._advance(parent, [fork.results[slot] for slot in range(len(fork.items))])
