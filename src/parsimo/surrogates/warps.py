"""Monotone maps of an output, or of stretched inputs, under which a model may fit better."""

from dataclasses import dataclass

import numpy as np

from parsimo.common.types import Array

# Box-Cox powers and offsets, from spreading out the highest values to spreading out the lowest.
BOX_COX = (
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
PLAIN = BOX_COX.index((1.0, 1.0))
MAX_HEIGHT = 1e12  # in medians above the lowest value
MAX_ANGLE = 40.0  # of an arcsinh: a solver may try points far outside the box


@dataclass(frozen=True)
class Warp:
    """A Box-Cox map of values above `floor`, in units of `height`. Below `floor` it goes on straight."""

    warp_index: int
    floor: float
    height: float

    @classmethod
    def over(cls, y: Array, warp_index: int, limit: float = np.inf) -> "Warp":
        """The warp for the values `y` (n,), which will be compared with `limit`."""
        floor = min(float(y.min()), limit)
        heights = np.sort(y[y > floor] - floor)
        if not len(heights):
            return cls(warp_index, floor, 1.0)
        return cls(warp_index, floor, max(heights[(len(heights) - 1) // 2], heights[-1] / MAX_HEIGHT))

    def __call__(self, y: Array) -> Array:
        power, offset = BOX_COX[self.warp_index]
        above = (y - self.floor) / self.height
        if power == 1:
            return above
        u = np.maximum(above, 0) + offset
        curved = np.log(u) if power == 0 else u**power / power
        return curved + np.minimum(above, 0) * offset ** (power - 1)

    def undo(self, warped: Array) -> Array:
        power, offset = BOX_COX[self.warp_index]
        knee = self(np.array(self.floor))
        curved = np.maximum(warped, knee)
        if power == 1:
            return self.floor + self.height * warped
        u = np.exp(np.minimum(curved, np.log(MAX_HEIGHT))) if power == 0 else (power * curved) ** (1 / power)
        return self.floor + self.height * (u - offset + (warped - curved) * offset ** (1 - power))

    def log_slope(self, y: Array) -> float:
        """The log Jacobian, less a term common to all of `BOX_COX`; with it their likelihoods can be compared."""
        power, offset = BOX_COX[self.warp_index]
        return (power - 1) * float(np.log((y - self.floor) / self.height + offset).sum())


def inverse_warp(steps: Array, curvature: Array) -> tuple[Array, Array | float]:
    """Maps `steps` (..., d) from an arcsinh scale to the variables' own, and gives the derivative of that.

    A variable is sinh(angle) and a step adds `rate * step` to the angle. `curvature` (2, d) holds the rates,
    0 to leave a variable as it is, and tanh(angle) at the centre, which is 1 on a log scale.
    """
    rate, tanh = curvature
    if not rate.any():
        return steps, 1.0
    angle = np.clip(rate * steps, -MAX_ANGLE, MAX_ANGLE)
    sinh, cosh = np.sinh(angle), np.cosh(angle)
    moved = (sinh + tanh * sinh * sinh / (cosh + 1)) / np.where(rate > 0, rate, 1)
    return np.where(rate > 0, moved, steps), cosh + tanh * sinh
