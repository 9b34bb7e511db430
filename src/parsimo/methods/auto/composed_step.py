"""The step on a formula of modelled parts, whose narrow valleys and kinks take more care than a model's own."""

from dataclasses import dataclass

import numpy as np

from parsimo.common.types import Array
from parsimo.search.ball import Answer, Ball, Smooth, minimize_in_ball, rounding_basis
from parsimo.search.kinks import Composite, minimize_by_planes
from parsimo.surrogates.composite import ComposedProcess

# With a tolerance of 1e-7 and no rounding basis, the tuning fits took 4% more runs.
FEWEST_ITERATIONS, ITERATIONS, TOLERANCE = 8, 60, 1e-10
PLANES = 3  # for each of the pieces that can meet in a point
# These bound the time that a step takes: multiplications in the predictions of parts, and uses of the formula.
MAX_WORK, MAX_ROWS = 15 * 10**7, 5000


@dataclass(frozen=True, eq=False)
class ComposedStep:
    """A point `u` of the `ball` stands for the step `offset + u @ axes`. `outputs` are the aim and its limits."""

    goal: ComposedProcess
    outputs: Smooth
    ball: Ball
    offset: Array
    axes: Array

    @property
    def _rows(self) -> int:
        """The predictions that can be afforded."""
        return min(MAX_WORK // self.goal.composition.work, MAX_ROWS)

    def smoothly(self, start: Array) -> Array:
        size = len(start)
        gradients = self._rows // size
        basis = rounding_basis(self.outputs, size) if gradients > size + FEWEST_ITERATIONS else None
        iterations = int(np.clip(gradients, FEWEST_ITERATIONS, ITERATIONS))
        return minimize_in_ball(self.outputs, start, self.ball, iterations, TOLERANCE, basis)

    def along_kinks(self, u: Array, start: Array, level: float, unit: float) -> Array:
        """`u`, or a better point if it lies at a kink. The aim is the goal less `level`, over `unit`."""
        composition, direction = self.goal.composition, start / np.linalg.norm(start)
        formula = Composite(
            lambda points: composition.scores(self.offset + points @ self.axes),
            lambda scores: (self.goal.levels_of(composition.pieces(scores)).max(axis=1) - level) / unit,
        )
        count = min(PLANES * (len(u) + 1), self._rows // formula.inner(u[None]).size)
        if count <= len(u) or not formula.is_kinked(u, direction):
            return u
        unlimited = len(self.outputs(u)[0]) == 1

        def limits(point: Array) -> Answer:
            if unlimited:
                return np.empty(0), lambda: np.empty((0, len(point)))
            values, jacobian = self.outputs(point)
            return values[1:], lambda: jacobian()[1:]

        return minimize_by_planes(formula, limits, self.ball, u, direction, count)
