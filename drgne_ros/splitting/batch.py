"""The data of some players, stacked. A node is a batch of one, and `solve` a batch of all."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from drgne_ros.game.model import diagonal
from drgne_ros.game.player import Player
from drgne_ros.game.values import Array
from drgne_ros.local.exact import is_separable
from drgne_ros.splitting.blocks import Blocks, Map, linear_map
from drgne_ros.splitting.terms import Terms

_WELL_CONDITIONED = 0.02  # the rescaled eta at which the distance to the equilibrium is 50 residuals


class Batch:
    """Decisions are stacked in one vector. Shared states have a row for each player."""

    def __init__(self, players: Sequence[Player], degrees: Array, terms: Terms) -> None:
        self.players, self.degrees, self.terms = players, degrees, terms
        sizes = [player.size for player in players]
        self.starts = np.cumsum([0, *sizes[:-1]])
        self.slices = [slice(start, start + size) for start, size in zip(self.starts.tolist(), sizes, strict=True)]
        self.owner = np.repeat(np.arange(len(players)), sizes)
        self.uses = np.concatenate([player.uses for player in players], axis=1)
        self.trades = np.concatenate([player.trades for player in players], axis=1)
        self.lower = np.concatenate([player.lower for player in players])
        self.upper = np.concatenate([player.upper for player in players])
        self.background = np.array([player.background for player in players])
        self.coupling = np.concatenate([self.trades[terms.markets], self.uses])  # the dual rows

        # The aggregative method moves half of the price's curvature into the dual rows.
        slope = terms.price.slope
        self.own_slope = 2 * slope if terms.full else slope
        quadratic = np.concatenate([diagonal(player.model.quadratic) for player in players])
        self.curvature = quadratic + self.own_slope @ self.trades**2
        self.trades_apart: Array = np.all(self.by_player((self.trades[slope != 0] != 0) * 1.0) <= 1, axis=1)
        linear = np.concatenate([player.model.linear for player in players])
        self.linear = linear + terms.price.offset @ self.trades
        self.use_sizes, self.largest_linear = np.abs(self.uses), float(np.abs(self.linear).max())

    def by_player(self, table: Array) -> Array:
        """Sum a table's columns over each player's variables, giving a row for each player."""
        return np.add.reduceat(table, self.starts, axis=-1).T

    @cached_property
    def curved(self) -> bool:
        """Whether every variable has a known curvature above zero."""
        return self.curvature.min() > 0 and not any(player.model.python for player in self.players)

    @cached_property
    def separable(self) -> bool:
        """Whether all sets and hinges treat each variable on its own."""
        return all(is_separable(player.model) for player in self.players)

    @cached_property
    def strictness(self) -> Array:
        """How much more each variable's error counts: along a nearly flat direction it means a long way."""
        terms = self.terms
        etas = np.full(len(self.players), terms.eta)
        for index, player in enumerate(() if terms.full else self.players):
            diagonal_only = player.model.quadratic.ndim == 1 and self.trades_apart[index]
            entries = self.curvature[self.slices[index]]
            if not diagonal_only and player.model.python is None and player.size <= 500 and entries.min() > 0:
                unit = entries**-0.5
                etas[index] = np.linalg.eigvalsh(player.hessian(self.own_slope) * unit * unit[:, None])[0]
        most = min(1e3, max(1.0, terms.settings.tolerance / 1e-10))  # rounding errors must stay below the tolerance
        return np.clip(_WELL_CONDITIONED / np.where(etas > 1e-9, etas, 1.0), 1.0, most)[self.owner]

    @cached_property
    def blocks(self) -> Blocks:
        """The dual rows' matrices, acting on flattened shared states."""
        return Blocks(self.coupling, self.owner, self.terms.width)

    @cached_property
    def columns(self) -> Array:
        """Where the stacked decisions stand in y."""
        spans = (self.terms.slices[player.name] for player in self.players)
        return np.concatenate([np.arange(span.start, span.stop) for span in spans])

    @cached_property
    def own(self) -> Array:
        """Where the stacked decisions stand in the flattened shared states: the paper's R."""
        return self.owner * self.terms.width + self.columns

    @cached_property
    def cross(self) -> Map:
        """Maps the estimates y, a row for each player, to the gradients of the terms with other players."""
        terms, size = self.terms, len(self.owner)
        rows, columns, entries = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0)]
        for index, player in enumerate(self.players):
            for name, block in player.model.coupling.items():
                row, column = np.nonzero(block)
                rows.append(row + self.starts[index])
                columns.append(column + terms.slices[name].start + index * terms.variables)
                entries.append(block[row, column])
        shape = (size, len(self.players) * terms.variables)
        coupled = linear_map(np.concatenate(rows), np.concatenate(columns), np.concatenate(entries), shape)
        if terms.trades is None:
            return lambda estimates: coupled(estimates.ravel())
        sloped = (terms.price.slope[:, None] * terms.trades).T
        priced = Blocks(self.trades, self.owner, terms.price.count).transposed
        rivals = np.ones((len(self.players), terms.variables))
        rivals[self.owner, self.columns] = 0.0
        if len(entries) == 1:
            return lambda estimates: priced((estimates * rivals).dot(sloped).ravel())
        return lambda estimates: coupled(estimates.ravel()) + priced((estimates * rivals).dot(sloped).ravel())
