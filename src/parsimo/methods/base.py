"""The contract between a study and a method.

A `Method` is a frozen set of settings. Starting it gives a `Search`, which proposes points in the
unit box and is told their results. A search does no I/O and never calls the objective, and all that
it does follows from its `Context` and the order of the calls, so that a study can be resumed.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any, ClassVar, Protocol, TypeAlias

import numpy as np

from parsimo.common.types import Array
from parsimo.problem.history import Evaluation, History
from parsimo.problem.task import Task

# Numbers, strings, booleans, None and NumPy arrays, in lists and in dicts with string keys.
State: TypeAlias = Mapping[str, Any]


class Feature(Enum):
    """What a problem can ask of a method.

    Attributes:
        NO_GOAL: It explores, and seeks no optimum.
        ONE_GOAL: It has a single objective.
        SEVERAL_GOALS: It seeks a front.
        LIMITS: It has constraints on simulated outputs.
        RULES: It has cheap constraints on the design.
        DISCRETE: It has integer or listed variables.
        CATEGORICAL: It has choices in no order.
        NOISE: The same design may give different values.
        RELIABILITY: Its limits must hold with some chance, under scatter.

    Examples:
        >>> Feature.SEVERAL_GOALS in NSGA2().handles, Feature.SEVERAL_GOALS in GA().handles
        (True, False)
    """

    NO_GOAL = "no goal"
    ONE_GOAL = "one goal"
    SEVERAL_GOALS = "several goals"
    LIMITS = "limits on outputs"
    RULES = "rules"
    DISCRETE = "integer or listed variables"
    CATEGORICAL = "categorical variables"
    NOISE = "noise"
    RELIABILITY = "reliability"


@dataclass(frozen=True)
class Context:
    """What a search works with. The study keeps `history` current and saves the state of `rng`.

    The history need not be empty at the start: it may hold a starting design, imported results or
    another method's work, and points that are still pending.

    Attributes:
        task: The problem as a method sees it, in the unit box. Its `dimension` is the number of coordinates.
        history: The results so far, with their points `x`, `objectives` and `constraints` as arrays.
        rng: The source of all the search's randomness.
        record: `record(kind, **values)` keeps a diagnostic: plain numbers, text or lists.

    Examples:
        >>> class Noting(GA):
        ...     def start(self, context, state):
        ...         context.record("start", dimension=context.task.dimension)
        ...         return super().start(context, state)
        >>> parsimo.minimize(sum, [(0, 1)] * 2, budget=3, method=Noting()).diagnostics[0]["dimension"]
        2
    """

    task: Task
    history: History
    rng: np.random.Generator
    record: Callable[..., None]


@dataclass(frozen=True, eq=False)
class Proposal:
    """A point that a `Search` wants simulated.

    Args:
        x: The point (d,), in the unit box.
        phase: Why this point, in a word or two. It is kept with the trial.
        level: To run a cheaper version, its place in the task's `costs`.
        is_perturbed: It is a design as scatter may make it, so its held coordinates may have moved.

    Examples:
        >>> Proposal(np.full(2, 0.5), "centre").phase
        'centre'
    """

    x: Array
    phase: str
    level: int | None = None
    is_perturbed: bool = False


class Search(Protocol):
    """A method under way. It proposes points and hears of their results. `Method.start` gives one.

    Examples:
        >>> class Halving(Search):
        ...     def ask(self, id):
        ...         return Proposal(np.array([0.5**id]), "halving")
        >>> Halving().ask(2).x.tolist()
        [0.25]
    """

    def ask(self, id: int) -> Proposal | None:
        """The next point, to be known as `id`; or None to wait for a pending one.

        The study snaps the point. If it then breaks a rule, or repeats a design of a task without
        noise, a design nearby takes its place.
        """

    def tell(self, evaluation: Evaluation) -> None:
        """Hears of a result, already in the history. Results come in any order, and some were never asked."""
        return  # enough for a search that reads them from the history when it is asked

    def state(self) -> State | None:
        """What `Method.start` needs to carry on from here; None to be resumed by replaying the calls."""


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """A method's settings. Subclasses check theirs and raise `ValueError`.

    A subclass gives `name`, `handles` and `start`. `Recipe` is a shorter way to write most methods.

    Examples:
        >>> class Halving(Search):
        ...     def ask(self, id):
        ...         return Proposal(np.array([0.5**id]), "halving")
        >>> class Halves(Method):
        ...     name, handles = "halves", frozenset({Feature.ONE_GOAL})
        ...
        ...     def start(self, context, state):
        ...         return Halving()
        >>> parsimo.minimize(sum, [(0, 8)], budget=3, method=Halves()).fun
        1.0
    """

    state_version: ClassVar[int] = 1  # raise it when the layout or the meaning of the state changes
    has_repeats: ClassVar[bool] = False  # the study tests for noise, and ends a noisy search with repeats
    # It leaves `Task.held` alone, and so is shown the runs at other values of a given variable. Other methods are not.
    models_given: ClassVar[bool] = False

    @property
    @abstractmethod
    def name(self) -> str:
        """The name under which these settings, or their nearest relatives, are registered."""

    @property
    @abstractmethod
    def handles(self) -> frozenset[Feature]:
        """A problem with any other feature is refused before the first simulation."""

    @abstractmethod
    def start(self, context: Context, state: State | None) -> Search:
        """Begins a search from the history, or carries one on from its `state`."""

    def try_models(self, dimension: int) -> None:  # noqa: B027  (most methods take none)
        """Raises `InputError` if a model that the user gave does not work."""

    def scaled(self, dimension: int, runs: int, known: int) -> dict[str, int]:
        """The settings to change for so many `runs`, after `known` successes. A study asks once, and stores them.

        Raises `InputError` if the settings that were given do not suit so few runs.
        """
        return {}

    def given(self) -> dict[str, Any]:
        """The settings that `scaled` might have changed, had they not been given."""
        return {}


Starter: TypeAlias = Callable[[Context, State | None], Search]  # as `Method.start` is
