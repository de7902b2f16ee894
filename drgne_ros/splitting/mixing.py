"""Anderson mixing, arranged so that its sums may take time to cross the tree.

Each player keeps some *samples* of the fixed-point residual, and for each the state a fixed number of iterations
later. From the residuals' inner products the root finds the affine combination with the least residual, and all
players apply it to those later states. Where the iteration is affine, the delay costs nothing.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from drgne_ros.game.values import Array

MEMORY = 24  # samples
HARM = 1.5  # a jump after which the residual is this many times longer is taken back
GAIN = 0.85  # a jump must promise a squared residual below this share of the present one
RIDGE = 1e-10  # added to the diagonal of the rescaled Gram matrix
FIRST_LEAP = 2.0  # in blocks
FURTHER, SHORTER = 2.0, 0.25  # the next leap against the last, if the residual has stayed the same and if it has not
ALIGNED = 0.8  # the inner product of two residuals, against the longer one's square, at which they count as the same
STEADY = 1.1  # a leap must promise a squared residual below this multiple of the present one
_BUDGET = 1e6  # the total length of all jumps, against the first residual: summable errors keep the convergence


class History:
    """A batch's samples and later states."""

    def __init__(self) -> None:
        self._residuals: deque[Array] = deque(maxlen=MEMORY)
        self._states: deque[Array] = deque(maxlen=MEMORY)

    def sample(self, residual: Array) -> Array:
        """Keep a residual. Return its inner products with those kept, itself last."""
        self._residuals.append(residual)
        return np.array([kept @ residual for kept in self._residuals])

    def keep(self, state: Array) -> None:
        """Keep the later state of the oldest sample that has none yet."""
        self._states.append(state)

    def mixed(self, coefficients: Array) -> Array:
        """Combine the later states. The sum has a fixed order, so both ends of an edge get the very same bits."""
        newest = self._states[-1]
        state = newest.copy()
        for coefficient, kept in zip(coefficients[:-1].tolist(), self._states, strict=False):
            state += coefficient * (kept - newest)
        return state

    def forget(self) -> None:
        """Drop everything."""
        self._residuals.clear()
        self._states.clear()


class Mixer:
    """The root's side. It mirrors the players' `History` in a Gram matrix.

    Where the residual stays the same from one iteration to the next, the state drifts along a straight line until
    some limit binds or comes free. No combination has a smaller residual there, so the mixer *leaps* along the line
    instead, twice as far each time. For that it keeps each sample's time, in iterations, with all leaps counted.
    """

    def __init__(self) -> None:
        self._gram, self._times = np.zeros((0, 0)), np.zeros(0)
        self._skipped = 0.0  # the iterations that all jumps so far stand for
        self._budget = self._before_jump = math.inf
        self._leap = 0.0  # the length of the next one, in iterations
        self._leapt = False

    def forget(self) -> None:
        """Drop the samples, as the players do when told to."""
        self._gram, self._times, self._before_jump = np.zeros((0, 0)), np.zeros(0), math.inf

    def shorten_leaps(self) -> None:
        """Begin again with short leaps, as the speed of a drift has changed."""
        self._leap = 0.0

    def note(self, products: Array, iterations: Sequence[int]) -> list[float]:
        """Take the answers of `History.sample` at some iterations, end to end. Return the residuals' lengths."""
        lengths = []
        for iteration in iterations:
            count = min(len(self._gram) + 1, MEMORY)
            gram, kept = np.empty((count, count)), len(self._gram) - count + 1
            gram[:-1, :-1] = self._gram[kept:, kept:]
            gram[-1] = gram[:, -1] = products[:count]
            self._gram, products = gram, products[count:]
            self._times = np.append(self._times[kept:], iteration + self._skipped)
            lengths.append(math.sqrt(abs(gram[-1, -1])))
        if self._leapt and len(self._gram) > len(lengths):
            before = -1 - len(lengths)
            aligned = self._gram[-1, before] > ALIGNED * max(self._gram[-1, -1], self._gram[before, before])
            self._leap *= FURTHER if aligned else SHORTER
        self._leapt = False
        return lengths

    def did_harm(self, lengths: list[float]) -> bool:
        """Tell whether the last jump should be taken back."""
        return not lengths[-1] <= HARM * self._before_jump

    def undoing(self, lengths: list[float]) -> Array:
        """Return the coefficients that go back to the state before the last jump."""
        return np.eye(len(self._gram))[-1 - len(lengths)]

    def coefficients(self, jumped: float, block: int | None) -> Array | None:
        """Return the coefficients of a jump, or None for no jump. `jumped` is the length of the last one."""
        gram, newest = self._gram, self._gram[-1, -1]
        self._budget = min(self._budget - jumped, math.inf if self._budget < math.inf else _BUDGET * math.sqrt(newest))
        self._before_jump = math.inf
        if len(gram) < 2 or self._budget <= 0 or not gram.diagonal().min() > 0:
            return None
        unit, ahead = 1 / np.sqrt(gram.diagonal()), self._times - self._times[-1]
        sides = np.array([unit, unit * ahead]).T
        least, timed = unit * np.linalg.solve(gram * unit * unit[:, None] + RIDGE * np.eye(len(gram)), sides).T
        least /= least.sum()
        found: Array | None = least
        if not least @ gram @ least < GAIN * newest:
            found = None if block is None else self._leaping(least, timed, ahead, block)
        if found is not None:
            self._before_jump, self._skipped = math.sqrt(newest), self._skipped + found @ ahead
        return found

    def _leaping(self, least: Array, timed: Array, ahead: Array, block: int) -> Array | None:
        """Return the combination with the least residual among those that lie a leap ahead, if that is no worse."""
        onward = timed - timed.sum() * least  # adds up to 0
        onward /= onward @ ahead
        leap = max(self._leap, FIRST_LEAP * block)
        while leap >= FIRST_LEAP * block:
            found = least + (leap - least @ ahead) * onward
            if found @ self._gram @ found < STEADY * self._gram[-1, -1]:
                self._leap, self._leapt = leap, True
                return found
            leap /= 2
        return None
