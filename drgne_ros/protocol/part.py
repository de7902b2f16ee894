"""What one player is handed: its own data, its edges, and the public terms."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from drgne_ros.game import matrices
from drgne_ros.game.game import Game
from drgne_ros.game.player import Player
from drgne_ros.game.settings import KEYS, LOCAL_KEYS
from drgne_ros.game.terms import Terms

Edge = tuple[str, str]  # tail, head
Address = str | Edge  # a player, or the arbitrator of an edge
_SHOWN = 60  # characters of a value in a summary; a longer one is given by its hash
_DIFFERENCES = 8  # that a sentence names


def digest(data: Any) -> str:
    """Return a hash of plain data, as hexadecimal digits."""
    return hashlib.sha256(json.dumps(data, sort_keys=True, default=repr).encode()).hexdigest()


def named(address: Address) -> str:
    """Name a node for a message."""
    return address if isinstance(address, str) else f"arbitrator {address[0]} -> {address[1]}"


@dataclass(frozen=True)
class Agreement:
    """The terms of one game, and the `game_id` that tells it from others. Only an open game has a `founder`."""

    terms: Terms
    game_id: str
    founder: str | None = None

    def public(self) -> dict[str, Any]:
        """Return the `public` entry of a part."""
        terms, paper = self.terms, self.terms.paper
        data: dict[str, Any] = {"name": terms.name, "method": terms.method}
        if terms.count:
            data["count"] = terms.count
        if self.founder is not None:
            data["open"] = {"founder": self.founder}
        data.update(
            {key: each.to_data() for key, each in (("shared", terms.shared), ("price", terms.price)) if each.count}
        )
        if paper is not None:
            data.update(sizes=[list(entry) for entry in paper.sizes.items()], rho_mu=float(paper.rho_mu))
            if paper.trades is not None:
                data["trades"] = matrices.written(paper.trades, compact=True)
            if paper.bounds is not None:
                data["bounds"] = {"lower": paper.bounds[0].tolist(), "upper": paper.bounds[1].tolist()}
        return data

    @cached_property
    def summary(self) -> dict[str, str]:
        """Everything that devices must agree on: short values in full, long ones as a hash."""
        settings = {key: getattr(self.terms.settings, key) for key in KEYS if key not in (*LOCAL_KEYS, "method")}
        public = {**settings, **self.public(), "id": self.game_id}
        public.pop("count", None)  # the players are counted in each epoch
        return {
            key: text if len(text := repr(value)) <= _SHOWN else f"#{digest(value)[:8]}"
            for key, value in public.items()
        }

    @cached_property
    def fingerprint(self) -> int:
        """The number that marks this game's messages."""
        return int(digest(self.summary)[:16], 16)

    def is_meant_by(self, theirs: Mapping[str, str]) -> bool:
        """Tell whether another device's summary is of this game, whatever its terms."""
        return theirs.get("id") == self.summary["id"]

    def differences(self, theirs: Mapping[str, str]) -> str:
        """Name what differs from another device's summary."""
        ours = self.summary
        found = [
            f"{key[:_SHOWN]} is {ours.get(key, 'not given')} here and {theirs.get(key, 'not given')[:_SHOWN]} there"
            for key in {**ours, **theirs}
            if ours.get(key) != theirs.get(key)
        ]
        kind = "has other settings" if self.is_meant_by(theirs) else "belongs to a different game"
        return f"{kind}: {'; '.join(found[:_DIFFERENCES])}"


@dataclass(frozen=True)
class Part:
    """One player's share of a run. The arbitrator of an edge runs beside the edge's head."""

    agreement: Agreement
    player: Player
    edges: tuple[Edge, ...] = ()
    position: int = 0  # in the scenario: it fixes the order of sums, so that nodes round as `solve` does
    reach: tuple[str, ...] | None = None  # in an open game, the only members that it can talk to

    @property
    def terms(self) -> Terms:
        """The public terms."""
        return self.agreement.terms

    @property
    def founder(self) -> str | None:
        """The founder, if the game is open."""
        return self.agreement.founder

    @property
    def neighbours(self) -> list[str]:
        """The other end of each edge."""
        return [tail if head == self.player.name else head for tail, head in self.edges]

    @property
    def arbitrators(self) -> list[Edge]:
        """The edges that have arbitrator nodes."""
        return [] if self.terms.settings.arbitrators == "folded" else list(self.edges)

    @property
    def arbitrated(self) -> list[Edge]:
        """The edges whose arbitrator nodes run beside this player."""
        return [edge for edge in self.arbitrators if edge[1] == self.player.name]


def parts_of(game: Game, agreement: Agreement) -> list[Part]:
    """Return each player's part. An open game keeps to a graph only if its scenario gave one."""
    names = game.graph.names
    edges: list[list[Edge]] = [[] for _ in names]
    for tail, head in game.graph.edges:
        for end in (tail, head):
            edges[end].append((names[tail], names[head]))
    parts = [Part(agreement, player, tuple(edges[index]), index) for index, player in enumerate(game.players)]
    if agreement.founder is None:
        return parts
    return [Part(agreement, part.player, reach=tuple(part.neighbours) if game.graph.given else None) for part in parts]
