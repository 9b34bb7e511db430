"""A problem as methods see it: the unit box, objectives to minimize, and constraints `g <= 0`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from parsimo.common.types import Array, Indices, Mask
from parsimo.problem.catalogue import Descriptors
from parsimo.problem.curves import Reading
from parsimo.problem.gradients import Sloped
from parsimo.problem.sizes import Sizes

EQUALITY_TOLERANCE = 1e-9


class RuleValues(NamedTuple):
    """The rules at one point. NaN, where a rule cannot be worked out, breaks that rule."""

    inequalities: Array  # met where <= 0
    equalities: Array  # met where within EQUALITY_TOLERANCE of 0

    @property
    def met(self) -> bool:
        return bool(np.all(self.inequalities <= 0) and np.all(np.abs(self.equalities) <= EQUALITY_TOLERANCE))


Parts: TypeAlias = Mapping[str, Reading]  # all that one run gave


class Layout(NamedTuple):
    """The parts of runs as rows of m numbers, and the objectives and constraints that are a formula of those."""

    blocks: list[slice]  # of a row: numbers of one kind, such as a curve
    # Objective i is named f"f{i}", and constraint i f"g{i}". Each is the largest of its pieces.
    pieces: Mapping[str, slice]
    flatten: Callable[[Parts], Array | None]  # a run's row; None if its parts are of another kind
    # From rows (k, m) and points (k, d) to pieces (k, p), with NaN where they are undefined.
    combine: Callable[[Array, Array], Array]


class Linearization(NamedTuple):
    """A run's objectives and constraints to first order. Each is the largest of its pieces, such as its cases."""

    values: Array  # (p,): of the pieces
    slopes: Array  # (p, d): by the coordinates; NaN where unknown, and 0 for those that are not `movable`
    columns: Indices  # (p,): whose piece each is, counting the objectives and then the constraints
    movable: Mask  # (d,): the real variables that the design has
    given: Mapping[str, Sloped]  # the simulation's own gradients behind these, by the key of their output
    residual_slopes: Array | None  # (m, d): of a fit


@dataclass(frozen=True, kw_only=True, eq=False)
class Task:
    """One coordinate per variable that is not fixed.

    A discrete coordinate with k levels is cut into k equal bins, and level j stands at (j + 0.5) / k.
    """

    levels: Indices  # (d,): the number of levels, or 0 for a continuous coordinate
    unordered: Mask  # (d,): the levels are categories, so distances between them mean nothing
    ratios: Array  # (d,): high / low of a positive variable on a linear scale, else NaN
    zeros: Array | None = None  # (d,): where 0 lies, for a real variable on a linear scale, else NaN
    n_objectives: int  # 0: the study explores
    n_constraints: int
    bands: tuple[tuple[int, int], ...]  # pairs of constraints that hold one output from both sides
    budget: int  # simulations in all; a resumed study may have another
    noisy: bool
    start: Array | None  # (d,): the user's starting design, which the study runs before any proposal
    snap: Callable[[Array], Array]  # a point (d,) as it would be simulated: in the box, on its levels
    rules: Callable[[Array], RuleValues] | None  # cheap; smooth between levels where the rule is
    sizes: Sizes | None = None  # the variables' true sizes, and their scatter
    reliability: float | None = None  # the least chance that all constraints hold under the scatter
    combiner: Callable[[Parts], Layout | None] | None = None  # the layout of runs like this one, if of use
    costs: tuple[float, ...] = ()  # of the cheaper versions of the simulation, rising, in full runs
    names: tuple[str, ...] = ()  # of the variables, only for what a method records
    held: Array | None = (
        None  # (d,): where each coordinate stays that is not the search's to choose, else NaN
    )
    descriptors: Mapping[int, Descriptors] = field(
        default_factory=dict
    )  # of each catalogue, by its coordinate
    is_revised: bool = False  # the history was made for other conditions or limits

    def pinned(self, x: Array) -> Array:
        """Points (..., d), with the `held` coordinates in their places."""
        return x if self.held is None else np.where(np.isnan(self.held), x, self.held)

    @property
    def dimension(self) -> int:
        return len(self.levels)

    def allows(self, x: Array) -> bool:
        """Whether the snapped point `x` obeys every rule."""
        return self.rules is None or self.rules(x).met
