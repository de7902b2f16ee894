"""Players whose variables do not interact, or do so through one own row: all of them solved at once."""

from __future__ import annotations

import numpy as np

from drgne_ros.game.values import Array, Indices
from drgne_ros.local.errors import EmptySetError
from drgne_ros.local.pieces import ALL, SoftPieces, Stairs
from drgne_ros.local.program import EPSILON, ROUNDING, Program, Solver, ranges, summed

_NOISE = 8 * EPSILON  # of the summed sizes of an equation's terms: a smaller miss is rounding
_ROUNDS = 200  # of a root search. Each halves a bracket or tries a new piece, so a handful is the rule
_GROWTH = 8.0  # of the stride with which a multiplier crosses a stretch on which no variable responds


class Separable:
    """A diagonal cost and a box, with hinges and soft rows on single variables. Own rows are ignored.

    With each soft row held on one piece, the answer has a closed form. The variables for which that piece proves
    wrong get Newton's method, kept inside a bracket.
    """

    def __init__(self, program: Program) -> None:
        self.program, self.step = program, np.zeros(program.size)
        self._stairs = Stairs.of(program, with_rows=False)[0] if len(program.jump) else None
        self._soft = SoftPieces(program)
        self._variable, self._factor = program.soft.column, program.soft.value
        self._by_variable = np.argsort(self._variable, kind="stable")
        self._counts = np.bincount(self._variable, minlength=program.size)
        self._starts = np.cumsum(self._counts) - self._counts
        self._diagonal = program.diagonal()
        self._curvature = self._linear = self._diagonal
        self._offset = np.zeros(len(self._factor))
        self._gain = np.zeros(len(self._factor))  # of a soft row's force on its variable, for each unit of level
        self.compliance = np.zeros(program.size)  # 1 / curvature, with the soft rows on their present pieces
        self.pull = np.zeros(program.size)  # minus the gradient at 0, likewise

    def resume(self, previous: Solver) -> None:
        """Take over the soft rows' pieces."""
        if isinstance(previous, Separable):
            self._soft.resume(previous._soft)

    def reweigh(self, weights: Array, give: Array) -> None:
        """Set the weights of the variables and the give of the soft rows."""
        self._soft.reweigh(give)
        self._curvature, self._gain = self._diagonal + weights, self._factor * self._soft.slope
        self.compliance = 1 / (self._curvature + summed(self._variable, self._gain * self._factor, len(weights)))

    def solve(self, linear: Array, offset: Array) -> Array:
        """Return the minimiser."""
        self.pose(linear, offset)
        self.step = self.respond(None)[0]
        return self.step

    def pose(self, linear: Array, offset: Array) -> None:
        """Set the linear cost and the soft rows' offsets."""
        self._linear, self._offset = linear, offset
        self.pull = summed(self._variable, self._gain * (self._soft.anchor - offset), len(linear))
        self.pull -= linear

    def respond(self, force: Array | None) -> tuple[Array, np.ndarray]:
        """Return the minimiser with `force` added to the linear cost, and which variables are not on a knot."""
        step, free = self._closed_form(self.pull if force is None else self.pull - force, ALL)
        if self._soft.kinked:
            level = self._factor * step[self._variable] + self._offset
            wrong = (level < self._soft.low) | (level > self._soft.high)
            if np.count_nonzero(wrong):
                marked = np.zeros(len(step), dtype=bool)
                marked[self._variable[wrong]] = True
                which = np.flatnonzero(marked)
                step[which], free[which] = self._search(which, step[which], 0.0 if force is None else force[which])
        return step, free

    def _closed_form(self, pull: Array, which: Indices | slice) -> tuple[Array, np.ndarray]:
        compliance, stairs = self.compliance[which], self._stairs
        reach = pull * compliance
        if stairs is None:
            step = np.minimum(np.maximum(reach, self.program.lower[which]), self.program.upper[which])
            return step, step == reach
        piece = stairs.locate(reach, compliance, which)
        rests, held = stairs.rests(piece, which), stairs.chain[piece]
        step = np.where(rests, held, (pull - held) * compliance)
        return np.minimum(np.maximum(step, self.program.lower[which]), self.program.upper[which]), ~rests

    def _search(self, which: Indices, point: Array, force: Array | float) -> tuple[Array, np.ndarray]:
        """Find the pieces of the soft rows on some variables, starting at `point`."""
        soft, count = self._soft, len(which)
        rows = self._by_variable[ranges(self._starts[which], self._counts[which])]
        local = np.repeat(np.arange(count), self._counts[which])
        factor, offset, linear = self._factor[rows], self._offset[rows], self._linear[which]
        low, high = np.full(count, -np.inf), np.full(count, np.inf)
        for _ in range(_ROUNDS):
            side = soft.side_at(factor * point[local] + offset, rows)
            soft.turn(rows, side)
            self._gain[rows] = gain = factor * soft.slope[rows]
            terms = gain * (soft.anchor[rows] - offset)
            self.compliance[which] = compliance = 1 / (self._curvature[which] + summed(local, gain * factor, count))
            self.pull[which] = pull = summed(local, terms, count) - linear
            target, free = self._closed_form(pull - force, which)
            strayed = soft.side_at(factor * target[local] + offset, rows) != side
            if not strayed.any():
                break
            low, high = np.where(target > point, point, low), np.where(target < point, point, high)
            sizes = summed(local, np.abs(gain * offset) + np.abs(terms), count) + np.abs(linear) + np.abs(force)
            noise = _NOISE * (sizes * compliance + np.abs(point))
            searching = (summed(local, strayed, count) > 0) & (np.abs(target - point) > noise)
            if not searching.any():
                break
            point = np.where(searching, _inside(target, low, high), point)
        return target, free


def _inside(target: Array, low: Array, high: Array) -> Array:
    """Return the target where it is inside the bracket or that is open, and the bracket's middle elsewhere."""
    with np.errstate(invalid="ignore"):  # an open bracket has no middle
        middle = (low + high) / 2
    return np.where(((low < target) & (target < high)) | ~np.isfinite(middle), target, middle)


class OneRow:
    """Separable players with one own row each, such as a car's energy: Newton's method on the rows' multipliers."""

    def __init__(self, program: Program) -> None:
        self.program, self.step = program, np.zeros(program.size)
        self._separable = Separable(program)
        self._row = summed(program.rows.column, program.rows.value, program.size)
        self._square, self._size = self._row**2, np.abs(self._row)
        self._lengths = np.bincount(program.owner)
        self._lower, self._upper = self._reachable_limits()
        self._two_sided = self._lower < self._upper
        self._multiplier = np.zeros(len(program.members))

    def _totals(self, terms: Array) -> Array:
        return np.add.reduceat(terms, self.program.starts)

    def _reachable_limits(self) -> tuple[Array, Array]:
        """Return the rows' limits, moved to where the box reaches if only rounding keeps them from it."""
        program, row = self.program, self._row
        least = row * np.where(row > 0, program.lower, np.where(row < 0, program.upper, 0.0))
        most = row * np.where(row > 0, program.upper, np.where(row < 0, program.lower, 0.0))
        lowest, highest = self._totals(least), self._totals(most)
        short = program.rows_lower - highest > ROUNDING * (program.rows_terms + self._totals(np.abs(most)))
        over = lowest - program.rows_upper > ROUNDING * (program.rows_terms + self._totals(np.abs(least)))
        for index in np.flatnonzero(short | over).tolist():
            raise EmptySetError(program.members[index].name)
        return np.minimum(program.rows_lower, highest), np.maximum(program.rows_upper, lowest)

    def resume(self, previous: Solver) -> None:
        """Take over the multipliers of limits that still exist, and the soft rows' pieces."""
        if isinstance(previous, OneRow):
            self._separable.resume(previous._separable)
            exists = np.isfinite(np.where(previous._multiplier > 0, self._upper, self._lower))
            self._multiplier = previous._multiplier * exists

    def reweigh(self, weights: Array, give: Array) -> None:
        """Set the weights of the variables and the give of the soft rows."""
        self._separable.reweigh(weights, give)

    def solve(self, linear: Array, offset: Array) -> Array:
        """Return the minimiser."""
        separable, multiplier = self._separable, self._multiplier
        separable.pose(linear, offset)
        low, high = np.full(len(multiplier), -np.inf), np.full(len(multiplier), np.inf)
        stride = np.ones(len(multiplier))
        for _ in range(_ROUNDS):
            step, free = separable.respond(np.repeat(multiplier, self._lengths) * self._row)
            response = separable.compliance * free
            level, slope = self._totals(self._row * step), self._totals(self._square * response)
            kept = np.minimum(np.maximum(level, self._lower), self._upper)
            miss = level - np.where(multiplier > 0, self._upper, np.where(multiplier < 0, self._lower, kept))
            sizes = self._totals(self._size * (np.abs(step) + response * np.abs(separable.pull)))
            searching = np.abs(miss) > _NOISE * (sizes + slope * np.abs(multiplier))
            low, high = np.where(miss > 0, multiplier, low), np.where(miss < 0, multiplier, high)
            searching &= high - low > _NOISE * np.abs(multiplier)
            if not searching.any():
                break
            rate, flat = slope, slope == 0
            if flat.any():
                stride = np.where(flat & searching, _GROWTH * stride, stride)
                rate = np.where(flat, self._totals(self._square * separable.compliance) / stride, slope)
            target = multiplier + miss / rate
            target[self._two_sided & (target * multiplier < 0)] = 0.0  # the other limit starts only at 0
            multiplier = np.where(searching, _inside(target, low, high), multiplier)
        # With small weights, the multiplier's last digit moves the step by many. So the step takes the last correction.
        correction = np.divide(miss, slope, out=np.zeros(len(miss)), where=slope > 0)
        step -= np.repeat(correction, self._lengths) * self._row * response
        self._multiplier = multiplier
        self.step = np.minimum(np.maximum(step, self.program.lower), self.program.upper)
        return self.step
