"""Open games, whose members join and leave: the `open` entry, and what such a game cannot have."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from drgne_ros.game import values
from drgne_ros.game.errors import GameError, inside
from drgne_ros.game.graph import player_named
from drgne_ros.game.market import Shared
from drgne_ros.game.player import Player


@dataclass(frozen=True)
class Open:
    """The entry that makes a game open. The founder is the member that starts with the whole limit."""

    founder: str

    @classmethod
    def from_data(cls, data: Any) -> Open:
        """Read the entry."""
        fields = values.mapping(data, ("founder",), required=("founder",))
        with inside("founder"):
            return cls(values.text(fields["founder"]))

    def among(self, names: Collection[str]) -> Open:
        """Return the entry for a whole scenario. Without the founder in it, nobody would ever hold an allowance."""
        with inside("founder"):
            return Open(player_named(self.founder, names))

    def to_data(self) -> dict[str, Any]:
        """Return the entry."""
        return {"founder": self.founder}


def require_upper_limits_only(shared: Shared) -> None:
    """Refuse shared rows that allowances cannot keep."""
    for row in np.flatnonzero(np.isfinite(shared.lower))[:1].tolist():
        kind = "an equality" if shared.lower[row] == shared.upper[row] else "a lower limit"
        cause = (
            f"an open game cannot have {kind}, as {shared.label(row)} does: a member may leave or fall silent "
            "at any moment, so the others can only promise to stay below a limit"
        )
        raise GameError(cause, "shared", "lower", row)


def require_own_cost(player: Player, python_reads: Collection[str] = ()) -> None:
    """Refuse a cost that reads another player.

    Reading a scenario runs none of its code, so only a caller that has tried the player's Python
    cost knows whom that reads, and passes the names as `python_reads`.
    """
    for term, names in (("coupling", player.model.coupling), ("python", python_reads)):
        for name in names:
            cause = (
                f"an open game cannot have a cost that reads another player, as this one reads {name!r}: "
                "any member may be gone at any moment. Let the players meet through shared or price"
            )
            raise GameError(cause, "cost", term, player=player.name)
