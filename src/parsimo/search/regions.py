"""Where a population solver may look."""

from typing import Annotated

import numpy as np
from annotated_types import Gt
from numpy.typing import ArrayLike

from parsimo.common.checks import check
from parsimo.common.types import Array


class Box:
    """The points between two corners.

    Args:
        lower: The least value of each variable (d,).
        upper: The greatest (d,).

    Examples:
        >>> Box([0, 0], [1, 2]).confine(np.array([[3.0, 1.0]])).tolist()
        [[1.0, 1.0]]
    """

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        self.lower, self.upper = np.array(lower, dtype=float), np.array(upper, dtype=float)
        alike = self.lower.ndim == 1 and self.lower.shape == self.upper.shape
        if not (alike and np.isfinite([self.lower, self.upper]).all() and np.all(self.lower <= self.upper)):
            raise ValueError(
                f"a box needs finite bounds (d,) with lower <= upper, got {lower!r} and {upper!r}"
            )

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """`count` random points (count, d) of the region."""
        return self.lower + (self.upper - self.lower) * rng.random((count, len(self.lower)))

    def confine(self, x: Array) -> Array:
        """The points `x` (m, d), with those outside the region moved to its edge."""
        return np.minimum(np.maximum(x, self.lower), self.upper)


class Ball(Box):
    """The points within a Euclidean distance of a centre.

    Args:
        centre: A point (d,).
        radius: The distance.
        within: A box that holds the centre. The points must lie in it too.

    Examples:
        >>> Ball([0, 0], 5).confine(np.array([[5.0, 5.0]])).round(1).tolist()
        [[3.5, 3.5]]
    """

    def __init__(self, centre: ArrayLike, radius: float, within: Box | None = None) -> None:
        self.centre, self.radius = (
            np.array(centre, dtype=float),
            check("radius", radius, Annotated[float, Gt(0)]),
        )
        ends = np.array([self.centre - radius, self.centre + radius])
        if within is not None:
            if not np.array_equal(within.confine(self.centre), self.centre):
                raise ValueError(f"centre must be inside the box, got {centre!r}")
            ends = within.confine(ends)
        super().__init__(*ends)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Random points of the box around the ball, each drawn toward the centre until it is inside.

        With many variables nearly all of them end on the surface, as most of a ball's volume lies near it.
        """
        return self.confine(super().sample(count, rng))

    def confine(self, x: Array) -> Array:
        offsets = super().confine(x) - self.centre
        lengths = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        return self.centre + offsets * (self.radius / np.maximum(lengths, self.radius))[:, None]


class FilledBall(Ball):
    """A ball whose random points are spread evenly from its centre to its surface."""

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return self.centre + (super().sample(count, rng) - self.centre) * rng.random((count, 1))
