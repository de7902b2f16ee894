"""The curvature of a smooth Python cost, from differences of its gradient."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from itertools import product

import numpy as np

from drgne_ros.game.errors import CostError
from drgne_ros.game.values import Array
from drgne_ros.local.program import EPSILON

_FIRST = 1e-6  # of a variable's size: the first step that is tried
_SHRINK = 30.0  # from one step to the next, until two estimates agree
_AGREE = 0.1  # the relative difference within which they do
_SHORTEST = 32 * EPSILON  # of a variable: a shorter step is mostly rounding
_LADDER = 12  # steps, which reach from the first to below the shortest
_NOISE = 1e4 * EPSILON  # of a gradient: a smaller change says little
_APART = 1e-4  # of a variable's own response: a weaker one to other variables does not count as coupling


class Differences:
    """Steps from one point, inside the bounds. Each variable's step is shortened until the cost looks quadratic.

    No unit is assumed, and a logarithm next to its pole gets a step that is shorter than the distance to it.
    """

    def __init__(
        self, gradient: Callable[[Array], Array], point: Array, known: Array, box: tuple[Array, Array], sizes: Array
    ) -> None:
        self._gradient, self._point, self._known, self._box = gradient, point, known, box
        below, above = point - box[0], box[1] - point
        steps = np.minimum(_FIRST * sizes, np.maximum(below, above) / 2) * np.where(above >= below, 1.0, -1.0)
        self._steps, self._slopes = steps, np.full(len(point), np.nan)
        searching = steps != 0
        for _ in range(_LADDER):
            made, change = self._probe(steps)
            slopes = np.divide(change, made, out=np.full(len(point), np.nan), where=made != 0)
            faint = (np.abs(change) <= _NOISE * np.abs(known)) & (made != 0)
            agreed = np.abs(slopes - self._slopes) <= _AGREE * np.abs(slopes)
            taken = searching & ~np.isnan(slopes) & (~faint | np.isnan(self._slopes))
            self._steps, self._slopes = np.where(taken, steps, self._steps), np.where(taken, slopes, self._slopes)
            searching &= ~faint & ~agreed & (np.abs(steps) > _SHRINK * _SHORTEST * np.abs(point))
            if not searching.any():
                break
            steps = np.where(searching, steps / _SHRINK, self._steps)
        self._slopes[np.isnan(self._slopes)] = 0.0

    def _probe(self, steps: Array) -> tuple[Array, Array]:
        """Return the step that was made, forwards or else backwards, and the gradient's change; or zeros."""
        for sign in (1.0, -1.0):
            moved = np.minimum(np.maximum(self._point + sign * steps, self._box[0]), self._box[1])
            with suppress(CostError):  # the step has crossed a row or the ball
                return moved - self._point, self._gradient(moved) - self._known
        return np.zeros(len(steps)), np.zeros(len(steps))

    def is_separable(self) -> bool:
        """Tell whether each entry of the gradient follows its own variable alone. Any two differ in a binary digit."""
        index = np.arange(len(self._point))
        limit = _APART * np.abs(self._slopes * self._steps) + _NOISE * np.abs(self._known)
        for digit, value in product(range((len(index) - 1).bit_length()), (0, 1)):
            moved = (index >> digit) & 1 == value
            if (np.abs(self._probe(self._steps * moved)[1]) > limit)[~moved].any():
                return False
        return True

    def separable_diagonal(self) -> Array:
        """Return the Hessian's diagonal, if that is all of it."""
        return np.maximum(self._slopes, 0.0)

    def diagonal(self) -> Array:
        """Return the Hessian's diagonal."""
        if self.is_separable():
            return self.separable_diagonal()
        return np.array([max(self._column(index)[index], 0.0) for index in range(len(self._point))])

    def hessian(self) -> Array:
        """Return the Hessian, with any negative curvature taken out."""
        columns = np.array([self._column(index) for index in range(len(self._point))])
        root = np.sqrt(np.maximum(np.diagonal(columns), 0.0))
        unit = np.divide(1.0, root, out=np.zeros(len(root)), where=root > 0)
        scaled = np.clip((columns + columns.T) / 2 * unit * unit[:, None], -1.0, 1.0)  # as it is if the cost is convex
        values, vectors = np.linalg.eigh(scaled)
        falling = vectors[:, values < 0]
        return (scaled - falling * values[values < 0] @ falling.T) * root * root[:, None]

    def _column(self, index: int) -> Array:
        steps = np.zeros(len(self._point))
        steps[index] = self._steps[index]
        made, change = self._probe(steps)
        return change / made[index] if made[index] else np.zeros(len(steps))
