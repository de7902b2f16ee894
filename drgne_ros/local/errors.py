"""The ways in which a local problem can fail."""

from __future__ import annotations

from drgne_ros.game.errors import CostError, GameError


class EmptySetError(GameError):
    """A player's own limits cannot all be met."""

    def __init__(self, player: str | None = None) -> None:
        super().__init__("its own bounds, rows and ball cannot be met together", player=player or None)


class UnsolvedError(GameError):
    """Rounding kept a player's local problem from being solved."""

    def __init__(self, player: str | None = None) -> None:
        cause = "its local problem could not be solved; look for own rows that are nearly, but not quite, parallel"
        super().__init__(cause, player=player or None)


def not_convex(player: str) -> CostError:
    """Return the error for a Python cost that curves downwards."""
    return CostError("the cost is not convex in the player's own decision", "cost", "python", player=player)
