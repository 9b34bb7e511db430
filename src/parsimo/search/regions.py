"""Where a population solver may look."""

from dataclasses import dataclass

import numpy as np

from parsimo._types import Array


@dataclass(frozen=True, eq=False)
class Box:
    """The points between `lower` (d,) and `upper` (d,)."""

    lower: Array
    upper: Array

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """`count` random points (count, d) of the region."""
        return self.lower + (self.upper - self.lower) * rng.random((count, len(self.lower)))

    def confine(self, x: Array) -> Array:
        """The points `x` (m, d), with those outside the region moved to its edge."""
        return np.minimum(np.maximum(x, self.lower), self.upper)


class Ball(Box):
    """The points of the unit box within a Euclidean `radius` of `centre` (d,), itself in the unit box."""

    centre: Array
    radius: float

    def __init__(self, centre: Array, radius: float) -> None:
        super().__init__(np.maximum(centre - radius, 0), np.minimum(centre + radius, 1))
        self.centre, self.radius = centre, radius

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Random points of the box around the ball, each drawn toward the centre until it is inside."""
        return self.confine(super().sample(count, rng))

    def confine(self, x: Array) -> Array:
        offsets = super().confine(x) - self.centre
        lengths = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        return self.centre + offsets * (self.radius / np.maximum(lengths, self.radius))[:, None]
