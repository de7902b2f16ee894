"""Anderson acceleration over whole blocks, with its safeguards. See docs/method.md."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from drgne_ros.game.values import Array

MEMORY = 10  # block ends
GROWTH = 3.0  # of the squared residual, beyond which a jump is taken back
REGULAR = 1e-9  # added to the diagonal of the scaled Gram matrix
GAIN = 0.85  # a jump must promise a squared residual below this share of the present one
_BUDGET = 1e6  # the total length of all jumps, against the first residual


class Ends:
    """A node's states at the ends of the last blocks. With `twin`, another node must get the very same bits."""

    def __init__(self, twin: bool = False) -> None:
        self._twin = twin
        self._kept: deque[Array] = deque(maxlen=MEMORY)

    def close(self, state: Array, mix: Array, forget: bool) -> Array:
        """Remember `state`, and return the state from which the next block starts."""
        self._kept.append(state)
        if len(mix) == len(self._kept) and not self._twin:
            state = mix.dot(np.array(self._kept).reshape(len(mix), state.size)).reshape(state.shape)
        elif len(mix):  # plain sums in a fixed order, which BLAS does not promise
            state = 0.0 * state
            for weight, kept in zip(mix.tolist(), self._kept, strict=False):
                state += weight * kept
        if forget:
            self._kept.clear()
        return state


class Mixer:
    """The root's side: chooses the weights from the residuals' inner products."""

    def __init__(self) -> None:
        self._gram = np.zeros((0, 0))
        self._budget: float | None = None
        self._jumped = False

    def forget(self) -> None:
        """Drop the history, as the nodes do when told to."""
        self._gram, self._jumped = np.zeros((0, 0)), False

    def choose(self, products: Array, jump: float) -> tuple[Array, bool]:
        """Return the weights (empty for none), and whether to forget the history after using them."""
        count = len(products)
        gram = np.empty((count, count))
        old = len(self._gram) - count + 1
        gram[:-1, :-1] = self._gram[old:, old:]
        gram[-1], gram[:, -1] = products, products
        self._gram, jumped, self._jumped = gram, self._jumped, False
        newest = products[-1]
        self._budget = (_BUDGET * math.sqrt(newest) if self._budget is None else self._budget) - math.sqrt(jump)
        if jumped and not newest <= GROWTH * gram[-2, -2]:  # the jump did harm: take it back
            return np.eye(count)[-2], True
        if count < 2 or self._budget <= 0 or not min(gram.diagonal().tolist()) > 0:
            return np.zeros(0), False
        unit = 1 / np.sqrt(gram.diagonal())
        scaled = gram * unit * unit[:, None]
        scaled.flat[:: count + 1] += REGULAR
        weights = unit * np.linalg.solve(scaled, unit)
        weights /= weights.sum()
        self._jumped = bool(weights @ gram @ weights < GAIN * newest)
        return (weights if self._jumped else np.zeros(0)), False
