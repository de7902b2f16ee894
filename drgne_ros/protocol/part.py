"""What one player is handed: its own data, its place in the graph, and the public terms."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from drgne_ros.game.game import Game
from drgne_ros.game.player import Player
from drgne_ros.game.settings import KEYS, LOCAL_KEYS
from drgne_ros.splitting.terms import Terms

Edge = tuple[str, str]  # tail, head


def digest(data: Any) -> str:
    """Return a hash of plain data, as hexadecimal digits."""
    return hashlib.sha256(json.dumps(data, sort_keys=True, default=repr).encode()).hexdigest()


@dataclass(frozen=True)
class Agreement:
    """The terms of one game, and the `game_id` that tells it from others with the same terms."""

    terms: Terms
    game_id: str

    @cached_property
    def summary(self) -> dict[str, str]:
        """Everything that devices must agree on: short values in full, long ones as a hash."""
        settings = {key: getattr(self.terms.settings, key) for key in KEYS if key not in (*LOCAL_KEYS, "method")}
        public = {**self.terms.to_data(), **settings, "id": self.game_id}
        return {
            key: text if len(text := repr(value)) <= 60 else f"#{digest(value)[:8]}" for key, value in public.items()
        }

    @cached_property
    def fingerprint(self) -> int:
        """The number that marks this game's messages."""
        return int(digest(self.summary)[:16], 16)

    def differences(self, theirs: dict[str, Any]) -> str:
        """Name what differs from another device's summary."""
        ours = self.summary
        found = [
            f"{key} is {ours.get(key, 'not given')} here and {str(theirs.get(key, 'not given'))[:60]} there"
            for key in [*ours, *(key for key in theirs if key not in ours)]
            if ours.get(key) != theirs.get(key)
        ]
        kind = "has other settings" if theirs.get("id") == ours["id"] else "belongs to a different game"
        return f"{kind}: {'; '.join(found[:8])}"


@dataclass(frozen=True)
class Part:
    """One player's share of a run. The arbitrator of an edge runs beside the edge's head."""

    agreement: Agreement
    player: Player
    edges: tuple[Edge, ...]
    parent: str | None  # in the spanning tree; the root has none
    children: tuple[str, ...]

    @property
    def terms(self) -> Terms:
        """The public terms."""
        return self.agreement.terms

    @property
    def neighbours(self) -> list[str]:
        """The other end of each edge."""
        return [tail if head == self.player.name else head for tail, head in self.edges]

    @property
    def arbitrated(self) -> list[Edge]:
        """The edges whose arbitrator nodes run beside this player."""
        folded = self.terms.settings.arbitrators == "folded"
        return [edge for edge in self.edges if edge[1] == self.player.name and not folded]


def parts_of(game: Game, agreement: Agreement) -> list[Part]:
    """Return each player's part."""
    names, (parents, _) = game.graph.names, game.graph.tree
    edges: list[list[Edge]] = [[] for _ in names]
    for tail, head in game.graph.edges:
        for end in (tail, head):
            edges[end].append((names[tail], names[head]))
    return [
        Part(
            agreement,
            player,
            tuple(edges[index]),
            None if (parent := parents[index]) is None else names[parent],
            tuple(names[other] for other in game.graph.neighbours[index] if parents[other] == index),
        )
        for index, player in enumerate(game.players)
    ]
