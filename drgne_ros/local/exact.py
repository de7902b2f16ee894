"""Exact minimisers of `1/2 x'Qx - pull'x + hinges` over a player's set, for a definite Q."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from drgne_ros.game.model import Model, dense, diagonal
from drgne_ros.game.values import Array
from drgne_ros.local.projection import EmptySetError, Projection

Prox = Callable[[Array], Array]


def is_separable(model: Model) -> bool:
    """Tell whether the set and the hinges treat each variable on its own."""
    return not len(model.rows) and model.ball is None and all(hinges.matrix is None for hinges in model.hinges)


def prox(model: Model, quadratic: Array) -> Prox:
    """Return the map from `pull` to the minimiser. Only the model's hinges and sets are used."""
    if model.ball is not None:
        return InBall(model, quadratic)
    if quadratic.ndim == 1 and is_separable(model):
        return Separable([model], quadratic)
    return Polyhedral(model, dense(quadratic))


class Separable:
    """Closed form for a diagonal Q, boxes and hinges on single variables, for many players at once."""

    def __init__(self, models: Sequence[Model], quadratic: Array) -> None:
        self.inverse = 1 / quadratic
        self.lower = np.concatenate([model.lower for model in models])
        self.upper = np.concatenate([model.upper for model in models])
        layers = max(len(model.hinges) for model in models)
        self.hinged = layers > 0
        if self.hinged:
            table = np.zeros((2, layers, len(quadratic)))
            start = 0
            for model in models:
                for layer, hinges in enumerate(model.hinges):
                    table[:, layer, start : start + len(model.lower)] = hinges.threshold, hinges.jump
                start += len(model.lower)
            thresholds, jumps = np.take_along_axis(table, np.argsort(table[:1], axis=1), axis=1)
            self.widths = jumps * self.inverse  # how long the minimiser rests on each kink
            self.starts = thresholds + np.cumsum(self.widths, axis=0) - self.widths

    def __call__(self, pull: Array) -> Array:
        """Return the minimiser."""
        point = pull * self.inverse
        if self.hinged:
            point -= np.minimum(np.maximum(point - self.starts, 0.0), self.widths).sum(axis=0)
        return np.minimum(np.maximum(point, self.lower), self.upper)


class Polyhedral:
    """Any Q, with rows and any hinges: a projection, in coordinates where Q is the identity.

    Each hinge gets a variable `t >= max(0, level - threshold)`. Its cost is linear, so it is given
    a faint pull to its last value; repeating the solve removes that pull's effect.
    """

    _FAINT = 1e-2  # a fainter pull needs fewer repeats, but loses digits

    def __init__(self, model: Model, quadratic: Array) -> None:
        size = len(quadratic)
        self.model, self.size = model, size
        identity = np.eye(size)
        levels = np.vstack([identity[:0], *(identity if h.matrix is None else h.matrix for h in model.hinges)])
        jumps = np.concatenate([np.zeros(0), *(hinges.jump for hinges in model.hinges)])
        thresholds = np.concatenate([np.zeros(0), *(hinges.threshold for hinges in model.hinges)])
        kept = (jumps > 0) & levels.any(axis=1)
        self.levels, self.jumps, self.thresholds = levels[kept], jumps[kept], thresholds[kept]
        count = len(self.jumps)
        root = np.linalg.inv(np.linalg.cholesky(quadratic)).T
        self.stiffness = self._FAINT / ((self.levels @ root) ** 2).sum(axis=1)
        self.heights = np.zeros(count)

        basis = np.zeros((size + count, size + count))
        basis[:size, :size] = root
        basis[size:, size:] = np.diag(self.stiffness**-0.5)
        rows = np.block(
            [
                [np.eye(size + count)],
                [model.rows, np.zeros((len(model.rows), count))],
                [self.levels, -np.eye(count)],
            ]
        )
        lower = np.concatenate([model.lower, np.zeros(count), model.rows_lower, np.full(count, -np.inf)])
        upper = np.concatenate([model.upper, np.full(count, np.inf), model.rows_upper, self.thresholds])
        self._reduce(rows @ basis, lower, upper, basis)

    def _reduce(self, rows: Array, lower: Array, upper: Array, basis: Array) -> None:
        """Eliminate the equalities, and keep the other limits as normals of length 1."""
        lengths = np.linalg.norm(rows, axis=1)
        lengths[lengths == 0] = 1.0
        rows, lower, upper = rows / lengths[:, None], lower / lengths, upper / lengths
        equal = lower == upper
        origin, free = np.zeros(len(basis)), np.eye(len(basis))
        if equal.any():
            left, singular, right = np.linalg.svd(rows[equal])
            rank = int((singular > 1e-11).sum())
            origin = right[:rank].T @ (left[:, :rank].T @ lower[equal] / singular[:rank])
            free = right[rank:].T
        level, rows = rows @ origin, rows @ free
        normals, offsets = np.vstack([rows, -rows]), np.concatenate([upper - level, level - lower])
        lengths = np.linalg.norm(normals, axis=1)
        fixed = lengths < 1e-10
        if (offsets[fixed] < -1e-9 * np.linalg.norm(origin)).any():
            raise EmptySetError
        kept = ~fixed & np.isfinite(offsets)
        self.project = Projection(normals[kept] / lengths[kept, None], offsets[kept] / lengths[kept])
        self.origin, self.basis = (basis @ origin)[: self.size], basis @ free

    def __call__(self, pull: Array) -> Array:
        """Return the minimiser."""
        for _ in range(30):
            lifted = np.concatenate([pull, self.stiffness * self.heights - self.jumps])
            point = self.origin + self.basis[: self.size] @ self.project(lifted @ self.basis)
            if not len(self.jumps):
                break
            before, self.heights = self.heights, np.maximum(self.levels @ point - self.thresholds, 0.0)
            if (self.stiffness * np.abs(self.heights - before) <= 1e-13 * self.jumps).all():
                break
        return np.minimum(np.maximum(point, self.model.lower), self.model.upper)


class InBall:
    """Adds a ball to the other limits, by a root search on its multiplier from the last one."""

    def __init__(self, model: Model, quadratic: Array) -> None:
        assert model.ball is not None
        self.center, self.radius = model.ball
        self.rest, self.quadratic = replace(model, ball=None), quadratic
        self.without = prox(self.rest, quadratic)
        self.multiplier = self.scale = float(diagonal(quadratic).mean())

    def __call__(self, pull: Array) -> Array:
        """Return the minimiser."""
        from scipy.optimize import brentq

        points = {0.0: self.without(pull)}
        identity = np.ones(len(pull)) if self.quadratic.ndim == 1 else np.eye(len(pull))

        def outside(multiplier: float) -> float:  # nearly linear in the multiplier
            if multiplier not in points:
                solve = prox(self.rest, self.quadratic + multiplier * identity)
                points[multiplier] = solve(pull + multiplier * self.center)
            distance = float(np.linalg.norm(points[multiplier] - self.center))
            miss = 1.0 - self.radius / max(distance, 1e-9 * self.radius)
            return miss if abs(miss) > 1e-14 else 0.0

        if outside(0.0) <= 0:
            return points[0.0]
        low, high = 0.0, self.multiplier
        while outside(high) > 0:
            if high > 1e14 * self.scale:
                if outside(high) > 1e-9:
                    raise EmptySetError
                return points[high]
            low, high = high, max(4 * high, self.scale)
        found = brentq(outside, low, high, xtol=1e-15 * self.scale, rtol=1e-15, disp=False)
        outside(found)
        self.multiplier = found or self.scale
        return points[found]


class LowRank:
    """A large separable problem plus `1/2 |factor @ x|^2`: Newton's method on that term's dual."""

    def __init__(self, model: Model, quadratic: Array, factor: Array) -> None:
        self.separable, self.factor = Separable([model], quadratic), factor
        self.dual = np.zeros(len(factor))

    def _residual(self, pull: Array, dual: Array) -> tuple[Array, Array]:
        point = self.separable(pull - dual @ self.factor)
        return point, dual - self.factor @ point

    def __call__(self, pull: Array) -> Array:
        """Return the minimiser."""
        from scipy.optimize import brentq

        nudge = 1e-7 * (np.abs(pull).max() or 1.0)
        for _ in range(200):
            point, residual = self._residual(pull, self.dual)
            response = (self.separable(pull - self.dual @ self.factor + nudge) - point) / nudge
            response = np.where(response > self.separable.inverse / 2, self.separable.inverse, 0.0)
            step = -np.linalg.solve(np.eye(len(residual)) + (self.factor * response) @ self.factor.T, residual)
            if np.abs(step @ self.factor).max() <= 1e-8 * nudge:
                break

            def slope(length: float, step: Array = step) -> float:
                return float(step @ self._residual(pull, self.dual + length * step)[1])

            self.dual = self.dual + step * (1.0 if slope(1.0) <= 0 else brentq(slope, 0.0, 1.0, disp=False))
        return point


def inner_point(model: Model, guess: Array | None = None) -> Array:
    """Return a point of the player's set, near `guess` and off the box's faces where it can be."""
    return nearest(model, middle(model.lower, model.upper, guess))


def nearest(model: Model, point: Array) -> Array:
    """Return the point of the player's set nearest to `point`."""
    return prox(replace(model, hinges=[]), np.ones(len(point)))(point)


def middle(lower: Array, upper: Array, guess: Array | None = None) -> Array:
    """Return a point well inside a box: `guess` (or 1) from its corner nearest 0, but not past halfway."""
    reach = np.minimum(1.0 if guess is None else guess, (upper - lower) / 2)
    near = np.clip(0.0, lower, upper)
    return np.where(near + reach <= upper - reach, near + reach, np.maximum(near - reach, lower + reach))
