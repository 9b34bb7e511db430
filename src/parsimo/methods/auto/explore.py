"""With no goal: each run goes where it should lower the models' error over the whole box most.

That is the criterion of Cohn (1996), for the Kriging that `analyze` and `predict` use, summed over the outputs.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist

from parsimo.common.types import Array, Indices
from parsimo.methods.auto.observations import MAX_MAGNITUDE, sentinel
from parsimo.methods.auto.space import Space
from parsimo.methods.base import Context, Proposal, State
from parsimo.problem.history import Evaluation
from parsimo.search.designs import latin_hypercube
from parsimo.surrogates.algebra import cholesky
from parsimo.surrogates.kriging import Kriging

CANDIDATES = 400
MAX_POINTS, MAX_OUTPUTS = 300, 8  # modelled at once
RETUNE = 1.15  # the growth of the history after which the length scales are tuned anew
WIDE_RANGE = 30.0
MIN_NUGGET = 1e-8
EDGE = 0.05
SHARPEN = 1.0
LOCAL = 0.5
PRIOR = 1.0
FIRST = 2
RANDOM = 0.0
_KRIGING = Kriging(noise=True, iterations=25, tuning_points=150)


class Kernel(NamedTuple):
    stretch: Array
    nugget: float
    is_log: bool


class Exploration:
    """All follows from the history and the generator, so it has no state."""

    def __init__(self, context: Context, state: State | None) -> None:
        self._task, self._history, self._rng = context.task, context.history, context.rng
        self._space = Space(context.task)
        self._tuned, self._kernels = 0, dict[int, Kernel | None]()

    def ask(self, id: int) -> Proposal:
        history, task = self._history, self._task
        box = self._sample(0.0)
        candidates = np.vstack([box[: CANDIDATES // 2], self._sample(EDGE)[: CANDIDATES // 2]])
        known = self._points(np.vstack([history.x, *history.pending.values()]))
        points, references = self._points(candidates), self._points(box)
        gains, phase = np.zeros(len(points)), "explore"
        if history.ok.sum() >= FIRST * task.dimension + 2:
            near = np.arange(len(known))
            if len(known) > MAX_POINTS:
                centre = points[cdist(points, known).min(axis=1).argmax()]
                near = _nearest(known, centre, MAX_POINTS)
                count = max(len(points) * MAX_POINTS // len(known) // 2, 1)
                kept = _nearest(points, centre, count)
                candidates, points, gains = candidates[kept], points[kept], gains[kept]
                references = references[_nearest(references, centre, 2 * count)]
            working = self._chance_of_working(known, references)
            for kernel, y in self._outputs():
                y = np.r_[y, np.full(len(history.pending), np.nan)]
                gains += _gains(kernel, known[near], y[near], points, references, working)
        if not gains.any():
            gains, phase = _gaps_filled(known, points, references), "design"
        gains *= self._chance_of_working(known, points)
        ranked = candidates[np.argsort(-gains, kind="stable")]
        return Proposal(next((x for x in ranked if task.noisy or not history.knows(x)), ranked[0]), phase)

    def tell(self, evaluation: Evaluation) -> None:
        """Nothing to do: the next `ask` reads the results from the history."""

    def state(self) -> State:
        return {}

    def _points(self, designs: Array) -> Array:
        return self._space.with_ordered(designs)

    def _sample(self, edge: float) -> Array:
        """Designs within the rules, if any are found. With an `edge`, the box's faces get a share."""
        task, found = self._task, list[Array]()
        for _ in range(5):
            drawn = (latin_hypercube(CANDIDATES, task.dimension, self._rng) * (1 + 2 * edge) - edge).clip(
                0, 1
            )
            if task.levels.any() or task.rules:
                drawn = np.array([task.snap(x) for x in drawn])
            found += [x for x in drawn if task.allows(x)]
            if len(found) > CANDIDATES // 4:
                break
        return np.array(found) if found else drawn

    def _chance_of_working(self, known: Array, points: Array) -> Array:
        ok = self._history.ok
        if ok.all() or not ok.any():
            return np.ones(len(points))
        weights = 1 / (cdist(points, known[: len(ok)], "sqeuclidean") + 1e-12) ** 3
        return 0.02 + (weights @ ok / weights.sum(axis=1)) ** 2

    def _outputs(self) -> list[tuple[Kernel, Array]]:
        """Some outputs that vary: each one's kernel, and its values on that kernel's scale, NaN where missing."""
        history = self._history
        found = [each.outputs for each in history if each.outputs is not None]
        table = np.full((len(history), len(found[0])), np.nan)
        table[history.ok] = np.clip(found, -MAX_MAGNITUDE, MAX_MAGNITUDE)
        tuned = 2
        while (later := max(int(tuned * RETUNE), tuned + 1)) <= len(history):
            tuned = later
        if tuned != self._tuned:
            self._tuned, self._kernels = tuned, {}
        outputs = []
        for column in self._rng.permutation(table.shape[1]).tolist():
            if column not in self._kernels:
                self._kernels[column] = _tune(self._points(history.x[:tuned]), _sound(table[:tuned, column]))
            if (kernel := self._kernels[column]) is not None:
                y = _sound(table[:, column])
                outputs.append((kernel, np.log(np.where(y == 0, np.nan, np.abs(y))) if kernel.is_log else y))
            if len(outputs) == MAX_OUTPUTS:
                break
        return outputs


def _sound(y: Array) -> Array:
    return np.where(np.abs(y) < sentinel(np.abs(y[np.isfinite(y)])), y, np.nan)


def _tune(points: Array, y: Array) -> Kernel | None:
    points, y = points[np.isfinite(y)], y[np.isfinite(y)]
    if len(y) < 3 or np.ptp(y) == 0:
        return None
    model = _KRIGING.fit(points, y)
    theta = model.theta
    theta = SHARPEN * (theta + PRIOR * theta.mean() * points.shape[1] / len(y))
    return Kernel(np.sqrt(theta), max(model.nugget, MIN_NUGGET), False)


def _gains(
    kernel: Kernel, known: Array, y: Array, candidates: Array, references: Array, weights: Array
) -> Array:
    """How much a run at each candidate would lower the mean squared error, as a share of the output's variance."""
    order = np.argsort(np.isnan(y), kind="stable")
    known, y = known[order] * kernel.stretch, y[np.isfinite(y)]
    if len(y) < 3 or np.ptp(y) == 0:
        return np.zeros(len(candidates))
    y, candidates, references = (
        (y - y.mean()) / np.ptp(y),
        candidates * kernel.stretch,
        references * kernel.stretch,
    )
    whitener = solve_triangular(
        cholesky(_covariance(known, known), kernel.nugget), np.eye(len(known)), lower=True
    )
    own = whitener[: len(y), : len(y)]
    surprises = (own.T @ (own @ y)) ** 2 / (own**2).sum(axis=0) / y.var()
    closeness = 1 / (cdist(references, known[: len(y)], "sqeuclidean") + 1e-12) ** 2
    local = LOCAL * closeness @ surprises / closeness.sum(axis=1) + (1 - LOCAL) * surprises.mean()
    at_candidates, at_references = (whitener @ _covariance(known, each) for each in (candidates, references))
    shared = _covariance(candidates, references) - at_candidates.T @ at_references
    variances = np.maximum(2 - (at_candidates**2).sum(axis=0), 0) + kernel.nugget
    return shared**2 @ (weights * local) / variances


def _covariance(a: Array, b: Array) -> Array:
    """Kriging's correlation, and as much again for its unknown mean."""
    return 1 + np.exp(-np.minimum(cdist(a, b, "sqeuclidean"), 50))


def _gaps_filled(known: Array, candidates: Array, references: Array) -> Array:
    """How much a run at each candidate would lower the box's mean squared distance from the nearest run."""
    gaps = cdist(references, known, "sqeuclidean").min(axis=1, initial=references.shape[1])
    return np.maximum(gaps - cdist(candidates, references, "sqeuclidean"), 0).sum(axis=1)


def _nearest(points: Array, centre: Array, count: int) -> Indices:
    return np.sort(np.argsort(np.linalg.norm(points - centre, axis=1), kind="stable")[:count])
