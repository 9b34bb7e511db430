"""Picks the results that models should rest on, and carries what was learnt from one fit to the next."""

from dataclasses import asdict

import numpy as np

from parsimo.common.types import Array, Indices
from parsimo.methods.auto.models import Limit, Models, pressing_constraints
from parsimo.methods.auto.observations import Observations
from parsimo.methods.auto.space import Space
from parsimo.methods.base import State
from parsimo.surrogates import learning
from parsimo.surrogates import metric as metrics
from parsimo.surrogates.boundary import fit_boundary
from parsimo.surrogates.learning import Sample, Shape
from parsimo.surrogates.local_process import LocalProcess

POINTS_PER_VARIABLE, MIN_POINTS, MAX_POINTS = 12, 40, 240
HORIZON = 50  # radii, beyond which results are used only to make up a quorum
RECONSIDER_EVERY = 4  # fits; every other time, a full quadratic is tried as well
SPARE_POINTS = 6  # all polynomials are tried at each fit, until one without cross terms has so many to spare
EXACT = 1e-4  # a polynomial's error, over its output's spread, below which it is taken for the truth
COSTLY = 12  # with more variables, shapes are refined at every other fit, by as much as at two
MAX_SHAPES = 64
MAX_PENDING = 100  # that the models allow for
GOAL = "f0"


class Modeller:
    """Outputs are named "f0", "f1", ... for the goals, and "g0", "g1", ... for the constraints."""

    def __init__(self, space: Space, state: State | None) -> None:
        self._space, self._fits = space, 0
        self._shapes: dict[str, Shape] = {}
        self._exact: list[str] = []  # of the outputs last modelled, those that a polynomial fits
        self.hard: list[str] = []  # the other goals, and the other constraints that bind
        if state is not None:
            self._shapes = {output: Shape(**shape) for output, shape in state["shapes"].items()}
            self._exact, self.hard, self._fits = list(state["exact"]), list(state["hard"]), state["fits"]

    def state(self) -> State:
        shapes = {output: asdict(shape) for output, shape in self._shapes.items()}
        return {"shapes": shapes, "exact": list(self._exact), "hard": list(self.hard), "fits": self._fits}

    @property
    def goal_is_exact(self) -> bool:
        return GOAL in self._exact

    def forget(self) -> None:
        """Drops all but the exact polynomials: the rest belongs to the place where it was learnt."""
        self._shapes, self.hard = {output: self._shapes[output] for output in self._exact}, []

    def metric(self) -> Array:
        """The shape of the trust region: short wherever an output that is hard to model changes fast."""
        if not self.hard:
            return metrics.identity(self._space.size)
        return metrics.blend([self._shapes[output].metric for output in self.hard])

    def fit(self, seen: Observations, rows: Indices, centre: Array, radius: float, pace: float) -> Models:
        """Models of those of `rows` that are nearest to `centre`. See `learning.refine` for `pace`."""
        size, metric = self._space.size, self.metric()
        distance, quorum = metrics.lengths(metric, seen.points[rows] - centre), 2 * size + 2
        wide = seen.goals.shape[1] > 1 or self._space.task.noisy
        wanted = MAX_POINTS if wide else POINTS_PER_VARIABLE * size
        count = min(max(wanted, MIN_POINTS), MAX_POINTS)
        count = min(count, max(quorum, int((distance < HORIZON * radius).sum())))
        worked = seen.worked[rows]
        near, around = _nearest(rows[worked], distance[worked], count), _nearest(rows, distance, count)
        steps, pending = seen.points[near] - centre, seen.pending[-MAX_PENDING:] - centre
        curvature = self._space.curvature(centre)
        if len(self._shapes) > MAX_SHAPES:
            self._shapes = {output: self._shapes[output] for output in self._exact + self.hard}
        was_exact, self._exact, self.hard, self._fits = self._exact, [], [], self._fits + 1

        def process(output: str, y: Array, limit: float = np.inf) -> LocalProcess:
            sample = Sample(steps, y, curvature, limit)
            if output not in was_exact:
                self._shapes[output] = self._learn(self._shapes.get(output), sample, pace)
            fitted = LocalProcess.fit(self._shapes[output], sample, pending)
            if (
                self._shapes[output].polynomial
                and np.abs(fitted.left_out() - fitted.y).mean() < EXACT * fitted.spread
            ):
                self._exact.append(output)
            elif limit != 0 or (y[:quorum] > 0).any():
                self.hard.append(output)
            return fitted

        goals = [process(f"f{column}", y) for column, y in enumerate(seen.goals[near].T)]
        limits: list[Limit] = []
        bands: list[Limit] = []
        for column, y, middle in pressing_constraints(seen.constraints[near]):
            fitted = process(f"g{column}", y, middle)
            (bands if middle else limits).append(Limit(fitted, float(fitted.level(middle))))
        failed, boundary = ~seen.worked[around], None
        if failed.any() and not failed.all():
            boundary = Limit(fit_boundary(seen.points[around] - centre, failed, metric), 0.0)
        return Models(centre, near, goals, limits, bands, boundary)

    def _learn(self, known: Shape | None, sample: Sample, pace: float) -> Shape:
        count, size = sample.steps.shape
        shape = known or Shape.usual(size, noisy=self._space.task.noisy)
        if known is None or (size <= count <= 2 * size + SPARE_POINTS and count < MAX_POINTS):
            shape = learning.reconsider(shape, sample, learning.POLYNOMIALS)
        elif self._fits % RECONSIDER_EVERY == 0:
            quadratic = (
                learning.POLYNOMIALS[-1:] if self._fits % (2 * RECONSIDER_EVERY) else learning.POLYNOMIALS[:0]
            )
            shape = learning.reconsider(shape, sample, quadratic)
        on_trial = shape.polynomial and not (known and known.polynomial)
        period = 1 if size <= COSTLY else 2
        if on_trial or self._fits % period or np.ptp(sample.y) == 0:
            return shape
        return learning.refine(shape, sample, pace * period**0.5)


def _nearest(rows: Indices, distance: Array, count: int) -> Indices:
    chosen = np.sort(np.argpartition(distance, count)[:count]) if len(rows) > count else np.arange(len(rows))
    return rows[chosen[np.argsort(distance[chosen], kind="stable")]]
