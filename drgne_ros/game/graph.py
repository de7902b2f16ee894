"""Who talks to whom: a directed, weakly connected graph without self-loops."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from drgne_ros.game import limits, values
from drgne_ros.game.errors import GameError, inside
from drgne_ros.game.values import Array

KINDS = ("ring", "path", "star", "complete")

Edges = list[tuple[int, int]]


class Graph:
    """Edges are `(tail, head)` pairs of player indices.

    Both ends of an edge hear each other, so a repeated or opposite edge adds nothing: the first is
    kept, and `notes` says so. `automatic` makes the edges if `data` gives neither edges nor a kind,
    and then `given` is false.
    """

    def __init__(self, data: Any, names: Sequence[str], automatic: Callable[[], Edges] = list) -> None:
        self.names = list(names)
        self.notes: list[str] = []
        fields = values.mapping({} if data is None else data, ("edges", "kind"))
        if len(fields) > 1:
            raise GameError(f"give either edges, or a kind: {', '.join(KINDS)}")
        self.given = bool(fields)
        if "kind" in fields:
            with inside("kind"):
                self.edges = edges_of(fields["kind"], len(names))
        elif "edges" in fields:
            with inside("edges"):
                self.edges = self._listed(fields["edges"])
        else:
            self.edges = automatic()
        self.neighbours: list[list[int]] = [[] for _ in names]
        for tail, head in self.edges:
            self.neighbours[tail].append(head)
            self.neighbours[head].append(tail)
        reached = self._reached()
        if len(reached) < len(names):
            apart = [repr(name) for index, name in enumerate(names) if index not in reached]
            listed = ", ".join(apart[:8]) + (f" and {len(apart) - 8} more" if len(apart) > 8 else "")
            raise GameError(f"the graph is not connected: no path joins {names[0]!r} to {listed}", "edges")

    def _listed(self, data: Any) -> Edges:
        if not values.is_list(data):
            raise GameError(f"expected a list of [tail, head], found {values.describe(data)}")
        _require_few_edges(len(data))
        index = {name: position for position, name in enumerate(self.names)}
        edges: dict[frozenset[str], tuple[int, int]] = {}
        for position, entry in enumerate(data):
            with inside(position):
                tail, head = edge_ends([player_named(name, index) for name in edge_ends(entry)])
            if frozenset((tail, head)) in edges:
                self.notes.append(f"edge [{tail!r}, {head!r}] is left out: a repeated or opposite edge adds nothing")
            else:
                edges[frozenset((tail, head))] = (index[tail], index[head])
        return list(edges.values())

    def _reached(self) -> set[int]:
        """Return the players to whom a path leads from the first."""
        found, queue = {0}, [0]
        for node in queue:
            for neighbour in self.neighbours[node]:
                if neighbour not in found:
                    found.add(neighbour)
                    queue.append(neighbour)
        return found

    @cached_property
    def degrees(self) -> Array:
        """The number of edges at each player: the paper's d_i."""
        return np.array([len(neighbours) for neighbours in self.neighbours], dtype=float)

    def incidence(self) -> Any:
        """Return the sparse matrix B, players by edges, with +1 at each head."""
        count = len(self.edges)
        ends = np.array(self.edges, dtype=int).reshape(-1)
        entries = (np.tile([-1.0, 1.0], count), (ends, np.repeat(np.arange(count), 2)))
        return sparse.csr_matrix(entries, shape=(len(self.names), count))

    def diameter(self) -> int:
        """Return the longest of the shortest paths, in either direction."""
        from scipy.sparse.csgraph import shortest_path

        incidence, count = abs(self.incidence()), len(self.names)
        joined = incidence @ incidence.T
        starts = (np.arange(first, min(first + 256, count)) for first in range(0, count, 256))
        return max(int(shortest_path(joined, method="D", unweighted=True, indices=some).max()) for some in starts)

    def to_data(self) -> dict[str, Any]:
        """Return the scenario entry."""
        return {"edges": [[self.names[tail], self.names[head]] for tail, head in self.edges]}


def edge_ends(entry: Any) -> tuple[str, str]:
    """Return the names in a `[tail, head]` entry."""
    if not values.is_list(entry) or len(entry) != 2:
        raise GameError(f"expected [tail, head], found {values.describe(entry)}")
    tail, head = values.text(entry[0]), values.text(entry[1])
    if tail == head:
        raise GameError(f"a self-loop at {tail!r} is not allowed")
    return tail, head


def player_named(name: str, names: Collection[str]) -> str:
    """Return the player's own spelling of a name, which may differ in how accents or spaces are encoded."""
    found = name if name in names else values.lookalike(name, names)
    if found is None:
        raise GameError(f"no player is named {name!r}{values.suggestion(name, names)}")
    return found


def _require_few_edges(count: int) -> None:
    if count > limits.EDGES:
        raise GameError(f"the limit is {limits.EDGES:,} edges; use a sparser graph")


def edges_of(kind: Any, count: int) -> Edges:
    """Return the edges of a graph of one of the `KINDS`, over so many players in their order."""
    kind = values.choice(kind, KINDS)
    if kind == "star":
        return [(0, leaf) for leaf in range(1, count)]
    if kind == "complete":
        _require_few_edges(count * (count - 1) // 2)
        return list(itertools.combinations(range(count), 2))
    path = [(node, node + 1) for node in range(count - 1)]
    return [*path, (count - 1, 0)] if kind == "ring" and count > 2 else path
