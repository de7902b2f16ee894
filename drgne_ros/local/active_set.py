"""An active set of a program, and Newton's step to the point at which it holds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from drgne_ros.game.values import Array, Indices
from drgne_ros.local.kkt import Kkt
from drgne_ros.local.pieces import ALL, SoftPieces, Stairs
from drgne_ros.local.program import Entries, Program

_NOISE = 1e-14  # of the summed sizes of an equation's terms: a smaller miss is rounding
SPILL = 1e-3  # the share of a player's largest move that counts among the terms of each of its equations
_PATIENCE = 3  # a step that leaves as many strays as each of so many before it is going round in circles
_HUGE = 1e6  # times all other forces, in natural units. Rounding at that size still leaves eight digits
_FORCED = 1e-8  # and the share of the move that its linear cost alone would cause, for a step that is all zeros


class Guess(NamedTuple):
    """An active set with a point: the pieces, the soft rows' sides, and the step followed by the forms' forces."""

    piece: Indices
    side: Indices
    unknowns: Array


class ActiveSet:
    """One piece for each variable, each form (a row or a wide hinge) and each soft row, in that order.

    After `measure`, `position` is where each is along its piece: its force if it rests on a knot, else its level.
    `miss` is the error in the equations of the free variables and the resting forms. Steps start from the last point,
    so each refines the one before, and the factors' own error never stays in an answer.
    """

    def __init__(self, program: Program) -> None:
        self.program, size = program, program.size
        self.stairs, self.forms = Stairs.of(program, with_rows=True)
        self.soft, self.kkt = SoftPieces(program), Kkt(program, self.forms)
        self.count = count = size + len(self.forms.lengths)  # of the variables and forms
        levels = self.forms.above(program.soft)
        self.owner = np.concatenate([program.owner, program.owner[levels.column[levels.starts]]])

        # One product gives the levels and the quadratic's gradient, and a second adds the forces to that gradient.
        spread = levels.above(program.quadratic)
        self._spread, self._spread_size = spread.matrix(size), _absolute(spread).matrix(size)
        self._gather, self._gather_size = levels.matrix(size).T, _absolute(levels).matrix(size).T
        self._is_variable = np.arange(count) < size

        self.weights, self.linear = np.zeros(size), np.zeros(size)
        self.offset = np.zeros(len(program.soft_rows))
        self.shift = np.zeros(count - size)  # added to the forms' levels, to reconcile rows that disagree by rounding
        self._factored = False
        self.piece, _, self.unknowns = self.first_guess()
        self.rests = self.takes_part = np.zeros(count, dtype=bool)
        self.held = self.miss = self.miss_noise = np.zeros(count)
        self.low = self.high = self.position = self.noise = np.zeros(len(self.owner))
        self.level = self.level_noise = np.zeros(len(self.owner))
        self.gradient = self.cost_gradient = np.zeros(size)  # with and without the forces
        self._force = np.zeros(len(self.owner) - size)

    def first_guess(self) -> Guess:
        """Return the state at the centre, with no force, and with nothing resting that need not."""
        piece = self.stairs.locate(np.zeros(self.count), np.ones(self.count))
        piece += (self.stairs.chain[piece + 1] == 0) & (piece == self.stairs.first)
        return Guess(piece, self.soft.side.copy(), np.zeros(self.count))

    def guess(self) -> Guess:
        """Return a copy of the present state."""
        return Guess(self.piece.copy(), self.soft.side.copy(), self.unknowns.copy())

    def adopt(self, guess: Guess) -> None:
        """Go to a state."""
        self.piece, self.unknowns = guess.piece.copy(), guess.unknowns.copy()
        self.soft.turn(ALL, guess.side)
        self._hold()

    def reweigh(self, weights: Array, give: Array) -> None:
        """Set the weights of the variables and the give of the soft rows."""
        self.weights = weights
        self.soft.reweigh(give)
        self._hold()

    def move(self, which: Indices, direction: Indices) -> None:
        """Put variables, forms and soft rows on the next piece up (1) or down (-1)."""
        hard = which < self.count
        self.piece[which[hard]] += direction[hard]
        rows = which[~hard] - self.count
        if len(rows):
            self.soft.turn(rows, self.soft.side[rows] + direction[~hard])
        self._hold()

    def _hold(self) -> None:
        chain = self.stairs.chain
        self.rests, self.held = self.stairs.rests(self.piece), chain[self.piece]
        self.takes_part = self.rests != self._is_variable
        self.low = np.concatenate([chain[self.piece - 1], self.soft.low])
        self.high = np.concatenate([chain[self.piece + 1], self.soft.high])
        self.unknowns = np.where(self.takes_part, self.unknowns, self.held)
        self._factored = False

    def levels_and_gradient(self, step: Array) -> tuple[Array, Array]:
        """Return what a step adds to the levels, and to the gradient of the quadratic cost with the weights."""
        spread = self._spread @ step
        return np.concatenate([step, spread[: -len(step)]]), spread[-len(step) :] + self.weights * step

    def gathered(self, forces: Array) -> Array:
        """Return what the forces of the forms and the soft rows add to the gradient."""
        return self._gather @ forces

    def correct(self, steps: int) -> Indices:
        """Step, and put whatever strays on its next piece, until all hold. Return the players for which they do not.

        Pieces that contradict each other give huge forces, so each new set of pieces starts from the first point.
        """
        first, counts, refining = self.unknowns, [np.inf] * _PATIENCE, False
        self.evaluate()
        for remaining in reversed(range(steps)):
            try:
                self._step(refining)
            except np.linalg.LinAlgError:
                return np.arange(len(self.program.members))
            (which, direction), missed = self._strays(), ~(np.abs(self.miss) <= self.miss_noise)
            refining = not len(which)
            if refining and not missed.any():
                return which
            if not refining:
                if not remaining or len(which) >= max(counts[-_PATIENCE:]):
                    break
                counts.append(len(which))
                self.unknowns = first
                self.move(which, direction)
                self.evaluate()
        return np.union1d(self.owner[which], self.owner[: self.count][missed])

    def evaluate(self) -> None:
        """Compute the levels, the gradient and `miss` at the present point."""
        size, count = self.program.size, self.count
        level, gradient = self.levels_and_gradient(self.unknowns[:size])
        self.level, self.cost_gradient = level, gradient + self.linear
        level[size:count] += self.shift
        level[count:] += self.offset
        self._force = np.concatenate([self.unknowns[size:], self.soft.slope * (level[count:] - self.soft.anchor)])
        self.gradient = self.cost_gradient + self.gathered(self._force)
        self.miss = (np.concatenate([-self.gradient, level[size:count]]) - self.held) * self.takes_part

    def scale(self) -> None:
        """Bring the variables' units up to date without factoring."""
        self.kkt.hessian(self.weights, self.soft.slope)

    def _step(self, refining: bool) -> None:
        """Take Newton's step from the point that was evaluated last, and measure the new one."""
        if not self._factored:
            self.kkt.factor(self.weights, self.soft.slope, self.takes_part)
            self._factored = True
        if not refining and not self.kkt.regular:
            self.drop_huge_forces()
        size, right = self.program.size, self.miss.copy()
        # Chasing rounding would make the forces of forms that depend on each other drift apart.
        right[size:] *= -1.0 * (np.abs(right[size:]) > self.miss_noise[size:])
        self.unknowns = self.unknowns + self.kkt.solve(right)
        self.measure()

    def drop_huge_forces(self) -> bool:
        """Start from no force where forces far exceed what they oppose. If they cancel, no step would remove them.

        They would then pass for the size of the gradient's terms, and a real error for its rounding. Returns
        whether any were dropped.
        """
        program, size, count = self.program, self.program.size, self.count
        resting = self.unknowns[size:] * self.rests[size:]
        given = self._force.copy()
        given[: count - size] -= resting
        opposed = np.abs(self.linear) + np.abs(self.cost_gradient) + self._gather_size @ np.abs(given)
        opposed += np.abs(np.where(self.rests[:size], 0.0, self.held[:size]))
        largest = np.maximum.reduceat(opposed * self.kkt.unit, program.starts)
        huge = np.abs(resting) * np.sqrt(self.form_give()) > _HUGE * largest[self.owner[size:count]]
        if huge.any():
            dropped = np.isin(self.owner[:count], self.owner[size:count][huge]) & self.rests & ~self._is_variable
            self.unknowns = np.where(dropped, 0.0, self.unknowns)
            self.evaluate()
        return bool(huge.any())

    def measure(self) -> None:
        """Evaluate, and compute `position`, and the rounding in it and in `miss`."""
        self.evaluate()
        program, size, count, unit = self.program, self.program.size, self.count, self.kkt.unit
        step, linear = np.abs(self.unknowns[:size]), np.abs(self.linear)
        largest = np.maximum.reduceat(step / unit + _FORCED * linear * unit, program.starts)
        step += SPILL * largest[program.owner] * unit
        spread = self._spread_size @ step
        level = np.concatenate([step, spread[:-size]])
        level[count:] += np.abs(self.offset)
        force = np.abs(self._force)
        force[count - size :] += self.soft.slope * level[count:]
        gradient = spread[-size:] + self.weights * step + linear + self._gather_size @ force
        self.miss_noise = _NOISE * np.concatenate([gradient, level[size:count]])

        self.level_noise = _NOISE * level
        self.position, self.noise = self.level.copy(), self.level_noise.copy()
        np.copyto(self.position[:count], np.concatenate([-self.gradient, self.unknowns[size:]]), where=self.rests)
        np.copyto(self.noise[:size], self.miss_noise[:size], where=self.rests[:size])
        self.noise[size:count] *= ~self.rests[size:]

    def _strays(self) -> tuple[Indices, Indices]:
        """Return those that are off their pieces by more than rounding, and in which direction."""
        position = self.position
        which = np.flatnonzero(np.maximum(self.low - position, position - self.high) > self.noise)
        if len(which):
            which = which[self._clear(which)]
        return which, np.where(position[which] > self.high[which], 1, -1)

    def _clear(self, which: Indices) -> np.ndarray:
        """Tell which strays remain once a resting form's force may be off by what all its variables hide."""
        size, forms = self.program.size, self.forms
        clear = np.ones(len(which), dtype=bool)
        resting = (which >= size) & (which < self.count)
        resting[resting] = self.rests[which[resting]]
        if resting.any():
            hidden = np.minimum.reduceat(self.miss_noise[forms.column] / np.abs(forms.value), forms.starts)
            which = which[resting]
            off = np.maximum(self.low[which] - self.position[which], self.position[which] - self.high[which])
            clear[resting] = off > hidden[which - size]
        return clear

    def form_give(self) -> Array:
        """Return how far each form's level yields to a unit of force, with nothing else in the way."""
        return self.forms.sums((self.forms.value * self.kkt.unit[self.forms.column]) ** 2)


def _absolute(entries: Entries) -> Entries:
    return entries._replace(value=np.abs(entries.value))
