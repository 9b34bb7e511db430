"""The dense algebra that the models spend their time in, through BLAS and LAPACK without copies."""

import numpy as np
from scipy.linalg import lapack

from parsimo.common.types import Array

# Below this share of the points' squared norms, |a|^2 + |b|^2 - 2 a.b has lost half its digits.
CANCELLATION = 1e-8
PAIRS_AT_ONCE = 2048  # in a converged cluster nearly all pairs are close, and each takes d numbers
JITTER_GROWTH = 100.0


def rough_squared_distances(a: Array, b: Array) -> Array:
    """Between the rows of `a` (m, d) and `b` (n, d), as (m, n), by one matrix product.

    The error is a rounding error of the squared norms, so the result can be just below zero.
    """
    left = np.column_stack([-2 * a, np.einsum("ij,ij->i", a, a), np.ones(len(a))])
    right = np.column_stack([b, np.ones(len(b)), np.einsum("ij,ij->i", b, b)])
    return left @ right.T


def squared_distances(a: Array, b: Array) -> Array:
    """The same for scaled points, with the smallest worked out again, so that roots can be taken."""
    squares = rough_squared_distances(a, b)
    limit = CANCELLATION * np.einsum("ij,ij->i", b, b).max()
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
    while np.isfinite(jitter):
        shifted = matrix.copy().T  # in Fortran's order, so that LAPACK works in place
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
