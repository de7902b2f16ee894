"""Local problems with a Python cost. Each reports what it misses, so inexactness is never hidden."""

from __future__ import annotations

import math

import numpy as np

from drgne_ros.game.costs.python import LocalProblem
from drgne_ros.game.errors import CostError
from drgne_ros.game.model import Model, Others, diagonal, times
from drgne_ros.game.values import Array
from drgne_ros.local.exact import Prox, inner_point, nearest, prox

_TIGHTNESS = 1e-4  # the error allowed in a solve, against the move that it makes


def not_convex(model: Model) -> CostError:
    """Return the error for a Python cost that curves downwards."""
    assert model.python is not None
    cause = "the cost is not convex in the player's own decision"
    return CostError(cause, "cost", "python", player=model.python.player)


class Smooth:
    """Proximal gradient steps with a secant step length. Every trial point is in the player's set.

    `slip` is what must be added to `pull - quadratic @ x` to get an exact subgradient of the
    hinges and the set at x.
    """

    def __init__(self, model: Model, quadratic: Array, start: Array | None) -> None:
        assert model.python is not None
        self.model, self.cost, self.quadratic = model, model.python, quadratic
        self.metric = diagonal(quadratic)
        self.inner = inner_point(model)
        self.point = self.inner if start is None else nearest(model, start)
        self.slip = np.zeros(len(self.point))
        self._level = 0
        self._steps: dict[int, Prox] = {}

    def _step(self, pull: Array) -> tuple[Array, Array]:
        """Minimise with the Python cost replaced by its tangent and a spring. Return both."""
        spring = 2.0 ** (self._level / 2) * self.metric
        if self._level not in self._steps:
            total = self.quadratic + (spring if self.quadratic.ndim == 1 else np.diag(spring))
            self._steps[self._level] = prox(self.model, total)
        return self._steps[self._level](pull + spring * self.point), spring

    def solve(self, pull: Array, others: Others) -> Array:
        """Return the minimiser, more exactly the less it has moved since the last call."""
        try:
            gradient = self.cost.gradient(self.point, others)
        except CostError:
            gradient, self.point = self.cost.gradient(self.inner, others), self.inner
        start, failure, moved = self.point, None, False
        for _ in range(60):
            trial, spring = self._step(pull - gradient)
            move = trial - self.point
            try:
                change = self.cost.gradient(trial, others) - gradient
            except CostError as error:  # on the set's edge the cost may be undefined
                failure, self._level = error, self._level + 2
                continue
            length = float(move @ (self.metric * move))
            bend = float(change @ move) / length if length else 0.0
            size = np.abs(trial).max()
            if np.abs(move).max() > 1e-4 * size and change @ move < -move @ times(self.quadratic, move):
                raise not_convex(self.model)
            clear = np.abs(move).max() > 1e-13 * size  # else rounding swamps the secant
            level = round(2 * math.log2(max(bend, 1 / 16))) if clear else self._level
            if clear and bend > 1.5 * 2.0 ** (self._level / 2) + 0.5:
                self._level = min(level, self._level + 8)
                continue
            self.slip = -gradient - spring * move
            self.point, gradient, moved = trial, gradient + change, True
            self._level = max(level, self._level - 4)
            missed = np.abs((change - spring * move) / self.metric).max()
            if missed <= _TIGHTNESS * np.abs(trial - start).max() + 1e-15 * size:
                return trial
        if failure is not None or not moved:
            self._level = 0
            raise failure or not_convex(self.model)
        return self.point

    def audit(self, point: Array, pull: Array, others: Others) -> tuple[Array, Array | float]:
        """Return the Python cost's gradient at the true decisions, and no doubt about it."""
        return self.cost.gradient(point, others), 0.0


class OwnSolver:
    """Hands the local problem to the user's solver, which takes diagonal weights only.

    A quadratic that is not diagonal is bounded by one that is, and the solve is repeated.
    """

    def __init__(self, model: Model, quadratic: Array, start: Array | None) -> None:
        assert model.python is not None
        self.model, self.cost, self.quadratic = model, model.python, quadratic
        self.weights = quadratic
        if quadratic.ndim == 2:
            unit = np.sqrt(diagonal(quadratic))
            self.weights = unit * (np.abs(quadratic) @ (1 / unit))
        self.point = inner_point(model) if start is None else start
        self.slip = np.zeros(len(self.point))
        self._accuracy = _TIGHTNESS * (float(np.abs(self.point).max()) or 1.0)

    def _ask(self, pull: Array, point: Array, others: Others, accuracy: float) -> tuple[Array, float]:
        center = point + (pull - times(self.quadratic, point)) / self.weights
        lower, upper = self.model.lower, self.model.upper
        answer, error = self.cost.solve(
            LocalProblem(center, self.weights.copy(), lower.copy(), upper.copy(), others, accuracy)
        )
        inside = np.clip(answer, lower, upper)
        return inside, error + float(np.abs(inside - answer).max())

    def solve(self, pull: Array, others: Others) -> Array:
        """Return the minimiser, asking for more accuracy as the moves shrink."""
        start = self.point
        for _ in range(1 if self.quadratic.ndim == 1 else 20):
            before = self.point
            self.point, _ = self._ask(pull, before, others, self._accuracy)
            if np.abs(self.point - before).max() <= 1e-2 * np.abs(self.point - start).max():
                break
        floor = 1e-13 * (float(np.abs(self.point).max()) or 1.0)
        self._accuracy = max(min(0.9 * self._accuracy, _TIGHTNESS * np.abs(self.point - start).max()), floor)
        return self.point

    def audit(self, point: Array, pull: Array, others: Others) -> tuple[Array, Array | float]:
        """Solve again at the true decisions: the doubt is how far the answer may be from `point`."""
        answer, error = self._ask(pull, point, others, 1e-10 * (float(np.abs(point).max()) or 1.0))
        return np.zeros(len(point)), 2 * self.weights * (np.abs(answer - point) + error)
