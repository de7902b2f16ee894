"""The smooth part of one player's local problem that is not written in Python."""

from __future__ import annotations

import numpy as np

from drgne_ros.game.values import Array, Indices
from drgne_ros.local.pieces import ALL, SoftPieces
from drgne_ros.local.program import Program, summed


class Quadratic:
    """The quadratic cost, the weights and the soft rows."""

    def __init__(self, program: Program) -> None:
        self._size, self._cost, self._rows = program.size, program.quadratic, program.soft
        self._cost_row, self._row = program.quadratic.row, program.soft.row
        self._diagonal = program.diagonal()
        self._weights = np.zeros(program.size)
        self.soft = SoftPieces(program)

    def reweigh(self, weights: Array, give: Array) -> None:
        """Set the weights of the variables and the give of the soft rows."""
        self._weights = weights
        self.soft.reweigh(give)

    def gradient(self, step: Array, offset: Array) -> tuple[Array, Indices]:
        """Return the gradient, and the sides on which the soft rows lie."""
        cost, rows, soft = self._cost, self._rows, self.soft
        level = summed(self._row, rows.value * step[rows.column], len(offset)) + offset
        side = soft.side_at(level)
        soft.turn(ALL, side)
        gradient = self._weights * step + summed(self._cost_row, cost.value * step[cost.column], self._size)
        return gradient + self._gathered(soft.slope * (level - soft.anchor), rows.value), side

    def diagonal(self, slopes: Array) -> Array:
        """Return the Hessian's diagonal for these slopes of the soft rows."""
        return self._diagonal + self._weights + self._gathered(slopes, self._rows.value**2)

    def majorant(self, slopes: Array) -> Array:
        """Return a diagonal that is no less than the Hessian in any direction: Gershgorin's, in natural units."""
        cost, rows, diagonal = self._cost, self._rows, self.diagonal(slopes)
        unit = diagonal**-0.5
        beside = np.abs(cost.value) * unit[cost.column] * (self._cost_row != cost.column)
        sizes = np.abs(rows.value) * unit[rows.column]
        rest_of_row = summed(self._row, sizes, len(slopes))[self._row] - sizes
        radius = summed(self._cost_row, beside, self._size) + self._gathered(slopes, np.abs(rows.value) * rest_of_row)
        return diagonal + radius / unit

    def _gathered(self, by_row: Array, by_entry: Array) -> Array:
        return summed(self._rows.column, by_row[self._row] * by_entry, self._size)
