"""A player with a ball: a root search on the ball's multiplier, around the solver of all the rest."""

from __future__ import annotations

import math

import numpy as np

from drgne_ros.game.values import Array
from drgne_ros.local.errors import EmptySetError
from drgne_ros.local.program import EPSILON, ROUNDING, Solver

_NOISE = 16 * EPSILON  # of the sizes in a distance: a smaller miss of the sphere is rounding
_ROUNDS = 200  # each halves a bracket or is a secant step, so five is the rule
_GROWTH = 100.0  # the most by which a step multiplies the stiffness, while no point inside is known
_OVERWHELMING = 1e18  # times all other forces: with such a multiplier the answer is the point nearest the centre


class InBall:
    """The multiplier adds a spring towards the ball's centre. `radius / distance` is nearly linear in it."""

    def __init__(self, rest: Solver, center: Array, radius: float) -> None:
        self.program, self.step = rest.program, rest.step
        self._rest, self._center, self._radius = rest, center - rest.program.centre, radius
        self._noise = _NOISE * (radius + float(np.linalg.norm(self._center) + np.linalg.norm(center)))
        self._rounding = ROUNDING * (radius + float(np.linalg.norm(center)))
        self._weights = self._curvature = self._give = np.zeros(0)
        self._multiplier = 0.0
        self._spring: float | None = None  # the multiplier with which the rest is weighed

    def resume(self, previous: Solver) -> None:
        """Take over the multiplier, and whatever the solver of the rest can."""
        if isinstance(previous, InBall):
            self._rest.resume(previous._rest)
            self._multiplier = previous._multiplier

    def reweigh(self, weights: Array, give: Array) -> None:
        """Set the weights of the variables and the give of the soft rows."""
        self._weights, self._give, self._spring = weights, give, None
        self._curvature = np.abs(self.program.diagonal()) + weights

    def _solve_with(self, multiplier: float, linear: Array, offset: Array) -> Array:
        if multiplier != self._spring:
            self._rest.reweigh(self._weights + multiplier, self._give)
            self._spring = multiplier
        return self._rest.solve(linear - multiplier * self._center, offset)

    def solve(self, linear: Array, offset: Array) -> Array:
        """Return the minimiser."""
        multiplier, low, high = self._multiplier, -math.inf, math.inf
        before: tuple[float, float] | None = None
        for _ in range(_ROUNDS):
            step = self._solve_with(multiplier, linear, offset)
            squares = (step - self._center) ** 2
            distance = math.sqrt(squares.sum())
            if not abs(distance - self._radius) > self._noise or (multiplier == 0 and distance < self._radius):
                break
            low, high = (multiplier, high) if distance > self._radius else (low, multiplier)
            if high - low <= _NOISE * multiplier:
                break
            if distance == 0:
                multiplier = (low + high) / 2 if low >= 0 else 0.0
                continue
            ratio, stiffness = self._radius / distance, multiplier + self._curvature @ squares / distance**2
            slope = ratio / stiffness if before is None else (ratio - before[1]) / (multiplier - before[0])
            target = multiplier + ((1 - ratio) / slope if slope > 0 else math.copysign(math.inf, 1 - ratio))
            if high == math.inf and before is not None:
                if multiplier > _OVERWHELMING * self._other_forces(linear, offset):
                    if distance - self._radius > self._rounding:
                        raise EmptySetError(self.program.members[0].name)
                    break
                target = min(target, _GROWTH * stiffness)
            before, target = (multiplier, ratio), max(target, 0.0)
            multiplier = target if low < target < high else (max(low, 0.0) + min(high, 4 * stiffness)) / 2
        # Where the ball only touches the rest of the set, the multiplier has no bound and is no use as a start.
        self._multiplier = multiplier if multiplier * math.sqrt(EPSILON) < self._other_forces(linear, offset) else 0.0
        self.step = step
        return step

    def _other_forces(self, linear: Array, offset: Array) -> float:
        """Return the size of the multiplier that would balance the cost."""
        soft = np.abs(offset / self._give).max(initial=0.0) * np.abs(self.program.soft.value).max(initial=0.0)
        return float(self._curvature.max() + (np.abs(linear).max() + soft) / self._radius)
