"""Models of the constraints, and of where runs fail, around one run, on the scale of its scatter.

point   (d,)  a design by its variables' true sizes; see `Sizes`
z       (k,)  offsets from a design, in standard deviations of the k variables that scatter
MPP           a constraint's most probable point of failure: the z nearest to 0 that breaks it
std           a constraint's standard deviation under the scatter: its rise for each unit of z toward its MPP
index         a constraint's slack over its std: the reliability index of Hasofer and Lind (1974)
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from parsimo.common.types import Array, Indices, Mask
from parsimo.estimates.decomposition import Columns, Decomposition, Tables, column_of, row_of
from parsimo.estimates.failed_regions import Region, edges
from parsimo.estimates.limit_models import Limit, LimitModel, PartModel, learnt
from parsimo.problem.curves import Curve, Reading
from parsimo.problem.encoding import Encoding
from parsimo.problem.measurements import MISFIT
from parsimo.problem.parts import FormulaCombiner
from parsimo.problem.task import Task
from parsimo.surrogates.learning import LocalSample
from parsimo.surrogates.local_process import LocalProcess
from parsimo.surrogates.outliers import MAX_MAGNITUDE, lowest_outlier

POINTS_PER_VARIABLE, FEWEST_HELD, MOST_HELD = 13, 60, 240  # as in the search's own models
CLOSEST = 0.02  # of the least deviation: nearer runs say the same
ROUNDS = 3  # of learning
MAX_LEARNT = 24  # limits; the others keep the usual hyperparameters
REMOTE = 6.0  # an index this far above the wanted one needs no better model
SLOPE_STEP = 0.1  # in z
MPP_ITERATIONS = 2
USUAL_INDEX = 2.0  # with no reliability to go by
PROBES = 32  # points like the MPPs, for which the models' errors are checked
SLOW_WORK = 5000  # of a formula that is worked out design by design
MAX_CURVE_POINTS, MAX_PARTS = 320, 100
MISMATCH = (
    0.05  # of a limit's spread among the runs: how closely its parts, which may be sketches, must give it
)


class Runs:
    """The finished runs, as models take them. Rows stay those of the arguments.

    `part` gives what the run in a row recorded under a key. A run is `lost` if it failed, or if it breaks a limit by
    so much that no model could take it with the others.
    """

    def __init__(
        self,
        task: Task,
        designs: Array,
        constraints: Array,
        ok: Mask,
        part: Callable[[int, str], Reading | None],
    ) -> None:
        assert task.sizes is not None
        self.task, self.sizes, self._space, self.part = task, task.sizes, Encoding(task), part
        self.constraints = np.clip(constraints, -MAX_MAGNITUDE, MAX_MAGNITUDE)
        self.points = self.sizes.points(designs)
        is_placed = np.isfinite(self.points).all(axis=1)
        self.usable = is_placed & ok
        for values in self.constraints.T:
            self.usable &= values < lowest_outlier(values[self.usable])
        self.lost = is_placed & ~self.usable
        self.index = max(float(ndtri(task.reliability)), 1.0) if task.reliability else USUAL_INDEX
        self.curvature = np.zeros((2, self._space.size))
        self.curvature[0, self._space.ordered], self.curvature[1] = self.sizes.rates[~task.unordered], 1

    @property
    def are_enough(self) -> bool:
        """For a slope along each variable, and a check on it."""
        return int(self.usable.sum()) >= self.task.dimension + 2

    def encoded(self, points: Array) -> Array:
        """(n, d) to (n, size), with the categories coded."""
        return self._space.with_ordered(points) if self.task.unordered.any() else points

    def deviations(self, row: int) -> Array:
        """(k,): the scatter's standard deviations at a run, in the coordinates of `points`."""
        z = np.ones((1, 1, len(self.sizes.scattered)))
        return (self.sizes.perturbed(self.points[[row]], z)[0, 0] - self.points[row])[self.sizes.scattered]


class LocalSurrogates:
    """`models` has one for each of the `limits`, and then one for each region in which runs are lost.

    `limits` are the columns of the constraints that are a formula, or are not the same in all runs nearby.
    """

    def __init__(self, runs: Runs, centre: int) -> None:
        self.runs, self.centre, self.point = runs, centre, runs.points[centre]
        self._origin = runs.encoded(self.point[None])[0]
        deviations = runs.deviations(centre)
        deviations = deviations[deviations > 1e-12] if (deviations > 1e-12).any() else np.full(1, 1e-3)
        self.radius = runs.index * float(np.sqrt(np.mean(deviations**2)))  # from a design to its MPPs
        self.rows = self._choose(closest := CLOSEST * float(deviations.min()))
        self._steps = self.steps(runs.points[self.rows])
        self._directions = z = _unit(
            np.random.default_rng(0).normal(size=(1, PROBES, len(runs.sizes.scattered)))
        )
        self._probes = self.steps(runs.sizes.perturbed(self.point[None], runs.index * z))
        self._parts: dict[str, tuple[PartModel, Reading] | None] = {}
        composed = {column: self._composed(column) for column in range(runs.task.n_constraints)}
        self._formulas = [column for column, model in composed.items() if model]
        self.limits: Indices = np.union1d(
            np.flatnonzero(np.ptp(runs.constraints[self.rows], axis=0) > 0), self._formulas
        ).astype(np.intp)
        limits = [composed[column] or self._direct(column) for column in self.limits.tolist()]
        self.models: list[Limit] = [*limits]
        indices = -runs.constraints[centre, self.limits] / self.stds(self.point[None])[:, 0]
        for rank in np.argsort(indices, kind="stable")[:MAX_LEARNT]:
            for part in limits[rank].parts.values():
                part.learn(ROUNDS if indices[rank] < runs.index + REMOTE else 1)
        self.has_parts = any(each.parts for each in limits)
        regions, self.flukes = edges(self._steps, self.steps(runs.points[runs.lost]), closest)
        self.models += [Region(each, self.steps) for each in regions]

    def model(self, values: Array) -> LocalProcess:
        """Of `values` (runs,)."""
        sample = self._sample(values[self.rows])
        return LocalProcess.fit(learnt(sample, ROUNDS, self.runs.task.noisy), sample, sample.steps[:0])

    def steps(self, points: Array) -> Array:
        return self.runs.encoded(points.reshape(-1, len(self.point))) - self._origin

    def within_reach(self, indices: Array) -> Indices:
        """The `models` that a copy may break, at a design with these `indices`.

        An index means nothing where a formula jumps, or where a model fits so poorly that it has no slope.
        """
        nearby = self.rows[np.linalg.norm(self._steps, axis=1) <= REMOTE * self.radius]
        is_broken = (self.runs.constraints[nearby][:, self.limits] > 0).any(axis=0)
        is_open = np.ones(len(indices), dtype=bool)
        is_open[: len(self.limits)] = is_broken | np.isin(self.limits, self._formulas)
        return np.flatnonzero(is_open | (indices < self.runs.index + 10 * REMOTE))

    def _sample(self, values: Array) -> LocalSample:
        return LocalSample(self._steps, values, self.runs.curvature)

    def _direct(self, column: int) -> LimitModel:
        values = self.runs.constraints[self.rows, column]
        sample = replace(self._sample(values), limit=0.0)
        part = PartModel(sample, values[:, None], self._probes, self.runs.task.noisy)
        return LimitModel({"": part}, lambda tables, _: tables[""][:, 0], self.steps, _size(values), column)

    def _composed(self, column: int) -> LimitModel | None:
        """None for a plain number, or if the parts that the runs recorded do not give the constraint."""
        runs = self.runs
        if not isinstance(combiner := runs.task.combiner, FormulaCombiner):
            return None
        limit = combiner.outputs.constraints[column]
        made = Decomposition(combiner.outputs, combiner.space, limit.name)
        is_plain = limit.name in combiner.outputs.stored and not isinstance(
            runs.part(self.centre, limit.name), Curve
        )
        if is_plain or len(made.parts) > MAX_PARTS:
            return None
        found = {key: each for key in made.parts if (each := self._part(key))}
        if len(found) < len(made.parts):
            return None
        parts, like = {key: it[0] for key, it in found.items()}, {key: it[1] for key, it in found.items()}

        def formula(tables: Tables, points: Array) -> Array:
            designs = _columns(runs, combiner, made.variables, points)
            return limit.excess(made.spans(tables, like, designs, len(points))[limit.symbol == "<="])  # type: ignore[return-value]

        values = runs.constraints[self.rows, column]
        gaps = np.abs(
            formula({key: each.table for key, each in parts.items()}, runs.points[self.rows]) - values
        )
        if parts and not np.quantile(gaps, 0.9) <= MISMATCH * values.std() + 1e-9 * abs(limit.bound):
            return None
        model = LimitModel(parts, formula, self.steps, _size(values), column)
        model.mismatch = float(np.median(gaps))
        model.work += SLOW_WORK * (not made.is_quick(like))
        return model

    def _part(self, key: str) -> tuple[PartModel, Reading] | None:
        """Its model, and the reading whose points that has."""
        if key not in self._parts:
            readings = [self.runs.part(row, key) for row in self.rows.tolist()]
            if key != MISFIT:
                readings = [it.sketch(MAX_CURVE_POINTS) if isinstance(it, Curve) else it for it in readings]
            like, self._parts[key] = readings[0], None
            rows = [] if like is None else [it for each in readings if (it := row_of(each, like)) is not None]
            if like is not None and len(rows) == len(readings):
                table = np.clip(rows, -MAX_MAGNITUDE, MAX_MAGNITUDE)
                model = PartModel(self._sample(table[:, 0]), table, self._probes, self.runs.task.noisy)
                self._parts[key] = model, like
        return self._parts[key]

    def _excess(self, model: Limit, points: Array, z: Array) -> Array:
        """(n, m), at `z` (n, m, k) from `points` (n, d)."""
        return model.excess(self.runs.sizes.perturbed(points, z).reshape(-1, points.shape[1])).reshape(
            z.shape[:2]
        )

    def mpp_directions(self, points: Array) -> Array:
        """(limits, n, k): unit vectors in z from `points` (n, d) toward their MPPs.

        By the advanced mean value (AMV) method: each iteration takes the gradient at the wanted index along the last
        direction.
        """
        count = len(self.runs.sizes.scattered)
        offsets = SLOPE_STEP * np.vstack([np.zeros(count), np.eye(count)])
        directions = np.zeros((len(self.models), len(points), count))
        for model, direction in zip(self.models, directions, strict=True):
            for _ in range(MPP_ITERATIONS):
                z = self.runs.index * direction[:, None] + offsets
                values = self._excess(model, points, z)
                # Averaged with the last direction, as about a concave limit it would oscillate.
                direction[:] = _unit(0.5 * direction + _unit(values[:, 1:] - values[:, :1]))
        return directions

    def checked_directions(self, point: Array) -> Array:
        """As `mpp_directions` at `point` (d,), but also right at a saddle or a dip, which has no slope to follow."""
        directions = self.mpp_directions(point[None])
        for model, direction in zip(self.models, directions, strict=True):
            tried = np.vstack([np.zeros_like(direction), direction, self._directions[0]])
            values = self._excess(model, point[None], self.runs.index * tried[None])[0]
            if (rises := values - values[0]).max() > 2 * max(rises[1], 0):
                direction[0] = tried[rises.argmax()]
        return directions

    def stds(self, points: Array) -> Array:
        """(limits, n): at `points` (n, d)."""
        return self.along(points, self.mpp_directions(points))[1]

    def along(self, points: Array, directions: Array) -> tuple[Array, Array]:
        """The constraints at `points` (n, d), and their stds in these `directions` (limits, n, k); each (limits, n)."""
        ends = np.zeros((len(self.models), len(points), 2))
        for model, direction, out in zip(self.models, directions, ends, strict=True):
            z = np.stack([np.zeros_like(direction), self.runs.index * direction], axis=1)
            out[:] = self._excess(model, points, z)
        least = 1e-12 * np.array([model.unit for model in self.models])[:, None]
        return ends[..., 0], np.maximum((ends[..., 1] - ends[..., 0]) / self.runs.index, least)

    def _choose(self, closest: float) -> Indices:
        """Nearest first. An optimizer's runs lie in clusters, so they are spread out, and the more so far away."""
        runs, size = self.runs, len(self._origin)
        rows = np.flatnonzero(runs.usable | (np.arange(len(runs.points)) == self.centre))
        steps = self.steps(runs.points[rows])
        distances = np.linalg.norm(steps, axis=1)
        capacity = max(min(max(POINTS_PER_VARIABLE * size, FEWEST_HELD), MOST_HELD), size + FEWEST_HELD)
        chosen, gaps = [int(np.searchsorted(rows, self.centre))], distances.copy()
        if runs.task.noisy:  # repeats then tell more
            return rows[np.lexsort([rows != self.centre, distances])[:MOST_HELD]]
        while len(chosen) < capacity and gaps.max() > closest:
            chosen.append(int((gaps * (gaps > closest) / (self.radius + distances) ** 2).argmax()))
            gaps = np.minimum(gaps, np.linalg.norm(steps - steps[chosen[-1]], axis=1))
        return rows[sorted(chosen, key=distances.__getitem__)]


def _columns(runs: Runs, combiner: FormulaCombiner, names: Sequence[str], points: Array) -> Columns:
    """The values of these variables at `points` (n, d), which may lie beyond the bounds and between the levels."""
    space, sizes, columns = combiner.space, runs.sizes, {}
    values = dict(zip(space.free, sizes.values(points).T, strict=True)) if names else {}
    largest = dict(zip(space.free, np.maximum(-sizes.low, sizes.high).tolist(), strict=True))
    for name in names:
        if name in space.choices or name not in values:
            levels, rows = np.unique(
                values.get(space.owner(name), np.zeros(len(points))), return_inverse=True
            )
            columns[name] = column_of([space.value_at(name, u) for u in levels.tolist()])[rows]
        elif space.scales[name].levels:  # a formula may test for one of them, which rounding must not miss
            columns[name] = values[name].round(13 - math.ceil(math.log10(largest[name])))
        else:
            columns[name] = values[name]
    if conditional := space.conditional.keys() & names:
        absent = [space.absent(space.decode(each)) for each in sizes.designs(points)]
        for name in conditional:
            columns[name] = columns[name].copy()
            columns[name][[name in each for each in absent]] = None
    return columns


def _size(values: Array) -> float:
    return float(np.median(np.abs(values))) or float(np.abs(values).max()) or 1.0


def _unit(vectors: Array) -> Array:
    scaled = vectors / np.maximum(np.abs(vectors).max(axis=-1, keepdims=True), 1e-300)
    return scaled / np.maximum(np.linalg.norm(scaled, axis=-1, keepdims=True), 1.0)
