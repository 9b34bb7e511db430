"""Crossover and mutation, for whole populations at once.

Real genes lie in [0, 1], and so do the results. A crossover takes two parents' tables (m, genes), paired
by row, and returns two tables of children. A mutation changes each gene with probability `rate`.
"""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from parsimo.common.types import Array, Mask

Genes = TypeVar("Genes", bound=NDArray[Any])

BREEDER_TERMS = 20  # the finest breeder step is 2**-19 of the widest


def uniform_crossover(first: Genes, second: Genes, rng: np.random.Generator) -> tuple[Genes, Genes]:
    """Each gene, real or bit, goes to either child with equal chance.

    Args:
        first: One parent of each pair (m, genes).
        second: The other parent of each.
        rng: The random generator.

    Examples:
        >>> one, other = uniform_crossover(np.zeros((1, 3)), np.ones((1, 3)), rng)
        >>> (one + other).tolist()
        [[1.0, 1.0, 1.0]]
    """
    return _exchange(first, second, rng.random(first.shape) < 0.5)


def one_point_crossover(first: Genes, second: Genes, rng: np.random.Generator) -> tuple[Genes, Genes]:
    """The genes, real or bits, after a random cut change places. A single gene has nowhere to be cut.

    Args:
        first: One parent of each pair (m, genes).
        second: The other parent of each.
        rng: The random generator.

    Examples:
        >>> [child.tolist() for child in one_point_crossover(np.zeros((1, 2)), np.ones((1, 2)), rng)]
        [[[0.0, 1.0]], [[1.0, 0.0]]]
    """
    pairs, length = first.shape
    cuts = rng.integers(1, max(length, 2), size=(pairs, 1))
    return _exchange(first, second, np.arange(length) >= cuts)


def intermediate_recombination(
    first: Array, second: Array, rng: np.random.Generator, overshoot: float = 0.25
) -> tuple[Array, Array]:
    """Each gene of the two children is drawn between its parents' values, or a little beyond them.

    Args:
        first: One parent of each pair (m, genes), in the unit box.
        second: The other parent of each.
        rng: The random generator.
        overshoot: How far beyond, as a share of the parents' gap.

    Examples:
        >>> one, other = intermediate_recombination(np.array([[0.4]]), np.array([[0.6]]), rng)
        >>> 0.35 <= one.item() <= 0.65
        True
    """
    shares = rng.uniform(-overshoot, 1 + overshoot, (2, *first.shape))
    children = (first + shares * (second - first)).clip(0, 1)
    return children[0], children[1]


def simulated_binary_crossover(
    first: Array, second: Array, rng: np.random.Generator, index: float = 20.0
) -> tuple[Array, Array]:
    """Deb and Agrawal's SBX, in the bounded form that NSGA-II uses: half of the genes are crossed.

    Args:
        first: One parent of each pair (m, genes), in the unit box.
        second: The other parent of each.
        rng: The random generator.
        index: The distribution index. The greater it is, the nearer the children are to their parents.

    Examples:
        >>> one, other = simulated_binary_crossover(np.array([[0.4]]), np.array([[0.6]]), rng)
        >>> round((one + other).item() / 2, 3)
        0.5
    """
    low, high = np.minimum(first, second), np.maximum(first, second)
    crossed = (rng.random(first.shape) < 0.5) & (high - low > np.finfo(float).eps)
    gap = np.where(crossed, high - low, 1.0)
    draw = rng.random(first.shape)

    def reach(room: Array) -> Array:
        # The spread factor's distribution is cut off where a child would leave the box.
        scaled = draw * (2 - (1 + 2 * room / gap) ** -(index + 1))
        return gap / 2 * np.where(scaled <= 1, scaled, 1 / (2 - scaled)) ** (1 / (index + 1))

    middle = (low + high) / 2
    one, other = uniform_crossover(middle - reach(low), middle + reach(1 - high), rng)
    return np.where(crossed, one.clip(0, 1), first), np.where(crossed, other.clip(0, 1), second)


def uniform_mutation(x: Array, rate: float, rng: np.random.Generator) -> Array:
    """A mutated gene is drawn anew from its whole range.

    Args:
        x: The population (m, genes), in the unit box.
        rate: The chance that a gene mutates.
        rng: The random generator.

    Examples:
        >>> (uniform_mutation(np.zeros((1, 2)), 1.0, rng) > 0).tolist()
        [[True, True]]
    """
    return np.where(rng.random(x.shape) < rate, rng.random(x.shape), x)


def breeder_mutation(x: Array, rate: float, rng: np.random.Generator, reach: float = 0.5) -> Array:
    """The breeder GA's: a step of +-`reach` * sum(a_i / 2**i), each a_i being 1 once in BREEDER_TERMS.

    Args:
        x: The population (m, genes), in the unit box.
        rate: The chance that a gene mutates.
        rng: The random generator.
        reach: The largest term of a step.

    Examples:
        >>> abs(breeder_mutation(np.array([[0.5]]), 1.0, rng, reach=0.1).item() - 0.5) < 0.2
        True
    """
    mutated = rng.random(x.shape) < rate
    count = np.count_nonzero(mutated)
    terms = rng.random((count, BREEDER_TERMS)) < 1 / BREEDER_TERMS
    steps = np.zeros(x.shape)
    steps[mutated] = np.copysign(reach, rng.random(count) - 0.5) * (terms @ 0.5 ** np.arange(BREEDER_TERMS))
    return (x + steps).clip(0, 1)


def polynomial_mutation(x: Array, rate: float, rng: np.random.Generator, index: float = 20.0) -> Array:
    """Deb's bounded polynomial mutation.

    Args:
        x: The population (m, genes), in the unit box.
        rate: The chance that a gene mutates.
        rng: The random generator.
        index: The distribution index. The greater it is, the smaller the steps.

    Examples:
        >>> polynomial_mutation(np.array([[0.5]]), 1.0, rng, index=1000).round(1).tolist()
        [[0.5]]
    """
    draw = rng.random(x.shape)
    down = draw < 0.5
    tail = 2 * np.where(down, draw, 1 - draw)
    room = np.where(down, x, 1 - x)
    size = 1 - (tail + (1 - tail) * (1 - room) ** (index + 1)) ** (1 / (index + 1))
    return np.where(rng.random(x.shape) < rate, (x + np.where(down, -size, size)).clip(0, 1), x)


def bit_flip_mutation(strings: Mask, rate: float, rng: np.random.Generator) -> Mask:
    """A mutated bit is inverted.

    Args:
        strings: The population (m, bits), as booleans.
        rate: The chance that a bit mutates.
        rng: The random generator.

    Examples:
        >>> bit_flip_mutation(np.array([[True, False]]), 1.0, rng).tolist()
        [[False, True]]
    """
    return strings ^ (rng.random(strings.shape) < rate)


def encode(x: Array, bits: int) -> Mask:
    """Points as strings (m, d * bits): each variable's cell of 2**bits, high bit first.

    Args:
        x: The points (m, d), in the unit box.
        bits: How many each variable gets.

    Examples:
        >>> encode(np.array([[0.8]]), 3).tolist()
        [[True, True, False]]
    """
    cells = np.minimum(x * 2**bits, 2**bits - 1).astype(np.int64)
    return (cells[..., None] >> np.arange(bits)[::-1] & 1).astype(bool).reshape(len(x), x.shape[1] * bits)


def decode(strings: Mask, bits: int) -> Array:
    """The lower corners (m, d) of the cells that strings stand for.

    Args:
        strings: Booleans (m, d * bits), as `encode` gives them.
        bits: How many each variable has.

    Examples:
        >>> decode(np.array([[True, True, False]]), 3).tolist()
        [[0.75]]
    """
    return strings.reshape(len(strings), strings.shape[1] // bits, bits) @ 0.5 ** np.arange(1, bits + 1)


def _exchange(first: Any, second: Any, swapped: Mask) -> tuple[Any, Any]:
    return np.where(swapped, second, first), np.where(swapped, first, second)
