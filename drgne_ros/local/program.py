"""The data of some players' local problems, stacked and shifted to their centres."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_matrix

from drgne_ros.game.matrices import zero_csr
from drgne_ros.game.model import Model
from drgne_ros.game.values import Array, Indices
from drgne_ros.local.errors import EmptySetError

EPSILON = float(np.finfo(float).eps)
# The share of the summed sizes of a row's terms by which it may be missed before a set counts as empty.
# It is what `converged` promises for rounding.
ROUNDING = 1e-12


@dataclass(frozen=True)
class SoftRows:
    """Adds, for each row, the least `stiffness s^2 / 2 + (matrix @ step + offset - s)^2 / (2 give)` over s.

    s stays between `lower` and `upper`, which may be infinite or equal. A row touches one player, or none.
    """

    matrix: csr_matrix
    lower: Array
    upper: Array
    stiffness: Array

    @classmethod
    def none(cls, size: int) -> SoftRows:
        """Return no rows, over `size` variables."""
        return cls(zero_csr(0, size), np.zeros(0), np.zeros(0), np.zeros(0))


class Entries(NamedTuple):
    """A sparse matrix, row by row. Stacking and cutting these costs far less than it does with SciPy's types."""

    lengths: Indices  # the number of entries in each row
    column: Indices
    value: Array

    @classmethod
    def stacked(cls, blocks: Sequence[csr_matrix], shifts: Sequence[int]) -> Entries:
        """Return the blocks one below the other, each moved right by its shift."""
        lengths = np.concatenate([block.indptr[1:] - block.indptr[:-1] for block in blocks], dtype=np.int64)
        column = np.concatenate([block.indices for block in blocks], dtype=np.int64)
        column += np.repeat(shifts, [len(block.indices) for block in blocks])
        return cls(lengths, column, np.concatenate([block.data for block in blocks], dtype=float))

    @property
    def row(self) -> Indices:
        """The row of each entry."""
        return np.repeat(np.arange(len(self.lengths)), self.lengths)

    @property
    def starts(self) -> Indices:
        """Where each row's entries begin."""
        return np.cumsum(self.lengths) - self.lengths

    def where(self, kept: np.ndarray) -> Entries:
        """Return the rows that a mask keeps."""
        entries = np.repeat(kept, self.lengths)
        return Entries(self.lengths[kept], self.column[entries], self.value[entries])

    def above(self, other: Entries) -> Entries:
        """Return these rows, followed by the other's."""
        return Entries(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))

    def sums(self, terms: Array) -> Array:
        """Add up one term for each entry, row by row."""
        return summed(self.row, terms, len(self.lengths))

    def matrix(self, columns: int) -> csr_matrix:
        """Return the SciPy matrix."""
        pointers = np.concatenate([[0], np.cumsum(self.lengths)])
        return csr_matrix((self.value, self.column, pointers), shape=(len(self.lengths), columns))


def summed(index: Indices, terms: Array, count: int) -> Array:
    """Add up the terms that have the same index."""
    return np.bincount(index, terms, count) if len(index) else np.zeros(count)


def ranges(starts: Indices, lengths: Indices) -> Indices:
    """Return the ranges with these starts and lengths, one after the other."""
    return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())


class Member(NamedTuple):
    """One player, and its place in a batch."""

    name: str
    model: Model
    start: int  # its first variable
    soft: Indices  # the soft rows that touch it


class Program:
    """The members' quadratic costs, hinges, bounds, rows and soft rows, as functions of the stacked step.

    `variables` and `soft_rows` give the place in the batch of each variable and soft row. Rows with no entry are
    left out.
    """

    def __init__(self, members: Sequence[Member], centre: Array, soft: SoftRows) -> None:
        self.members, self._batch = members, (centre, soft)
        models = [member.model for member in members]
        sizes = np.array([len(model.lower) for model in models])
        self.starts, self.size = np.cumsum(sizes) - sizes, int(sizes.sum())
        self.owner = np.repeat(np.arange(len(members)), sizes)
        self.variables = ranges(np.array([member.start for member in members]), sizes)
        self.centre = centre[self.variables]
        self.lower, self.upper = _shifted_box(models, self.centre)
        self.quadratic = Entries.stacked([model.quadratic for model in models], self.starts)

        rows = Entries.stacked([model.rows for model in models], self.starts)
        lower = np.concatenate([model.rows_lower for model in models])
        upper = np.concatenate([model.rows_upper for model in models])
        for row in np.flatnonzero((rows.lengths == 0) & ((lower > 0) | (upper < 0))):
            ends = np.cumsum([len(model.rows_lower) for model in models])
            raise EmptySetError(members[int(np.searchsorted(ends, row, side="right"))].name)
        kept = (rows.lengths > 0) & (np.isfinite(lower) | np.isfinite(upper))
        self.rows = rows.where(kept)
        terms = self.rows.value * self.centre[self.rows.column]
        level = self.rows.sums(terms)
        self.rows_lower, self.rows_upper = lower[kept] - level, upper[kept] - level
        self.rows_terms = self.rows.sums(np.abs(terms))  # the sizes from which the shifted limits were rounded

        hinges = Entries.stacked([model.hinges.matrix for model in models], self.starts)
        kept = hinges.lengths > 0
        self.hinges = hinges.where(kept)
        level = self.hinges.sums(self.hinges.value * self.centre[self.hinges.column])
        self.threshold = np.concatenate([model.hinges.threshold for model in models])[kept] - level
        self.jump = np.concatenate([model.hinges.jump for model in models])[kept]

        self.soft_rows = np.concatenate([member.soft for member in members])
        first = soft.matrix.indptr[self.soft_rows].astype(np.int64)
        lengths = soft.matrix.indptr[self.soft_rows + 1] - first
        entries = ranges(first, lengths)
        column = np.searchsorted(self.variables, soft.matrix.indices[entries])
        self.soft = Entries(lengths, column, soft.matrix.data[entries].astype(float))
        self.soft_lower, self.soft_upper = soft.lower[self.soft_rows], soft.upper[self.soft_rows]
        self.stiffness = soft.stiffness[self.soft_rows]

    def of(self, members: Sequence[Member]) -> Program:
        """Return the program of other members of the same batch."""
        return Program(members, *self._batch)

    def diagonal(self) -> Array:
        """Return the diagonal of the quadratic cost."""
        on = self.quadratic.row == self.quadratic.column
        return summed(self.quadratic.column[on], self.quadratic.value[on], self.size)


def _shifted_box(models: Sequence[Model], centre: Array) -> tuple[Array, Array]:
    """Return the bounds of the step, rounded inwards so that `centre + step` keeps the written ones."""
    lower = np.concatenate([model.lower for model in models])
    upper = np.concatenate([model.upper for model in models])
    low, high = lower - centre, upper - centre
    np.nextafter(low, high, out=low, where=centre + low < lower)
    np.nextafter(high, low, out=high, where=centre + high > upper)
    return low, high


class Solver(Protocol):
    """Minimises a program plus `1/2 step' diag(weights) step + linear'step`, exactly, from its last answer."""

    program: Program
    step: Array  # the last answer; callers do not write to it

    def reweigh(self, weights: Array, give: Array) -> None:
        """Set the weights of the variables and the give of the soft rows."""

    def solve(self, linear: Array, offset: Array) -> Array:
        """Return the minimiser."""

    def resume(self, previous: Solver) -> None:
        """Start from what a solver of the same players has found, as far as it still fits."""
