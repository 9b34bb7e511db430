"""The trust-region search on its own, for a plain function."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from parsimo.common.checks import Natural, checked
from parsimo.common.types import Array
from parsimo.problem.history import Evaluation
from parsimo.search.trust_region import LocalModels, TrustRegion, trust_region_search
from parsimo.surrogates import RBF, as_surrogate, nearest
from parsimo.surrogates.names import SurrogateLike
from parsimo.surrogates.neighbours import PointCount
from parsimo.surrogates.polynomial import quadratic_terms

FIRST_STEP = 0.1  # of each variable's range, for the points about x0
DEFAULT_SURROGATE = RBF(kernel="cubic")
DEFAULT_REGION = TrustRegion(iterations=30)


class LocalResult(NamedTuple):
    x: Array  # (d,)
    fun: float  # NaN if every evaluation failed
    constraints: Array  # (n_constraints,)
    nfev: int


@checked
def minimize_locally(
    function: Callable[[Array], Any],
    x0: ArrayLike,
    bounds: ArrayLike,
    *,
    n_constraints: Natural = 0,
    surrogate: SurrogateLike = DEFAULT_SURROGATE,
    region: TrustRegion = DEFAULT_REGION,
    neighbours: PointCount | None = None,
) -> LocalResult:
    """Improves a point by the trust-region search, in at most 2d + 1 + `region.iterations` evaluations.

    The first 2d + 1 are `x0` and a step to each side of it. The result has `x`, `fun`, `constraints` and `nfev`.

    Args:
        function: Returns a number, or with `n_constraints` a pair of it and the constraints. None or a value that
            is not finite is a failed evaluation. An exception passes through.
        x0: The first point (d,).
        bounds: A low and a high for each variable (d, 2).
        n_constraints: How many there are. Each is met where <= 0.
        surrogate: The model that each iteration fits. By default it is a cubic RBF.
        region: The settings of the search. By default it has 30 iterations.
        neighbours: How many of the nearest points a model is fitted to. By default as many as fix a quadratic.

    Examples:
        >>> minimize_locally(lambda x: (x[0] - 1) ** 2, [0.5], [(-2, 2)], surrogate="pr").x.round(2).tolist()
        [1.0]
    """
    model, (low, high, start) = as_surrogate(surrogate), _checked_box(x0, bounds)
    count = neighbours or quadratic_terms(len(start))
    known: dict[bytes, Evaluation] = {}

    def design(x: Array) -> Array:
        return np.clip(low + x * (high - low), low, high)

    async def evaluate(x: Array) -> Evaluation:
        if x.tobytes() not in known:
            outputs = _outputs(function(design(x)), n_constraints)
            known[x.tobytes()] = Evaluation(len(known), x, outputs[:1], outputs[1:])
        return known[x.tobytes()]

    def build(centre: Array) -> LocalModels:
        points = np.array([each.x for each in known.values()])
        outputs = np.array([[*each.objectives, *each.constraints] for each in known.values()])
        rows = nearest(points, centre, count, among=~np.isnan(outputs[:, 0]))
        objective, *limits = (model.fit(points[rows], column) for column in outputs[rows].T)
        return LocalModels(objective, tuple(limits), points[rows])

    def best_known() -> Evaluation:
        return min(known.values(), key=lambda each: (each.violation, each.value))

    async def search() -> None:
        steps = FIRST_STEP * np.eye(len(start))
        for x in np.clip(np.vstack([start, start + steps, start - steps]), 0, 1):
            await evaluate(x)
        if not best_known().failed:
            await trust_region_search(best_known(), evaluate, build, region)

    with suppress(StopIteration):  # nothing in it ever waits, so one step runs it to its end
        search().send(None)
    best = best_known()
    return LocalResult(design(best.x), float(best.objectives[0]), best.constraints, len(known))


def _checked_box(x0: ArrayLike, bounds: ArrayLike) -> tuple[Array, Array, Array]:
    """The lower and upper bounds, and `x0` in the unit box."""
    start, box = np.asarray(x0, dtype=float), np.asarray(bounds, dtype=float)
    if start.ndim != 1 or start.size == 0 or box.shape != (start.size, 2):
        raise ValueError(f"x0 must have shape (d,) and bounds (d, 2), got {start.shape} and {box.shape}")
    low, high = box.T
    if not (np.isfinite(box).all() and (low < high).all()):
        raise ValueError(f"bounds must be finite, each low below its high, got {box.tolist()}")
    if not ((low <= start) & (start <= high)).all():
        raise ValueError(f"x0 must lie within the bounds, got {start.tolist()}")
    return low, high, (start - low) / (high - low)


def _outputs(returned: Any, n_constraints: int) -> Array:
    """The objective and then the constraints; all NaN for a failure."""
    failure = np.full(1 + n_constraints, math.nan)
    if returned is None:
        return failure
    outputs = np.hstack(returned if isinstance(returned, tuple | list) else [returned]).astype(float)
    if not np.isfinite(outputs).all():
        return failure
    if outputs.shape != failure.shape:
        raise ValueError(f"function must return a number and {n_constraints} constraints, got {returned!r}")
    return outputs
