"""The data of some players, stacked. A node is a batch of one, and `solve` a batch of all.

A *slot* is one player's hold on one channel. Slots are stacked as variables are, player after player.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from drgne_ros.game.matrices import Csc, Csr
from drgne_ros.game.player import Player
from drgne_ros.game.terms import Terms
from drgne_ros.game.values import Array, Indices
from drgne_ros.local.program import Entries
from drgne_ros.local.shown import View
from drgne_ros.splitting.channels import NONE, Kinds, first_market
from drgne_ros.splitting.layout import Place

Triplets = tuple[Indices, Indices, Array]  # rows, columns and values


def _triplets(matrix: Csr | Csc) -> Triplets:
    major = np.repeat(np.arange(len(matrix.indptr) - 1), matrix.indptr[1:] - matrix.indptr[:-1])
    return (major, matrix.indices, matrix.data) if matrix.format == "csr" else (matrix.indices, major, matrix.data)


def _assembled(blocks: Sequence[Triplets], shape: tuple[int, int]) -> Csr:
    rows, columns, entries = map(np.concatenate, zip((NONE, NONE, np.zeros(0)), *blocks, strict=True))
    return Csr((entries, (rows, columns)), shape=shape)


def _slices(sizes: Sequence[int]) -> list[slice]:
    return [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes).tolist(), strict=True)]


class Batch:
    """`influence` has a row for each slot, which says how the channel's value pushes the holder's variables.

    That row is the holder's `uses` for a shared row, its `trades` for a market, a column of its `coupling` for
    another player's variable, and empty for a relay or an own variable.
    """

    def __init__(self, terms: Terms, players: Sequence[Player], places: Sequence[Place]) -> None:
        self.terms, self.players, self.places = terms, players, places
        self.models = models = [player.model for player in players]
        self.variables = _slices([model.size for model in models])
        self.slots = _slices([len(place.channels) for place in places])
        self.size = self.variables[-1].stop
        self.lower = np.concatenate([model.lower for model in models])
        self.upper = np.concatenate([model.upper for model in models])

        self.channel = np.concatenate([place.channels for place in places])  # of each slot
        self.channels, self.which = np.unique(self.channel, return_inverse=True)
        holders = [place.holders[np.searchsorted(place.scope, place.channels)] for place in places]
        self.kinds = Kinds(terms, self.channel, np.concatenate(holders), places[0].merged)
        self.influence = _assembled(list(self._influences()), (len(self.channel), self.size))
        self.background = np.zeros(len(self.channel))
        self.linear = np.concatenate([model.linear for model in models])
        own_slots, own_variables = [NONE], [NONE]
        for model, place, slots, variables in zip(models, places, self.slots, self.variables, strict=True):
            rows = place.channels[: np.searchsorted(place.channels, terms.shared.count)]
            self.background[slots][: len(rows)] = model.background[rows]
            if model.trades.nnz:
                markets, columns, entries = _triplets(model.trades)
                self.linear[variables] += np.bincount(columns, entries * terms.price.offset[markets], model.size)
            if place.variables:
                span = next(span for span in place.spans if span.name == place.name)
                own = np.arange(*np.searchsorted(place.channels, [span.start, span.start + span.size]))
                own_slots.append(slots.start + own)
                own_variables.append(variables.start + place.channels[own] - span.start)
        self.own_slots, self.own_variables = np.concatenate(own_slots), np.concatenate(own_variables)
        self.quadratic = self.block_diagonal([model.quadratic for model in models])

    def _influences(self) -> Iterator[Triplets]:
        for model, place, slots, variables in zip(self.models, self.places, self.slots, self.variables, strict=True):
            blocks = [(0, _triplets(model.uses))]
            if model.trades.nnz and len(place.merged) < self.terms.price.count:
                blocks.append((first_market(self.terms), _triplets(model.trades)))
            starts = {span.name: span.start for span in place.spans} if model.coupling else {}
            blocks += [(starts[name], _triplets(block.T)) for name, block in model.coupling.items()]
            for first, (rows, columns, entries) in blocks if len(place.channels) else ():
                at = np.searchsorted(place.channels, first + rows)
                held = place.channels.take(at, mode="clip") == first + rows  # a row without limits has no channel
                yield slots.start + at[held], variables.start + columns[held], entries[held]

    def block_diagonal(self, blocks: Sequence[Csr]) -> Csr:
        """Return one matrix for each player, each in rows of its own and in the columns of its variables."""
        if len(blocks) == 1:
            return blocks[0]
        return Entries.stacked(blocks, [own.start for own in self.variables]).matrix(self.size)

    @cached_property
    def own_rows(self) -> Csr:
        """The matrices of the players' own rows."""
        return self.block_diagonal([model.rows for model in self.models])

    @cached_property
    def influence_sizes(self) -> Csr:
        """The absolute values of `influence`."""
        return abs(self.influence)

    @cached_property
    def influence_squares(self) -> Csr:
        """The squared entries of `influence`."""
        return self.influence.power(2)

    @cached_property
    def pushes(self) -> Csc:
        """The transpose of `influence`. SciPy takes longer to transpose a small matrix than to multiply by it."""
        return self.influence.T

    @cached_property
    def push_sizes(self) -> Csc:
        """The absolute values of `pushes`."""
        return self.influence_sizes.T

    @cached_property
    def push_squares(self) -> Csc:
        """The squared entries of `pushes`."""
        return self.influence_squares.T

    @cached_property
    def owner(self) -> Indices:
        """The index of each variable's player."""
        return np.repeat(np.arange(len(self.models)), [model.size for model in self.models])

    @cached_property
    def isolated(self) -> np.ndarray:
        """Whether each player meets nobody: it reads no other, none reads it, and it alone uses its rows."""
        meets = np.zeros(len(self.models), dtype=bool)
        meets[self.owner[self.push_sizes @ (self.kinds.holders > 1) > 0]] = True
        meets[self.owner[self.own_variables]] = True
        meets[[index for index, view in self.views.items() if view.slices]] = True
        return ~meets

    @cached_property
    def views(self) -> dict[int, View]:
        """Where each player with a Python cost finds the others among the slots."""
        views = {}
        for index, (model, place) in enumerate(zip(self.models, self.places, strict=True)):
            if model.python:
                others, first = [span for span in place.spans if span.name != place.name], self.slots[index].start
                slices = {}
                for span in others:
                    start, stop = np.searchsorted(place.channels, [span.start, span.start + span.size]).tolist()
                    if span.name in place.reads and stop - start == span.size:
                        slices[span.name] = slice(first + start, first + stop)
                views[index] = View(place.name, tuple(span.name for span in others), slices)
        return views

    def by_channel(self, by_slot: Array) -> Array:
        """Add up the slots of each channel in `channels`."""
        return np.bincount(self.which, by_slot, len(self.channels)).astype(float, copy=False)

    def mean_by_channel(self, by_slot: Array) -> Array:
        """Return the mean over the slots of each channel in `channels`."""
        return self.by_channel(by_slot) / np.bincount(self.which, minlength=len(self.channels))

    def at_own_slots(self, by_variable: Array) -> Array:
        """Return a number for each slot: an own variable's entry, and 0 elsewhere."""
        by_slot = np.zeros(len(self.channel))
        by_slot[self.own_slots] = by_variable[self.own_variables]
        return by_slot

    def split(self, stacked: Array) -> dict[str, Array]:
        """Return each player's piece of stacked variables."""
        return {player.name: stacked[own] for player, own in zip(self.players, self.variables, strict=True)}
