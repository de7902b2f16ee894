"""Anderson mixing, arranged so that its sums may take time to cross the tree.

Each player keeps some *samples* of the fixed-point residual, and for each the state a fixed number of iterations
later. From the residuals' inner products the root finds the affine combination with the least residual, and all
players apply it to those later states. Where the iteration is affine, the delay costs nothing.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from drgne_ros.game.values import Array

MEMORY = 12  # samples
HARM = 1.5  # a jump after which the residual is this many times longer is taken back
GAIN = 0.85  # a jump must promise a squared residual below this share of the present one
RIDGE = 1e-10  # added to the diagonal of the rescaled Gram matrix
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
    """The root's side. It mirrors the players' `History` in a Gram matrix."""

    def __init__(self) -> None:
        self._gram = np.zeros((0, 0))
        self._budget = self._before_jump = math.inf

    def forget(self) -> None:
        """Drop the samples, as the players do when told to."""
        self._gram, self._before_jump = np.zeros((0, 0)), math.inf

    def note(self, products: Array) -> list[float]:
        """Take a block's answers of `History.sample`, one after another. Return the lengths of the new residuals."""
        lengths = []
        while len(products):
            count = min(len(self._gram) + 1, MEMORY)
            gram, kept = np.empty((count, count)), len(self._gram) - count + 1
            gram[:-1, :-1] = self._gram[kept:, kept:]
            gram[-1] = gram[:, -1] = products[:count]
            self._gram, products = gram, products[count:]
            lengths.append(math.sqrt(abs(gram[-1, -1])))
        return lengths

    def did_harm(self, lengths: list[float]) -> bool:
        """Tell whether the last jump should be taken back."""
        return not lengths[-1] <= HARM * self._before_jump

    def undoing(self, lengths: list[float]) -> Array:
        """Return the coefficients that go back to the state before the last jump."""
        return np.eye(len(self._gram))[-1 - len(lengths)]

    def coefficients(self, jumped: float) -> Array | None:
        """Return the coefficients of a jump, or None for no jump. `jumped` is the length of the last one."""
        gram, newest = self._gram, self._gram[-1, -1]
        self._budget = min(self._budget - jumped, math.inf if self._budget < math.inf else _BUDGET * math.sqrt(newest))
        self._before_jump = math.inf
        if len(gram) < 2 or self._budget <= 0 or not gram.diagonal().min() > 0:
            return None
        unit = 1 / np.sqrt(gram.diagonal())
        found = unit * np.linalg.solve(gram * unit * unit[:, None] + RIDGE * np.eye(len(gram)), unit)
        found /= found.sum()
        if not found @ gram @ found < GAIN * newest:
            return None
        self._before_jump = math.sqrt(newest)
        return found
