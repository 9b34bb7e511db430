"""The coordinates in which models work, and the map to them from the unit box.

design   (d,)     a point of the task's unit box
point    (size,)  its image: the ordered variables on their `Scales`, and then the codes of the categories
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from parsimo.common.types import Array, Indices, Mask
from parsimo.problem.sizes import LOG_RATIO
from parsimo.problem.task import Task

CATEGORY_DISTANCE = 0.5  # between two categories, where a variable's whole range is 1
FINE_LEVELS = 30  # an ordered variable with so many may be relaxed to a real one
WIDE_BOX = 0.01  # of its range: a start this near to zero shows the box to be needlessly wide
NO_CHANCE = 1e-3  # the same, beside variables that start large: of many, some lie near zero by chance
LOGARITHMIC = 1e-6  # a unit this far below a variable's least value makes its arcsinh a logarithm
SMALLEST = 1e-12  # of its range: a start nearer to zero than this is zero


class OneHot(NamedTuple):
    """How the categories of a variable are coded, if it has from 3 to `most`. Others get a binary code."""

    most: int
    height: float


LOCAL = OneHot(12, CATEGORY_DISTANCE / np.sqrt(2))
# A model of the whole box must see a category that was never run as far from all runs.
WHOLE_BOX = OneHot(30, 1.0)


class Encoding:
    """With `relax`, the variables that have many levels count as real ones in `task`, spaced by their true sizes.

    The variables `linear` get no log scale, however many decades they span.
    """

    def __init__(
        self, task: Task, *, relax: bool = False, one_hot: OneHot = LOCAL, linear: Sequence[int] = ()
    ) -> None:
        self.relaxed: Mask = (task.levels >= FINE_LEVELS) & ~task.unordered & (relax and bool(task.sizes))
        is_free = np.isnan(task.held) if task.held is not None else np.ones(task.dimension, dtype=bool)
        self.relaxed &= is_free
        self.relaxed_levels = task.levels[self.relaxed]
        self._sizes = task.sizes if self.relaxed.any() else None
        self.task = task = self._relaxed_task(task)
        self._ordered = np.flatnonzero(~task.unordered)
        # Each has a variable, its columns, and a row for each category.
        self.codes: list[tuple[int, slice, Array]] = []
        self.size = len(self._ordered)
        for variable in np.flatnonzero(task.unordered).tolist():
            described = task.descriptors.get(variable)
            code = described.points if described else _code(int(task.levels[variable]), one_hot)
            self.codes.append((variable, slice(self.size, self.size + code.shape[1]), code))
            self.size += code.shape[1]
        self.scales = Scales.of(task, self._ordered, linear)
        self.ordered: Indices = np.arange(len(self._ordered))  # of a point's coordinates
        self.movable: Indices = np.flatnonzero(is_free[self._ordered])  # those of them that are not held
        self.continuous: Indices = np.flatnonzero(
            (is_free & (task.levels == 0))[self._ordered]
        )  # and of those
        self.discrete_variables: Indices = np.flatnonzero(task.levels * is_free)  # of a design's, not held

    def points(self, designs: Array) -> Array:
        """(n, d) to (n, size)."""
        if self._sizes:
            designs = np.where(self.relaxed, self._sizes.shares(designs), designs)
        if not self.codes:
            return self.scales.forward(designs)
        coded = [code[_level(designs[:, variable], len(code))] for variable, _, code in self.codes]
        return np.hstack([self.scales.forward(designs[:, self._ordered]), *coded])

    def designs(self, points: Array) -> Array:
        """(n, size) to (n, d), with the nearest categories; ordered variables are not rounded."""
        if self.codes:
            designs = np.empty((len(points), self.task.dimension))
            designs[:, self._ordered] = self.scales.backward(points[:, self.ordered])
            for variable, columns, code in self.codes:
                if described := self.task.descriptors.get(variable):
                    nearest = described.nearest(points[:, columns])[:, 0]
                else:
                    nearest = (points[:, columns] @ code.T - (code * code).sum(axis=1) / 2).argmax(axis=1)
                designs[:, variable] = (nearest + 0.5) / len(code)
        else:
            designs = self.scales.backward(points)
        if self._sizes:
            return np.where(self.relaxed, self._sizes.at_shares(designs), designs)
        return designs

    def with_ordered(self, coordinates: Array) -> Array:
        """As `points`, but the ordered variables of `coordinates` (n, d) are already on their scales."""
        coded = [code[_level(coordinates[:, variable], len(code))] for variable, _, code in self.codes]
        return np.ascontiguousarray(np.hstack([coordinates[:, self._ordered], *coded]))

    def snap(self, points: Array) -> Array:
        """The nearest points (n, size) in the box, with discrete variables on their levels and held ones pinned."""
        designs, discrete = self.designs(np.clip(points, 0, 1)), self.discrete_variables
        levels = self.task.levels[discrete]
        designs[:, discrete] = (_level(designs[:, discrete], levels) + 0.5) / levels
        return self.points(self.task.pinned(designs))

    def curvature(self, centre: Array) -> Array:
        """(2, size), with which `warps.inverse_warp` maps steps from `centre` to steps on the user's own scale."""
        scales, curvature = self.scales, np.zeros((2, self.size))
        curvature[:, scales.columns] = scales.rate, np.tanh(scales.low + scales.rate * centre[scales.columns])
        return curvature

    def derivative(self, point: Array) -> Array:
        """(size,): of each ordered coordinate of the design, in that of `point` (size,)."""
        scales, slopes = self.scales, np.ones(self.size)
        slopes[scales.columns] = (
            scales.unit * scales.rate * np.cosh(scales.low + scales.rate * point[scales.columns])
        )
        return slopes

    def _relaxed_task(self, task: Task) -> Task:
        if not self._sizes:
            return task
        fine, low, high, start = self.relaxed, self._sizes.low, self._sizes.high, task.start
        return replace(
            task,
            levels=np.where(fine, 0, task.levels),
            ratios=np.where(fine, high / np.where(fine & (low > 0), low, np.nan), task.ratios),
            zeros=np.where(fine, low / (low - high), np.nan if task.zeros is None else task.zeros),
            start=None if start is None else np.where(fine, self._sizes.shares(start[None])[0], start),
        )


@dataclass(frozen=True, eq=False)
class Scales:
    """For the `columns`, a point's coordinate is arcsinh((x - zero) / unit), brought to the range 0 to 1.

    That is a logarithm of values well above the unit, and is linear through zero. So a step changes each
    variable that spans decades by a like factor.
    """

    columns: Indices
    zero: Array
    unit: Array
    low: Array  # the arcsinh at the lower bound
    rate: Array  # and its rise to the upper one
    is_small: Mask  # the starting design lies far nearer to zero than to the middle of the range

    @property
    def starts_small(self) -> bool:
        return bool(self.is_small.any())

    @classmethod
    def of(cls, task: Task, variables: Indices, linear: Sequence[int]) -> "Scales":
        """A positive variable with a wide range is logarithmic. Another whose start is small takes it as unit."""
        unknown = np.full(len(variables), np.nan)
        zeros = unknown if task.zeros is None else task.zeros[variables]
        small = unknown if task.start is None else _units(task.start[variables] - zeros)
        units = np.where(task.ratios[variables] >= LOG_RATIO, -LOGARITHMIC * zeros, small)
        columns = np.flatnonzero((units > 0) & ~np.isin(variables, linear))
        zero, unit = zeros[columns], units[columns]
        low = np.arcsinh(-zero / unit)
        return cls(columns, zero, unit, low, np.arcsinh((1 - zero) / unit) - low, small[columns] > 0)

    def forward(self, designs: Array) -> Array:
        if not len(self.columns):
            return designs
        points, angles = designs.copy(), np.arcsinh((designs[:, self.columns] - self.zero) / self.unit)
        points[:, self.columns] = (angles - self.low) / self.rate
        return points

    def backward(self, points: Array) -> Array:
        if not len(self.columns):
            return points
        designs, own = points.copy(), points[:, self.columns]
        inside = self.zero + self.unit * np.sinh(self.low + self.rate * own)
        on_bound = (own == 0) | (own == 1)  # which rounding must not miss
        designs[:, self.columns] = np.where(on_bound, own, inside)
        return designs


def _units(offsets: Array) -> Array:
    """The sizes of the start's `offsets` from zero where they are small, else NaN.

    A start of zero has no size. If all the others are small, it takes the largest of theirs.
    """
    sizes = np.abs(offsets)
    told = sizes[sizes >= SMALLEST]
    sizes = np.where(sizes < SMALLEST, told.max() if len(told) else np.nan, sizes)
    return np.where(sizes < (WIDE_BOX if (told < WIDE_BOX).all() else NO_CHANCE), sizes, np.nan)


def _level(coordinates: Array, levels: int | Indices) -> Indices:
    return np.clip(np.floor(coordinates * levels), 0, levels - 1).astype(np.intp)


def _code(levels: int, one_hot: OneHot) -> Array:
    """A row for each category."""
    if 2 < levels <= one_hot.most:
        return np.eye(levels) * one_hot.height
    bits = max(levels - 1, 1).bit_length()
    return (np.arange(levels)[:, None] >> np.arange(bits) & 1) * CATEGORY_DISTANCE / np.sqrt(bits)
