"""Copies of a design as its scatter might build them, chosen to test the models behind its yield.

z      (k,)  a copy's offsets, in standard normal numbers for the k variables that scatter
index        the standard deviations of a normal distribution that have the stated yield below them

Most are drawn from the scatter near a limit, chiefly on the side that the models call safe. The rest lie as far out as
the stated failures do, in the other directions, where a cause that the models do not know would show.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr, ndtri, softmax

from parsimo.analysis.answer import Answer
from parsimo.analysis.fitting import placed
from parsimo.common.types import Array, Mask
from parsimo.estimates.limit_models import DRAWS
from parsimo.problem.variables import Design, Integer
from parsimo.problem.variants import widened
from parsimo.search.ball import directions
from parsimo.study.ranking import Pick

SAMPLES = 4000
INDICES = (1.5, 3.1)  # a failure much further out would not contradict a yield of 99.9%
REACH = 0.5  # how much further out than the stated failures a copy may lie
# Of a limit's standard deviation under the scatter. A copy is called safe only if it is so by CALLED times this, as a
# smaller error of the models would not double the failures.
MATERIAL = 0.1
CALLED = 3.0  # standard errors
NEAR = 0.3  # of that standard deviation: how far from a limit the copies beside it lie
REACHABLE = 0.3  # the least share of those that must lie within the bounds, for the tails to count as tested
# A copy is not called safe if a failed run is within this factor of the nearest that worked.
CRASH_DISTANCE = 2.0
NEAR_SHARE, FAILING_EVERY = 0.55, 4  # of the copies; and of those near a limit, one in so many is beyond it
FEWEST = 8  # copies, for a yield to hold
# They must also meet a flat region of failure with this chance, in this share of the directions that it may lie in.
HIDDEN, COVERED = 0.05, 0.9


class Copy(NamedTuple):
    design: Design
    is_safe: bool | None  # None if the models are not sure


def choose_copies(answer: Answer, pick: Pick, count: int, rng: np.random.Generator) -> tuple[list[Copy], str]:
    """Fewer, if the bounds and rules allow no more; and why they cannot make the yield hold, if they cannot."""
    sizes, stated = widened(answer.problem).sizes, pick.yield_.value if pick.yield_ else None
    index, size = float(np.clip(ndtri(1.0 if stated is None else stated), *INDICES)), len(sizes.names)
    radius = (index**2 + size - 1) ** 0.5  # of a typical point on a flat limit at that index
    z, log_weights = _sample(size, radius, rng)
    centre = sizes.points(widened(answer.problem).space.encode(pick.trial.record.design)[None])
    points = sizes.perturbed(centre, z[None])[0]
    is_inside = (np.abs(points - 0.5) <= 0.5 + 1e-12)[:, sizes.scattered].all(axis=1)

    slack, error, spread = _slack(answer, pick, points, softmax(log_weights))
    room = (slack / np.hypot(error, MATERIAL * spread)).min(axis=0, initial=np.inf)
    is_safe, is_failing = (room > CALLED) & ~_may_crash(answer, points), room < -CALLED
    nearest = (slack / np.hypot(error, NEAR * spread)).min(axis=0, initial=1e3)
    log_chances = log_weights + log_ndtr(-np.abs(nearest).clip(0, 1e3))
    drawn = np.argsort(-log_chances - rng.gumbel(size=len(z)))  # as without replacement, by those chances
    drawn, copies = drawn[is_inside[drawn]], dict[int, Copy]()

    def take(rows: Iterable[int], total: int) -> None:
        for row in takewhile(lambda _: len(copies) < total, rows):
            design, is_exact = _design(answer, pick, points[row])
            if widened(answer.problem).encloses(design) and all(
                design != each.design for each in copies.values()
            ):
                is_known = is_exact and (is_safe[row] or is_failing[row])
                copies[row] = Copy(design, bool(is_safe[row]) if is_known else None)

    near = math.ceil(NEAR_SHARE * count)
    take(drawn[is_failing[drawn]], near // FAILING_EVERY)
    take(drawn[is_safe[drawn]], near)
    far = np.flatnonzero(is_inside & is_safe & (np.linalg.norm(z, axis=1) > radius - REACH))
    take((far[each] for each in _spread_out(z[far], z[list(copies)])), count)
    take(drawn, count)

    called = z[[row for row, copy in copies.items() if copy.is_safe is not None]]
    is_met = (directions(rng, SAMPLES, size) @ called.T).max(axis=1, initial=0) > min(-ndtri(HIDDEN), index)
    if count and not copies:
        lack = "no copy lies within the bounds and rules"
    elif softmax(log_chances) @ is_inside < REACHABLE:
        lack = "where failure is likeliest, copies would leave the bounds"
    elif len(called) < FEWEST:
        lack = f"a test of the tails takes {FEWEST} or more copies that the models are sure of"
    else:
        lack = f"the copies reach only {is_met.mean():.0%} of the tails" * bool(is_met.mean() < COVERED)
    return list(copies.values()), lack


def _sample(size: int, radius: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Offsets (m, k) that reach the `radius`, and the logarithms of their importance weights (m,)."""
    width = radius / size**0.5
    z = width * rng.normal(size=(SAMPLES, size))
    z = z[np.linalg.norm(z, axis=1) < radius + REACH]
    return z, (z * z).sum(axis=1) * (width**-2 - 1) / 2


def _slack(answer: Answer, pick: Pick, points: Array, weights: Array) -> tuple[Array, Array, Array]:
    """By the yield's models: the slack (limits, m) at `points` (m, d), its error, and its spread (limits, 1)."""
    if pick.yield_ is None or pick.yield_.value is None:
        return np.zeros((1, len(points))), np.ones((1, len(points))), np.ones((1, 1))
    models = answer.ranking.surrogates_around(pick.trial).models
    draws = np.reshape([model.draws(points) for model in models], (len(models), DRAWS, len(points)))
    slack, error = -np.median(draws, axis=1), draws.std(axis=1) + 1e-100
    return slack, error, np.sqrt((slack - (slack @ weights)[:, None]) ** 2 @ weights)[:, None]


def _may_crash(answer: Answer, points: Array) -> Mask:
    problem = widened(answer.problem)
    trials, x = placed(problem.space, [each for each in answer.finished if not each.level])
    distances, is_ok = cdist(points, problem.sizes.points(x)), np.array([each.is_ok for each in trials])
    return distances[:, ~is_ok].min(axis=1, initial=np.inf) < CRASH_DISTANCE * distances[:, is_ok].min(axis=1)


def _spread_out(z: Array, first: Array) -> Iterator[int]:
    """Rows of `z`, each the farthest from `first` and from those before it."""
    gaps = cdist(z, first).min(axis=1, initial=np.inf)
    for _ in z:
        yield (row := int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(z - z[row], axis=1))


def _design(answer: Answer, pick: Pick, point: Array) -> tuple[Design, bool]:
    """A stock size scatters to values between its levels. A whole number is rounded, so its copy is not exact."""
    problem = widened(answer.problem)
    space, sizes, design = problem.space, problem.sizes, dict(pick.trial.variables)
    x = sizes.designs(point[None])[0]
    names = [name for name in sizes.names if design[name] is not None]
    whole = [name for name in names if isinstance(space.variables[name], Integer)]
    relaxed, rounded = space.decode(x, relaxed=True), space.decode(x)
    return design | {name: (rounded if name in whole else relaxed)[name] for name in names}, not whole
