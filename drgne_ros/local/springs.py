"""The augmented Lagrangian of one player's problem, and its minimiser by Newton's method with an exact line search.

Each limit and each hinge's knot becomes a spring. What is left has no constraint and is piecewise quadratic, so
dependent rows and degenerate vertices do it no harm, and one step may change any number of pieces.
"""

from __future__ import annotations

import numpy as np

from drgne_ros.game.values import Array, Indices
from drgne_ros.local.active_set import ActiveSet, Guess
from drgne_ros.local.pieces import ALL
from drgne_ros.local.program import ranges

_NEWTON = 1e-6  # a best length that is further from 1 shows that the factors have lost digits
_SETTLED = 1e-13  # of the way so far, in the norm of the Hessian: a shorter step is rounding


class Springs:
    """Springs that yield by `give` for each unit by which their forces differ from `forces`.

    Levels are counted from the point that the active set has measured, so stiff springs do not magnify their rounding.
    A *corner* is where one piece ends and the next begins.
    """

    def __init__(self, active: ActiveSet, forces: Array, give: Array) -> None:
        self._active, self._give, self._first_forces = active, give, forces
        stairs, soft, count = active.stairs, active.soft, active.count
        self._point, self._level = active.unknowns[: active.program.size], active.level
        self._noise, self._gradient = active.level_noise[:count], active.cost_gradient

        corners = stairs.last - stairs.first
        item, below = np.repeat(np.arange(count), corners), ranges(stairs.first, corners)
        leaves = stairs.rests(below, item)
        knot, force = stairs.chain[below + ~leaves], stairs.chain[below + leaves]
        ahead = give[item] * (force - forces[item]) - self._past(knot, item)
        rows, stiffer = np.arange(count, len(self._level)), soft.outer - soft.inner
        ahead = np.concatenate([ahead, soft.left - self._level[count:], soft.right - self._level[count:]])
        item = np.concatenate([item, rows, rows])
        stiffening = np.concatenate([np.where(leaves, -1.0, 1.0) / give[item[: len(leaves)]], -stiffer, stiffer])
        self._lowest = np.concatenate([stairs.first, np.full(len(rows), -1)])
        self._lowest += np.bincount(item[ahead == -np.inf], minlength=len(self._level))
        finite = np.isfinite(ahead)
        self._item, self._ahead, self._stiffening = item[finite], ahead[finite], stiffening[finite]

        self._moved = np.zeros(len(self._level))
        self.forces = forces
        self._piece: Indices = stairs.first

    def _past(self, knot: Array, which: Indices | slice) -> Array:
        """Return how far the first levels are past these knots. One that is on its knot but for rounding is on it."""
        past = self._level[: self._active.count][which] - knot
        return np.where(np.abs(past) <= self._noise[which], 0.0, past)

    def guess(self) -> Guess:
        """Return the present pieces, point and forces."""
        size = len(self._point)
        unknowns = np.concatenate([self._point + self._moved[:size], self.forces[size:]])
        return Guess(self._piece, self._active.soft.side.copy(), unknowns)

    def minimise(self, steps: int) -> bool:
        """Go to the minimiser. Return False if the steps ran out before it."""
        active, size, count = self._active, len(self._point), self._active.count
        gradient, way, arrived = self._gradient, 0.0, False
        for _ in range(steps):
            passed = self._ahead < self._moved[self._item]
            rests, pushes, stretch = self._locate(passed)
            if arrived:
                return True
            stiffness = rests / self._give
            takes_part = np.concatenate([np.ones(size, dtype=bool), rests[size:]])
            active.kkt.factor(active.weights + stiffness[:size], active.soft.slope, takes_part, self._give[size:])
            # What a form's stretch adds to its force goes into the form's own equation, where no digits cancel.
            step = active.kkt.solve(np.concatenate([-(gradient + pushes), -stretch]))[:size]
            move, bend = active.levels_and_gradient(step)
            least = float(step @ bend + active.soft.inner @ move[count:] ** 2)
            curvature = float(step @ bend + stiffness @ move[:count] ** 2 + active.soft.slope @ move[count:] ** 2)
            descent = -float(step @ (gradient + pushes) + move[size:count] @ (stretch / self._give[size:]))
            if not descent > _SETTLED**2 * way or not least > 0:
                return bool(np.isfinite(descent))
            length, arrived = self._line_search(move, passed, descent, curvature, least)
            self._moved += length * move
            gradient = gradient + length * bend
            way += length * descent
        self._locate(self._ahead < self._moved[self._item])
        return arrived

    def _locate(self, passed: np.ndarray) -> tuple[np.ndarray, Array, Array]:
        """Find the pieces and the forces.

        Return which springs are tense, the forces' part of the gradient but for the forms' stretch, and that stretch.
        """
        active, size, count = self._active, len(self._point), self._active.count
        piece = self._lowest + np.bincount(self._item[passed], minlength=len(self._level))
        self._piece, soft = piece[:count], active.soft
        soft.turn(ALL, piece[count:])
        rests, held = active.stairs.rests(self._piece), active.stairs.chain[self._piece]
        stretch = np.where(rests, self._past(held, ALL) + self._moved[:count], 0.0)
        slack_forces = np.where(rests, self._first_forces, held)
        self.forces = slack_forces + stretch / self._give
        soft_forces = soft.slope * (self._level[count:] - soft.anchor + self._moved[count:])
        pushes = self.forces[:size] + active.gathered(np.concatenate([slack_forces[size:], soft_forces]))
        return rests, pushes, stretch[size:]

    def _line_search(
        self, move: Array, passed: np.ndarray, descent: float, curvature: float, least: float
    ) -> tuple[float, bool]:
        """Return the best length of a step, and whether that is Newton's point with no corner on the way."""
        rate = move[self._item]
        met = np.flatnonzero(np.where(passed, rate < 0, rate > 0))
        rate = rate[met]
        with np.errstate(over="ignore"):
            lengths = (self._ahead[met] - self._moved[self._item[met]]) / rate
        if not (lengths < descent / curvature).any():
            return descent / curvature, abs(descent / curvature - 1) < _NEWTON
        order = np.flatnonzero(lengths < descent / least)
        order = order[np.argsort(lengths[order])]
        starts = np.concatenate([[0.0], lengths[order]])
        changes = (self._stiffening[met] * rate * np.abs(rate))[order]
        curvatures = np.maximum(np.cumsum(np.concatenate([[curvature], changes])), least)
        left = descent - np.concatenate([[0.0], np.cumsum(curvatures[:-1] * np.diff(starts))])
        last = np.count_nonzero(left > 0) - 1
        return float(starts[last] + left[last] / curvatures[last]), False
