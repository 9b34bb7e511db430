"""Picks the results that models should rest on, and carries what was learnt from one fit to the next."""

from dataclasses import dataclass, field, replace

import numpy as np

from parsimo.common.types import Array, Indices
from parsimo.methods.auto import constants as c
from parsimo.methods.auto.models import Limit, Models, pressing_constraints
from parsimo.methods.auto.observations import Observations
from parsimo.methods.auto.parts import Lore, Parts, compose
from parsimo.methods.auto.space import Space
from parsimo.surrogates import learning
from parsimo.surrogates import metric as metrics
from parsimo.surrogates.boundary import fit_boundary
from parsimo.surrogates.learning import Sample, Shape
from parsimo.surrogates.local_process import LocalProcess

EXACT = 1e-4  # a polynomial's error, over its output's spread, below which it is taken for the truth
MIN_POINTS = 40
# These bound the time and the memory that a proposal takes.
LEARNERS = 4  # limits that get a lesson at each fit, in turn
COSTLY = 12  # with more variables, shapes are refined at every other lesson, by as much as at two
MAX_SHAPES = 64
MAX_CELLS = 10**6  # the results in a model, times the parts of each
MAX_PENDING = 100  # that the models allow for


@dataclass(frozen=True)
class Memory:
    """What has been learnt of the outputs: "f0", "f1", ... for the goals, and "g0", "g1", ... for the limits."""

    shapes: dict[str, Shape] = field(default_factory=dict)
    lessons: dict[str, int] = field(default_factory=dict)  # how often each shape has been learnt
    exact: list[str] = field(
        default_factory=list
    )  # of the outputs last modelled, those that a polynomial fits
    hard: list[str] = field(default_factory=list)  # the other goals, and the other limits that bind
    fits: int = 0
    parts: Lore = field(default_factory=Lore)

    @property
    def goal_is_exact(self) -> bool:
        return "f0" in self.exact

    def forgetting(self) -> "Memory":
        """With only the exact polynomials: the rest belongs to the place where it was learnt."""
        shapes = {output: self.shapes[output] for output in self.exact}
        return replace(self, shapes=shapes, lessons={}, hard=[], parts=replace(self.parts, shapes=[]))

    def metric(self, size: int) -> Array:
        """The shape of the trust region: short wherever an output that is hard to model changes fast."""
        shapes = [self.shapes[output] for output in self.hard if output not in self.parts.composed]
        shapes += self.parts.shapes if len(shapes) < len(self.hard) else []
        return metrics.blend([shape.metric for shape in shapes] or [metrics.identity(size)])


def fit(
    memory: Memory, seen: Observations, space: Space, rows: Indices, centre: Array, reach: float, pace: float
) -> tuple[Memory, Models]:
    """Models of those of `rows` that are nearest to `centre`, for steps of up to `reach`.

    See `learning.refine` for `pace`.
    """
    metric = memory.metric(space.size)
    distance, quorum = metrics.lengths(metric, seen.points[rows] - centre), 2 * space.size + 2
    count = min(_capacity(space, memory.parts), max(quorum, int((distance < c.HORIZON * reach).sum())))
    worked = seen.worked[rows]
    near, around = _nearest(rows[worked], distance[worked], count), _nearest(rows, distance, count)

    steps, curvature = seen.points[near] - centre, space.curvature(centre)
    pressing = pressing_constraints(seen.constraints[near])
    goals = {f"f{column}": Sample(steps, y, curvature) for column, y in enumerate(seen.goals[near].T)}
    samples = goals | {f"g{column}": Sample(steps, y, curvature, middle) for column, y, middle in pressing}
    memory = _taught(memory, samples, pace, noisy=space.task.noisy)
    pending = seen.pending[-MAX_PENDING:] - centre
    fitted = {
        output: LocalProcess.fit(memory.shapes[output], each, pending) for output, each in samples.items()
    }
    exact = [output for output in samples if memory.shapes[output].polynomial and _is_exact(fitted[output])]
    lore = replace(memory.parts, composed=[])
    if parts := Parts.of(seen, space, near):
        inexact = {output: each for output, each in fitted.items() if output not in exact}
        lore, composed = compose(lore, parts, inexact, samples, pending, memory.fits, pace)
        fitted |= composed
    binding = [output for output, each in samples.items() if each.limit != 0 or (each.y[:quorum] > 0).any()]

    limits: list[Limit] = []
    bands: list[Limit] = []
    for column, _, middle in pressing:
        process = fitted[f"g{column}"]
        (bands if middle else limits).append(Limit(process, float(process.level(middle))))
    failed, boundary = ~seen.worked[around], None
    if failed.any() and not failed.all():
        boundary = Limit(fit_boundary(seen.points[around] - centre, failed, metric), 0.0)
    return (
        replace(memory, parts=lore, exact=exact, hard=[output for output in binding if output not in exact]),
        Models(centre, near, [fitted[output] for output in goals], limits, bands, boundary),
    )


def _capacity(space: Space, parts: Lore) -> int:
    """The most results that a model holds. However many variables there are, they determine its slope."""
    wide = space.task.n_objectives > 1 or space.task.noisy
    wanted = c.MAX_POINTS if wide else min(max(c.POINTS_PER_VARIABLE * space.size, MIN_POINTS), c.MAX_POINTS)
    if parts.composed and parts.width:
        wanted = min(wanted, max(MAX_CELLS // parts.width, 4 * space.size, MIN_POINTS))
    return max(wanted, space.size + c.MAX_POINTS // 2) if space.size > c.MAX_POINTS // 2 else wanted


def _is_exact(process: LocalProcess) -> bool:
    return bool(np.abs(process.left_out() - process.y).mean() < EXACT * process.spread)


def _taught(memory: Memory, samples: dict[str, Sample], pace: float, *, noisy: bool) -> Memory:
    """After a lesson for each goal, for each limit that is new or may yet prove linear, and for a few others."""
    keep = samples if len(memory.shapes) > MAX_SHAPES else memory.shapes
    shapes = {output: shape for output, shape in memory.shapes.items() if output in keep}
    lessons = {output: memory.lessons.get(output, 0) for output in [*shapes, *samples]}
    inexact = [output for output in samples if output not in memory.exact]
    limits = [output for output in inexact if output.startswith("g")]
    resting = set(np.roll(limits, -memory.fits * LEARNERS)[LEARNERS:].tolist())
    for output in inexact:
        count, size = samples[output].steps.shape
        if output not in resting or output not in shapes or count <= size + 4:
            lessons[output] += 1
            shapes[output] = _learnt(shapes.get(output), samples[output], lessons[output], pace, noisy=noisy)
    return replace(memory, shapes=shapes, lessons=lessons, fits=memory.fits + 1)


def _learnt(known: Shape | None, sample: Sample, lesson: int, pace: float, *, noisy: bool) -> Shape:
    count, size = sample.steps.shape
    shape = known or Shape.usual(size, noisy=noisy)
    # All polynomials are tried each time, until one without cross terms has a few points to spare.
    if known is None or (size <= count <= 2 * size + 6 and count < max(c.MAX_POINTS, size + 6)):
        shape = learning.reconsider(shape, sample, learning.POLYNOMIALS)
    elif lesson % learning.RECONSIDER_EVERY == 0:  # every other time, a full quadratic is tried as well
        quadratic = (
            learning.POLYNOMIALS[-1:]
            if lesson % (2 * learning.RECONSIDER_EVERY)
            else learning.POLYNOMIALS[:0]
        )
        shape = learning.reconsider(shape, sample, quadratic)
    on_trial = shape.polynomial and not (known and known.polynomial)
    period = 1 if size <= COSTLY else 2
    if on_trial or lesson % period or np.ptp(sample.y) == 0:
        return shape
    return learning.refine(shape, sample, pace * period**0.5)


def _nearest(rows: Indices, distance: Array, count: int) -> Indices:
    chosen = np.sort(np.argpartition(distance, count)[:count]) if len(rows) > count else np.arange(len(rows))
    return rows[chosen[np.argsort(distance[chosen], kind="stable")]]
