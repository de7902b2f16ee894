"""Whether a quadratic cost is convex, in whatever units its variables are given."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from drgne_ros.game import limits
from drgne_ros.game.matrices import Csc, Csr
from drgne_ros.game.values import Array

ROUNDING = 1e-9  # of an entry, once the diagonal is 1: a singular matrix typed to ten digits still passes
DENSE_SIZE = 128  # up to this size a dense factorisation takes less time than setting up a sparse one


def is_convex(quadratic: Csr, trades: Csc, slope: Array) -> bool:
    """Tell whether `quadratic + trades' diag(slope) trades` is positive semidefinite."""
    if not trades.nnz:
        return is_semidefinite(quadratic)
    if (slope[trades.indices] >= 0).all() and is_semidefinite(quadratic):
        return True
    touched, place, counts = np.unique(trades.indices, return_inverse=True, return_counts=True)
    limits.require_memory(4 * min(float(counts @ counts), trades.shape[1] ** 2), "testing its cost for convexity")
    traded = Csc((trades.data, place, trades.indptr), shape=(len(touched), trades.shape[1]))
    return is_semidefinite(Csr(quadratic + traded.T @ sparse.diags(slope[touched]) @ traded))


def is_semidefinite(matrix: Csr) -> bool:
    """Tell whether a symmetric matrix with no stored zero is positive semidefinite, up to rounding in a file."""
    size = matrix.shape[0]
    diagonal = matrix.diagonal()
    if diagonal.min() < 0:
        return False
    if np.count_nonzero(diagonal) == matrix.nnz:
        return True
    if not diagonal[matrix.indices].all():
        return False
    rows, unit = np.repeat(np.arange(size), np.diff(matrix.indptr)), np.sqrt(diagonal)
    with np.errstate(over="ignore"):
        scaled = matrix.data / unit[rows] / unit[matrix.indices]
    shift = ROUNDING * size
    if np.abs(scaled).max() > 1 + shift:
        return False
    if np.bincount(rows, np.abs(scaled)).max() <= 2:  # the diagonal dominates
        return True
    if size <= DENSE_SIZE:
        dense = np.zeros((size, size))
        dense[rows, matrix.indices] = scaled
        return bool(np.linalg.eigvalsh(dense)[0] >= -shift)
    return _is_definite(Csc((scaled, matrix.indices, matrix.indptr), shape=matrix.shape) + shift * sparse.eye(size))


def _is_definite(matrix: Csc) -> bool:
    """Eliminate along the diagonal: a symmetric matrix is positive definite just if every pivot is positive."""
    from scipy.sparse.linalg import splu  # slow to import, and few games get here

    try:
        factor = splu(Csc(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:  # a pivot of zero
        return False
    return bool((factor.perm_r == factor.perm_c).all() and (factor.U.diagonal() > 0).all())
