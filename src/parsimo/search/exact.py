"""SQP on the true function: the local search of a plain memetic algorithm, and of the "perfect" models."""

import math
from collections.abc import Awaitable, Callable
from functools import partial

import numpy as np
from scipy.optimize import Bounds, minimize

from parsimo.common.types import Array
from parsimo.problem.history import Evaluation
from parsimo.search.inside_out import inside_out
from parsimo.search.sqp import MARGIN, TOLERANCE
from parsimo.search.trust_region import Extent, TrustRegion

# What SQP is told of a failed run, in units of the first-order change across the box: enough to turn it back.
FAILURE = 10.0


async def exact_search(
    start: Evaluation,
    evaluate_all: Callable[[Array], Awaitable[list[Evaluation]]],
    extent: Extent,
    region: TrustRegion,
    value: Callable[[Evaluation], float],
    steps: Array,
) -> Evaluation:
    """The trust-region search with a model that has no error: the best evaluation met, or `start`.

    The ratio of true to predicted change is always 1, so the search goes on, beyond its first `extent`,
    only while it ends on the region's boundary. Gradients are forward differences of `steps` (d,),
    simulated side by side.
    """
    best = start

    def outputs(evaluation: Evaluation) -> Array:
        return np.array([value(evaluation), *evaluation.constraints])

    async def answer(points: Array) -> Array:
        nonlocal best
        trials = await evaluate_all(points)
        best = min([best, *trials], key=lambda trial: (trial.violation, value(trial)))
        return np.array([outputs(trial) for trial in trials])

    for _ in range(region.iterations):
        if best.failed:
            break
        solver = partial(_sqp, best.x, outputs(best), extent.bounds(), steps, region.sqp_iterations)
        await inside_out(solver, answer)
        if not extent.touches(best.x):
            break
        extent = extent.moved(best.x, region.grow)
    return best


class _Differenced:
    """The objective and constraints of `z = (x - start) / width`, each point and gradient asked for once.

    Like the surrogates in `sqp`, each output is divided by the length of its first gradient.
    """

    def __init__(
        self, call: Callable[[Array], Array], start: Array, first: Array, width: float, steps: Array
    ) -> None:
        self._call, self._start, self._first, self._width, self._steps = call, start, first, width, steps
        origin = np.zeros(len(start))
        self._values, self._slopes = {origin.tobytes(): first}, dict[bytes, Array]()
        lengths = np.array([math.hypot(*row) for row in self._raw_slopes(origin)])
        self._sizes = np.where(lengths > 0, lengths, 1.0)

    def values(self, z: Array) -> Array:
        values = self._raw_values(z) / self._sizes
        return np.where(np.isfinite(values), values, np.abs(self._first / self._sizes) + FAILURE)

    def slopes(self, z: Array) -> Array:
        # SLSQP reads a gradient's memory as it lies, whatever the array's strides.
        return np.ascontiguousarray(self._raw_slopes(z) / self._sizes[:, None])

    def _point(self, z: Array) -> Array:
        return np.clip(self._start + self._width * z, 0, 1)

    def _raw_values(self, z: Array) -> Array:
        if not np.isfinite(z).all():
            return np.full_like(self._first, np.nan)
        if z.tobytes() not in self._values:
            self._values[z.tobytes()] = self._call(self._point(z)[None])[0]
        return self._values[z.tobytes()]

    def _raw_slopes(self, z: Array) -> Array:
        """(1 + p, d). A difference across a failed run counts as flat."""
        if z.tobytes() not in self._slopes:
            x, here = self._point(z), self._raw_values(z)
            steps = np.where(x + self._steps <= 1, self._steps, -self._steps)
            beside = self._call(x + np.diag(steps)) if np.isfinite(here).all() else np.tile(here, (len(x), 1))
            slopes = (beside - here).T / steps * self._width
            self._slopes[z.tobytes()] = np.where(np.isfinite(slopes), slopes, 0.0)
        return self._slopes[z.tobytes()]


def _sqp(
    start: Array,
    first: Array,
    box: tuple[Array, Array],
    steps: Array,
    iterations: int,
    call: Callable[[Array], Array],
) -> None:
    """Minimizes column 0 of `call(points)`, which is `first` at `start`, with the other columns <= 0."""
    low, high = box
    width = float((high - low).max())
    if width == 0:
        return
    with np.errstate(over="ignore", invalid="ignore"):
        outputs = _Differenced(call, start, first, width, steps)
        limits = {
            "type": "ineq",
            "fun": lambda z: -outputs.values(z)[1:] - MARGIN,
            "jac": lambda z: -outputs.slopes(z)[1:],
        }
        minimize(
            lambda z: outputs.values(z)[0],
            np.zeros(len(start)),
            jac=lambda z: outputs.slopes(z)[0],
            method="SLSQP",
            bounds=Bounds((low - start) / width, (high - start) / width),
            constraints=[limits] if len(first) > 1 else [],
            options={"maxiter": iterations, "ftol": TOLERANCE},
        )
