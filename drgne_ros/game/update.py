"""New data for a player in a running game."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence

from drgne_ros.game import values
from drgne_ros.game.costs.linear import Linear
from drgne_ros.game.errors import inside
from drgne_ros.game.player import Player
from drgne_ros.game.sets.rows import Rows

FIELDS = ("linear", "lower", "upper", "rows_lower", "rows_upper", "background")


def updated(player: Player, update: Mapping[str, Sequence[float]]) -> Player:
    """Return a copy with each field of `update` that is not empty replaced. Raises `GameError`."""
    given = {key: list(entry) for key, entry in update.items() if len(entry)}
    model, new = player.model, copy.copy(player)  # in this order, so that the copy has a cached model to drop
    del new.model
    with inside(player=player.name):
        new.lower, new.upper = values.bounds(given.get("lower", new.lower), given.get("upper", new.upper), new.size)
        if "linear" in given:
            with inside("linear"):
                new.costs = {**new.costs, "linear": Linear(given["linear"], new.size)}
        if "rows_lower" in given or "rows_upper" in given:
            lower, upper = given.get("rows_lower", model.rows_lower), given.get("rows_upper", model.rows_upper)
            with inside("rows"):
                new.sets = {**new.sets, "rows": Rows({"matrix": model.rows, "lower": lower, "upper": upper}, new.size)}
        if "background" in given:
            with inside("background"):
                new.background = values.vector(given["background"], len(new.background))
    return new
