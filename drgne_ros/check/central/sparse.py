"""A sparse matrix as a list of entries. Small games never pay for importing SciPy."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drgne_ros.game.values import Array

Indices = NDArray[Any]


def sums(index: Indices, terms: Array, count: int) -> Array:
    """Add up the `terms` that share an index."""
    return np.asarray(np.bincount(index, terms, count), dtype=float)


@dataclass(frozen=True)
class Sparse:
    """Entries at the same place add up."""

    row: Indices
    column: Indices
    data: Array
    shape: tuple[int, int]

    @classmethod
    def of(cls, blocks: Iterable[tuple[int, int, Array]], shape: tuple[int, int]) -> Sparse:
        """Place each block at its first row and column. A vector stands for a diagonal block."""
        rows, columns, data = [np.zeros(0, dtype=int)], [np.zeros(0, dtype=int)], [np.zeros(0)]
        for top, left, block in blocks:
            at = block.nonzero()
            rows.append(top + at[0])
            columns.append(left + at[-1])
            data.append(block[at])
        return cls(np.concatenate(rows), np.concatenate(columns), np.concatenate(data), shape)

    @classmethod
    def diagonal(cls, entries: Array) -> Sparse:
        """Return a square diagonal matrix."""
        return cls.of([(0, 0, entries)], (len(entries), len(entries)))

    @classmethod
    def empty(cls, rows: int, columns: int) -> Sparse:
        """Return a matrix of zeros."""
        return cls.of([], (rows, columns))

    @classmethod
    def stacked(cls, parts: Sequence[Sparse]) -> Sparse:
        """Put matrices one below another, and pad the narrow ones with zeros on the right."""
        tops = np.cumsum([0, *(part.shape[0] for part in parts)])
        return cls(
            np.concatenate([part.row + top for part, top in zip(parts, tops, strict=False)]),
            np.concatenate([part.column for part in parts]),
            np.concatenate([part.data for part in parts]),
            (int(tops[-1]), max(part.shape[1] for part in parts)),
        )

    @property
    def transposed(self) -> Sparse:
        """The transpose, on the same entries."""
        return Sparse(self.column, self.row, self.data, (self.shape[1], self.shape[0]))

    def __matmul__(self, vector: Array) -> Array:
        return sums(self.row, self.data * vector[self.column], self.shape[0])

    def __add__(self, other: Sparse) -> Sparse:
        return Sparse(
            np.concatenate([self.row, other.row]),
            np.concatenate([self.column, other.column]),
            np.concatenate([self.data, other.data]),
            (max(self.shape[0], other.shape[0]), max(self.shape[1], other.shape[1])),
        )

    def __neg__(self) -> Sparse:
        return Sparse(self.row, self.column, -self.data, self.shape)

    def __abs__(self) -> Sparse:
        return Sparse(self.row, self.column, np.abs(self.data), self.shape)

    def scaled(self, rows: Array | None = None, columns: Array | None = None) -> Sparse:
        """Multiply each row and each column by its own number."""
        data = self.data if rows is None else self.data * rows[self.row]
        return Sparse(self.row, self.column, data if columns is None else data * columns[self.column], self.shape)

    def take(self, chosen: Indices) -> Sparse:
        """Return the rows at which the mask `chosen` is true."""
        kept = chosen[self.row]
        place = np.cumsum(chosen) - 1
        return Sparse(place[self.row[kept]], self.column[kept], self.data[kept], (int(chosen.sum()), self.shape[1]))

    def largest(self) -> Array:
        """Return the size of each row's largest entry."""
        sizes = np.zeros(self.shape[0])
        np.maximum.at(sizes, self.row, np.abs(self.data))
        return sizes

    def to_scipy(self) -> Any:
        """Return the matrix in SciPy's compressed columns."""
        from scipy.sparse import csc_matrix

        return csc_matrix((self.data, (self.row, self.column)), shape=self.shape)
