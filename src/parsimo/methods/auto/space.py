"""The coordinates that the models work in: the unit box, with each category spelt out in several."""

import numpy as np

from parsimo.common.types import Array, Indices, Mask
from parsimo.methods.auto import constants as c
from parsimo.methods.auto.scales import Scales
from parsimo.problem.task import Task

MAX_ONE_HOT = 12  # more categories than this get a binary code
LEVEL_STEP = 0.05  # of its range: how far an ordered variable with many levels typically moves
CATEGORY_DISTANCE = 0.5  # between two categories, where a variable's whole range is 1


class Space:
    """A *design* (d,) is a point of the task's box; a *point* (size,) is its image here.

    The ordered variables come first, on their `Scales`, and the codes of the categories after them.
    """

    def __init__(self, task: Task) -> None:
        self.task = task
        self._ordered = np.flatnonzero(~task.unordered)
        self._codes: list[tuple[int, slice, Array]] = []
        self.size = len(self._ordered)
        for variable in np.flatnonzero(task.unordered).tolist():
            code = _code(int(task.levels[variable]))
            self._codes.append((variable, slice(self.size, self.size + code.shape[1]), code))
            self.size += code.shape[1]
        self._levels = task.levels[self._ordered]
        self._scales = Scales.of(task, self._ordered)
        self.ordered: Indices = np.arange(len(self._ordered))
        self.continuous: Indices = np.flatnonzero(self._levels == 0)
        self.discrete_variables: Indices = np.flatnonzero(task.levels)
        self.starts_small = self._scales.starts_small
        self.first_steps = np.full(self.size, c.DESIGN_STEP)  # along each axis
        if self.starts_small:
            self.first_steps[self._scales.columns] = np.minimum(
                c.START_STEP / self._scales.rate, c.DESIGN_STEP
            )
        # The length that a radius of 1 stands for: the box's diagonal, or less if the start is small.
        self.unit = task.dimension**0.5 * float(np.median(self.first_steps)) / c.DESIGN_STEP

    def with_ordered(self, coordinates: Array) -> Array:
        """As `points`, but the ordered variables are already on their scales."""
        points = self.points(coordinates).copy()
        points[:, self.ordered] = coordinates[:, self._ordered]
        return points

    def points(self, designs: Array) -> Array:
        """(n, d) to (n, size)."""
        if not self._codes:
            return self._scales.forward(designs)
        coded = [code[_level(designs[:, variable], len(code))] for variable, _, code in self._codes]
        return np.hstack([self._scales.forward(designs[:, self._ordered]), *coded])

    def designs(self, points: Array) -> Array:
        """(n, size) to (n, d), with the nearest categories; ordered variables are not rounded."""
        if not self._codes:
            return self._scales.backward(points)
        designs = np.empty((len(points), self.task.dimension))
        designs[:, self._ordered] = self._scales.backward(points[:, self.ordered])
        for variable, columns, code in self._codes:
            closeness = points[:, columns] @ code.T - (code * code).sum(axis=1) / 2
            designs[:, variable] = (closeness.argmax(axis=1) + 0.5) / len(code)
        return designs

    def snap(self, points: Array) -> Array:
        """The nearest points (n, size) that can be simulated."""
        designs, discrete = self.designs(np.clip(points, 0, 1)), self.discrete_variables
        levels = self.task.levels[discrete]
        designs[:, discrete] = (_level(designs[:, discrete], levels) + 0.5) / levels
        return self.points(designs)

    def curvature(self, centre: Array) -> Array:
        """(2, size), for `warps.straighten`: it leads from steps here to steps on the user's own scale."""
        curvature = np.zeros((2, self.size))
        curvature[:, self.ordered] = self._scales.curvature(centre[self.ordered])
        return curvature

    def neighbours(self, point: Array, discrete: Indices, count: int, rng: np.random.Generator) -> Array:
        """`count` copies of `point`, each with a few of the variables `discrete` on other levels."""
        designs = np.repeat(self.designs(point[None]), count, axis=0)
        levels, shape = self.task.levels[discrete], (count, len(discrete))
        chosen = rng.random(shape) < 1 / len(discrete)
        chosen[np.arange(count), rng.integers(len(discrete), size=count)] = True
        steps = LEVEL_STEP * rng.normal(size=shape)
        moved = designs[:, discrete] + np.copysign(np.maximum(np.abs(steps), 1 / levels), steps)
        others = (designs[:, discrete] + np.ceil(rng.random(shape) * (levels - 1)) / levels) % 1
        moved = np.where(self.task.unordered[discrete], others, moved)
        designs[:, discrete] = np.where(chosen, moved, designs[:, discrete])
        return self.snap(self.points(designs))

    def reshuffled(self, points: Array, chance: float, rng: np.random.Generator) -> Array:
        """`points` (n, size), with each category drawn anew by `chance`."""
        if not self._codes:
            return points
        designs = self.designs(points)
        redrawn = self.task.unordered & (rng.random(designs.shape) < chance)
        return self.points(np.where(redrawn, rng.random(designs.shape), designs))

    def same_categories(self, points: Array, others: Array) -> Mask:
        """Whether each of `points` (n, size) has the categories of one of `others` (k, size)."""
        codes = slice(len(self.ordered), None)
        return (points[:, None, codes] == others[:, codes]).all(axis=2).any(axis=1)

    def with_categories_of(self, point: Array, other: Array) -> Array:
        return np.concatenate([point[: len(self.ordered)], other[len(self.ordered) :]])


def _level(coordinates: Array, levels: int | Indices) -> Indices:
    return np.clip(np.floor(coordinates * levels), 0, levels - 1).astype(np.intp)


def _code(levels: int) -> Array:
    """A row for each category."""
    if 2 < levels <= MAX_ONE_HOT:
        return np.eye(levels) * CATEGORY_DISTANCE / np.sqrt(2)
    bits = max(levels - 1, 1).bit_length()
    return (np.arange(levels)[:, None] >> np.arange(bits) & 1) * CATEGORY_DISTANCE / np.sqrt(bits)
