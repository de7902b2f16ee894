"""Farkas certificates: weights on the rows, whose weighted sum no point within the bounds and balls can meet."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drgne_ros.check.algebra import entry_rows, magnitudes, sums
from drgne_ros.check.stack import Stack
from drgne_ros.check.tolerances import PROMISED_ROUNDING, allowed_error, ceiling
from drgne_ros.game.values import Array

CANCELLED = 1e-12  # a weighted sum of coefficients counts as zero below this share of its terms


@dataclass(frozen=True)
class Conflict:
    """Shared rows, or one player's own rows, of which one is always missed by at least `miss`."""

    rows: list[int]
    miss: float


class Limits:
    """A game's rows, each widened by as much as a result may miss it, and a box around its bounds and balls.

    Own rows are not widened, as the players keep them exactly.
    """

    def __init__(self, stack: Stack) -> None:
        self.stack = stack
        self.lower, self.upper = stack.lower.copy(), stack.upper.copy()
        for placed in stack.balls:
            span, ball = placed.span, placed.ball
            self.lower[span] = np.clip(ball.center - ball.radius, stack.lower[span], stack.upper[span])
            self.upper[span] = np.clip(ball.center + ball.radius, stack.lower[span], stack.upper[span])
        self.rows_lower = stack.rows_lower - self._margins(stack.rows_lower)
        self.rows_upper = stack.rows_upper + self._margins(stack.rows_upper)

    def lone_conflict(self) -> Conflict | None:
        """Return a row that the box alone keeps from its limits, if there is one."""
        stack, count = self.stack, len(self.rows_lower)
        rows, columns = entry_rows(stack.rows), stack.rows.indices
        terms = np.array([self.lower[columns], self.upper[columns]]) * stack.rows.data
        above = sums(rows, terms.min(axis=0), count) + stack.background > self.rows_upper
        below = sums(rows, terms.max(axis=0), count) + stack.background < self.rows_lower
        point = np.clip(0.0, self.lower, self.upper)
        for row in np.flatnonzero(above | below):
            weights = np.zeros(count)
            weights[row] = 1.0 if above[row] else -1.0
            if found := self.verified(weights, point, np.zeros(stack.size)):
                return found
        return None

    def verified(self, weights: Array, point: Array, ball_slope: Array) -> Conflict | None:
        """Return the conflict that the weights prove, if they do. They are positive on upper limits.

        The sums are taken about `point`, which only decides how large their rounding is. `ball_slope`
        suggests how much of the rows' weighted sum the balls resist; any suggestion gives a sound proof.
        """
        stack, used = self.stack, np.flatnonzero(weights)
        slope = stack.rows.T @ weights
        terms = magnitudes(stack.rows).T @ np.abs(weights)
        least, size = self._least_change(slope, terms, point, ball_slope)
        level = least + weights @ stack.levels(point)
        rounding = PROMISED_ROUNDING * (size + np.abs(weights) @ stack.term_sizes(point))
        widened = weights[used] @ np.where(weights > 0, self.rows_upper, self.rows_lower)[used]
        if not level - rounding > widened:
            return None
        stated = weights[used] @ np.where(weights > 0, stack.rows_upper, stack.rows_lower)[used]
        blamed = used[used >= stack.shared_rows.start]
        if not len(blamed) and len(owners := set(stack.row_owner[used].tolist())) > 1:
            players = np.append(stack.row_owner, np.full(stack.game.shared.count, -1))
            each = (self.verified(weights * (players == owner), point, ball_slope) for owner in sorted(owners))
            return next(filter(None, each), None)
        blamed = blamed if len(blamed) else used
        return Conflict(blamed.tolist(), float((level - stated) / np.abs(weights[blamed]).sum()))

    def _margins(self, limits: Array) -> Array:
        stack, tolerance = self.stack, self.stack.game.settings.tolerance
        span = magnitudes(stack.rows) @ (self.upper - self.lower)
        margins = np.minimum(ceiling(limits, tolerance), np.where(span > 0, allowed_error(tolerance) * span, np.inf))
        margins[stack.own_rows] = 0.0
        return np.where(np.isnan(stack.stated_tolerance), margins, stack.stated_tolerance)

    def _least_change(self, slope: Array, terms: Array, point: Array, ball_slope: Array) -> tuple[float, float]:
        """Return a lower bound on `slope @ (x - point)` within the bounds and balls, and the size of its terms."""

        def in_box(part: Array, span: slice) -> Array:
            part = np.where(np.abs(part) > CANCELLED * terms[span], part, 0.0)
            corner = np.select([part > 0, part < 0], [self.lower[span], self.upper[span]], point[span])
            return part * (corner - point[span])

        changes = in_box(slope, slice(None))
        for placed in self.stack.balls:
            span, ball = placed.span, placed.ball
            for part in (slope[span], ball_slope[span]):
                bound = in_box(slope[span] - part, span) + part * (ball.center - point[span])
                bound[0] -= ball.radius * np.linalg.norm(part)
                if bound.sum() > changes[span].sum():
                    changes[span] = bound
        return float(changes.sum()), float(np.abs(changes).sum())
