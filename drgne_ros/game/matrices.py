"""Read a matrix in any of its spellings, hold it sparse, and write it again."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from drgne_ros.game import limits, values
from drgne_ros.game.errors import GameError, counted, inside
from drgne_ros.game.values import Array, Indices

Csr: TypeAlias = sparse.csr_matrix
Csc: TypeAlias = sparse.csc_matrix

# Roughly the characters that a written file spends on these, beside the nonzero numbers themselves.
_DENSE_CELL, _DENSE_ROW, _ENTRY, _ENTRIES_HEAD = 3, 9, 15, 40


@dataclass(frozen=True, eq=False)
class Entries:
    """A matrix as its nonzero entries, row by row, each place once.

    SciPy takes longer to construct a small matrix than we take to read it, so reading works on this
    form and turns to SciPy once, at the end.
    """

    shape: tuple[int, int]
    rows: Indices
    columns: Indices
    values: Array

    @classmethod
    def of_dense(cls, matrix: Array) -> Entries:
        """Return the entries of a two-dimensional array."""
        rows, columns = np.nonzero(matrix)
        return cls((matrix.shape[0], matrix.shape[1]), rows, columns, matrix[rows, columns].astype(float))

    @classmethod
    def of_diagonal(cls, diagonal: Array) -> Entries:
        """Return the entries of a diagonal matrix."""
        places = diagonal.nonzero()[0]
        return cls((len(diagonal), len(diagonal)), places, places, diagonal[places])

    @classmethod
    def summed(cls, shape: tuple[int, int], rows: Indices, columns: Indices, numbers: Array) -> Entries:
        """Return the matrix whose entries come in any order; those at one place are added."""
        places = rows.astype(np.int64) * shape[1] + columns
        if (places[1:] <= places[:-1]).any():
            places, which = np.unique(places, return_inverse=True)
            numbers = np.bincount(which, numbers)
        kept = numbers != 0
        rows, columns = np.divmod(places[kept], max(shape[1], 1))
        return cls(shape, rows, columns, numbers[kept].astype(float))

    def symmetric_part(self) -> Entries:
        """Return `(M + M') / 2`."""
        if (self.rows == self.columns).all():
            return self
        rows, columns = np.concatenate([self.rows, self.columns]), np.concatenate([self.columns, self.rows])
        return Entries.summed(self.shape, rows, columns, np.concatenate([self.values, self.values]) / 2)

    def dense(self) -> Array:
        """Return the matrix as a two-dimensional array."""
        matrix = np.zeros(self.shape)
        matrix[self.rows, self.columns] = self.values
        return matrix

    def csr(self) -> Csr:
        """Return the matrix, compressed by rows."""
        return _filled(zero_csr(*self.shape), self.values, self.rows, self.columns)

    def csc(self) -> Csc:
        """Return the matrix, compressed by columns: its memory does not grow with its empty rows."""
        order = self.columns.argsort(kind="stable")
        return _filled(zero_csc(*self.shape), self.values[order], self.columns[order], self.rows[order])


def _filled(zero: Any, numbers: Array, major: Indices, minor: Indices) -> Any:
    """Return a matrix of the shape and format of `zero` with these sorted entries, which SciPy need not check again."""
    if not len(numbers):
        return zero
    matrix = copy.copy(zero)
    matrix.data, matrix.indices = numbers, minor.astype(np.int32)
    matrix.indptr = major.searchsorted(np.arange(len(zero.indptr))).astype(np.int32)
    return matrix


@lru_cache(maxsize=64)
def zero_csr(rows: int, columns: int) -> Csr:
    """Return a matrix of zeros, which all players of one size share."""
    return Csr((rows, columns))


@lru_cache(maxsize=64)
def zero_csc(rows: int, columns: int) -> Csc:
    """Return a matrix of zeros, which all players of one size share."""
    return Csc((rows, columns))


def is_matrix(value: Any) -> bool:
    """Tell a matrix from a number or a flat list."""
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value.ndim > 1
    if isinstance(value, (list, tuple, np.ndarray)):
        return values.is_list(value) and any(map(values.is_list, value))
    return isinstance(value, (Entries, Mapping)) or (sparse.issparse(value) and value.ndim == 2)


def read(value: Any, rows: int | None, columns: int | None) -> Entries:
    """Return a matrix given as rows, as a NumPy or SciPy matrix, or as `{shape, entries}`.

    A bare number is 1x1, and a flat list is the one row or column that fits. A size of None may be any.
    """
    if isinstance(value, Entries):
        matrix = value
    elif sparse.issparse(value):  # before mappings, since one of SciPy's formats is a dict
        if value.ndim == 1:
            _require_small((value.shape[0], 1))
            return read(value.toarray(), rows, columns)
        matrix = _from_scipy(value)
    elif isinstance(value, Mapping):
        matrix = _listed(value)
    elif is_matrix(value) and len(value):
        matrix = Entries.of_dense(values.table(value))
    else:
        matrix = Entries.of_dense(_shaped(value, rows, columns))
    require_shape(matrix.shape, rows, columns)
    return matrix


def require_shape(shape: tuple[int, int], rows: int | None, columns: int | None) -> None:
    """Refuse a shape other than the wanted one."""
    if rows not in (None, shape[0]) or columns not in (None, shape[1]):
        wanted = " and ".join(
            counted(count, noun) for count, noun in ((rows, "row"), (columns, "column")) if count is not None
        )
        raise GameError(f"wrong shape: expected {wanted}, found {shape[0]}x{shape[1]}")


def written(matrix: Csr | Csc, compact: bool) -> Any:
    """Return a matrix as a list of rows or, if `compact` and that is shorter, as `{shape, entries}`."""
    rows, columns = map(int, matrix.shape)
    if not compact or rows * (_DENSE_CELL * columns + _DENSE_ROW) <= _ENTRIES_HEAD + _ENTRY * matrix.nnz:
        return matrix.toarray().tolist()
    found = _from_scipy(matrix)
    entries = zip(found.rows.tolist(), found.columns.tolist(), found.values.tolist(), strict=True)
    return {"shape": [rows, columns], "entries": list(map(list, entries))}


def _shaped(value: Any, rows: int | None, columns: int | None) -> Array:
    flat = values.vector(value)
    if not len(flat):
        return np.zeros((0, columns or 0))
    return flat[:, None] if columns == 1 or (columns is None and rows != 1) else flat[None, :]


def _require_small(shape: tuple[int, int]) -> None:
    if max(shape) > limits.MATRIX_SIDE:
        found = f"{shape[0]:.10g}x{shape[1]:.10g}"
        raise GameError(f"the limit is {limits.MATRIX_SIDE:,} rows and as many columns, found {found}")


def _from_scipy(matrix: Any) -> Entries:
    shape = (int(matrix.shape[0]), int(matrix.shape[1]))
    _require_small(shape)
    if matrix.dtype.kind not in "fiu":
        raise GameError(f"expected real numbers, found a sparse matrix of {matrix.dtype}")
    found = matrix.tocoo()
    result = Entries.summed(shape, found.row, found.col, found.data.astype(float))
    for at in np.flatnonzero(~(np.abs(result.values) <= values.LARGEST))[:1]:
        with inside(int(result.rows[at]), int(result.columns[at])):
            values.number(result.values[at])
    return result


def _listed(data: Mapping[str, Any]) -> Entries:
    fields = values.mapping(data, ("shape", "entries"), required=("shape",))
    with inside("shape"):
        sides = values.vector(fields["shape"])
        if len(sides) != 2:
            raise GameError("expected [rows, columns]")
        shape = (values.whole(sides[0], 0), values.whole(sides[1], 0))
        _require_small(shape)
    if "entries" not in data:
        raise GameError("is missing; write [] for a matrix of zeros", "entries")
    with inside("entries"):
        triples = _triples(fields.get("entries", []))
        places = triples[:, :2] + 0.0  # so that no message speaks of row -0
        _require_places(places, shape)
        return Entries.summed(shape, places[:, 0].astype(np.int64), places[:, 1].astype(np.int64), triples[:, 2])


def _triples(data: Any) -> Array:
    if not values.is_list(data):
        raise GameError(f"expected a list of [row, column, value], found {values.describe(data)}")
    if not isinstance(data, np.ndarray) or data.shape[1:] != (3,):
        for index, entry in enumerate(data):
            if not values.is_list(entry) or len(entry) != 3:
                found = counted(len(entry), "value") if values.is_list(entry) else values.describe(entry)
                raise GameError(f"expected [row, column, value], found {found}", index)
    return values.table(data) if len(data) else np.zeros((0, 3))


def _require_places(places: Array, shape: tuple[int, int]) -> None:
    """Refuse the first entry that is not at a place of its own inside the shape."""

    def refuse(faulty: Array, cause: str) -> None:
        if faulty.any():
            at = int(faulty.nonzero()[0][0])
            raise GameError(f"row {places[at, 0]:.10g}, column {places[at, 1]:.10g} {cause}", at)

    refuse(places != np.floor(places), "is no place: both must be whole numbers")
    outside = (places < 0) | (places >= shape)
    refuse(outside, f"is outside the shape {shape[0]}x{shape[1]}; rows and columns count from 0")
    flat = places[:, 0] * shape[1] + places[:, 1]
    order = flat.argsort(kind="stable")
    repeated = np.zeros(len(places), dtype=bool)
    repeated[order[1:]] = flat[order[1:]] == flat[order[:-1]]
    refuse(repeated, "is repeated; give each entry once")
