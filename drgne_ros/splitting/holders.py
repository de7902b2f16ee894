"""Who holds which channel, and which edges carry it. The three methods differ in nothing else."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from drgne_ros.game import values
from drgne_ros.game.errors import GameError
from drgne_ros.game.terms import Terms
from drgne_ros.game.values import Indices
from drgne_ros.local.shown import AGGREGATIVE_ADVICE
from drgne_ros.splitting import routes
from drgne_ros.splitting.channels import NONE, Card, first_market, first_variable
from drgne_ros.splitting.routes import Neighbours, Pair

# A multiplier that more than this share of the players hold is given to all: that costs few more numbers, and it
# spreads much faster over the whole graph than over a thin tree of relays.
_MOST = 0.5


@dataclass(frozen=True)
class Bundle:
    """Channels that have the same holders, and travel on the same edges."""

    channels: Indices
    holders: set[int]
    edges: set[Pair]


def merged_markets(terms: Terms, cards: Sequence[Card]) -> Indices:
    """Return the markets whose price rides on the row with that number."""
    if terms.paper is not None:
        return NONE
    rising = np.flatnonzero(terms.price.slope[: terms.shared.count] > 0)
    return np.setdiff1d(rising, np.concatenate([card.unmerged for card in cards]))


def bundles(terms: Terms, cards: Sequence[Card], neighbours: Neighbours, merged: Indices, root: int) -> list[Bundle]:
    """Return every channel that somebody must hold."""
    found = list(_variable_bundles(terms, cards, neighbours))
    for touched, channels in _multipliers(terms, cards, merged, root).items():
        holders = routes.with_relays(neighbours, touched)
        if len(holders) > max(_MOST * len(cards), len(touched), 3):
            holders = set(neighbours)
        found.append(Bundle(np.array(channels), holders, routes.edges_among(neighbours, holders)))
    return found


def variable_starts(terms: Terms, cards: Sequence[Card]) -> list[int]:
    """Return the channel of each player's first variable."""
    return (first_variable(terms) + np.cumsum([0, *(card.size for card in cards[:-1])])).tolist()


def _multipliers(terms: Terms, cards: Sequence[Card], merged: Indices, root: int) -> dict[tuple[int, ...], list[int]]:
    """Return the channels of rows and markets, by the players whom they touch."""
    shared, markets = terms.shared, first_market(terms)
    needed = np.concatenate([np.isfinite(shared.lower) | np.isfinite(shared.upper), terms.price.slope != 0])
    needed[merged], needed[markets + merged] = True, False
    if terms.paper is not None:
        needed[:markets] = True
    if terms.method != "sparse":
        return {tuple(range(len(cards))): np.flatnonzero(needed).tolist()} if needed.any() else {}

    touching: dict[int, list[int]] = defaultdict(list)
    for player, card in enumerate(cards):
        channels = np.concatenate([card.rows, markets + card.markets])
        for channel in channels[needed[channels]].tolist():
            touching[channel].append(player)
    for row in np.flatnonzero((shared.lower > 0) | (shared.upper < 0)).tolist():
        touching.setdefault(row, [root])  # somebody must find out that a row which nobody uses cannot be met
    by_players: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for channel, players in sorted(touching.items()):
        by_players[tuple(players)].append(channel)
    return by_players


def _variable_bundles(terms: Terms, cards: Sequence[Card], neighbours: Neighbours) -> Iterator[Bundle]:
    """Yield the variables that others hold. Each travels from its owner along a tree of shortest paths."""
    everybody, starts = range(len(cards)), variable_starts(terms, cards)
    for owner, (card, readers) in enumerate(zip(cards, _readers(terms, cards), strict=True)):
        by_readers: dict[Sequence[int], list[int]] = defaultdict(list)
        if terms.method == "full":
            by_readers[everybody] = list(range(card.size))
        else:
            for variable, players in sorted(readers.items()):
                by_readers[tuple(sorted(players))].append(variable)
        for reading, variables in by_readers.items():
            edges = routes.paths_from(neighbours, owner, reading)
            if edges or terms.paper is not None:
                yield Bundle(starts[owner] + np.array(variables), {owner}.union(*edges), edges)


def _readers(terms: Terms, cards: Sequence[Card]) -> list[dict[int, set[int]]]:
    """Return, for each player, who reads each of its variables. Raises `GameError` for a read that cannot be."""
    number = {card.name: player for player, card in enumerate(cards)}
    readers: list[dict[int, set[int]]] = [defaultdict(set) for _ in cards]
    for player, card in enumerate(cards):
        read = [(name, range(cards[number[name]].size)) for name in card.reads if name in number]
        for coupled in card.coupled:
            if cause := _misread(terms, coupled.name, coupled.size, cards, number):
                raise GameError(cause, "cost", "coupling", coupled.name, player=card.name)
            read.append((coupled.name, coupled.variables.tolist()))
        for name, variables in read:
            for variable in variables:
                readers[number[name]][variable].add(player)
    return readers


def _misread(terms: Terms, name: str, size: int, cards: Sequence[Card], number: dict[str, int]) -> str | None:
    if terms.method == "aggregative":
        return f"ties it to other players, {AGGREGATIVE_ADVICE}"
    if name not in number:
        return f"no player has this name{values.suggestion(name, number)}"
    if size != cards[number[name]].size:
        return f"wrong shape: expected one column for each of its {cards[number[name]].size} variables, found {size}"
    return None
