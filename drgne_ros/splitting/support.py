"""Proof that limits cannot be met: the least that each player must use in some direction."""

from __future__ import annotations

import numpy as np

from drgne_ros.game.market import Shared
from drgne_ros.game.player import Player
from drgne_ros.game.values import Array


def least_use(player: Player, direction: Array) -> float:
    """Return a lower bound on `direction @ (uses @ x + background)` over the player's set."""
    model = player.model
    slope = direction @ player.uses
    corner = np.where(slope > 0, model.lower, model.upper)
    slope[np.isinf(corner) & (np.abs(slope) <= 1e-9 * (np.abs(direction) @ np.abs(player.uses)))] = 0.0
    least = float(slope[slope != 0] @ corner[slope != 0])
    if len(model.rows) and slope.any():
        from scipy.optimize import linprog

        rows, limits = np.vstack([model.rows, -model.rows]), np.concatenate([model.rows_upper, -model.rows_lower])
        finite, size = np.isfinite(limits), np.abs(slope).max()
        found = linprog(
            slope / size,
            rows[finite],
            limits[finite],
            bounds=np.column_stack([model.lower, model.upper]),
            method="highs",
        )
        if found.status == 0:
            least = max(least, size * found.fun)
    if model.ball is not None:
        least = max(least, slope @ model.ball[0] - np.linalg.norm(slope) * model.ball[1])
    return least + float(direction @ player.background)


def most_allowed(shared: Shared, direction: Array) -> float:
    """Return the largest `direction @ use` that the limits allow."""
    used = direction != 0
    return float(direction[used] @ np.where(direction > 0, shared.upper, shared.lower)[used])
