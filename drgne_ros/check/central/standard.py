"""A program in the form that the interior point method takes: rescaled, one-sided, and free of hinges."""

from __future__ import annotations

import numpy as np

from drgne_ros.check.algebra import diagonal, entry_rows, joined, largest, placed, ratio, scaled, smallest, stacked
from drgne_ros.check.central.program import Answer, Program, Scales
from drgne_ros.game.matrices import Csr
from drgne_ros.game.values import Array

ON_BOUND = 1e-12  # of a length: the path never reaches a bound, so a variable this near is put on it
OUT_OF_REACH = 1e12  # a limit so many lengths away is left out


class Standard:
    """Find v and z with `matrix v + linear + rows' (worth * z) = 0`, and for each row, with `c = rows v - limit`:

    - the first `fixed` rows: `c = softness * z`. These are the factor's rows and the equalities;
    - the others: `c <= 0`, `z >= 0` and `c z = 0`. The last of them are the balls, whose c also has
      the term `1/2 bend v**2`.

    v is the step in the scales' lengths, followed by one variable for each hinge's value. Each variable has its own
    unit of cost, `energy`, and each row has `worth`, so that a small player is solved as exactly as a huge one.
    """

    def __init__(self, program: Program, scales: Scales) -> None:
        self.program, movable = program, program.lower < program.upper
        self.unit, self.start = scales.length * movable, np.where(movable, 0.0, program.lower)
        gradient, hinges, hinge_limits, jumps = self._hinges()
        self.linear = joined([gradient * self.unit, jumps])
        self.size, count = len(self.linear), len(movable)
        energy = scales.force * scales.length
        self.energy = joined([energy, jumps])
        blocks = [(0, 0, scaled(program.matrix, self.unit, self.unit)), (0, 0, diagonal(energy * ~movable))]
        self.matrix = placed(blocks, (self.size, self.size))

        factor, norm = self._normalised(program.factor)
        stiffness = program.weights * norm**2
        factor, stiffness = factor[stiffness != 0], stiffness[stiffness != 0]

        limits = stacked([program.rows.matrix, diagonal(np.ones(count))], count)
        level = limits @ self.start
        limits, norm = self._normalised(limits)
        self._per_unit = ratio(1.0, norm)
        rounding = joined([program.rows.rounding, np.zeros(count)]) * self._per_unit
        lower = ratio(joined([program.rows.lower, program.lower]) - level, norm, -np.inf)
        upper = ratio(joined([program.rows.upper, program.upper]) - level, norm, np.inf)
        equal = lower == upper
        above, below = ~equal & (upper < OUT_OF_REACH), ~equal & (lower > -OUT_OF_REACH)
        self._source = np.concatenate([np.flatnonzero(chosen) for chosen in (equal, above, below)])
        self._sign = np.repeat([1.0, 1.0, -1.0], [equal.sum(), above.sum(), below.sum()])
        self._sides = slice(len(stiffness), len(stiffness) + len(self._source))
        sides = scaled(limits[self._source], self._sign, np.ones(count))

        balls, bend, ball_limits = self._balls()
        self.rows = stacked([factor, sides, hinges, balls], self.size)
        side_limits = [upper[equal], (upper + rounding)[above], (rounding - lower)[below]]
        self.limit = joined([0 * stiffness, *side_limits, hinge_limits, ball_limits])
        self.bend = placed([(len(self.limit) - len(ball_limits), 0, bend)], self.rows.shape)
        pattern = abs(self.rows) + self.bend
        self.worth = smallest(entry_rows(pattern), self.energy[pattern.indices] / pattern.data, len(self.limit))
        # Dependent equalities disagree by their rounding, so each gives way by that much.
        self.softness = joined([self.worth[: len(stiffness)] / stiffness, rounding[equal]])
        self.fixed = len(self.softness)

    def answer(self, point: Array, dual: Array, error: float) -> Answer:
        """Return v and z in the program's own terms."""
        program, multiplier = self.program, np.zeros(len(self._per_unit))
        np.add.at(multiplier, self._source, self._sign * (self.worth * dual)[self._sides])
        step = np.clip(self.start + self.unit * point[: len(self.unit)], program.lower, program.upper)
        for bound in (program.lower, program.upper):
            step = np.where(np.abs(step - bound) <= ON_BOUND * self.unit, bound, step)
        return Answer(step, (multiplier * self._per_unit)[: len(program.rows.lower)], error)

    def _normalised(self, rows: Csr) -> tuple[Csr, Array]:
        """Return the rows in the new units with a largest entry of 1, and their largest entries before."""
        norm = largest(entry_rows(rows), np.abs(rows.data) * self.unit[rows.indices], rows.shape[0])
        return scaled(rows, ratio(1.0, norm), self.unit), norm

    def _hinges(self) -> tuple[Array, Csr, Array, Array]:
        """Return the gradient at the start, and the rows, limits and costs of the hinges' values.

        A hinge that is on at the start is written as `a + max(0, -a)`, so that every value starts at 0.
        """
        (matrix, threshold, jump), size = self.program.hinges, len(self.unit)
        excess = matrix @ self.start - threshold
        gradient = self.program.gradient_at(self.start) + matrix.T @ (jump * (excess > 0))
        rows, norm = self._normalised(scaled(matrix, np.where(excess > 0, -1.0, 1.0), np.ones(size)))
        kept = np.flatnonzero(np.abs(excess) < OUT_OF_REACH * norm)
        count = len(kept)
        values = diagonal(-np.ones(count))
        rows = placed([(0, 0, rows[kept]), (0, size, values), (count, size, values)], (2 * count, size + count))
        return gradient, rows, joined([np.abs(excess[kept]) / norm[kept], np.zeros(count)]), (jump * norm)[kept]

    def _balls(self) -> tuple[Csr, Csr, Array]:
        """Return the linear terms, squared terms and limits of `(|step - center|**2 - radius**2) / 2`, rescaled."""
        slopes, bends, columns, limits = [], [], [], []
        for each in self.program.balls:
            unit, offset, radius = self.unit[each.span], self.start[each.span] - each.ball.center, each.ball.radius
            if radius < OUT_OF_REACH * unit.max():
                norm = radius * unit.max()
                slopes.append(offset * unit / norm)
                bends.append(unit**2 / norm)
                columns.append(np.arange(each.span.start, each.span.stop))
                limits.append((radius**2 - offset @ offset) / (2 * norm))
        places = joined(columns).astype(int), np.cumsum([0, *map(len, columns)])
        slope, bend = (Csr((joined(data), *places), (len(limits), self.size)) for data in (slopes, bends))
        return slope, bend, np.array(limits, dtype=float)
