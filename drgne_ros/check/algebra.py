"""Operations on sparse matrices that SciPy lacks, or that it refuses for empty ones."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse

from drgne_ros.game.matrices import Csc, Csr, Entries
from drgne_ros.game.values import Array, Indices


def joined(vectors: Iterable[Array]) -> Array:
    """Concatenate any number of vectors."""
    return np.concatenate([np.zeros(0), *vectors])


def diagonal(entries: Array) -> Csr:
    """Return the diagonal matrix."""
    count = len(entries)
    return sparse.csr_matrix((np.array(entries, dtype=float), np.arange(count), np.arange(count + 1)), (count, count))


def entry_rows(matrix: Csr | Csc) -> Indices:
    """Return the row of each stored entry of a CSR matrix, or the column of each of a CSC matrix."""
    return np.repeat(np.arange(len(matrix.indptr) - 1), np.diff(matrix.indptr))


def with_entries(matrix: Csr, entries: Array) -> Csr:
    """Return the matrix with other numbers in the same places."""
    return sparse.csr_matrix((entries, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)


def magnitudes(matrix: Csr) -> Csr:
    """Return the entries' absolute values. Unlike `abs`, this leaves the order of the entries alone."""
    return with_entries(matrix, np.abs(matrix.data))


def scaled(matrix: Csr, rows: Array, columns: Array) -> Csr:
    """Return `diag(rows) @ matrix @ diag(columns)`."""
    return with_entries(matrix, matrix.data * rows[entry_rows(matrix)] * columns[matrix.indices])


def placed(blocks: Iterable[tuple[int, int, Csr | Csc]], shape: tuple[int, int]) -> Csr:
    """Return the sum of some blocks, each given with its first row and first column. It stores no zero."""
    entries = [(np.zeros(0), np.zeros(0, dtype=int), np.zeros(0, dtype=int))]
    for top, left, block in blocks:
        if len(block.data):
            places = entry_rows(block), block.indices.astype(int)
            rows, columns = places if block.format == "csr" else places[::-1]
            entries.append((block.data, rows + top, columns + left))
    data, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return Entries.summed(shape, rows, columns, data).csr()


def stacked(blocks: Sequence[Csr], columns: int) -> Csr:
    """Return the blocks one below the other, padded with zeros to so many columns."""
    tops = np.cumsum([0, *(block.shape[0] for block in blocks)]).tolist()
    return placed(((top, 0, block) for top, block in zip(tops, blocks, strict=False)), (tops[-1], columns))


def sums(groups: Indices, entries: Array, count: int) -> Array:
    """Return the sum of each group's entries."""
    return np.bincount(groups, entries, count).astype(float)


def largest(groups: Indices, entries: Array, count: int, empty: float = 0.0) -> Array:
    """Return the largest of `empty` and each group's entries."""
    result = np.full(count, empty)
    np.maximum.at(result, groups, entries)
    return result


def smallest(groups: Indices, entries: Array, count: int, empty: float = np.inf) -> Array:
    """Return the smallest of `empty` and each group's entries."""
    return -largest(groups, -entries, count, -empty)


def medians(groups: Indices, entries: Array, count: int) -> Array:
    """Return the lower median of each group's positive, finite entries, or 0 if it has none."""
    known = (entries > 0) & (entries < np.inf)
    groups, entries = groups[known], entries[known]
    sizes = np.bincount(groups, minlength=count)
    ordered = np.append(entries[np.lexsort((entries, groups))], 0.0)
    return ordered[np.where(sizes > 0, np.cumsum(sizes) - sizes + (sizes - 1) // 2, -1)]


def ratio(top: Array | float, bottom: Array, otherwise: float = 0.0) -> Array:
    """Divide, with `otherwise` wherever `bottom` is not positive."""
    return np.divide(top, bottom, out=np.full(np.shape(bottom), otherwise), where=bottom > 0)
