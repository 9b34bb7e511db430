"""Stretches the variables that span decades, so that a step changes each by a like factor."""

from dataclasses import dataclass

import numpy as np

from parsimo.common.types import Array, Indices
from parsimo.methods.auto import constants as c
from parsimo.problem.task import Task

LOGARITHMIC = 1e-6  # a unit this far below a variable's least value makes its arcsinh a logarithm
SMALLEST = 1e-12  # of its range: a start nearer to zero than this is zero


@dataclass(frozen=True, eq=False)
class Scales:
    """For the `columns`, a point's coordinate is arcsinh((x - zero) / unit), brought to the range 0 to 1.

    That is a logarithm of values well above the unit, and is straight through zero.
    """

    columns: Indices
    zero: Array
    unit: Array
    low: Array  # the arcsinh at the lower bound
    rate: Array  # and its rise to the upper one
    starts_small: bool  # the starting design lies far nearer to zero than to the middle of some range

    @classmethod
    def of(cls, task: Task, variables: Indices) -> "Scales":
        """A positive variable with a wide range is logarithmic. Another whose start is small takes it as unit."""
        zeros = np.full(len(variables), np.nan) if task.zeros is None else task.zeros[variables]
        small = (
            np.full(len(variables), np.nan) if task.start is None else _units(task.start[variables] - zeros)
        )
        units = np.where(task.ratios[variables] >= c.LOG_RATIO, -LOGARITHMIC * zeros, small)
        columns = np.flatnonzero(units > 0)
        zero, unit = zeros[columns], units[columns]
        low = np.arcsinh(-zero / unit)
        return cls(columns, zero, unit, low, np.arcsinh((1 - zero) / unit) - low, bool((small > 0).any()))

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
        designs[:, self.columns] = np.where(
            (own == 0) | (own == 1), own, inside
        )  # rounding must not miss a bound
        return designs

    def curvature(self, centre: Array) -> Array:
        """(2, d), for `warps.straighten`."""
        curvature = np.zeros((2, len(centre)))
        curvature[:, self.columns] = self.rate, np.tanh(self.low + self.rate * centre[self.columns])
        return curvature


def _units(offsets: Array) -> Array:
    """The sizes of the start's `offsets` from zero where they are small, else NaN.

    A start of zero has no size. If all the others are small, it takes the largest of theirs.
    """
    sizes = np.abs(offsets)
    told = sizes[sizes >= SMALLEST]
    sizes = np.where(sizes < SMALLEST, told.max() if len(told) else np.nan, sizes)
    return np.where(sizes < c.WIDE_BOX, sizes, np.nan)
