"""Where a goal or limit is a formula of what the simulator gave, models of those parts may stand in for its own.

A sum of squares, or a maximum, has valleys and kinks that its parts lack. But parts can also be rougher than
their formula, so each output uses whichever model has lately predicted it better.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from parsimo.common.types import Array, Indices
from parsimo.methods.auto.observations import MIN_ROWS, Observations
from parsimo.problem.encoding import Encoding
from parsimo.problem.task import Layout
from parsimo.surrogates.algebra import rank_correlation
from parsimo.surrogates.composite import (
    ComposedProcess,
    Composition,
    SharedProcess,
    first_guess,
    random_sum,
    update_shared,
)
from parsimo.surrogates.learning import Hyperparameters, LocalSample
from parsimo.surrogates.local_process import LocalProcess
from parsimo.surrogates.outliers import MAX_MAGNITUDE

# A doubt is the log of the parts' error over that of the output's own model. The parts point the way better,
# so they are used up to a handicap. Distrusting them from 0.5 on cost the tuning fits 3% more runs.
FIRST_LOG_RATIO, MAX_LOG_RATIO = -1.0, 1.2
RATE, MAX_CHANGE = 0.25, 2.0  # the weight of the latest fit's, and its bound
LINEAR = 0.98  # a formula that ranks parts as a linear one would, this well, has nothing to add
TRIALS, LARGE, SMALL = 30, 1.0, 1e-4  # of that test: its moves, as shares of the parts' sizes


@dataclass(frozen=True)
class PartsState:
    """What has been learnt of the parts. Outputs are named as in `ModelState`."""

    hypers: list[Hyperparameters] = field(default_factory=list)  # of each block
    log_error_ratios: dict[str, float] = field(default_factory=dict)  # of the outputs whose formula is bent
    composed: list[str] = field(default_factory=list)  # the outputs last modelled through their parts
    width: int = 0  # the number of those parts

    @property
    def models_goal(self) -> bool:
        """Whether the search can rely on the goal's parts."""
        return "f0" in self.composed


class PartsTable(NamedTuple):
    """Of some results, in the layout of the first."""

    layout: Layout
    space: Encoding
    rows: Indices
    points: Array
    table: Array

    @classmethod
    def of(cls, data: Observations, rows: Indices) -> Self | None:
        """None if there are none, or if any of these `rows` lacks them or has others."""
        space, combiner, read = data.space, data.space.task.combiner, data.history.parts
        if not len(rows) or not combiner or not (layout := combiner(read(rows[0]))):
            return None
        flat = [each for row in rows if (each := layout.flatten(read(row))) is not None]
        if len(flat) < len(rows):
            return None
        table = np.array(flat)
        return cls(
            layout, space, rows, data.points[rows], table.clip(-MAX_MAGNITUDE, MAX_MAGNITUDE, out=table)
        )

    def pieces(self, output: str) -> slice | None:
        """Where an output stands among the formulas' values, if it is one of them."""
        return self.layout.pieces.get(output)

    def combine(self, table: Array, points: Array) -> Array:
        if not len(table):
            return np.empty((0, max(each.stop for each in self.layout.pieces.values())))
        return self.layout.combine(table, self.space.designs(points.clip(-1, 2)))

    def nonlinear(self, outputs: list[str]) -> list[str]:
        """Those whose formula is more than a rising function of a weighted sum of the parts and variables."""
        if not (outputs := [each for each in outputs if self.pieces(each)]):
            return []
        rng, first = np.random.default_rng(0), self.table[0]
        sizes = np.concatenate(
            [np.abs(part) + np.abs(part).mean() for part in map(first.__getitem__, self.layout.blocks)]
        )
        moves = [
            LARGE * size * rng.uniform(-1, 1, (TRIALS, len(size)))
            for size in (sizes, np.ones(self.space.size))
        ]
        centre = self.points[0].clip(LARGE * SMALL, 1 - LARGE * SMALL)
        near, far = (
            self.combine(first + share * moves[0], centre + share * moves[1]) for share in (SMALL, 1)
        )
        nonlinear = []
        for output in outputs:
            linear, true = (values[:, self.pieces(output)].max(axis=1) for values in (near, far))
            known = np.isfinite(linear) & np.isfinite(true)
            if known.sum() >= MIN_ROWS and rank_correlation(linear[known], true[known]) < LINEAR:
                nonlinear.append(output)
        return nonlinear


def compose(
    parts_state: PartsState,
    parts: PartsTable,
    direct: dict[str, LocalProcess],
    samples: dict[str, LocalSample],
    pending: Array,
    update: int,
    learning_rate: float,
) -> tuple[PartsState, dict[str, LocalProcess]]:
    """The models through the parts, of those outputs for which they should replace the `direct` ones."""
    log_error_ratios = (
        dict.fromkeys(
            parts.nonlinear([each for each in direct if each not in parts_state.log_error_ratios]),
            FIRST_LOG_RATIO,
        )
        | parts_state.log_error_ratios
    )
    if not (outputs := [each for each in direct if each in log_error_ratios and parts.pieces(each)]):
        return replace(parts_state, composed=[]), {}
    sample = samples["f0"]
    centre, size = parts.points[0] - sample.steps[0], parts.space.size
    hypers = (
        parts_state.hypers
        if len(parts_state.hypers) == len(parts.layout.blocks)
        else [first_guess(size)] * len(parts.layout.blocks)
    )
    tables = [parts.table[:, block] for block in parts.layout.blocks]
    sums = [replace(sample, y=random_sum(each, update)) for each in tables]
    hypers = [
        update_shared(hyper, each, table.shape[1], update, learning_rate)
        for hyper, each, table in zip(hypers, sums, tables, strict=True)
    ]
    composition = Composition(
        [SharedProcess.fit(*each, pending) for each in zip(hypers, sums, tables, strict=True)],
        lambda table, steps: parts.combine(table, centre + steps),
    )
    leave_one_out, at_first = (
        composition.leave_one_out(sample.steps),
        parts.combine(parts.table[:1], parts.points[:1])[0],
    )
    chosen: dict[str, LocalProcess] = {}
    for output in outputs:
        y, pieces = samples[output].y, parts.layout.pieces[output]
        offset = float(y[0] - at_first[pieces].max())
        if parts.space.task.noisy:  # noise in the parts shifts their formula: it adds to a sum of squares
            offset = float(np.median((y - leave_one_out[:, pieces].max(axis=1))[: 2 * size + 2]))
        process = ComposedProcess.from_pieces(composition, pieces, y, offset, leave_one_out)
        if len(y) > size + MIN_ROWS:
            log_error_ratios[output] += RATE * (
                _log_error_ratio(process, direct[output], 2 * size + 2) - log_error_ratios[output]
            )
        if log_error_ratios[output] < MAX_LOG_RATIO and np.isfinite(offset):
            chosen[output] = process
    return PartsState(hypers, log_error_ratios, list(chosen), parts.table.shape[1]), chosen


def _log_error_ratio(composed: ComposedProcess, direct: LocalProcess, count: int) -> float:
    """The mean log ratio of the two models' errors, on the `count` nearest results."""
    guesses = direct.level(composed.raw(composed.leave_one_out())), direct.leave_one_out()
    ours, theirs = (np.abs(each - direct.y)[:count] + 1e-12 for each in guesses)
    return float(np.clip(np.mean(np.log(ours / theirs)), -MAX_CHANGE, MAX_CHANGE))
