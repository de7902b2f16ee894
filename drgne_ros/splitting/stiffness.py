"""How stiff each variable is, and so how far a multiplier moves each holder's use. The weights start from these."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from drgne_ros.game.matrices import Csr
from drgne_ros.game.model import WIDEST_RANGE, Model
from drgne_ros.game.values import Array
from drgne_ros.splitting.batch import Batch

_HOPS = 3  # own rows through which a flat variable inherits a stiffness: a position has it from two rows away
_FAINT = 1e-9  # added to a rescaled system, so that flat directions and repeated rows can be factored
_FLAT = 1e7  # a compliance this many times that of the diagonal comes from `_FAINT`, not from the cost
_MOST_TOUCHED = 2000  # variables up to which the inverse is formed; beyond, the diagonal stands in for the Hessian
_COLUMNS = 256  # right-hand sides solved at once, which bounds the memory


def reciprocal(numbers: Array) -> Array:
    """Return `1 / numbers`, with 0 standing for unknown on both sides."""
    return np.divide(1.0, numbers, out=np.zeros(len(numbers)), where=numbers > 0)


def inherited(batch: Batch, stiffness: Array) -> Array:
    """Give a variable that has no stiffness one from those with which it shares an own row."""
    if stiffness.all() or not batch.own_rows.nnz:
        return stiffness
    squares = batch.own_rows.power(2)
    for _ in range(_HOPS):
        stiffness = np.where(stiffness > 0, stiffness, squares.T @ reciprocal(squares @ reciprocal(stiffness)))
    return stiffness


def guessed(batch: Batch) -> Array:
    """Return a stand-in for flat variables: one unit of cost over the box, or over one unit. It reveals no cost."""
    width = batch.upper - batch.lower
    return np.where((width > 0) & (width < WIDEST_RANGE), width, 1.0) ** -2.0


def coupling_stiffness(batch: Batch, own: Array, others: Array) -> Array:
    """Return the stiffness at which each variable's couplings add up to no more than its own spring.

    `own` is the stiffness so far, and `others` that of each slot's variable. Where one is unknown, the variables are
    taken to be in like units. Repeating this with the neighbours' answers equilibrates the couplings in any units.
    """
    couplings = batch.push_sizes
    known = couplings @ np.where(batch.kinds.variable, np.sqrt(reciprocal(others)), 0.0)
    unknown = couplings @ (batch.kinds.variable & (others <= 0))
    return np.where(own > 0, np.sqrt(own) * known, known**2 + unknown)


def compliance(batch: Batch, stiffness: Array) -> tuple[Array, Array]:
    """Return `a H^-1 a'` for each slot, and the diagonal of `H^-1`, with H the own Hessian on the own equalities.

    `stiffness` is the diagonal of H. A variable that is fixed, or that nothing holds, counts as 0.
    """
    free = batch.lower < batch.upper
    by_variable = reciprocal(stiffness) * free
    by_slot = batch.influence_squares @ by_variable
    scale = None
    for model, variables, slots in zip(batch.models, batch.variables, batch.slots, strict=True):
        # One equality, as a car's need for energy, changes little, and a batch of cars must not be factored one by one.
        tied = np.count_nonzero(model.rows_lower == model.rows_upper) > 1
        if (tied or model.quadratic.nnz > model.size) and by_variable[variables].any():
            scale = inherited(batch, stiffness) if scale is None else scale
            rows = batch.influence[slots, variables] if len(batch.models) > 1 else batch.influence
            moving = free[variables] & (scale[variables] > 0)
            found = _on_equalities(model, stiffness[variables], scale[variables], moving, rows)
            by_slot[slots], by_variable[variables] = (
                np.where(exact > 0, exact, rough)
                for exact, rough in zip(found, (by_slot[slots], by_variable[variables]), strict=True)
            )
    return by_slot, by_variable


def _on_equalities(model: Model, stiffness: Array, scale: Array, moving: Array, rows: Csr) -> tuple[Array, Array]:
    """Return one player's two answers of `compliance`, for the variables in its slots only. 0 means flat."""
    unit = np.sqrt(reciprocal(scale)) * moving
    rows = _scaled(rows, np.ones(rows.shape[0]), unit)
    touched = np.unique(rows.indices[rows.data != 0])
    by_variable = np.zeros(model.size)
    if not len(touched) or len(touched) > _MOST_TOUCHED:
        return np.zeros(rows.shape[0]), by_variable
    equalities = _scaled(model.rows, model.rows_lower == model.rows_upper, unit)
    equalities = _scaled(equalities, np.sqrt(reciprocal(equalities.power(2) @ np.ones(model.size))), 1.0 * moving)
    hessian = _scaled(model.quadratic, unit, unit).tocoo()
    ties, size, count = equalities.tocoo(), model.size, equalities.shape[0]
    diagonal = np.append((stiffness - model.quadratic.diagonal()) * unit**2 + _FAINT, np.full(count, -_FAINT))
    everywhere = np.arange(size + count)
    system = sparse.csc_matrix(
        (
            np.concatenate([hessian.data, ties.data, ties.data, diagonal]),
            (
                np.concatenate([hessian.row, size + ties.row, ties.col, everywhere]),
                np.concatenate([hessian.col, ties.col, size + ties.row, everywhere]),
            ),
        )
    )
    try:
        solve = splu(system).solve
    except RuntimeError:  # exactly singular
        return np.zeros(rows.shape[0]), by_variable
    inverse = np.empty((len(touched), len(touched)))
    for first in range(0, len(touched), _COLUMNS):
        some = touched[first : first + _COLUMNS]
        inverse[:, first : first + _COLUMNS] = solve(np.asfortranarray(everywhere[:, None] == some, dtype=float))[
            touched
        ]
    own, rows = inverse.diagonal(), rows[:, touched]
    by_variable[touched] = np.where(own < _FLAT, own, 0.0)
    by_slot = np.asarray(rows.multiply(rows @ inverse).sum(axis=1)).ravel()
    return np.where(by_slot < _FLAT * (rows.power(2) @ np.ones(len(touched))), by_slot, 0.0), by_variable * unit**2


def _scaled(matrix: Csr, rows: Array, columns: Array) -> Csr:
    entries = matrix.data * np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
    return Csr((entries, matrix.indices, matrix.indptr), shape=matrix.shape)
