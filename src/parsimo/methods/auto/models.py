"""The models of one neighbourhood: the goals, the limits that matter there, and where runs fail."""

from dataclasses import dataclass

import numpy as np

from parsimo._types import Array, Indices
from parsimo.methods.auto.observations import Observations
from parsimo.surrogates import learning
from parsimo.surrogates.boundary import fit_boundary
from parsimo.surrogates.learning import Sample, Shape
from parsimo.surrogates.local_process import LocalProcess

MAX_LIMITS = 24  # modelled at once; the least pressing ones beyond that share a model of their maximum
SLACK = 0.5  # a constraint is left out if this many of its ranges could be added without breaking it
NARROW_BAND = 0.03  # of the output's spread nearby: aim for the middle of such a band
MIRRORED = 1e-9  # two constraints this close to a correlation of -1 hold one output from both sides
CAUTION = 0.3  # standard deviations by which a step keeps inside each limit
SAFE_SIDE = -0.6  # on the scale from -1, the nearest runs that worked, to 1, the nearest failures
RECONSIDER_EVERY = 4
LEARNING_STEPS = 1
REST = -1  # stands for the constraints that share a model


@dataclass(frozen=True, eq=False)
class Limit:
    """`process`, plus `caution` standard deviations, is to stay at or below `level`."""

    process: LocalProcess
    level: float
    caution: float


@dataclass(frozen=True, eq=False)
class Models:
    centre: Array
    goals: list[LocalProcess]
    limits: list[Limit]
    bands: list[Limit]  # to be met exactly
    boundary: Limit | None
    shapes: dict[int, Shape]  # by output: the goals, then the constraints

    def excess(self, points: Array) -> Array:
        """How far each of `points` (n, size) is predicted to be from feasible: 0 if it is."""
        steps, total = points - self.centre, np.zeros(len(points))
        for limit in [*self.limits, *filter(None, [self.boundary])]:
            over = limit.process.predict(steps) - limit.level
            total += np.maximum(over, 0) / (limit.process.y.std() or 1.0)
        for band in self.bands:
            off = np.abs(band.process.predict(steps) - band.level) / (band.process.y.std() or 1.0)
            total += np.maximum(off - NARROW_BAND, 0)
        return total


def fit_models(
    seen: Observations, near: Indices, centre: Array, curvature: Array, known: dict[int, Shape], turn: int
) -> Models:
    """Models of the rows `near`, nearest first, which go on learning from the `known` shapes."""
    steps, pending, shapes = seen.points[near] - centre, seen.pending - centre, {}
    pending = pending[: len(near)]

    def fit(output: int, y: Array, limit: float = np.inf) -> LocalProcess:
        sample = Sample(steps, y, curvature, limit)
        shapes[output] = _learn(known.get(output), sample, turn)
        return LocalProcess.fit(shapes[output], sample, pending)

    goals = [fit(output, y) for output, y in enumerate(seen.goals[near].T)]
    limits, bands = [], []
    for output, y, middle in _pressing(seen.constraints[near]):
        process = fit(output if output == REST else len(goals) + output, y, middle)
        if middle:
            bands.append(Limit(process, float(process.level(middle)), 0.0))
        else:
            limits.append(Limit(process, float(process.level(0.0)), CAUTION))
    return Models(centre, goals, limits, bands, None, shapes)


def fit_safe_side(seen: Observations, near: Indices, centre: Array, metric: Array) -> Limit | None:
    """The limit that keeps away from the failures among the rows `near`, if there are any."""
    failed = ~seen.worked[near]
    if not failed.any() or failed.all():
        return None
    process = fit_boundary(seen.points[near] - centre, failed, metric)
    return Limit(process, SAFE_SIDE, 0.0)


def _learn(shape: Shape | None, sample: Sample, turn: int) -> Shape:
    count, dimension = sample.steps.shape
    polynomials = learning.POLYNOMIALS
    if shape is None or count <= 2 * dimension + 6:  # an exact polynomial shows as soon as it is determined
        shape = learning.reconsider(shape or Shape.usual(dimension), sample, polynomials)
    elif turn % RECONSIDER_EVERY == 0:
        shape = learning.reconsider(shape, sample, polynomials[-1:])
    if np.ptp(sample.y) > 0:
        for _ in range(LEARNING_STEPS):
            shape = learning.refine(shape, sample)
    return shape


def _pressing(constraints: Array) -> list[tuple[int, Array, float]]:
    """The constraints worth a model, from their values (n, p): column, values, and 0 or a band's middle."""
    spans = np.ptp(constraints, axis=0)
    columns = np.flatnonzero((constraints.max(axis=0) + SLACK * spans > 0) & (spans > 0))
    if not len(columns):
        return []
    scaled = constraints[:, columns] / spans[columns]
    order = np.argsort(-scaled[0], kind="stable")
    columns, scaled = columns[order], scaled[:, order]
    chosen = dict.fromkeys(range(min(len(columns), MAX_LIMITS)), 0.0)
    correlations = np.atleast_2d(np.corrcoef(scaled[:, :MAX_LIMITS].T))
    for upper, lower in np.argwhere(np.triu(correlations < MIRRORED - 1)).tolist():
        width = -(scaled[0, upper] + scaled[0, lower])
        if 0 < width < NARROW_BAND * scaled[:, upper].std() and upper in chosen and lower in chosen:
            chosen[upper] = -width / 2 * spans[columns[upper]]
            del chosen[lower]
    pressing = [(int(columns[rank]), constraints[:, columns[rank]], aim) for rank, aim in chosen.items()]
    if len(columns) > MAX_LIMITS:
        pressing.append((REST, scaled[:, MAX_LIMITS:].max(axis=1), 0.0))
    return pressing
