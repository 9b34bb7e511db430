"""Choosing parents. A `cost` has shape (n,), lower is better, and NaN loses to everything."""

import numpy as np

from parsimo.common.types import Array, Indices


def ranks(cost: Array) -> Array:
    """Each entry's place from 0 (the best) to n - 1. Equal costs share the mean of their places."""
    ordered = np.sort(cost)
    return (ordered.searchsorted(cost, "left") + ordered.searchsorted(cost, "right") - 1) / 2


def linear_ranking(cost: Array, pressure: float = 2.0) -> Array:
    """Baker's selection probabilities (n,), which fall in a straight line from the best to the worst.

    Args:
        cost: Each member's (n,). Lower is better, and NaN loses to everything.
        pressure: The best one's expected offspring, from 1 to 2. The worst expects 2 - `pressure`.

    Examples:
        >>> linear_ranking(np.array([5.0, 1.0, 3.0])).round(2).tolist()
        [0.0, 0.67, 0.33]
    """
    count = len(cost)
    if count == 1:
        return np.ones(1)
    return (pressure - 2 * (pressure - 1) * ranks(cost) / (count - 1)) / count


def stochastic_universal_sampling(weights: Array, count: int, rng: np.random.Generator) -> Indices:
    """Indices in random order, each as often as its weight deserves, rounded up or down.

    Args:
        weights: Each member's (n,). They need not sum to 1.
        count: How many indices.
        rng: The random generator.

    Examples:
        >>> sorted(stochastic_universal_sampling(np.array([3.0, 1.0]), 4, rng).tolist())
        [0, 0, 0, 1]
    """
    edges = np.cumsum(weights)
    pointers = (rng.random() + np.arange(count)) / count * edges[-1]
    return rng.permutation(np.searchsorted(edges[:-1], pointers, "right"))


def binary_tournament(cost: Array, count: int, rng: np.random.Generator) -> Indices:
    """The indices of the winners of duels. As in NSGA-II, everyone is drawn once before anyone is drawn again.

    Args:
        cost: Each member's (n,). Lower is better, and NaN loses to everything.
        count: How many duels.
        rng: The random generator.

    Examples:
        >>> binary_tournament(np.array([5.0, 1.0]), 3, rng).tolist()
        [1, 1, 1]
    """
    rounds = -(-2 * count // len(cost))
    draws = rng.permuted(np.tile(np.arange(len(cost)), (rounds, 1)), axis=1).ravel()
    first, second = draws[0 : 2 * count : 2], draws[1 : 2 * count : 2]
    place = ranks(cost)
    return np.where(place[first] <= place[second], first, second)
