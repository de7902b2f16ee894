"""Bounds, rows, hinges and soft rows as convex piecewise-quadratic functions of linear forms.

A form's *level* is its value, and its *force* is the function's derivative there. The pairs of level and force make
a rising chain of straight pieces. An active set is one piece for each form.
"""

from __future__ import annotations

import numpy as np

from drgne_ros.game.values import Array, Indices
from drgne_ros.local.program import Entries, Program, summed

ALL = slice(None)


class Stairs:
    """Limits and hinges. On a *knot* the level rests and the force is free; between knots it is the other way round.

    A form's chain is stored as `-inf, lower, force, knot, force, ..., upper, inf`. Each inner entry is a piece: it is
    the value that is held, and its two neighbours are the range of the other one.
    """

    def __init__(self, lower: Array, upper: Array, form: Indices, threshold: Array, jump: Array) -> None:
        passed = threshold <= lower[form]
        inner = np.flatnonzero(~passed & (threshold < upper[form]))
        inner = inner[np.lexsort((threshold[inner], form[inner]))]
        self._knots = np.bincount(form[inner], minlength=len(lower))
        self.hinged = len(form) > 0
        self.first = np.cumsum(2 * self._knots + 5) - 2 * self._knots - 4
        self.last = self.first + 2 * self._knots + 2
        self.chain = np.empty(int((2 * self._knots + 5).sum()))
        self.chain[self.first - 1], self.chain[self.last + 1] = -np.inf, np.inf
        self.chain[self.first], self.chain[self.last] = lower, upper
        base = summed(form[passed], jump[passed], len(lower))
        self.chain[self.first + 1] = np.where(lower < upper, base, np.inf)  # equal limits hold any force
        if len(inner):
            form = form[inner]
            rank = np.arange(len(inner)) - (np.cumsum(self._knots) - self._knots)[form]
            self.chain[self.first[form] + 2 * rank + 2] = threshold[inner]
            self.chain[self.first[form] + 2 * rank + 3] = base[form] + _running_sums(jump[inner], rank)
        self._halvings = int(self._knots.max(initial=0) + 1).bit_length()

    @classmethod
    def of(cls, program: Program, with_rows: bool) -> tuple[Stairs, Entries]:
        """Return the stairs of the variables and, after them, of the returned forms: rows, then wide hinges."""
        hinges, wide = program.hinges, program.hinges.lengths > 1
        forms = program.rows.above(hinges.where(wide)) if with_rows else hinges.where(wide)
        free = np.full(wide.sum(), np.inf)
        lower = np.concatenate([program.lower, program.rows_lower[: None if with_rows else 0], -free])
        upper = np.concatenate([program.upper, program.rows_upper[: None if with_rows else 0], free])
        # A hinge on one variable joins that variable's chain. `falling` has the slope that turning it round leaves.
        factor = np.where(wide, 1.0, hinges.value[hinges.starts])
        form = hinges.column[hinges.starts]
        form[wide] = len(lower) - len(free) + np.arange(len(free))
        falling = factor < 0
        jump = program.jump * np.abs(factor)
        return cls(
            lower,
            upper,
            np.concatenate([form, form[falling]]),
            np.concatenate([program.threshold / factor, np.full(falling.sum(), -np.inf)]),
            np.concatenate([jump, -jump[falling]]),
        ), forms

    def rests(self, piece: Indices, forms: Indices | slice = ALL) -> np.ndarray:
        """Tell for each piece whether it is a knot."""
        return (piece - self.first[forms]) & 1 == 0

    def locate(self, reach: Array, give: Array, forms: Indices | slice = ALL) -> Indices:
        """Return the pieces on which `level + give * force` equals `reach`."""
        first, chain = self.first[forms], self.chain
        low, high = np.zeros_like(first), self._knots[forms] + 1
        for _ in range(self._halvings):
            middle = (low + high) >> 1
            knot = first + 2 * middle
            beyond = reach > chain[knot] + give * chain[knot + 1]
            low, high = np.where(beyond, middle + 1, low), np.where(beyond, high, middle)
        knot = first + 2 * low
        return knot - (reach < chain[knot] + give * chain[knot - 1])


def _running_sums(terms: Array, rank: Indices) -> Array:
    """Return cumulative sums that start again at each rank 0. No run's rounding reaches another."""
    sums, stride = terms.copy(), 1
    while stride <= rank.max():
        later = np.flatnonzero(rank >= stride)
        sums[later] += sums[later - stride]
        stride *= 2
    return sums


class SoftPieces:
    """The soft rows' present pieces: `force = slope * (level - anchor)` while the level is from `low` to `high`.

    `side` is -1 below the lower limit, 1 above the upper one, and 0 between them. Equal limits leave one piece.
    """

    def __init__(self, program: Program) -> None:
        self._lower, self._upper, self._stiffness = program.soft_lower, program.soft_upper, program.stiffness
        self._equal = self._lower == self._upper
        self.kinked = bool((~self._equal & (np.isfinite(self._lower) | np.isfinite(self._upper))).any())
        self.side = self._equal.astype(np.int64)
        count = len(self.side)
        self.outer, self.inner = np.zeros(count), np.zeros(count)  # the slopes outside and between the limits
        self.left, self.right = np.zeros(count), np.zeros(count)  # the levels of the kinks
        self.slope, self.anchor, self.low, self.high = np.zeros((4, count))

    def reweigh(self, give: Array) -> None:
        """Set the give, and keep each row on its side."""
        stretch = 1 + self._stiffness * give
        self.outer, self.inner = 1 / give, self._stiffness / stretch
        self.left = np.where(self._equal, -np.inf, self._lower * stretch)
        self.right = np.where(self._equal, -np.inf, self._upper * stretch)
        self.turn(ALL, self.side)

    def side_at(self, level: Array, rows: Indices | slice = ALL) -> Indices:
        """Return the sides on which these levels lie."""
        return (level > self.right[rows]).astype(np.int64) - (level < self.left[rows])

    def turn(self, rows: Indices | slice, side: Indices) -> None:
        """Put rows on the given sides."""
        above, below = side > 0, side < 0
        left, right = self.left[rows], self.right[rows]
        self.side[rows] = side
        self.slope[rows] = np.where(side, self.outer[rows], self.inner[rows])
        self.anchor[rows] = np.where(above, self._upper[rows], np.where(below, self._lower[rows], 0.0))
        self.low[rows] = np.where(above, right, np.where(below, -np.inf, left))
        self.high[rows] = np.where(above, np.inf, np.where(below, left, right))

    def resume(self, previous: SoftPieces) -> None:
        """Take over the sides, if there are as many rows, wherever the limit on that side still exists."""
        if len(previous.side) == len(self.side):
            exists = np.isfinite(np.where(previous.side > 0, self._upper, self._lower))
            self.side = np.where(self._equal, 1, previous.side * exists)
