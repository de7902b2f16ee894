"""Whom a Python cost reads. Nothing declares that, so the cost is called and watched."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from drgne_ros.game.errors import GameError
from drgne_ros.game.player import Player
from drgne_ros.local.points import inner_point
from drgne_ros.local.probing import try_cost
from drgne_ros.local.shown import Shown, View


def players_read(player: Player, sizes: Mapping[str, int]) -> set[str]:
    """Return the players that a cost reads at some sample points. `sizes` names all players.

    It may read more later on, which `Unheld` then reports.
    """
    if player.model.python is None:
        return set()
    slices = {name: slice(size) for name, size in sizes.items() if name != player.name}
    others = Shown(View(player.name, tuple(slices), slices), np.ones(max(sizes.values())))
    with suppress(GameError):  # the others' decisions are made up, so a failure means nothing
        slope = np.zeros(player.model.trades.shape[0])
        try_cost(player, slope, inner_point(player.model), np.ones(player.size), others)
    return others.read
