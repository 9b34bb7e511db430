"""A cross-validated Gaussian process of one number, or of one curve, over the whole box.

point    (k,)  a design with its categories coded; see `Data`
table    (n, m)  a row for each run: a number, or the points of a curve
scores   (n, r)  its principal components, on the model's scale
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from parsimo.common.types import Array, Indices
from parsimo.problem.encoding import WHOLE_BOX, Encoding
from parsimo.problem.problem import Problem
from parsimo.problem.sentinels import sentinels_among
from parsimo.problem.sizes import LOG_RATIO
from parsimo.problem.space import Space
from parsimo.study.trial import JudgedTrial
from parsimo.surrogates.cross_validation import Tests, cross_validate
from parsimo.surrogates.neighbours import evenly_spaced
from parsimo.surrogates.posterior import MIN_VARIANCE, Cholesky, Posterior
from parsimo.surrogates.whole_box import JITTER, Tuned, has_one_sign, spans_decades, tune

FOLDS = 5
# These bound the time, here and in a browser: the designs that are held for being well spread, those added because
# the model missed them, those that it is tuned on, and those that it is tested on.
MAX_SPREAD, MAX_MISSED, MAX_TUNED, MAX_TESTED = 400, 100, 200, 120
MISSED = 3.0  # standard deviations
SPACING = 0.01  # of the box's diagonal: nearer runs are one cluster
MAX_COMPONENTS, NEGLIGIBLE = 30, 1e-7  # of a curve; and the size of one, as a share of the first's
MAX_LOG = 700.0
_VALUES_AT_ONCE = 1 << 16  # which stay in the cache


class Data:
    """The successful `trials` that have a place in today's box: `x` (n, d).

    `features` maps points (m, d) of the unit box to the points of a model. `ratios` (k,) has, for each coordinate of
    those, the ratio of its bounds if it is positive and on a linear scale, and else 1.
    """

    def __init__(self, problem: Problem, trials: Sequence[JudgedTrial]) -> None:
        self.problem, self.space = problem, problem.space
        self.encoding = Encoding(problem.task(len(trials)), one_hot=WHOLE_BOX)
        self.features, self._all = self.encoding.with_ordered, [each for each in trials if not each.level]
        self.trials, self.x = placed(self.space, [each for each in self._all if each.is_ok])
        self._values: dict[str, Array] = {}
        self.ratios = np.ones(self.encoding.size)
        self.ratios[self.encoding.ordered] = np.nan_to_num(self.space.ratios[~self.space.unordered], nan=1)
        self.wide_ratios = np.where(self.ratios >= LOG_RATIO, self.ratios, 1)

    def __reduce__(self) -> tuple[Any, ...]:
        """A result is pickled with its models, and the encoding's task holds closures."""
        return Data, (self.problem, self._all)

    @cached_property
    def finished(self) -> tuple[list[JudgedTrial], Array]:
        """As `trials` and `x`, and after those the runs that failed or lack an output."""
        others, x = placed(self.space, [each for each in self._all if each.status == "failed"])
        return [*self.trials, *others], np.vstack([self.x, x])

    def places(self, points: Array) -> Array:
        """Where distances are measured. Near its lower bound, a variable that spans decades has far to go."""
        return in_logs(points, self.wide_ratios)

    def values(self, output: str) -> Array:
        """(n,), with NaN where the output is missing, or is only recorded and a sentinel, which fails no run."""
        if output not in self._values:
            y = np.array([trial.numbers.get(output, np.nan) for trial in self.trials])
            self._values[output] = np.where(np.isin(y, self.sentinels(output)), np.nan, y)
        return self._values[output].copy()

    def sentinels(self, output: str) -> Sequence[float]:
        outputs = self.problem.outputs
        if output in {*outputs.judged, *outputs.required, *outputs.formulas.behind(outputs.judged)}:
            return ()
        return sentinels_among(trial.numbers[output] for trial in self.trials if output in trial.numbers)


def placed(space: Space, trials: Sequence[JudgedTrial]) -> tuple[list[JudgedTrial], Array]:
    """Those of `trials` that have a place in or around today's box, and their points (n, d)."""
    x = np.reshape([space.encode(trial.record.design) for trial in trials], (len(trials), len(space.free)))
    rows = np.flatnonzero(np.isfinite(x).all(axis=1))
    return [trials[row] for row in rows.tolist()], x[rows]


def in_logs(points: Array, ratios: Array) -> Array:
    """`points` (n, k), with each coordinate whose ratio is above 1 in its logarithm, again from 0 to 1."""
    if not (is_log := ratios > 1).any():
        return points
    logs, ratios = points.copy(), ratios[is_log]
    logs[:, is_log] = np.log(np.maximum(1 + points[:, is_log] * (ratios - 1), 1e-9)) / np.log(ratios)
    return logs


def spread_out(places: Array, first: Array, most: int) -> tuple[Indices, int]:
    """Up to `most` rows by farthest-point sampling from the one nearest to `first`, and how many of them lie apart."""
    chosen, gaps, apart = [int(cdist(first[None], places).argmin())], np.full(len(places), np.inf), 1
    while len(chosen) < min(most, len(places)):
        gaps = np.minimum(gaps, cdist(places[chosen[-1:]], places)[0])
        gaps[chosen[-1]] = -1
        chosen.append(int(gaps.argmax()))
        apart += bool(gaps.max() >= SPACING * len(first) ** 0.5)
    return np.array(chosen), apart


class Fit:
    """Of at least three different `points` (n, k). Replicates count by their mean and their number.

    It takes the variables and the values in their logarithms where that is more probable, unless `in_log` settles it.
    `runs` has, for each design that it holds, one of its rows; the first is the nearest to `centre` (k,).
    """

    def __init__(self, data: Data, points: Array, table: Array, centre: Array, in_log: bool | None) -> None:
        order = np.lexsort([table[:, 0], *points.T])  # so that the order of the runs changes nothing
        points, table = points[order], table[order]
        designs, firsts, groups, counts = np.unique(
            points, axis=0, return_index=True, return_inverse=True, return_counts=True
        )
        groups, self.wide_ratios = groups.ravel(), data.wide_ratios
        self.is_noisy = data.problem.noisy or not np.array_equal(table, table[firsts][groups])
        held, apart = spread_out(data.places(designs), data.places(centre[None])[0], MAX_SPREAD)
        self.apart = max(apart, min(len(held), FOLDS))
        clear = firsts[held[: min(self.apart, max(MAX_TUNED // 2, 2 * points.shape[1]))]]
        tuned = self._choose_scales(data.ratios, points, table, clear, in_log)
        scores = self._compress(table)
        means = np.zeros((len(designs), scores.shape[1]))
        np.add.at(means, groups, scores / counts[groups, None])
        # Replicates that differ show the noise, so the kernel is tuned on the runs themselves.
        is_used = np.zeros(len(points), dtype=bool)
        is_used[firsts] = True
        is_used |= not np.array_equal(table, table[firsts][groups])
        is_used[clear] = False
        others, most = np.flatnonzero(is_used), max(MAX_TUNED, 4 * points.shape[1])
        rows = np.r_[clear, others[evenly_spaced(len(others), most - len(clear))]]
        inputs, y = in_logs(points[rows], self.ratios), scores[rows].sum(axis=1)
        self.kernel, _, nugget = tuned if len(rows) == len(clear) and table.shape[1] == 1 else tune(inputs, y)
        if len(held) < len(designs):
            self._hold(designs[held], means[held], counts[held])
            held = np.r_[held, self._missed(designs, means, counts, held)]
        self._hold(designs[held], means[held], counts[held])
        self.runs, self.designs = order[firsts[held]], len(designs)
        self.tests = self._cross_validate(inputs, y, data.places(points[rows]), nugget)

    def mean(self, points: Array) -> Array:
        """(p, m), on the model's scale, at `points` (p, k)."""
        inputs = in_logs(points, self.ratios)
        chunks = np.array_split(inputs, 1 + len(inputs) * len(self.inputs) // _VALUES_AT_ONCE)
        return self._expand(
            np.vstack([self.kernel.between(each, self.inputs) @ self.weights for each in chunks])
        )

    def error(self, points: Array) -> Array:
        """(p,): the size of the error of `mean`, in units of the `patterns`.

        Without noise the nugget stands for what is too rough to model, and so is part of it.
        """
        places = in_logs(points, self.wide_ratios)
        floor = JITTER * self.kernel.variance(in_logs(points, self.ratios))
        own = np.sqrt(self._unexplained(points) + floor + self.kernel.theta.near * (not self.is_noisy))
        return own * self.tests.widening(cdist(places, self.places))

    def patterns(self, normal: Array) -> Array:
        """(draws, m): typical errors, from standard `normal` numbers (draws, r)."""
        return normal * self.deviations @ self.components

    def raw(self, values: Array) -> Array:
        """From the model's scale to the output's."""
        return self.log_sign * np.exp(np.minimum(values, MAX_LOG)) if self.log_sign else values

    def left_out(self) -> tuple[Indices, Array]:
        """Some runs that lie apart, and their predictions (t, m) without their clusters, on the output's scale."""
        tests, spacing = self.tests, SPACING * self.places.shape[1] ** 0.5
        order = np.argsort(tests.gaps < spacing, kind="stable")
        rows, firsts = np.unique(tests.rows[order], return_index=True)
        rows, errors = rows[rows < self.apart], tests.errors[order[firsts[rows < self.apart]]]
        return self.runs[rows], self.raw(self._expand(self.scores[rows] + errors))

    def _choose_scales(
        self, ratios: Array, points: Array, table: Array, rows: Indices, in_log: bool | None
    ) -> Tuned:
        """By `rows` that lie apart, or the last digits of an optimizer's cluster would decide."""
        sign = float(np.sign(table[0, 0]))
        signs = [0.0, sign][: 1 + has_one_sign(table)]
        if table.shape[1] > 1:
            signs = [sign * (has_one_sign(table) and any(map(spans_decades, table.T)))]
        if in_log is not None:
            signs = [sign * (in_log and has_one_sign(table))]
        found = []
        for its_ratios, log_sign in product([1 + 0 * ratios, ratios][: 1 + (ratios > 1).any()], signs):
            values = np.log(np.abs(table[rows])) if log_sign else table[rows]
            mix = np.random.default_rng(0).normal(size=table.shape[1]) if table.shape[1] > 1 else np.ones(1)
            tuned = tune(in_logs(points[rows], its_ratios), values @ mix)
            found.append((tuned.cost + bool(log_sign) * values[:, 0].sum(), its_ratios, log_sign, tuned))
        _, self.ratios, self.log_sign, tuned = min(found, key=lambda each: each[0])
        if not np.ptp(table, axis=0).any():
            self.log_sign = 0.0
        return tuned

    def _compress(self, table: Array) -> Array:
        values = np.log(np.abs(table)) if self.log_sign else table
        unit = (
            float(np.abs(values - values[0]).max()) or 1.0
        )  # squares of the values themselves might overflow
        self.level = values[0] + unit * np.mean((values - values[0]) / unit, axis=0)
        _, sizes, axes = np.linalg.svd(changes := (values - self.level) / unit, full_matrices=False)
        axes = axes[: np.clip((sizes > NEGLIGIBLE * sizes[0]).sum(), 1, MAX_COMPONENTS)]
        self.components = unit * axes
        return changes @ axes.T

    def _expand(self, scores: Array) -> Array:
        return self.level + scores @ self.components

    def _hold(self, points: Array, scores: Array, counts: Indices) -> None:
        self.points, self.scores, self.counts = points, scores, counts if self.is_noisy else 1 + 0 * counts
        self.inputs, self.places = in_logs(points, self.ratios), in_logs(points, self.wide_ratios)
        factor = Cholesky.of(self.kernel.matrix(self.inputs, self.counts), MIN_VARIANCE)
        self._posterior, self.weights = Posterior.of(factor, scores[:, 0]), factor.solve(scores)
        self.deviations = np.sqrt(np.mean(factor.whiten(scores) ** 2, axis=0))

    def _unexplained(self, points: Array) -> Array:
        inputs = in_logs(points, self.ratios)
        known = self.kernel.between(inputs, self.inputs)
        return self._posterior.unexplained(known, self.kernel.variance(inputs))

    def _missed(self, designs: Array, scores: Array, counts: Indices, held: Indices) -> Indices:
        """Of the designs that it does not hold, those that it predicts worst."""
        errors = self.kernel.between(in_logs(designs, self.ratios), self.inputs) @ self.weights - scores
        variances = (self._unexplained(designs) + self.kernel.theta.near / counts) * (
            self.deviations**2
        ).sum()
        squares = (errors**2).sum(axis=1) / np.maximum(variances, MIN_VARIANCE)
        squares[held] = 0
        worst = np.argsort(-squares, kind="stable")[:MAX_MISSED]
        return worst[squares[worst] > MISSED**2]

    def _cross_validate(self, inputs: Array, y: Array, places: Array, nugget: float) -> Tests:
        """Each cluster is in one fold, and is tested with a kernel that was tuned without that fold's `y`."""
        count, first = len(self.points), min(self.apart, MAX_TESTED // 2)
        tested = np.r_[np.arange(first), first + evenly_spaced(count - first, MAX_TESTED - first)]
        tuning_folds, folds = (
            cdist(each, self.places[: self.apart]).argmin(axis=1) % FOLDS
            for each in (places, self.places[tested])
        )
        found = []
        for fold in np.unique(folds):
            kernel = tune(inputs[tuning_folds != fold], y[tuning_folds != fold], (nugget,)).kernel
            matrix = kernel.matrix(self.inputs, self.counts)
            found.append(cross_validate(matrix, self.scores, self.places, tested[folds == fold], tested))
        return Tests.joined(found)
