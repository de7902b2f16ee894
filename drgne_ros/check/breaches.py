"""The limits that a result breaks, each judged alone."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from drgne_ros.check.stack import Stack
from drgne_ros.check.tolerances import PROMISED_ROUNDING, allowed_error, ceiling
from drgne_ros.game.values import Array


class Levels:
    """Where a result has the rows, and what `converged` allows them.

    A row may break a limit by `allowed`: the promised ceiling, or less if the row's range is small against that.
    It counts as resting on a limit, and so may have a multiplier, within `resting`. Without `lengths`, only the
    ceilings are known.
    """

    def __init__(self, stack: Stack, point: Array, tolerance: float, lengths: Array | None = None) -> None:
        self.stack, self.point, self.tolerance = stack, point, tolerance
        self.lengths = np.full(stack.size, np.inf) if lengths is None else lengths
        self.level = stack.levels(point)
        self.kept = np.clip(self.level, stack.rows_lower, stack.rows_upper)
        self.excess = np.abs(self.level - self.kept)
        self.rounding = PROMISED_ROUNDING * stack.term_sizes(point)
        ranges, stated = stack.row_sizes @ self.lengths, stack.stated_tolerance
        promised = ceiling(self.kept, tolerance)
        in_range = np.where(ranges > 0, allowed_error(tolerance) * ranges, promised)
        self.allowed = np.where(np.isnan(stated), np.minimum(promised, in_range), stated) + self.rounding
        self.resting = np.fmax(in_range, stated) + self.rounding

    def slack(self, multiplier: Array) -> Array:
        """Return how far each shared row is from the limit that its multiplier belongs to."""
        stack, rows = self.stack, self.stack.shared_rows
        return np.where(multiplier > 0, (stack.rows_upper - self.level)[rows], (self.level - stack.rows_lower)[rows])

    def shared_breaches(self) -> Iterator[str]:
        """Describe each shared row that is broken."""
        rows = self.stack.shared_rows
        for row in rows.start + np.flatnonzero((self.excess > self.allowed)[rows]):
            breach = _beyond(self.level[row], self.kept[row])
            yield f"{self.stack.row_label(row)} {breach} (allowed: {self.allowed[row]:.3g})"

    def own_breaches(self) -> Iterator[str]:
        """Describe each player's worst breach of its bounds, of its rows and of its ball."""
        stack, point = self.stack, self.point
        kept = np.clip(point, stack.lower, stack.upper)
        beyond = np.abs(point - kept) - self._allowed_move(kept, self.lengths)
        rows_beyond = (self.excess - self.allowed)[stack.own_rows]
        suspects = {*stack.owner[beyond > 0], *stack.row_owner[rows_beyond > 0]}
        for index, (name, span) in enumerate(stack.spans.items()):
            opening = f"player {name!r}:"
            if index in suspects:
                at = span.start + int(np.argmax(beyond[span]))
                if beyond[at] > 0:
                    yield f"{opening} variable {at - span.start} {_beyond(point[at], kept[at])}"
                rows = np.flatnonzero((stack.row_owner == index) & (rows_beyond > 0))
                if len(rows):
                    row = int(rows[np.argmax(rows_beyond[rows])])
                    yield f"{opening} {stack.row_label(row)} {_beyond(self.level[row], self.kept[row])}"
            if ball := stack.models[index].ball:
                allowed = self._allowed_move(np.array(ball.radius), self.lengths[span].max())
                if (excess := ball.excess(point[span])) > allowed + PROMISED_ROUNDING * np.linalg.norm(ball.center):
                    yield f"{opening} the decision is {excess:.3g} outside its ball"

    def _allowed_move(self, limits: Array, lengths: Array) -> Array:
        in_range = allowed_error(self.tolerance) * lengths
        return np.minimum(ceiling(limits, self.tolerance), in_range) + PROMISED_ROUNDING * np.abs(limits)


def _beyond(level: float, limit: float) -> str:
    return f"is {abs(level - limit):.3g} {'above its upper' if level > limit else 'below its lower'} limit {limit:.10g}"
