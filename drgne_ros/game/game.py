"""A whole game: the players, what they share, their graph and the settings."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from drgne_ros.game import limits, values
from drgne_ros.game.errors import GameError, inside
from drgne_ros.game.graph import Graph
from drgne_ros.game.joining import groups_of, joined
from drgne_ros.game.market import Price, Shared
from drgne_ros.game.openness import Open, require_own_cost, require_upper_limits_only
from drgne_ros.game.player import Player
from drgne_ros.game.settings import Settings
from drgne_ros.game.values import Array

FORMAT = 1
FIELDS = ("format", "name", "open", "shared", "price", "players", "graph", "solver")
_FLOATS_FOR_A_VARIABLE = 40  # or for a player's own row: the vectors that a model and its solver hold


class Game:
    """A game, with the fields of a scenario file. Bad input raises `GameError`. `open` is None in a closed game."""

    def __init__(
        self,
        players: Sequence[Player | Mapping[str, Any]],
        *,
        name: str = "game",
        open: Mapping[str, Any] | None = None,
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
        self.open = None if open is None else self._opened(open)
        self.graph = self._graph(graph)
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
        if self.open:
            data["open"] = self.open.to_data()
        if self.shared.count:
            data["shared"] = self.shared.to_data()
        if self.price.count:
            data["price"] = self.price.to_data()
        data["players"] = [player.to_data(compact=compact) for player in self.players]
        if self.graph.given or len(self.players) == 1:
            data["graph"] = self.graph.to_data()
        solver = self.settings.to_data()
        return {**data, "solver": solver} if solver else data

    def with_settings(self, changes: Mapping[str, Any]) -> Game:
        """Return the same game with some `solver` keys changed."""
        game = copy.copy(self)
        with inside("solver"):
            game.settings = self.settings.changed(changes)
        return game

    def with_graph(self, graph: Mapping[str, Any] | None) -> Game:
        """Return the same game on another graph, such as `{"kind": "ring"}`; None lets the package choose."""
        game = copy.copy(self)
        game.graph = self._graph(graph)
        return game

    def _opened(self, data: Any) -> Open:
        with inside("open"):
            entry = Open.from_data(data).among(self.sizes)
        require_upper_limits_only(self.shared)
        for index, player in enumerate(self.players):
            with inside("players", index):
                require_own_cost(player)
        return entry

    def _graph(self, data: Any) -> Graph:
        with inside("graph"):
            return Graph(
                data, list(self.sizes), lambda: joined(len(self.players), groups_of(self.players, self.price.slope))
            )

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


def _stated_floats(entry: Any) -> int:
    """Return the memory that an entry asks for by stating sizes, before any of it is allocated."""
    if isinstance(entry, Player):
        return _FLOATS_FOR_A_VARIABLE * entry.size
    shape, coupling = _field(entry, "rows", "matrix", "shape"), _field(entry, "cost", "coupling")
    rows = _stated(shape[0], limits.MATRIX_SIDE) if values.is_list(shape) and len(shape) else 0
    size = _stated(_field(entry, "size"), limits.PLAYER_SIZE)
    return _FLOATS_FOR_A_VARIABLE * (size + rows) + size * (len(coupling) if isinstance(coupling, Mapping) else 0)


def _field(data: Any, *path: str) -> Any:
    for key in path:
        data = data.get(key) if isinstance(data, Mapping) else None
    return data


def _stated(value: Any, limit: int) -> int:
    """Return a size, or 0 if `Player` will refuse it and say why."""
    try:
        size = values.whole(value)
    except GameError:
        return 0
    return size if size <= limit else 0


def _players(entries: Any) -> list[Player]:
    if not values.is_list(entries) or not len(entries):
        raise GameError("expected a list of at least one player", "players")
    limits.require_memory(sum(map(_stated_floats, entries)), "this game")
    players: dict[str, Player] = {}
    for index, entry in enumerate(entries):
        with inside("players", index):
            player = entry if isinstance(entry, Player) else Player.from_data(entry)
            if player.name in players:
                raise GameError("this name is repeated; each player needs its own", "name", player=player.name)
        players[player.name] = player
    return list(players.values())
