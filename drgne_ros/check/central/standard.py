"""A program in the form that the interior point method takes: centred, rescaled, and free of hinges."""

from __future__ import annotations

import numpy as np

from drgne_ros.check.central.program import Answer, Program, Units, joined
from drgne_ros.check.central.sparse import Sparse, sums
from drgne_ros.game.values import Array


class Standard:
    """Find v with `matrix v + linear + rows' z = 0`, and for each row, with `c = rows v - limit`:

    - the first `fixed` rows: `c = softness * z`. These are the factor's rows and the equalities;
    - the others: `c <= 0`, `z >= 0` and `c z = 0`. The last of them are the balls, whose c also has
      the term `1/2 bend v**2`.

    v is the step from `around` in the given units, followed by one variable for each hinge's value.
    """

    def __init__(self, program: Program, around: Array, units: Units) -> None:
        self.program = program
        self.around, self.unit = np.clip(around, program.lower, program.upper), units.size.copy()
        for span, center, radius in program.balls:
            offset = self.around[span] - center
            self.around[span] = center + offset * (radius / max(radius, float(np.linalg.norm(offset))))
            self.unit[span] = np.minimum(self.unit[span], radius)
        self._cost = units.cost
        gradient, hinges, hinge_limits, jumps = self._hinges()
        self.linear = np.concatenate([gradient * self.unit / units.cost, jumps])
        self.size = len(self.linear)
        self.matrix = program.matrix.scaled(self.unit / units.cost, self.unit) + Sparse.empty(self.size, self.size)

        factor, norm, cost = self._normalised(program.factor)
        stiffness = program.weights * norm**2 / cost
        factor, softness = factor.take(stiffness != 0), 1 / stiffness[stiffness != 0]

        limits = Sparse.stacked([program.rows, Sparse.diagonal(np.ones(len(around)))])
        level = limits @ self.around
        limits, norm, cost = self._normalised(limits)
        lower, upper = joined([program.rows_lower, program.lower]), joined([program.rows_upper, program.upper])
        self._equal = (lower == upper) & (norm > 0)
        self._above, self._below = (np.isfinite(bound) & (lower < upper) & (norm > 0) for bound in (upper, lower))
        norm[norm == 0] = 1.0
        self._price = cost / norm
        lower, upper = (lower - level) / norm, (upper - level) / norm

        balls, self.bend, ball_limits = self._balls()
        sides = [limits.take(self._equal), limits.take(self._above), -limits.take(self._below)]
        self.rows = Sparse.stacked([factor, *sides, hinges, balls])
        self.limit = joined(
            [0 * softness, upper[self._equal], upper[self._above], -lower[self._below], hinge_limits, ball_limits]
        )
        self.softness = joined([softness, np.zeros(self._equal.sum())])
        self.fixed = len(self.softness)
        first_ball = len(self.limit) - len(ball_limits)
        self.bend = Sparse(self.bend.row + first_ball, self.bend.column, self.bend.data, self.rows.shape)

    def _normalised(self, rows: Sparse) -> tuple[Sparse, Array, Array]:
        """Return the rows in the new units with length 1, their lengths before, and their units of cost."""
        rows = rows.scaled(columns=self.unit)
        norm = np.sqrt(sums(rows.row, rows.data**2, rows.shape[0]))
        cost = np.ones(rows.shape[0])
        cost[rows.row] = self._cost[rows.column]
        return rows.scaled(1 / np.where(norm > 0, norm, 1.0)), norm, cost

    def _hinges(self) -> tuple[Array, Sparse, Array, Array]:
        """Return the gradient at the centre, and the rows, limits and costs of the hinges' values.

        A hinge that is on at the centre is written as `a + max(0, -a)`, so that every value starts at 0.
        """
        program = self.program
        excess = program.hinges @ self.around - program.threshold
        gradient = program.gradient(self.around) + program.hinges.transposed @ (program.jump * (excess > 0))
        rows, norm, cost = self._normalised(program.hinges.scaled(np.where(excess > 0, -1.0, 1.0)))
        kept = (norm > 0) & (program.jump > 0)
        count, size = int(kept.sum()), len(gradient)
        values = Sparse.of([(0, size, -np.ones(count))], (count, size + count))
        limits = joined([np.abs(excess[kept]) / norm[kept], np.zeros(count)])
        return gradient, Sparse.stacked([rows.take(kept) + values, values]), limits, (program.jump * norm / cost)[kept]

    def _balls(self) -> tuple[Sparse, Sparse, Array]:
        """Return the linear terms, squared terms and limits of `(|x - center|**2 - radius**2) / 2`, rescaled."""
        slopes, bends, limits = [], [], []
        for row, (span, center, radius) in enumerate(self.program.balls):
            unit, offset = self.unit[span], self.around[span] - center
            norm = radius * unit.max()
            slopes.append((row, span.start, (offset * unit / norm)[None]))
            bends.append((row, span.start, (unit**2 / norm)[None]))
            limits.append((radius**2 - offset @ offset) / (2 * norm))
        shape = (len(limits), self.size)
        return Sparse.of(slopes, shape), Sparse.of(bends, shape), np.array(limits, dtype=float)

    def answer(self, step: Array, dual: Array, error: float) -> Answer:
        """Return v and z in the program's own terms."""
        multiplier = np.zeros(len(self._price))
        at = self.fixed - int(self._equal.sum())
        for chosen, sign in ((self._equal, 1), (self._above, 1), (self._below, -1)):
            multiplier[chosen] += sign * dual[at : at + chosen.sum()]
            at += int(chosen.sum())
        program = self.program
        point = np.clip(self.around + self.unit * step[: len(self.unit)], program.lower, program.upper)
        return Answer(point, (multiplier * self._price)[: len(program.rows_lower)], error)
