"""From the players' cards and edges to each player's place in an epoch. `solve` and the elected root both call this."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from drgne_ros.game.errors import GameError
from drgne_ros.game.terms import Terms
from drgne_ros.game.values import Indices
from drgne_ros.splitting import holders, routes
from drgne_ros.splitting.channels import NONE, Card
from drgne_ros.splitting.routes import Pair

Edge = tuple[str, str]  # tail, head


@dataclass(frozen=True, eq=False)
class Link:
    """One of a player's edges, and the channels that it carries."""

    tail: str
    head: str
    channels: Indices
    theirs: Indices  # where these stand among the numbers that the other end publishes
    width: int  # how many numbers that is


@dataclass(frozen=True, eq=False)
class Branch:
    """A child in the tree, and the channels whose sums it sends up."""

    name: str
    channels: Indices


@dataclass(frozen=True)
class Span:
    """The channels of one player's variables."""

    name: str
    start: int
    size: int


@dataclass(frozen=True, eq=False)
class Place:
    """A player's piece of an epoch. Every list of channels rises.

    Sums over a channel's holders climb the tree only as far as the first player that has all of them below it or
    at it: the channel's *steward*.
    """

    name: str
    count: int  # of players
    depth: int  # of the tree
    lanes: int  # the channels of all edges together
    parent: str | None
    branches: tuple[Branch, ...]
    links: tuple[Link, ...]
    channels: Indices  # those that it holds
    scope: Indices  # those, and the ones whose sums pass through it
    holders: Indices  # how many hold each channel in the scope
    upward: Indices  # the channels in the scope whose steward is further up
    inherited: Indices  # where these stand among the channels that the parent sends down
    merged: Indices  # the game's merged markets
    spans: tuple[Span, ...]  # its own, and those that it reads; for a Python cost, everybody's
    variables: int  # the length of all decisions together, or 0 if no variable has a channel
    reads: tuple[str, ...]  # the players whom its Python cost may read
    shows_bounds: bool  # whether a Python cost reads it, and so must know its box

    @property
    def children(self) -> tuple[str, ...]:
        """The names of its children in the tree."""
        return tuple(branch.name for branch in self.branches)


def lay_out(terms: Terms, cards: Sequence[Card], edges: Sequence[Edge]) -> dict[str, Place]:
    """Return each player's place, whatever the order of the cards and edges. Raises `GameError` if they do not fit."""
    layout = _Layout(terms, _ordered(terms, cards), edges)
    return {card.name: layout.place(player) for player, card in enumerate(layout.cards)}


def _ordered(terms: Terms, cards: Sequence[Card]) -> list[Card]:
    if terms.paper is None:
        return sorted(cards, key=lambda card: (card.position, card.name))
    if {card.name: card.size for card in cards} != terms.paper.sizes:
        raise GameError("the players' names and sizes differ from those in public.sizes")
    return sorted(cards, key=lambda card: terms.paper.slices[card.name].start if terms.paper else 0)


class _Layout:
    """Works on bundles of channels, of which there are few, and spells out the channels last."""

    def __init__(self, terms: Terms, cards: list[Card], edges: Sequence[Edge]) -> None:
        self.cards, self._number = cards, {card.name: player for player, card in enumerate(cards)}
        self._directed = {routes.pair(self._number[tail], self._number[head]): (tail, head) for tail, head in edges}
        self._neighbours: dict[int, list[int]] = {player: [] for player in range(len(cards))}
        for one, other in sorted(self._directed):
            self._neighbours[one].append(other)
            self._neighbours[other].append(one)
        self._tree = routes.shallow_tree(self._neighbours)
        if len(self._tree) < len(cards):
            raise GameError("the graph is not connected")
        self._depth, self._merged = routes.depth_of(self._tree), holders.merged_markets(terms, cards)
        self._bundles = holders.bundles(terms, cards, self._neighbours, self._merged, next(iter(self._tree)))
        self._lanes = sum(len(bundle.channels) * len(bundle.edges) for bundle in self._bundles)
        self._spelt: dict[frozenset[int], tuple[Indices, Indices]] = {}

        self._held: dict[int, list[int]] = defaultdict(list)
        self._carried: dict[Pair, list[int]] = defaultdict(list)
        for index, bundle in enumerate(self._bundles):
            for player in bundle.holders:
                self._held[player].append(index)
            for edge in bundle.edges:
                self._carried[edge].append(index)
        self._children: dict[int, list[int]] = defaultdict(list)
        self._upward: dict[int, dict[int, int]] = {}  # by player and bundle: the holders at it or below it
        for player, (parent, _) in reversed(self._tree.items()):
            below = Counter(self._held[player])
            for child in self._children[player]:
                below.update(self._upward[child])
            self._upward[player] = {at: count for at, count in below.items() if count < len(self._bundles[at].holders)}
            if parent != player:
                self._children[parent].insert(0, player)
        self._downward = {
            player: frozenset().union(*(self._upward[child] for child in self._children[player]))
            for player in self._tree
        }

        starts = holders.variable_starts(terms, cards)
        self._spans = tuple(Span(card.name, start, card.size) for card, start in zip(cards, starts, strict=True))
        any_variable = any(bundle.channels[0] >= starts[0] for bundle in self._bundles)
        self._variables = sum(card.size for card in cards) if any_variable else 0
        self._shown = {name for card in cards for name in card.reads}
        self._everything = terms.method == "full"
        if self._everything and any(card.python for card in cards):
            self._shown = set(self._number)

    def _spell(self, bundles: Iterable[int]) -> tuple[Indices, Indices]:
        """Return the channels of some bundles, and the number of holders of each."""
        key = frozenset(bundles)
        if key not in self._spelt:
            chosen = [self._bundles[index] for index in key]
            channels = np.concatenate([NONE, *(bundle.channels for bundle in chosen)])
            counts = np.concatenate([NONE, *(np.full(len(each.channels), len(each.holders)) for each in chosen)])
            order = np.argsort(channels)
            self._spelt[key] = channels[order], counts[order]
        return self._spelt[key]

    def _link(self, player: int, other: int) -> Link:
        edge = routes.pair(player, other)
        channels, (held, counts) = self._spell(self._carried[edge])[0], self._spell(self._held[other])
        published = held[counts > 1]
        return Link(*self._directed[edge], channels, np.searchsorted(published, channels), len(published))

    def place(self, player: int) -> Place:
        card, parent = self.cards[player], self._tree[player][0]
        upward = self._spell(self._upward[player])[0]
        read = (player, *(self._number[coupled.name] for coupled in card.coupled))
        return Place(
            card.name,
            len(self.cards),
            self._depth,
            self._lanes,
            None if parent == player else self.cards[parent].name,
            tuple(Branch(self.cards[at].name, self._spell(self._upward[at])[0]) for at in self._children[player]),
            tuple(self._link(player, other) for other in self._neighbours[player]),
            self._spell(self._held[player])[0],
            *self._spell(self._downward[player].union(self._held[player])),
            upward,
            np.searchsorted(self._spell(self._downward[parent])[0], upward),
            self._merged,
            self._spans if card.python else tuple(self._spans[at] for at in read),
            self._variables,
            tuple(self._number) if card.python and self._everything else card.reads,
            card.name in self._shown,
        )
