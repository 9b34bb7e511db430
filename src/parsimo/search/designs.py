"""Points that spread over the unit box."""

import numpy as np
from scipy.spatial.distance import cdist

from parsimo.common.types import Array


def latin_hypercube(count: int, dimension: int, rng: np.random.Generator) -> Array:
    """Points (count, dimension) of the unit box, one in each of `count` equal slices of every coordinate.

    Args:
        count: How many points.
        dimension: How many coordinates each has.
        rng: The random generator.

    Examples:
        >>> sorted(int(4 * x) for x in latin_hypercube(4, 2, rng)[:, 0])
        [0, 1, 2, 3]
    """
    # Not SciPy's: it spawns from the generator's seed, which restoring a saved state does not bring back.
    slices = rng.permuted(np.tile(np.arange(count), (dimension, 1)), axis=1).T
    return (slices + rng.random((count, dimension))) / max(count, 1)


def mirrored(points: Array) -> Array:
    """At the bounds of the unit box, once each."""
    return 1 - np.abs(1 - np.abs(points))


def farthest(candidates: Array, known: Array) -> Array:
    """The row of `candidates` (m, d) farthest from its nearest row of `known` (n, d); the first if n = 0."""
    if len(known) == 0:
        return candidates[0]
    return candidates[cdist(candidates, known).min(axis=1).argmax()]
