"""An affine variational inequality in the step from some decisions, so that far origins cancel before a solve."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from drgne_ros.check.algebra import diagonal, joined, stacked
from drgne_ros.check.stack import PlacedBall, Stack
from drgne_ros.check.tolerances import ROUNDING
from drgne_ros.game.matrices import Csr, zero_csr
from drgne_ros.game.model import Hinges
from drgne_ros.game.values import Array


class Scales(NamedTuple):
    """For each variable, the move and the change of its gradient that count as large."""

    length: Array
    force: Array

    @property
    def stiffness(self) -> Array:
        """The curvature at which a move by `length` changes the gradient by `force`."""
        return self.force / self.length


class Answer(NamedTuple):
    """A solver's best step, a multiplier for each row, and the error that is left, against the scales."""

    step: Array
    multiplier: Array
    error: float


class Rows(NamedTuple):
    """The limits `lower <= matrix @ step <= upper`, each known up to `rounding`."""

    matrix: Csr
    lower: Array
    upper: Array
    rounding: Array

    @classmethod
    def about(cls, stack: Stack, origin: Array, which: slice) -> Rows:
        """Return some of a stack's rows, for steps from `origin`."""
        level, rounding = stack.levels(origin)[which], ROUNDING * stack.term_sizes(origin)[which]
        return cls(stack.rows[which], stack.rows_lower[which] - level, stack.rows_upper[which] - level, rounding)

    def met_at_origin(self) -> Rows:
        """Return the rows with each broken limit moved to where the origin has the row."""
        equal = self.lower == self.upper
        lower, upper = np.minimum(self.lower, 0.0), np.maximum(self.upper, 0.0)
        return Rows(self.matrix, np.where(equal, 0.0, lower), np.where(equal, 0.0, upper), 0 * self.rounding)


@dataclass(frozen=True)
class Program:
    """Find the step d with `0 in gradient_at(d) + subgradients of the hinges + normals of box, rows and balls`.

    `factor` and `weights` hold the price, which would fill the matrix.
    """

    origin: Array
    gradient: Array
    matrix: Csr
    factor: Csr
    weights: Array
    hinges: Hinges
    lower: Array
    upper: Array
    rows: Rows
    balls: list[PlacedBall]

    @classmethod
    def own_sets(cls, stack: Stack, origin: Array) -> Program:
        """Return the players' own sets, with no cost."""
        size, none = stack.size, np.zeros(0)
        return cls(
            origin=origin,
            gradient=np.zeros(size),
            matrix=zero_csr(size, size),
            factor=zero_csr(0, size),
            weights=none,
            hinges=Hinges(zero_csr(0, size), none, none),
            lower=stack.lower - origin,
            upper=stack.upper - origin,
            rows=Rows.about(stack, origin, stack.own_rows),
            balls=[PlacedBall(each.span, each.ball.shifted(origin[each.span])) for each in stack.balls],
        )

    @classmethod
    def own_terms(cls, stack: Stack, origin: Array, gradient: Array) -> Program:
        """Return the players' own sets and hinges, under a constant gradient."""
        hinges = stack.hinges._replace(threshold=stack.hinges.threshold - stack.hinges.matrix @ origin)
        return replace(cls.own_sets(stack, origin), gradient=gradient, hinges=hinges)

    def gradient_at(self, step: Array) -> Array:
        """Return the affine part."""
        return self.gradient + self.matrix @ step + self.factor.T @ (self.weights * (self.factor @ step))

    def plus(self, matrix: Csr, around: Array, gradient: Array | float = 0.0) -> Program:
        """Add `gradient + matrix @ (step - around)` to the gradient."""
        return replace(self, matrix=self.matrix + matrix, gradient=self.gradient + gradient - matrix @ around)

    def pulled_back(self, stiffness: Array) -> Program:
        """Add a proximal term, which pulls towards the origin."""
        return replace(self, matrix=self.matrix + diagonal(stiffness))

    def with_rows(self, more: Rows) -> Program:
        """Add rows after those that are there."""
        matrix = stacked([self.rows.matrix, more.matrix], len(self.origin))
        return replace(self, rows=Rows(matrix, *map(joined, zip(self.rows[1:], more[1:], strict=True))))
