"""LU factors of matrices that share one symmetric pattern: as a band, dense, or by SuperLU, whichever is quickest."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs, dgetrf, dgetrs
from scipy.sparse import csc_matrix, csr_matrix
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from drgne_ros.game.values import Array, Indices

_NARROW = 40  # the half width up to which LAPACK's band solver beats SuperLU on a sparse matrix
_FILLED = 0.25  # a wider band still does if this share of it is filled
_SMALL = 120  # unknowns up to which a dense matrix takes less time to factor than SuperLU takes to start
_PIVOT = 0.1  # SuperLU keeps a diagonal pivot that is this share of the best, so that dense rows cause no fill


class Factors(NamedTuple):
    """`solve` may overwrite its argument. It is only to be called if the least pivot is above 0."""

    solve: Callable[[Array], Array]
    least_pivot: float


class Pattern:
    """The places of a square matrix's entries, ordered once. Unknowns that are absent have a row of the identity."""

    def __init__(self, rows: Indices, columns: Indices, size: int) -> None:
        self.rows, self.columns, self._size = rows, columns, size
        graph = csr_matrix((np.ones(len(rows)), (rows, columns)), shape=(size, size))
        self._order = reverse_cuthill_mckee(graph, symmetric_mode=True).astype(np.int64)
        self._rank = np.argsort(self._order)
        down, across = self._rank[rows], self._rank[columns]
        self._width = int(np.abs(down - across).max())
        self._filled = len(rows) >= _FILLED * 2 * self._width * size
        self._band_place = across * (3 * self._width + 1) + 2 * self._width + down - across

    def factor(self, entries: Array, present: np.ndarray, may_be_singular: bool = False) -> Factors:
        """Return the factors of the matrix with these entries.

        SuperLU can crash on a singular matrix, so one that may be is reported as singular without a try.
        """
        if self._width <= _NARROW:
            return self._band(entries)
        which = np.flatnonzero(present)
        dense = len(which) <= _SMALL or (self._filled and len(which) ** 3 <= 6 * self._size * self._width**2)
        if self._filled and not dense:
            return self._band(entries)
        if not len(which):
            return Factors(np.copy, 1.0)
        if may_be_singular and not dense:
            return Factors(np.copy, 0.0)
        place = np.cumsum(present) - 1
        kept = np.flatnonzero((entries != 0) & present[self.rows])
        inner = (_dense if dense else _sparse)(
            entries[kept], place[self.rows[kept]], place[self.columns[kept]], len(which)
        )

        def solve(right: Array) -> Array:
            right[which] = inner.solve(right[which])
            return right

        return Factors(solve, inner.least_pivot)

    def _band(self, entries: Array) -> Factors:
        width, order, rank = self._width, self._order, self._rank
        band = np.zeros(self._size * (3 * width + 1))
        band[self._band_place] = entries
        factors, pivots, _ = dgbtrf(band.reshape(self._size, -1).T, width, width, overwrite_ab=True)
        return Factors(
            lambda right: dgbtrs(factors, width, width, right[order], pivots, overwrite_b=True)[0][rank],
            float(np.abs(factors[2 * width]).min()),
        )


def _dense(entries: Array, rows: Indices, columns: Indices, size: int) -> Factors:
    matrix = np.zeros((size, size), order="F")
    matrix[rows, columns] = entries
    factors, pivots, _ = dgetrf(matrix, overwrite_a=True)
    return Factors(lambda right: dgetrs(factors, pivots, right)[0], float(np.abs(factors.diagonal()).min()))


def _sparse(entries: Array, rows: Indices, columns: Indices, size: int) -> Factors:
    matrix = csc_matrix((entries, (rows, columns)), shape=(size, size))
    try:
        factors = splu(matrix, diag_pivot_thresh=_PIVOT, options={"SymmetricMode": True})
    except RuntimeError:  # exactly singular
        return Factors(np.copy, 0.0)
    return Factors(factors.solve, float(np.abs(factors.U.diagonal()).min()))
