"""Anderson mixing, arranged so that its sums may take time to cross the tree.

Each player keeps some *samples* of the fixed-point residual, and for each the state a fixed number of iterations
later. From the residuals' inner products the root finds the affine combination with the least residual, and all
players apply it to those later states. Where the iteration is affine, the delay costs nothing.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from drgne_ros.game.values import Array

HARM = 1.5  # a jump after which the residual is this many times longer has done harm
GAIN = 0.85  # a jump must promise a squared residual below this share of the present one
# A round that lasts so many iterations gains little in a block, so that a jump is worth far less of a promise. Without
# those jumps, a large grid may swing between leaps that overshoot.
LONG_ROUND, LATE_GAIN = 2000, 0.995
RIDGE = 1e-10  # added to the diagonal of the rescaled Gram matrix
FURTHER, SHORTER = 4.0, 0.25  # the next leap against the last, if the residual has stayed the same and if it has not
ALIGNED = 0.8  # the inner product of two residuals, against the longer one's square, at which they count as the same
STEADY = 4.0  # a leap must promise a squared residual below this multiple of the present one
# A slow swing looks like a drift, and leaps along it feed it. They stop at this multiple of the least residual.
NEAR_BEST = 1.1
UNCHANGED = 1e-3  # in a long round they also need a residual whose squared change in a block is below this share
_BUDGET = 1e6  # the total length of the jumps in one norm, against its first residual: summable errors keep convergence


class History:
    """A batch's samples and later states."""

    def __init__(self, memory: int) -> None:
        self._residuals: deque[Array] = deque(maxlen=memory)
        self._states: deque[Array] = deque(maxlen=memory)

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


class Effect(Enum):
    """What a jump has done to the residual."""

    FINE = auto()
    HARMED = auto()  # it is taken back
    OVERSHOT = auto()  # a leap has passed the end of its line; it stands, as the way back is short and steep


@dataclass(frozen=True)
class _Jump:
    coefficients: Array
    leap: float  # in iterations, or 0 for an ordinary jump


class Mixer:
    """The root's side. It mirrors the players' `History` in a Gram matrix.

    Where the residual stays the same from one iteration to the next, the state drifts along a straight line until
    some limit binds or comes free. No combination has a smaller residual there, so the mixer *leaps* along the line
    instead, further each time. For that it keeps each sample's time, in iterations, with all leaps counted.
    """

    def __init__(self) -> None:
        self._gram, self._times = np.zeros((0, 0)), np.zeros(0)
        self._skipped = 0.0  # the iterations that all jumps so far stand for
        self._late = False  # whether the round is long
        self._new = 0  # the samples of the last block
        self._best = math.inf  # the least squared residual in the present norm
        self._budget, self._funded = 0.0, False  # the second: whether the present norm has had its budget
        self._jump: _Jump | None = None  # the one at the end of the block before
        self._leap = 0.0  # the length of the next one, in iterations

    def forget(self, new_norm: bool) -> None:
        """Drop the samples, as the players do when told to."""
        if new_norm:
            self._best, self._funded = math.inf, False
        self._gram, self._times, self._jump, self._leap = np.zeros((0, 0)), np.zeros(0), None, 0.0

    def note(self, products: Array, iterations: Sequence[int], memory: int) -> list[float]:
        """Take the answers of `History.sample` at some iterations, end to end. Return the residuals' lengths."""
        for iteration in iterations:
            count = min(len(self._gram) + 1, memory)
            gram, kept = np.empty((count, count)), len(self._gram) - count + 1
            gram[:-1, :-1] = self._gram[kept:, kept:]
            gram[-1] = gram[:, -1] = products[:count]
            self._gram, products = gram, products[count:]
            self._times = np.append(self._times[kept:], iteration + self._skipped)
        self._late = iterations[-1] >= LONG_ROUND
        self._new, self._best = len(iterations), min(self._best, self._gram[-1, -1])
        return np.sqrt(np.abs(self._gram.diagonal()[-self._new :])).tolist()

    def review(self) -> Effect:
        """Judge the last jump by the samples that have come since."""
        jump, self._jump = self._jump, None
        if jump is None:
            return Effect.FINE
        gram, before = self._gram, -1 - self._new
        if jump.leap:
            aligned = gram[-1, before] > ALIGNED * max(gram[-1, -1], gram[before, before])
            self._leap = jump.leap * (FURTHER if aligned else SHORTER)
        if gram[-1, -1] <= HARM**2 * gram[before, before]:
            return Effect.FINE
        return Effect.OVERSHOT if jump.leap else Effect.HARMED

    def undoing(self) -> Array:
        """Return the coefficients that go back to the state before the last jump."""
        return np.eye(len(self._gram))[-1 - self._new]

    def coefficients(self, jumped: float, shortest_leap: float) -> Array | None:
        """Return the coefficients of a jump, or None for no jump. `jumped` is the length of the last one."""
        gram, newest = self._gram, self._gram[-1, -1]
        self._budget -= jumped
        if not self._funded:
            self._budget, self._funded = max(self._budget, _BUDGET * math.sqrt(newest)), True
        if len(gram) < 2 or self._budget <= 0 or not gram.diagonal().min() > 0:
            return None
        unit, ahead = 1 / np.sqrt(gram.diagonal()), self._times - self._times[-1]
        sides = np.array([unit, unit * ahead]).T
        least, timed = unit * np.linalg.solve(gram * unit * unit[:, None] + RIDGE * np.eye(len(gram)), sides).T
        least /= least.sum()
        if least @ gram @ least < (LATE_GAIN if self._late else GAIN) * newest:
            self._jump = _Jump(least, 0.0)
        elif newest <= NEAR_BEST**2 * self._best and (not self._late or self._is_unchanged()):
            self._jump = self._leaping(least, timed - timed.sum() * least, ahead, shortest_leap)
        if self._jump is None:
            return None
        self._skipped += self._jump.coefficients @ ahead
        return self._jump.coefficients

    def _is_unchanged(self) -> bool:
        gram, before = self._gram, max(-1 - self._new, -len(self._gram))
        return bool(gram[-1, -1] - 2 * gram[-1, before] + gram[before, before] <= UNCHANGED * gram[-1, -1])

    def _leaping(self, least: Array, onward: Array, ahead: Array, shortest: float) -> _Jump | None:
        """Return the longest leap that the samples support. Adding `onward` gains time for the least residual."""
        leap = max(self._leap, shortest)
        while shortest <= leap < math.inf:
            found = least + (leap - least @ ahead) / (onward @ ahead) * onward
            if found @ self._gram @ found < STEADY * self._gram[-1, -1]:
                return _Jump(found, leap)
            leap /= 2
        return None
