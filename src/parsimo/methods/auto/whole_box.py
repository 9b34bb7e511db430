"""Proposals by expected improvement, on Gaussian processes of the whole box (Jones, Schonlau and Welch, 1998).

They pick the rows of a catalogue, among which no trust region can step. They also begin a search for which the
history has no design to start from, as when every run was at another value of a given variable.
"""

import warnings
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr

from parsimo.common.types import Array, Indices
from parsimo.methods.auto import constants as c
from parsimo.methods.auto.iteration import Iteration
from parsimo.methods.auto.observations import MIN_ROWS
from parsimo.methods.auto.progress import Move, Phase
from parsimo.search.designs import mirrored
from parsimo.search.infill import expected_improvement
from parsimo.surrogates.posterior import Cholesky, Posterior
from parsimo.surrogates.warps import BOX_COX, PLAIN, Warp
from parsimo.surrogates.whole_box import BoxKernel, tune

# These bound the time that a proposal takes.
MAX_ROWS, MAX_LIMITS, MAX_PENDING, MAX_REFERENCES = 120, 4, 50, 30
DRAWS, PARENTS, OFFSPRING, GENERATIONS, MAX_CHECKED = 2000, 10, 30, 3, 2000
SPACING = 0.01  # as a radius: of the results that a model holds, if there are too many
MUTATION = 0.15  # of a range, in the first generation
LOGARITHMIC = BOX_COX.index((0.0, 0.3))
LIKELY, PENALTY = (
    np.log(0.5),
    1e3,
)  # a design with less chance to be feasible is no optimum, whatever it gains
DIFFERENCE = 1e-6


def is_due(it: Iteration) -> bool:
    data, has_steps = it.data, len(it.space.movable) and not it.task.noisy
    if it.progress.design_left or data.worked.sum() < MIN_ROWS:
        return False
    if not data.eligible.any() or (
        it.task.noisy and it.task.held is not None and len(it.history) <= MAX_ROWS
    ):
        return True
    share = c.CATALOGUE_SHARE if it.left > c.FINAL_SHARE * it.task.budget else 0
    return bool(it.task.descriptors) and (not has_steps or it.rng.random() < share)


def propose(it: Iteration) -> Move:
    """The first design for the study's conditions is the best that the models expect, and later ones may explore."""
    is_first = not it.data.eligible.any() and not len(it.data.pending)
    return it.tracked(Phase.WHOLE_BOX, best_points(it, explores=not is_first))


def best_points(it: Iteration, *, explores: bool) -> Array:
    """(n, size), best first."""
    criterion, space = _Criterion(it, explores), it.space
    points = np.vstack([_draws(it), criterion.known])
    scores = criterion(points)
    for generation in range(GENERATIONS):
        parents = _best(it, points, scores, PARENTS)
        offspring = _mutants(it, parents, MUTATION / 2**generation)
        points, scores = np.vstack([points, offspring]), np.append(scores, criterion(offspring))
    best = _best(it, points, scores, PARENTS)
    return np.vstack([_polished(it, criterion, best[0]), best]) if len(space.continuous) else best


@dataclass(frozen=True, eq=False)
class _Model:
    """Of one output, warped, and less its mean."""

    kernel: BoxKernel
    points: Array  # of the results, and then the pending ones, which lower the variance and leave the mean
    posterior: Posterior
    zero: float  # where a raw 0 lies

    @classmethod
    def fit(cls, points: Array, y: Array, pending: Array, *, is_limit: bool) -> "_Model":
        kernel, warp = _tuned(points.tobytes(), y.tobytes(), is_limit)
        warped, both = warp(y), np.vstack([points, pending])
        factor = Cholesky.of(kernel.matrix(both, np.ones(len(both), dtype=np.intp)), 1e-10)
        return cls(
            kernel,
            both,
            Posterior.of(factor, warped - warped.mean()),
            float(warp(np.zeros(())) - warped.mean()),
        )

    def __call__(self, points: Array) -> tuple[Array, Array]:
        k = self.kernel.between(points, self.points)
        return k @ self.posterior.weights, self.posterior.std(k, self.kernel.variance(points)) + 1e-12


@lru_cache(32)
def _tuned(points: bytes, values: bytes, is_limit: bool) -> tuple[BoxKernel, Warp]:
    """Of the values as they are or in a logarithm, whichever is the more probable. A batch shares one."""
    y = np.frombuffer(values)
    x, warps = np.frombuffer(points).reshape(len(y), -1), [Warp.over(y, PLAIN)]
    warps += [Warp.over(y, LOGARITHMIC)] * bool(y.mean() > np.median(y) + 0.1 * y.std())
    found = [(tune(x, warp(y), (1e-3,) if is_limit else (1e-4, 0.05)), warp) for warp in warps]
    tuned, warp = min(found, key=lambda each: each[0].cost - each[1].log_slope(y))
    return tuned.kernel, warp


class _Criterion:
    """The logarithm of the expected improvement, times the chance that a run works and meets its limits.

    With several goals, the improvement is how far a point lies beyond the front (Svenson and Santner's maximin). The
    front is that of the models' means at the designs that were run or are pending, under today's conditions.
    """

    def __init__(self, it: Iteration, explores: bool) -> None:
        data, rows = it.data, _rows(it)
        worked, self._explores = rows[data.worked[rows]], explores
        self._extent = np.maximum(np.ptp(data.points[rows], axis=0), 1)  # runs may lie far outside the box
        points, pending = data.points / self._extent, data.pending[-MAX_PENDING:] / self._extent
        self._goals = [_Model.fit(points[worked], y, pending, is_limit=False) for y in data.goals[worked].T]
        self._limits = [
            _Model.fit(points[worked], y, pending, is_limit=True) for y in _limits(data.constraints[worked])
        ]
        if len(worked) < len(rows):
            self._limits.append(
                _Model.fit(points[rows], np.where(data.worked[rows], -1.0, 1), pending, is_limit=True)
            )
        self.known = it.space.snap(np.vstack([data.points[worked], data.pending[-MAX_PENDING:]]))
        self._spreads = np.array([model.posterior.y.std() or 1 for model in self._goals])
        self._front = self._reference(it)

    def __call__(self, points: Array) -> Array:
        means, deviations = self._predict(points)
        if not len(self._front):
            return self._log_chance(points) - 1e-3 * means.sum(axis=1)
        margins = self._front[None] - means[:, None]  # (points, front, goals)
        nearest, rows = margins.max(axis=2).argmin(axis=1), np.arange(len(points))
        goal = margins[rows, nearest].argmax(axis=1)
        gain, deviation = margins[rows, nearest, goal], deviations[rows, goal]
        if not self._explores:
            return gain + PENALTY * np.minimum(self._log_chance(points) - LIKELY, 0)
        improvement = expected_improvement(-gain, deviation, 0.0)
        tail = np.log(deviation) - (np.minimum(gain, 0) / deviation) ** 2 / 2  # where that underflows
        return np.where(improvement > 1e-200, np.log(improvement + 1e-300), tail - 10) + self._log_chance(
            points
        )

    def _predict(self, points: Array) -> tuple[Array, Array]:
        means, deviations = np.transpose([model(points / self._extent) for model in self._goals], (1, 2, 0))
        return means / self._spreads, deviations / self._spreads

    def _log_chance(self, points: Array) -> Array:
        chances = np.zeros(len(points))
        for model in self._limits:
            mean, deviation = model(points / self._extent)
            chances += log_ndtr((model.zero - mean) / deviation)
        return chances

    def _reference(self, it: Iteration) -> Array:
        """(k, goals). Before anything is known to be feasible, the worst means serve, if it is not to explore."""
        import moocore

        means = self._predict(self.known)[0]
        is_likely = self._log_chance(self.known) > LIKELY
        is_likely &= [it.task.allows(each) for each in it.space.designs(self.known)]
        if not is_likely.any():
            return means.max(axis=0, keepdims=True)[: not (self._explores and self._limits)]
        front = means[is_likely]
        front = front[[front.argmin()]] if front.shape[1] == 1 else moocore.filter_dominated(front)
        return front[np.linspace(0, len(front) - 1, min(len(front), MAX_REFERENCES)).astype(int)]


def _rows(it: Iteration) -> Indices:
    data, spacing = it.data, SPACING * it.task.dimension**0.5
    if len(data.points) <= MAX_ROWS and (it.task.noisy or not len(it.space.continuous)):
        return np.arange(len(data.points))
    rows = data.spread_out(spacing, data.best(np.flatnonzero(data.worked)))
    return np.sort(
        rows[:MAX_ROWS]
        if len(rows) <= MAX_ROWS
        else np.r_[rows[: MAX_ROWS // 2], rows[MAX_ROWS // 2 :][-MAX_ROWS // 2 :]]
    )


def _limits(constraints: Array) -> list[Array]:
    """Those that were broken most often, or else came nearest. The others share a model of their maximum."""
    nearness = constraints.max(axis=0) / (np.ptp(constraints, axis=0) + 1e-300)
    order = np.lexsort([-nearness, -(constraints > 0).sum(axis=0)])
    scaled = constraints[:, order] / (np.median(np.abs(constraints[:, order]), axis=0) + 1e-300)
    if len(order) <= MAX_LIMITS:
        return list(scaled.T)
    return [*scaled[:, : MAX_LIMITS - 1].T, scaled[:, MAX_LIMITS - 1 :].max(axis=1)]


def _draws(it: Iteration) -> Array:
    """Every row of a lone catalogue, if it is small enough; else random designs."""
    task, count = it.task, DRAWS
    designs = it.rng.random((count, task.dimension))
    for variable in task.descriptors:
        if (rows := task.levels[variable]) <= 2 * DRAWS:
            designs = np.resize(designs, (max(len(designs), rows), task.dimension))
            designs[:, variable] = (it.rng.permutation(len(designs)) % rows + 0.5) / rows
    return it.space.snap(it.space.with_ordered(designs))


def _mutants(it: Iteration, parents: Array, width: float) -> Array:
    """Each has some ordered variables moved, a like row of some catalogue, or another category."""
    space, rng = it.space, it.rng
    points = np.repeat(parents, OFFSPRING, axis=0)
    chance = 1 / max(len(space.codes) + bool(len(space.movable)), 1)
    points[:, space.movable] = mirrored(
        points[:, space.movable] + width * rng.normal(size=(len(points), len(space.movable)))
    )
    for variable, columns, code in space.codes:
        if descriptors := it.task.descriptors.get(variable):
            alike = descriptors.nearest(parents[:, columns], OFFSPRING)
            others = rng.permuted(np.resize(alike.T, (OFFSPRING, len(parents))).T, axis=1).ravel()
        else:
            others = rng.integers(len(code), size=len(points))
        points[:, columns] = np.where(rng.random((len(points), 1)) < chance, code[others], points[:, columns])
    return space.snap(points)


def _best(it: Iteration, points: Array, scores: Array, count: int) -> Array:
    """The best that may be run. Failing any, the best of all, which the rules are yet to move."""
    ranked, found = points[np.argsort(-scores, kind="stable")[:MAX_CHECKED]], dict[bytes, Array]()
    # Under noise a design may be repeated, but a batch learns more from a new one.
    pending = {each.tobytes() for each in it.data.pending}
    for point, design in zip(ranked, it.space.designs(ranked), strict=True):
        if point.tobytes() not in pending and it.task.allows(design) and it.history.is_informative(design):
            found[point.tobytes()] = point
        if len(found) == count:
            break
    return np.array(list(found.values())) if found else ranked[:count]


def _polished(it: Iteration, criterion: _Criterion, start: Array) -> Array:
    """By SQP in the real variables, within the rules."""
    real, task = it.space.continuous, it.task

    def at(values: Array) -> Array:
        points = np.tile(start, (len(values), 1))
        points[:, real] = values
        return points

    def cost(values: Array) -> tuple[float, Array]:
        here, *moved = -criterion(at(values + DIFFERENCE * np.eye(len(real) + 1, len(real), -1))) / unit
        return here, (np.array(moved) - here) / DIFFERENCE

    def rules(values: Array, part: int) -> Array:
        assert task.rules is not None
        return -np.nan_to_num(task.rules(it.space.designs(at(values[None]))[0])[part], nan=1)

    unit = max(abs(criterion(start[None])[0]), 1)
    kinds = [
        (part, kind)
        for part, kind in enumerate(("ineq", "eq"))
        if task.rules and len(rules(start[real], part))
    ]
    constraints = [{"type": kind, "fun": rules, "args": (part,)} for part, kind in kinds]
    with warnings.catch_warnings(action="ignore"):  # of steps that round beyond a bound
        found = minimize(
            cost, start[real], jac=True, method="SLSQP", bounds=[(0, 1)] * len(real), constraints=constraints,
            options={"maxiter": 30},
        )  # fmt: skip
    point = at(np.nan_to_num(found.x).clip(0, 1)[None])[0]
    is_better = criterion(point[None])[0] >= criterion(start[None])[0] or not it.may_run(start)
    return point if is_better else start
