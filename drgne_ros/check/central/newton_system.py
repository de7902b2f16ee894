"""The linear system of an interior point step."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from drgne_ros.check.algebra import diagonal, placed, scaled, sums
from drgne_ros.check.central.standard import Standard
from drgne_ros.game.matrices import Csr
from drgne_ros.game.values import Array, Indices

DENSE = 160  # unknowns up to which a dense solve is the quicker one
DENSE_SHIFT, SPARSE_SHIFT = 1e-14, 1e-9  # keep flat costs and dependent rows solvable
REFINEMENTS = 3

Inverse = Callable[[Array], Array]


class NewtonSystem:
    """Solves `(matrix + diag(bending)) v + normals' (worth * z) = top` and `normals v - softness * z = bottom`.

    Rows with one entry, such as bounds, are folded into the diagonal. A large system is factored
    without pivoting, which a monotone matrix allows after a small shift. That keeps dense shared rows
    from filling the factors, and refinement wins the accuracy back.
    """

    def __init__(self, form: Standard) -> None:
        self.form = form
        soft = np.concatenate([form.softness > DENSE_SHIFT, np.ones(len(form.limit) - form.fixed, dtype=bool)])
        self._folded = soft & (np.diff(form.rows.indptr) == 1) & (np.diff(form.bend.indptr) == 0)
        self._single = form.rows[self._folded]
        self._by_variable, self._by_row = 1 / np.sqrt(form.energy), np.sqrt(form.worth[~self._folded])
        self._signs = np.repeat([1.0, -1.0], [form.size, len(self._by_row)])
        self._place: Indices | None = None
        self._fixed_part = self._assembled(form.rows)

    def factor(self, bending: Array, normals: Csr, softness: Array) -> Callable[[Array, Array], tuple[Array, Array]]:
        """Return the function from `top` and `bottom` to v and z."""
        form, folded, count = self.form, self._folded, self.form.size
        columns, entries, give = self._single.indices, self._single.data, softness[folded]
        pulls = entries * form.worth[folded] / give
        added = np.concatenate([(bending + sums(columns, pulls * entries, count)) / form.energy, -softness[~folded]])
        system = self._fixed_part if normals is form.rows else self._assembled(normals)
        inverse = self._dense(system, added) if isinstance(system, np.ndarray) else self._sparse(system, added)

        def solve(top: Array, bottom: Array) -> tuple[Array, Array]:
            top = top + sums(columns, pulls * bottom[folded], count)
            solution = inverse(np.concatenate([top * self._by_variable, bottom[~folded] * self._by_row]))
            step, dual = solution[:count] * self._by_variable, np.empty(len(bottom))
            dual[~folded] = solution[count:] / self._by_row
            dual[folded] = (entries * step[columns] - bottom[folded]) / give
            return step, dual

        return solve

    def _assembled(self, normals: Csr) -> Csr | Array:
        count, size = self.form.size, len(self._signs)
        kept = scaled(normals[~self._folded], self._by_row, self._by_variable)
        matrix = scaled(self.form.matrix, self._by_variable, self._by_variable)
        system = placed([(0, 0, matrix), (count, 0, kept), (0, count, kept.T)], (size, size))
        return system.toarray() if size <= DENSE else system

    def _dense(self, system: Array, added: Array) -> Inverse:
        full = system + np.diag(added + DENSE_SHIFT * self._signs)
        scale = 1 / np.sqrt(np.maximum(np.abs(np.diagonal(full)), 1.0))
        full *= scale * scale[:, None]
        return lambda side: scale * np.linalg.solve(full, scale * side)

    def _sparse(self, system: Csr, added: Array) -> Inverse:
        shifted = system + diagonal(added + SPARSE_SHIFT * self._signs)
        if self._place is None:
            self._place = _factors(shifted, "MMD_AT_PLUS_A").perm_c
        place, order = self._place, np.argsort(self._place)
        factors = _factors(shifted[order][:, order], "NATURAL")

        def inverse(side: Array) -> Array:
            solution: Array = factors.solve(side[order])[place]
            for _ in range(REFINEMENTS):
                solution += factors.solve((side - system @ solution - added * solution)[order])[place]
            return solution

        return inverse


def _factors(system: Csr, ordering: str) -> Any:
    from scipy.sparse.linalg import splu

    try:
        return splu(system.tocsc(), ordering, diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from error
