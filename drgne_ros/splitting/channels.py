"""A channel is one number on which some players must agree. Here they are numbered, and players name theirs.

The shared rows come first, then the markets, then all players' variables. A market in which every player trades
just what it uses of the row with that number is *merged*: its price rides on the row's channel.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from drgne_ros.game.player import Player
from drgne_ros.game.terms import Terms
from drgne_ros.game.values import Indices

NONE = np.zeros(0, dtype=np.int64)


def first_market(terms: Terms) -> int:
    """Return the number of the first market's channel."""
    return terms.shared.count


def first_variable(terms: Terms) -> int:
    """Return the number of the first variable's channel."""
    return terms.shared.count + terms.price.count


class Kinds:
    """What the public terms say of each of some channels."""

    def __init__(self, terms: Terms, channels: Indices, holders: Indices, merged: Indices) -> None:
        self.channels, self.holders = channels, holders
        self.row, self.variable = channels < first_market(terms), channels >= first_variable(terms)
        self.lower, self.upper = np.full(len(channels), -np.inf), np.full(len(channels), np.inf)
        self.lower[self.row], self.upper[self.row] = (
            limit[channels[self.row]] for limit in (terms.shared.lower, terms.shared.upper)
        )
        market = np.where(self.row, channels, channels - first_market(terms))
        priced = np.where(self.row, np.isin(channels, merged), ~self.variable)
        self.slope, self.offset = np.zeros(len(channels)), np.zeros(len(channels))
        self.slope[priced], self.offset[priced] = terms.price.slope[market[priced]], terms.price.offset[market[priced]]
        # A price that falls with demand is not monotone by itself, so its holders read it as they read a variable.
        self.read = self.variable | (self.slope < 0)
        self.lone = (holders == 1) & ~self.read
        self.adapted = ~self.read & ~self.lone  # those whose weights the root adapts


def same_fields(one: Any, other: Any) -> bool:
    """Compare two records of one class, whose fields may be arrays."""
    if type(one) is not type(other):
        return False
    pairs = ((getattr(one, field.name), getattr(other, field.name)) for field in fields(one))
    return all(np.array_equal(a, b) if isinstance(a, np.ndarray) else a == b for a, b in pairs)


@dataclass(frozen=True, eq=False)
class Coupled:
    """The variables of another player that a `coupling` reads, and the size that it takes that player to have."""

    name: str
    size: int
    variables: Indices

    __eq__ = same_fields


@dataclass(frozen=True, eq=False)
class Card:
    """What a player tells the root: which channels touch it, and nothing of how."""

    name: str
    position: int  # in the scenario, or 0 if that is not known
    size: int
    rows: Indices
    markets: Indices
    unmerged: Indices  # the markets in which its trades differ from its use of the row with that number
    coupled: tuple[Coupled, ...]
    python: bool  # whether it has a Python cost
    reads: tuple[str, ...]  # the players whom that cost has been seen to read

    __eq__ = same_fields


def card_of(player: Player, position: int, reads: Collection[str] = (), before: Card | None = None) -> Card:
    """Return a player's card. It keeps all that `before` named, so that matrices which change need few epochs."""
    model = player.model
    rows = np.union1d(model.uses.indices, np.flatnonzero(model.background))
    markets, unmerged = np.unique(model.trades.indices), _unmerged(model.uses, model.trades)
    coupled = {name: (block.shape[1], np.unique(block.indices)) for name, block in model.coupling.items()}
    if before is not None:
        rows, markets = np.union1d(rows, before.rows), np.union1d(markets, before.markets)
        unmerged = np.union1d(unmerged, before.unmerged)
        for old in before.coupled:
            size, variables = coupled.get(old.name, (old.size, NONE))
            coupled[old.name] = size, np.union1d(variables, old.variables)
    return Card(
        player.name,
        position,
        player.size,
        rows.astype(np.int64),
        markets.astype(np.int64),
        unmerged.astype(np.int64),
        tuple(Coupled(name, size, read.astype(np.int64)) for name, (size, read) in sorted(coupled.items())),
        model.python is not None,
        tuple(sorted(reads)),
    )


def _unmerged(uses: Any, trades: Any) -> Indices:
    if trades is uses or not (common := min(uses.shape[0], trades.shape[0])):
        return NONE
    return np.unique((uses[:common] != trades[:common]).nonzero()[0])
