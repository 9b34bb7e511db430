"""Choosing parents. A `cost` has shape (n,), lower is better, and NaN loses to everything."""

import numpy as np

from parsimo.common.types import Array, Indices


def ranks(cost: Array) -> Array:
    """Each entry's place from 0 (the best) to n - 1. Equal costs share the mean of their places."""
    ordered = np.sort(cost)
    return (ordered.searchsorted(cost, "left") + ordered.searchsorted(cost, "right") - 1) / 2


def linear_ranking(cost: Array, pressure: float = 2.0) -> Array:
    """Baker's selection probabilities (n,), which fall in a straight line from the best to the worst.

    The best expects `pressure` offspring (from 1 to 2), and the worst 2 - `pressure`.
    """
    count = len(cost)
    if count == 1:
        return np.ones(1)
    return (pressure - 2 * (pressure - 1) * ranks(cost) / (count - 1)) / count


def stochastic_universal_sampling(weights: Array, count: int, rng: np.random.Generator) -> Indices:
    """`count` indices in random order, each as often as its weight deserves, rounded up or down."""
    edges = np.cumsum(weights)
    pointers = (rng.random() + np.arange(count)) / count * edges[-1]
    return rng.permutation(np.searchsorted(edges[:-1], pointers, "right"))


def binary_tournament(cost: Array, count: int, rng: np.random.Generator) -> Indices:
    """The winners of `count` duels. As in NSGA-II, everyone is drawn once before anyone is drawn again."""
    rounds = -(-2 * count // len(cost))
    draws = rng.permuted(np.tile(np.arange(len(cost)), (rounds, 1)), axis=1).ravel()
    first, second = draws[0 : 2 * count : 2], draws[1 : 2 * count : 2]
    place = ranks(cost)
    return np.where(place[first] <= place[second], first, second)
