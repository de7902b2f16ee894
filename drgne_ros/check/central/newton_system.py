"""The linear system of an interior point step."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from drgne_ros.check.central.sparse import Indices, Sparse, sums
from drgne_ros.game.values import Array

DENSE = 160  # unknowns up to which a dense solve is the quicker one
_DENSE_SHIFT, _SPARSE_SHIFT = 1e-13, 1e-8  # keep flat costs and dependent rows solvable


class NewtonSystem:
    """Solves `[matrix, rows'; rows, -diag(softness)] [v; z] = [top; bottom]` for a fixed pattern of rows.

    Rows with one entry, such as bounds, are folded into the diagonal. A large system is factored
    without pivoting, which a monotone matrix allows after a small shift. That keeps dense shared rows
    from filling the factors, and refinement wins the accuracy back.
    """

    def __init__(self, pattern: Sparse, foldable: Indices) -> None:
        self._folded = foldable & (np.bincount(pattern.row, minlength=pattern.shape[0]) == 1)
        self._size = pattern.shape[1] + int((~self._folded).sum())
        self._place: Indices | None = None

    def factor(self, matrix: Sparse, rows: Sparse, softness: Array) -> Callable[[Array, Array], tuple[Array, Array]]:
        """Return the function from `top` and `bottom` to v and z."""
        count, folded = rows.shape[1], self._folded
        single, kept, give = rows.take(folded), rows.take(~folded), softness[folded]
        kept = Sparse.stacked([Sparse.empty(count, count), kept])
        entries = np.concatenate([sums(single.column, single.data**2 / give[single.row], count), -softness[~folded]])
        system = matrix + kept + kept.transposed + Sparse.diagonal(entries)
        signs = np.where(np.arange(self._size) < count, 1.0, -1.0)
        inverse = self._dense(system, signs) if self._size <= DENSE else self._sparse(system, signs)

        def solve(top: Array, bottom: Array) -> tuple[Array, Array]:
            solution = inverse(np.concatenate([top + single.transposed @ (bottom[folded] / give), bottom[~folded]]))
            dual = np.empty(len(bottom))
            dual[~folded], dual[folded] = solution[count:], (single @ solution[:count] - bottom[folded]) / give
            return solution[:count], dual

        return solve

    def _dense(self, system: Sparse, signs: Array) -> Callable[[Array], Array]:
        size = self._size
        full = sums(system.row * size + system.column, system.data, size**2).reshape(size, size)
        full += np.diag(_DENSE_SHIFT * signs)
        scale = 1 / np.sqrt(np.maximum(np.abs(np.diagonal(full)), 1.0))
        full *= scale * scale[:, None]
        return lambda side: scale * np.linalg.solve(full, scale * side)

    def _sparse(self, system: Sparse, signs: Array) -> Callable[[Array], Array]:
        shifted = system + Sparse.diagonal(_SPARSE_SHIFT * signs)
        if self._place is None:
            self._place = _factors(shifted, "MMD_AT_PLUS_A").perm_c
        place = self._place
        order = np.argsort(place)
        factors = _factors(Sparse(place[shifted.row], place[shifted.column], shifted.data, shifted.shape), "NATURAL")

        def inverse(side: Array) -> Array:
            solution: Array = factors.solve(side[order])[place]
            for _ in range(2):
                solution += factors.solve((side - system @ solution)[order])[place]
            return solution

        return inverse


def _factors(system: Sparse, ordering: str) -> Any:
    from scipy.sparse.linalg import splu

    try:
        return splu(system.to_scipy(), ordering, diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from error
