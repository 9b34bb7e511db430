"""Monotone maps of an output, or of positive inputs, under which a model may fit better."""

from dataclasses import dataclass

import numpy as np

from parsimo.common.types import Array

# Box-Cox powers and offsets, from spreading out the highest values to spreading out the lowest.
LADDER = (
    (2.0, 1.0),
    (2.0, 3.0),
    (1.0, 1.0),
    (0.5, 1.0),
    (0.5, 0.2),
    (0.0, 1.0),
    (0.0, 0.3),
    (0.0, 0.08),
    (0.0, 0.02),
)
PLAIN = LADDER.index((1.0, 1.0))
MAX_HEIGHT = 1e12  # in medians above the lowest value
MIN_RATIO = 1e-3  # to the centre's value, for an input so far outside the box that it is not positive


@dataclass(frozen=True)
class Warp:
    """A Box-Cox map of values above `floor`, in units of `height`. Below `floor` it goes on straight."""

    rung: int
    floor: float
    height: float

    @classmethod
    def over(cls, y: Array, rung: int, limit: float = np.inf) -> "Warp":
        """The warp for the values `y` (n,), which will be compared with `limit`."""
        floor = min(float(y.min()), limit)
        heights = np.sort(y[y > floor] - floor)
        if not len(heights):
            return cls(rung, floor, 1.0)
        return cls(rung, floor, max(heights[(len(heights) - 1) // 2], heights[-1] / MAX_HEIGHT))

    def __call__(self, y: Array) -> Array:
        power, offset = LADDER[self.rung]
        above = (y - self.floor) / self.height
        if power == 1:
            return above
        u = np.maximum(above, 0) + offset
        curved = np.log(u) if power == 0 else u**power / power
        return curved + np.minimum(above, 0) * offset ** (power - 1)

    def undo(self, warped: Array) -> Array:
        power, offset = LADDER[self.rung]
        knee = self(np.array(self.floor))
        curved = np.maximum(warped, knee)
        if power == 1:
            return self.floor + self.height * warped
        u = np.exp(np.minimum(curved, np.log(MAX_HEIGHT))) if power == 0 else (power * curved) ** (1 / power)
        return self.floor + self.height * (u - offset + (warped - curved) * offset ** (1 - power))

    def log_slope(self, y: Array) -> float:
        """The log Jacobian, less a term common to all rungs; with it their likelihoods can be compared."""
        power, offset = LADDER[self.rung]
        return (power - 1) * float(np.log((y - self.floor) / self.height + offset).sum())


def bend(steps: Array, curvature: Array) -> tuple[Array, Array]:
    """Steps from a centre as a log scale sees them, and the derivative of that, which is 1 at the centre.

    `curvature` is 1 over the centre's distance from the variable's zero, or 0 to leave a variable straight.
    """
    ratio = np.maximum(1 + curvature * steps, MIN_RATIO)
    bent = curvature > 0
    return np.where(bent, np.log(ratio) / np.where(bent, curvature, 1), steps), 1 / ratio
