"""Interpolation by radial basis functions."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Interval
from numpy.typing import ArrayLike

from parsimo.common.checks import Checked
from parsimo.common.types import Array
from parsimo.errors import InputError
from parsimo.surrogates.algebra import (
    CANCELLATION,
    cholesky_in_place,
    distance_factors,
    mended,
    solve_factored,
    solve_symmetric,
    squared_distances,
    triangle,
)
from parsimo.surrogates.base import Model, Sample, Surrogate
from parsimo.surrogates.kernels import CANDIDATE_WIDTHS, KERNELS, KernelName, RadialModel, Width

# On the diagonal. It damps the directions that a truncated SVD would drop, at a tenth of the cost.
RIDGE = 1e-11


@dataclass(frozen=True, kw_only=True)
class RBF(Checked, Surrogate):
    """Passes through every point, with one kernel centred on each.

    Args:
        kernel: A function of the distance r: "linear" r, "cubic" r^3 or "thin-plate" r^2 log r. Or, with
            s = (r / width)^2, "gaussian" exp(-s), "multiquadric" (1 + s)^0.5 or "inverse-multiquadric" (1 + s)^-0.5.
        width: Of the last three kernels, in the units of x. None chooses it by leave-one-out cross-validation.
        degree: That of the polynomial added to the kernels: -1 for none, 0 or 1. None takes a constant, or the
            linear term that makes the cubic and thin-plate systems regular.

    Examples:
        >>> RBF().fit([[0], [1], [2]], [0, 1, 4]).predict([[1], [1.5]]).round(3).tolist()
        [1.0, 2.5]
    """

    kernel: KernelName = "linear"
    width: Width | None = None
    degree: Annotated[int, Interval(ge=-1, le=1)] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.width is not None and not KERNELS[self.kernel].has_width:
            raise InputError(f"width must be None for the {self.kernel} kernel, which has none")

    def fit(self, x: ArrayLike, y: ArrayLike, *, start: Model | None = None) -> RadialModel:
        sample = Sample.of(x, y, merge_repeats=True)
        points, count = sample.points, len(sample.values)
        tail = self._tail_terms(points)
        # Without a constant term, the kernels themselves must carry the values' mean.
        lift = 0.0 if tail.size else sample.level
        if self.kernel == "linear" and count > 1 and tail.shape[1] <= 1:
            weights, constant = _linear_spline(points, sample.values + lift, bool(tail.size))
            return RadialModel(sample, self.kernel, points, 1.0, weights, np.array([constant - lift]))
        squares = squared_distances(points, points)
        right = np.concatenate([sample.values + lift, np.zeros(tail.shape[1])])

        if not KERNELS[self.kernel].has_width:
            width = 1.0
        elif self.width is not None:
            width = self.width / sample.spread
        else:
            width = min(
                CANDIDATE_WIDTHS,
                key=lambda width: _leave_one_out_error(self._system(squares / width**2, tail), right, count),
            )
        squares /= width**2
        solution = solve_symmetric(self._system(squares, tail), right)
        polynomial = solution[count:] if tail.size else np.array([-lift])
        return RadialModel(sample, self.kernel, points, width, solution[:count], polynomial)

    def _tail_terms(self, points: Array) -> Array:
        degree = max(KERNELS[self.kernel].degree, 0) if self.degree is None else self.degree
        if len(points) == 1:
            degree = 0  # a spline is zero at its own centre
        terms = np.column_stack([np.ones(len(points)), points])
        return terms if degree == 1 else terms[:, : degree + 1]

    def _system(self, squares: Array, tail: Array) -> Array:
        """[[K, P], [P', 0]]. The ridge's two signs keep it regular even if the points lie in a plane."""
        kernel, (count, extra) = KERNELS[self.kernel], tail.shape
        system = kernel.value(squares)
        if extra:
            system = np.block([[system, tail], [tail.T, np.zeros((extra, extra))]])
        diagonal = np.einsum("ii->i", system)
        diagonal[:count] += kernel.sign * RIDGE
        diagonal[count + 1 :] -= kernel.sign * RIDGE
        return system


def _linear_spline(points: Array, values: Array, with_constant: bool) -> tuple[Array, float]:
    """The weights (n,) and the constant, by Cholesky, which takes half the work of the general system.

    The distances r are not definite, but B_ij = r_i0 + r_j0 - r_ij over i, j > 0 is. With s the sum of all
    weights, the others than the first solve B w = s r_0 + y_0 - y. A constant makes s zero.
    """
    others, reach = points[1:], np.linalg.norm(points[1:] - points[0], axis=1)
    left, right = distance_factors(others, others)
    limit = CANCELLATION * right[:, -1].max()

    def panel(rows: slice, columns: slice) -> Array:
        part = np.sqrt(mended(left[rows] @ right[columns].T, others[rows], others[columns], limit))
        np.subtract(reach[columns], part, out=part)
        return np.add(part, reach[rows, None], out=part)

    factor = cholesky_in_place(lambda: triangle(panel, len(others)), RIDGE)
    weights, per_sum = solve_factored(factor, np.column_stack([values[0] - values[1:], reach])).T
    shortfall = float(values[0] - reach @ weights)  # at the first point
    total = 0.0 if with_constant else shortfall / max(reach @ per_sum, RIDGE)
    weights = weights + total * per_sum
    return np.concatenate([[total - weights.sum()], weights]), shortfall if with_constant else 0.0


def _leave_one_out_error(system: Array, right: Array, count: int) -> float:
    """The sum of squared errors, from one inverse: point i's is its weight over the inverse's entry i, i."""
    inverse = solve_symmetric(system, np.eye(len(system)))
    with np.errstate(all="ignore"):
        errors = (inverse @ right)[:count] / np.diag(inverse)[:count]
        return float(np.nan_to_num(errors @ errors, nan=np.inf))
