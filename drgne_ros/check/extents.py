"""How much room the limits leave each variable."""

from __future__ import annotations

import numpy as np

from drgne_ros.check.algebra import entry_rows, joined, largest, magnitudes, medians, stacked
from drgne_ros.check.stack import Stack
from drgne_ros.check.tolerances import PROMISED_ROUNDING, ROUNDING
from drgne_ros.game.values import Array

FAR = 5e5  # a limit that is so far off, in its own units, may stand for "none", and is never taken for a scale
TOUCHING = 1e-6  # a slack below this, in the variable's units, is what a solver leaves of a limit that binds
HOPS = 30  # along rows, over which a variable without a scale looks for one


class Extents:
    """What the limits say about each variable's range, near a point.

    - `width`: between its bounds, or across its ball. It is infinite if there are none, and for a fixed variable.
    - `near`: the width if that is not far, or else the longest way to a slack limit that is not far, or else 0.
    - `size`: the size of the numbers that it is written in, at least 1. That depends on the origin, so it only ever
      shortens a length that the game suggests, or stands in where the game suggests none.
    """

    def __init__(self, stack: Stack, point: Array) -> None:
        self.stack = stack
        self._rows, self._columns, self._entries = entry_rows(stack.rows), stack.rows.indices, stack.row_sizes.data
        self.width = np.where(stack.upper > stack.lower, stack.upper - stack.lower, np.inf)
        for each in stack.balls:
            self.width[each.span] = np.minimum(self.width[each.span], 2 * each.ball.radius)
        self.room = np.maximum(np.minimum(point - stack.lower, stack.upper - point), 0.0)
        terms = stack.term_sizes(point)
        self.size = np.maximum(np.maximum(np.abs(point), 1.0), self._by_variable(terms[self._rows] / self._entries))
        self.boxed = self.width < FAR
        self.near = np.where(self.boxed, self.width, self._longest_way(point, terms))

    def lengths_by_rows(self, lengths: Array) -> Array:
        """Return how far each variable must move to make up for the others in its rows, or 0 if none has a length."""
        terms = self._entries * lengths[self._columns]
        others = (self.stack.row_sizes @ lengths)[self._rows] - terms
        return self._by_variable(np.where(others > ROUNDING * terms, others, 0.0) / self._entries)

    def forces_by_rows(self, forces: Array) -> Array:
        """Return the force on each variable of multipliers that are large to the others in its rows, or 0."""
        multipliers = medians(self._rows, forces[self._columns] / self._entries, self.stack.rows.shape[0])
        return self._by_variable(multipliers[self._rows] * self._entries)

    def spread(self, known: Array, *, forces: bool = False) -> Array:
        """Fill in the zeros of some lengths or forces from their neighbours along the rows."""
        for _ in range(HOPS):
            if known.all():
                break
            found = np.where(known > 0, known, self.forces_by_rows(known) if forces else self.lengths_by_rows(known))
            if np.array_equal(found, known):
                break
            known = found
        return known

    def _by_variable(self, figures: Array) -> Array:
        return medians(self._columns, figures, self.stack.size)

    def _longest_way(self, point: Array, terms: Array) -> Array:
        stack, hinges = self.stack, self.stack.hinges
        level, excess = stack.levels(point), np.abs(hinges.matrix @ point - hinges.threshold)
        rows = _near_slack(level - stack.rows_lower, stack.rows_upper - level, terms)
        slacks = joined([rows, _near_slack(excess, excess, np.abs(hinges.threshold))])
        matrix = stacked([stack.row_sizes, magnitudes(hinges.matrix)], stack.size)
        ways = largest(matrix.indices, slacks[entry_rows(matrix)] / matrix.data, stack.size)
        ways = np.maximum(ways, _near_slack(point - stack.lower, stack.upper - point, np.abs(point)))
        return np.where(ways > TOUCHING, ways, 0.0)


def _near_slack(below: Array, above: Array, terms: Array) -> Array:
    """Return the larger of two slacks, leaving out those that are far and those that are only rounding."""
    slacks = np.array([below, above])
    return np.where((slacks < FAR) & (slacks > PROMISED_ROUNDING * terms), slacks, 0.0).max(axis=0)
