"""The dense algebra that the models spend their time in, through BLAS and LAPACK without copies."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import lapack

from parsimo.common.types import Array

# Below this share of the points' squared norms, |a|^2 + |b|^2 - 2 a.b has lost half its digits.
CANCELLATION = 1e-8
PAIRS_AT_ONCE = 2048  # in a converged cluster nearly all pairs are close, and each takes d numbers
JITTER_GROWTH = 100.0
PANEL = 64  # rows of a large matrix that are worked out at once, so that they stay in the cache


def rough_squared_distances(a: Array, b: Array) -> Array:
    """Between the rows of `a` (m, d) and `b` (n, d), as (m, n), by one matrix product.

    The error is a rounding error of the squared norms, so the result can be just below zero.
    """
    left, right = distance_factors(a, b)
    return left @ right.T


def distance_factors(a: Array, b: Array) -> tuple[Array, Array]:
    """(m, d + 2) and (n, d + 2): a row of one times a row of the other is the points' squared distance."""
    left, right = np.ones((len(a), a.shape[1] + 2)), np.ones((len(b), b.shape[1] + 2))
    left[:, :-2], left[:, -2] = -2 * a, np.einsum("ij,ij->i", a, a)
    right[:, :-2], right[:, -1] = b, np.einsum("ij,ij->i", b, b)
    return left, right


def squared_distances(a: Array, b: Array) -> Array:
    """The same for scaled points, with the smallest worked out again, so that roots can be taken."""
    limit = CANCELLATION * np.einsum("ij,ij->i", b, b).max()
    return mended(rough_squared_distances(a, b), a, b, limit)


def mended(squares: Array, a: Array, b: Array, limit: float) -> Array:
    """The rough `squares` between `a` and `b`, with those up to `limit` worked out again in place."""
    close = np.flatnonzero(squares <= limit)
    for first in range(0, len(close), PAIRS_AT_ONCE):
        rows, columns = np.divmod(close[first : first + PAIRS_AT_ONCE], len(b))
        gaps = a[rows] - b[columns]
        squares[rows, columns] = np.einsum("ij,ij->i", gaps, gaps)
    return squares


def cholesky(matrix: Array, jitter: float) -> Array:
    """The lower factor of the symmetric `matrix + jitter * I`, with more jitter if that is not definite.

    The factor's upper triangle is not cleared.
    """
    return cholesky_in_place(matrix.copy, jitter)


def panels(count: int) -> Iterator[tuple[slice, slice]]:
    """The rows and columns of parts that cover the upper triangle of a square matrix, and little else."""
    return ((slice(first, first + PANEL), slice(first, None)) for first in range(0, count, PANEL))


def triangle(part: Callable[[slice, slice], Array], count: int) -> Array:
    """A symmetric matrix from `part(rows, columns)`, of which only the upper triangle may be read."""
    matrix = np.empty((count, count))
    for rows, columns in panels(count):
        matrix[rows, columns] = part(rows, columns)
    return matrix


def cholesky_in_place(make: Callable[[], Array], jitter: float) -> Array:
    """`cholesky` of `make()`, which is overwritten. Only its upper triangle is read."""
    while np.isfinite(jitter):
        shifted = make().T  # in Fortran's order, so that LAPACK works in place
        np.einsum("ii->i", shifted)[:] += jitter
        factor, info = lapack.dpotrf(shifted, lower=True, overwrite_a=True, clean=False)
        if info == 0:
            return factor
        jitter *= JITTER_GROWTH
    raise np.linalg.LinAlgError("the matrix is not finite")


def solve_factored(factor: Array, right: Array) -> Array:
    """Solves `L L' x = right` for the factor that `cholesky` gave."""
    return lapack.dpotrs(factor, right, lower=True)[0]


def solve_symmetric(matrix: Array, right: Array) -> Array:
    """Solves a symmetric system that need not be definite; by least squares if it is singular."""
    *_, solution, info = lapack.dgesv(matrix.T, right)
    if info == 0 and np.isfinite(solution).all():
        return solution
    return np.asarray(np.linalg.lstsq(matrix, right)[0], dtype=float)


def rank_correlation(predicted: Array, true: Array) -> float:
    """Spearman's; 1 if there is nothing to rank."""
    if np.ptp(true) == 0:
        return 1.0
    gaps = predicted.argsort(kind="stable").argsort() - true.argsort(kind="stable").argsort()
    return 1 - 6 * float(gaps @ gaps) / (len(true) ** 3 - len(true))
