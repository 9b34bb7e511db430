"""The loop of `auto`."""

from dataclasses import asdict, dataclass, field, replace

import numpy as np

from parsimo._types import Array, Indices
from parsimo.methods.auto import front as fronts
from parsimo.methods.auto.models import Models, fit_models, fit_safe_side
from parsimo.methods.auto.observations import Observations
from parsimo.methods.auto.space import Space
from parsimo.methods.auto.steps import Aim, Region, along_rules, model_step
from parsimo.methods.base import Context, Proposal, State
from parsimo.problem.history import Evaluation
from parsimo.search.ball import directions
from parsimo.search.designs import farthest, latin_hypercube
from parsimo.surrogates import metric as metrics
from parsimo.surrogates.learning import Shape

OPTIMISM = 1.0
POINTS_PER_VARIABLE, MAX_POINTS = 12, 220
FIRST_RADIUS = 0.2
DESIGN_WIDTH = 0.7
CLOUD = 60
MAX_SHAPES = 64


@dataclass
class Progress:
    radius: float
    design_seed: int
    design_centre: Array
    design_left: int
    start: int = 0
    judged: int = 0
    turn: int = 0
    stalled: int = 0
    on_a_roll: bool = False
    trusted: bool = False
    quality: float = -2.0
    smooth_centre: Array | None = None
    in_play: list[int] = field(default_factory=list)
    notes: dict[str, list[float]] = field(default_factory=dict)


class AutoSearch:
    def __init__(self, context: Context, state: State | None) -> None:
        self.task, self.history, self.rng = context.task, context.history, context.rng
        self.space = Space(self.task)
        self.design_size = min(self.task.dimension + 3, max(self.task.budget // 4, 3))
        self.shapes: dict[int, Shape] = {}
        if state is None:
            self.now = self._descent(np.full(self.task.dimension, 0.5), 0)
            self.now.design_left = max(self.design_size - max(int(self.history.ok.sum()) - 1, 0), 0)
        else:
            self.now = Progress(**state["progress"])
            self.shapes = {int(output): Shape(**shape) for output, shape in state["shapes"].items()}

    def state(self) -> State:
        return {
            "progress": asdict(self.now),
            "shapes": {str(output): asdict(shape) for output, shape in self.shapes.items()},
        }

    def tell(self, evaluation: Evaluation) -> None:
        """Results are read from the history at the next `ask`."""

    def _descent(self, centre: Array, start: int) -> Progress:
        radius = FIRST_RADIUS * self.task.dimension**0.5
        return Progress(
            radius, int(self.rng.integers(2**31)), centre, self.design_size, start, len(self.history)
        )

    def ask(self, id: int) -> Proposal:
        seen = Observations(self.history, self.space)
        self._judge(seen)
        now = self.now
        rows = now.start + np.flatnonzero(seen.eligible[now.start :])
        if now.design_left or len(rows) < 1 or seen.worked.sum() < 3:
            return self._design(seen)
        now.turn += 1
        front = fronts.front_rows(seen) if self.task.n_objectives > 1 else rows[:0]
        if len(front):
            return self._spread(seen, front)
        return self._descend(id, seen, rows)

    def _design(self, seen: Observations) -> Proposal:
        now, d = self.now, self.task.dimension
        while now.design_left:
            now.design_left -= 1
            size = max(self.design_size - 1, now.design_left)
            spread = latin_hypercube(size, d, np.random.default_rng(now.design_seed)) - 0.5
            width = DESIGN_WIDTH if self.task.n_objectives == 1 else 1.0
            offsets = np.vstack([spread * np.where(self.task.levels, 1, width), np.zeros(d)])
            x = np.clip(now.design_centre + offsets[now.design_left], 0, 1)
            if not self.history.knows(x):
                return Proposal(x, "design")
        known = np.vstack([seen.points[-1000:], seen.pending])
        point = farthest(self.space.snap(self.space.points(self.rng.random((10, d)))), known)
        return Proposal(self.space.designs(point[None])[0], "design")

    def _metric(self) -> Array:
        in_play = [self.shapes[output].metric for output in self.now.in_play]
        return metrics.blend(in_play) if in_play else metrics.identity(self.space.size)

    def _fit(self, seen: Observations, centre: Array, radius: float) -> tuple[Models, Indices]:
        d, metric = self.space.size, self._metric()
        distance = metrics.lengths(metric, seen.points - centre)
        count = min(max(POINTS_PER_VARIABLE * d, 40), MAX_POINTS)
        if self.task.n_objectives > 1:
            count = MAX_POINTS
        count = min(count, max(2 * d + 2, int((distance < 300 * radius).sum())))
        near = _nearest(distance, np.flatnonzero(seen.worked), count)
        models = fit_models(seen, near, centre, self.space.curvature(centre), self.shapes, self.now.turn)
        self.shapes = (self.shapes if len(self.shapes) < MAX_SHAPES else {}) | models.shapes
        self.now.in_play = sorted(models.shapes)
        around = _nearest(distance, np.arange(len(distance)), count)
        return replace(models, boundary=fit_safe_side(seen, around, centre, metric)), near

    def _spread(self, seen: Observations, front: Indices) -> Proposal:
        centre = (
            seen.points[front].mean(axis=0)
            if len(seen.points) < MAX_POINTS
            else seen.points[self.rng.choice(front)]
        )
        models, _ = self._fit(seen, centre, 1.0)
        brood, _ = fronts.breed(models, seen, front, self.space, self.rng)
        return Proposal(self._first_new(brood), "front")

    def _descend(self, id: int, seen: Observations, rows: Indices) -> Proposal:
        now, space, rng, d = self.now, self.space, self.rng, self.task.dimension
        best = seen.best(rows)
        left = 1 - (self.history.spent + len(self.history.pending)) / self.task.budget
        centre = seen.points[best] if now.smooth_centre is None else now.smooth_centre
        models, near = self._fit(seen, centre, now.radius)
        goal = models.goals[0]
        flat = np.ptp(seen.goals[near, 0]) < 1e-10 * abs(seen.goals[best, 0]) and not models.limits
        if flat or now.radius < 1e-8 or (now.stalled > 12 * d + 20 and left > 0.3):
            self.now, self.shapes = self._descent(rng.uniform(0.15, 0.85, d), len(self.history)), {}
            return self._design(seen)
        quality = _rank_correlation(goal.left_out()[: 5 * d], goal.y[: 5 * d])
        now.quality = quality if now.quality < -1 else 0.8 * now.quality + 0.2 * quality
        late = left < 0.2
        now.trusted = (
            now.quality > (0.88 if len(rows) > 7 * d else 0.98) or late or bool(models.limits or models.bands)
        )
        if self.task.noisy:
            now.trusted = now.quality > 0.95
        region = Region(centre, now.radius, self._metric())
        aim = Aim(np.ones(len(models.goals)), OPTIMISM if not models.limits else 0.3)
        point = model_step(models, aim, region, space.ordered, space, rng)
        if len(space.discrete_variables):
            point = space.snap(point[None])[0]
            rest = replace(region, centre=point, radius=0.5 * now.radius)
            point = model_step(models, aim, rest, space.continuous, space, rng)
        length = float(region.reach(point))
        axes = along_rules(region.axes(space.ordered), centre, space)
        others = np.vstack([seen.points[near], seen.pending, seen.points[-d:]])
        gap = replace(region, centre=point).reach(others).min()
        if gap < (0.15 if (now.stalled and not models.limits) or len(seen.pending) else 1e-6) and len(axes):
            point = space.snap(point + 0.4 * directions(rng, 1, len(axes)) @ axes)[0]

        elite = seen.ranked(rows[-3 * d :])[: max(2, len(rows[-3 * d :]) // 3)]
        share = np.log(len(elite) + 0.5) - np.log(np.arange(1, len(elite) + 1))
        mean = share @ seen.points[elite] / share.sum()
        now.smooth_centre = None if now.trusted else space.snap((0.3 * point + 0.7 * mean)[None])[0]
        chance = 0.1 if models.limits else 0.15 if late else 0.35 if now.trusted else 0.8
        repeated = not self.task.noisy and self.history.knows(space.designs(point[None])[0])
        wide = repeated or (not now.on_a_roll and rng.random() < chance)
        if wide:
            middle = point if now.smooth_centre is None else now.smooth_centre
            discrete = len(space.discrete_variables) > 0
            if repeated or not len(axes) or rng.random() < (0.5 if discrete else 0 if now.trusted else 0.2):
                chosen = (rng.random((CLOUD, d)) < 1 / d) | (np.arange(d) == rng.integers(d, size=(CLOUD, 1)))
                cloud = space.moved(seen.points[best], chosen * 1.0, 0.2 * rng.normal(size=(CLOUD, d)), rng)
            else:
                cloud = space.snap(middle + 0.8 * directions(rng, CLOUD, len(axes)) @ axes)
            cloud = cloud[np.lexsort([goal.predict(cloud - centre), models.excess(cloud)])]
        else:
            cloud = point[None]
        now.notes[str(id)] = [now.radius, length, bool(wide)]
        return Proposal(self._first_new(cloud), "sample" if wide else "step")

    def _first_new(self, candidates: Array) -> Array:
        designs = self.space.designs(candidates)
        fresh = (x for x in designs if self.task.noisy or not self.history.knows(x))
        return next((x for x in fresh if self.task.allows(x)), designs[0])

    def _judge(self, seen: Observations) -> None:
        now, d = self.now, self.task.dimension
        for row in range(now.judged, len(self.history)) if now.notes else ():
            note = now.notes.pop(str(self.history[row].id), None)
            if note is None:
                continue
            radius, length, wide = note
            rows = now.start + np.flatnonzero(seen.eligible[now.start : row + 1])
            if not len(rows):
                continue
            best = seen.best(rows)
            better = best == row
            now.stalled = 0 if better else now.stalled + 1
            now.on_a_roll = better and not wide
            if radius != now.radius:
                continue
            limited = len(now.in_play) > 1
            if not better and seen.goals[row, 0] == seen.goals[best, 0] and not limited:
                now.radius = min(1.5 * radius, 0.3 * d**0.5)
            elif not now.trusted:
                now.radius *= (
                    1.05 if better and not wide and length > 0.8 else float(np.exp(-3 / self.task.budget))
                )
            elif not wide and better:
                now.radius = min(radius * (1.3 if length > 0.8 else 0.7 if length < 0.3 else 1), 0.5 * d**0.5)
            elif not wide:
                now.radius *= (
                    0.7
                    if length < 0.1 and limited
                    else (0.8 if now.quality < 0.88 and not limited else 0.88) ** min(10 / d, 3)
                )
        now.judged = len(self.history)
        now.notes = {id: note for id, note in now.notes.items() if int(id) in self.history.pending}


def _nearest(distance: Array, rows: Indices, count: int) -> Indices:
    if len(rows) > count:
        rows = np.sort(rows[np.argpartition(distance[rows], count)[:count]])
    return rows[np.argsort(distance[rows], kind="stable")]


def _rank_correlation(a: Array, b: Array) -> float:
    if np.ptp(b) == 0:
        return 0.0
    gaps = a.argsort().argsort() - b.argsort().argsort()
    return 1 - 6 * float(gaps @ gaps) / (len(a) ** 3 - len(a))
