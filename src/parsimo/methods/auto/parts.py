"""Where a goal or limit is a formula of what the simulator gave, models of those parts may stand in for its own.

A sum of squares, or a maximum, has valleys and kinks that its parts lack. But parts can also be rougher than
their formula, so each output uses whichever model has lately predicted it better.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from parsimo.common.types import Array, Indices
from parsimo.methods.auto.observations import MAX_MAGNITUDE, MIN_ROWS, Observations
from parsimo.methods.auto.space import Space
from parsimo.problem.task import Layout
from parsimo.surrogates import learning
from parsimo.surrogates import metric as metrics
from parsimo.surrogates.algebra import rank_correlation
from parsimo.surrogates.composite import ComposedProcess, Composition, SharedProcess
from parsimo.surrogates.learning import Sample, Shape
from parsimo.surrogates.local_process import LocalProcess
from parsimo.surrogates.trend_kernel import Hyper
from parsimo.surrogates.warps import PLAIN

# The first guess of a part. With d + 1 results it makes the first step a Gauss-Newton one.
NEARLY_LINEAR = np.log(Hyper(length=3, linear=10, square=0.1, axial=0.01, bowl=0.01, near=1e-6, far=1e-6))
# A doubt is the log of the parts' error over that of the output's own model. The parts point the way better,
# so they are used up to a handicap. Distrusting them from 0.5 on cost the tuning fits 3% more runs.
FIRST_DOUBT, HANDICAP = -1.0, 1.2
RATE, MAX_EVIDENCE = 0.25, 2.0  # the weight of the latest fit's, and its bound
STRAIGHT = 0.98  # a formula that ranks parts as a linear one would, this well, has nothing to add
TRIALS, SHAKE, SMALL = 30, 1.0, 1e-4  # of that test: its moves, as shares of the parts' sizes


@dataclass(frozen=True)
class Lore:
    """What has been learnt of the parts. Outputs are named as in `Memory`."""

    shapes: list[Shape] = field(default_factory=list)  # of each block
    doubts: dict[str, float] = field(default_factory=dict)  # of the outputs whose formula is bent
    composed: list[str] = field(default_factory=list)  # the outputs last modelled through their parts
    width: int = 0  # the number of those parts

    @property
    def leads(self) -> bool:
        """Whether the search can rely on the goal's parts."""
        return "f0" in self.composed


class Parts(NamedTuple):
    """Of some results, in the layout of the first."""

    layout: Layout
    space: Space
    rows: Indices
    points: Array
    table: Array

    @classmethod
    def of(cls, seen: Observations, space: Space, rows: Indices) -> Self | None:
        """None if there are none, or if any of these `rows` lacks them or has others."""
        combiner, read = space.task.combiner, seen.history.parts
        if not len(rows) or not combiner or not (layout := combiner(read(rows[0]))):
            return None
        flat = [each for row in rows if (each := layout.flatten(read(row))) is not None]
        if len(flat) < len(rows):
            return None
        table = np.array(flat)
        return cls(
            layout, space, rows, seen.points[rows], table.clip(-MAX_MAGNITUDE, MAX_MAGNITUDE, out=table)
        )

    def pieces(self, output: str) -> slice | None:
        """Where an output stands among the formulas' values, if it is one of them."""
        return self.layout.pieces.get(output)

    def combine(self, table: Array, points: Array) -> Array:
        if not len(table):
            return np.empty((0, max(each.stop for each in self.layout.pieces.values())))
        return self.layout.combine(table, self.space.designs(points.clip(-1, 2)))

    def bent(self, outputs: list[str]) -> list[str]:
        """Those whose formula is more than a rising function of a weighted sum of the parts and variables."""
        if not (outputs := [each for each in outputs if self.pieces(each)]):
            return []
        rng, first = np.random.default_rng(0), self.table[0]
        sizes = np.concatenate(
            [np.abs(part) + np.abs(part).mean() for part in map(first.__getitem__, self.layout.blocks)]
        )
        moves = [
            SHAKE * size * rng.uniform(-1, 1, (TRIALS, len(size)))
            for size in (sizes, np.ones(self.space.size))
        ]
        centre = self.points[0].clip(SHAKE * SMALL, 1 - SHAKE * SMALL)
        near, far = (
            self.combine(first + share * moves[0], centre + share * moves[1]) for share in (SMALL, 1)
        )
        bent = []
        for output in outputs:
            linear, true = (values[:, self.pieces(output)].max(axis=1) for values in (near, far))
            known = np.isfinite(linear) & np.isfinite(true)
            if known.sum() >= MIN_ROWS and rank_correlation(linear[known], true[known]) < STRAIGHT:
                bent.append(output)
        return bent


def compose(
    lore: Lore,
    parts: Parts,
    direct: dict[str, LocalProcess],
    samples: dict[str, Sample],
    pending: Array,
    lesson: int,
    pace: float,
) -> tuple[Lore, dict[str, LocalProcess]]:
    """The models through the parts, of those outputs for which they should replace the `direct` ones."""
    doubts = (
        dict.fromkeys(parts.bent([each for each in direct if each not in lore.doubts]), FIRST_DOUBT)
        | lore.doubts
    )
    if not (outputs := [each for each in direct if each in doubts and parts.pieces(each)]):
        return replace(lore, composed=[]), {}
    sample = samples["f0"]
    centre, size = parts.points[0] - sample.steps[0], parts.space.size
    shapes = (
        lore.shapes
        if len(lore.shapes) == len(parts.layout.blocks)
        else [first_guess(size)] * len(parts.layout.blocks)
    )
    tables = [parts.table[:, block] for block in parts.layout.blocks]
    blends = [replace(sample, y=blend(each, lesson)) for each in tables]
    shapes = [
        learnt(shape, each, table.shape[1], lesson, pace)
        for shape, each, table in zip(shapes, blends, tables, strict=True)
    ]
    composition = Composition(
        [SharedProcess.fit(*each, pending) for each in zip(shapes, blends, tables, strict=True)],
        lambda table, steps: parts.combine(table, centre + steps),
    )
    left_out, at_first = (
        composition.left_out(sample.steps),
        parts.combine(parts.table[:1], parts.points[:1])[0],
    )
    chosen: dict[str, LocalProcess] = {}
    for output in outputs:
        y, pieces = samples[output].y, parts.layout.pieces[output]
        offset = float(y[0] - at_first[pieces].max())
        if parts.space.task.noisy:  # noise in the parts shifts their formula: it adds to a sum of squares
            offset = float(np.median((y - left_out[:, pieces].max(axis=1))[: 2 * size + 2]))
        process = ComposedProcess.of(composition, pieces, y, offset, left_out)
        if len(y) > size + MIN_ROWS:
            doubts[output] += RATE * (_evidence(process, direct[output], 2 * size + 2) - doubts[output])
        if doubts[output] < HANDICAP and np.isfinite(offset):
            chosen[output] = process
    return Lore(shapes, doubts, list(chosen), parts.table.shape[1]), chosen


def first_guess(size: int) -> Shape:
    return Shape(NEARLY_LINEAR, metrics.identity(size))


def blend(values: Array, lesson: int) -> Array:
    """A random sum of the columns, other at each lesson, from which their shared kernel learns. None dominates."""
    if values.shape[1] == 1:
        return values[:, 0]
    spreads = np.ptp(values, axis=0)
    scales = np.maximum(spreads, np.median(spreads))
    return values @ (
        np.random.default_rng(lesson).normal(size=len(scales)) / np.where(scales > 0, scales, np.inf)
    )


def learnt(shape: Shape, sample: Sample, width: int, lesson: int, pace: float) -> Shape:
    """After one more lesson on a block of `width` parts."""
    if len(sample.y) <= sample.steps.shape[1] + 1 or np.ptp(sample.y) == 0:
        return shape
    if lesson % learning.RECONSIDER_EVERY == 0:  # parts may well be linear, but seldom an exact quadratic
        shape = learning.reconsider(shape, sample, learning.POLYNOMIALS[:1])
    return learning.refine(shape if width == 1 else replace(shape, rung=PLAIN), sample, pace)


def _evidence(composed: ComposedProcess, direct: LocalProcess, count: int) -> float:
    """The mean log ratio of the two models' errors, on the `count` nearest results."""
    guesses = direct.level(composed.raw(composed.left_out())), direct.left_out()
    ours, theirs = (np.abs(each - direct.y)[:count] + 1e-12 for each in guesses)
    return float(np.clip(np.mean(np.log(ours / theirs)), -MAX_EVIDENCE, MAX_EVIDENCE))
