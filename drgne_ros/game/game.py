"""A whole game: the players, what they share, their graph and the settings."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from drgne_ros.game import limits, values
from drgne_ros.game.errors import GameError, inside
from drgne_ros.game.graph import Graph
from drgne_ros.game.market import Price, Shared
from drgne_ros.game.player import Player
from drgne_ros.game.settings import Settings
from drgne_ros.game.values import Array

FORMAT = 1
FIELDS = ("format", "name", "shared", "price", "players", "graph", "solver")


class Game:
    """A game, with the fields of a scenario file. Bad input raises `GameError`."""

    def __init__(
        self,
        players: Sequence[Player | Mapping[str, Any]],
        *,
        name: str = "game",
        shared: Mapping[str, Any] | None = None,
        price: Mapping[str, Any] | None = None,
        graph: Mapping[str, Any] | None = None,
        solver: Mapping[str, Any] | None = None,
    ) -> None:
        with inside("name"):
            self.name = values.text(name)
        given = _players(players)
        rows, markets = zip((1, 1), *(player.participation.counts for player in given), strict=True)
        with inside("shared"):
            self.shared = Shared(shared, max(rows))
        with inside("price"):
            self.price = Price(price, max(markets))
        self.sizes = {player.name: player.size for player in given}
        self.players: list[Player] = []
        for index, player in enumerate(given):
            with inside("players", index):
                player.require_partners(self.sizes)
                self.players.append(player.seated(self.shared, self.price))
        with inside("graph"):
            self.graph = Graph(graph, list(self.sizes))
        with inside("solver"):
            self.settings = Settings().changed(solver)

    @classmethod
    def from_data(cls, data: Any) -> Game:
        """Build a game from a scenario's content."""
        require_format(data)
        fields = values.mapping(data, FIELDS, required=("players",))
        fields.pop("format", None)
        return cls(**fields)

    def to_data(self, *, compact: bool = False) -> dict[str, Any]:
        """Return the scenario's content. Matrices are lists of rows or, if `compact`, in their shorter form."""
        data: dict[str, Any] = {"format": FORMAT, "name": self.name}
        if self.shared.count:
            data["shared"] = self.shared.to_data()
        if self.price.count:
            data["price"] = self.price.to_data()
        data["players"] = [player.to_data(compact=compact) for player in self.players]
        data["graph"] = self.graph.to_data()
        solver = self.settings.to_data()
        return {**data, "solver": solver} if solver else data

    def with_settings(self, changes: Mapping[str, Any]) -> Game:
        """Return the same game with some `solver` keys changed."""
        game = copy.copy(self)
        with inside("solver"):
            game.settings = self.settings.changed(changes)
        return game

    def use(self, decisions: Mapping[str, Array]) -> Array:
        """Return `sum of (uses @ x + background)`."""
        total = np.zeros(self.shared.count)
        for player in self.players:
            total += player.model.uses @ decisions[player.name] + player.model.background
        return total

    def traded(self, decisions: Mapping[str, Array]) -> Array:
        """Return `sum of trades @ x`."""
        total = np.zeros(self.price.count)
        for player in self.players:
            total += player.model.trades @ decisions[player.name]
        return total


def require_format(data: Any) -> None:
    """Refuse a file that says it is in a format this release does not know."""
    if isinstance(data, Mapping) and data.get("format") is not None:
        with inside("format"):
            if values.whole(data["format"]) != FORMAT:
                raise GameError(f"this release reads format {FORMAT}, found {data['format']}; upgrade drgne_ros")


def _stated_size(entry: Any) -> int:
    """Return a player's size before anything is allocated for it; 0 if `Player` will refuse it."""
    if isinstance(entry, Player):
        return entry.size
    try:
        size = values.whole(entry.get("size")) if isinstance(entry, Mapping) else 0
    except GameError:
        return 0
    return size if size <= limits.PLAYER_SIZE else 0


def _players(entries: Any) -> list[Player]:
    if not values.is_list(entries) or not len(entries):
        raise GameError("expected a list of at least one player", "players")
    limits.require_memory(40 * sum(map(_stated_size, entries)), "this game")
    players: dict[str, Player] = {}
    for index, entry in enumerate(entries):
        with inside("players", index):
            player = entry if isinstance(entry, Player) else Player.from_data(entry)
            if player.name in players:
                raise GameError("this name is repeated; each player needs its own", "name", player=player.name)
        players[player.name] = player
    return list(players.values())
