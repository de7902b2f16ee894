"""All the players' data side by side, over one vector of all decisions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from drgne_ros.check.algebra import entry_rows, joined, magnitudes, placed
from drgne_ros.game.game import Game
from drgne_ros.game.matrices import Csr
from drgne_ros.game.model import Hinges
from drgne_ros.game.player import Player
from drgne_ros.game.sets.ball import Ball
from drgne_ros.game.values import Array, Indices


@dataclass(frozen=True)
class PlacedBall:
    """A ball on some of the stacked variables."""

    span: slice
    ball: Ball


class Stack:
    """A game's sets and costs. `rows` holds all own rows, and then the shared ones.

    A stack of only some `players` serves for their own problems; it has no coupling and no affine gradient.
    """

    def __init__(self, game: Game, players: Sequence[Player] | None = None) -> None:
        players = game.players if players is None else players
        self.game, self.names = game, [player.name for player in players]
        self.models = models = [player.model for player in players]
        self.starts: list[int] = np.cumsum([0, *(player.size for player in players)]).tolist()
        self.size = self.starts[-1]
        self.spans = {name: slice(*self.starts[at : at + 2]) for at, name in enumerate(self.names)}
        self.owner = np.repeat(np.arange(len(models)), np.diff(self.starts))
        self.lower, self.upper = joined(model.lower for model in models), joined(model.upper for model in models)
        self.balls = [PlacedBall(span, m.ball) for span, m in zip(self.spans.values(), models, strict=True) if m.ball]

        tops = np.cumsum([0, *(len(model.rows_lower) for model in models)]).tolist()
        self.own_rows, self.shared_rows = slice(0, tops[-1]), slice(tops[-1], tops[-1] + game.shared.count)
        self.row_owner = np.repeat(np.arange(len(models)), np.diff(tops))  # of the own rows
        blocks = [(tops[at], self.starts[at], model.rows) for at, model in enumerate(models)]
        blocks += [(tops[-1], self.starts[at], model.uses) for at, model in enumerate(models)]
        self.rows = placed(blocks, (self.shared_rows.stop, self.size))
        self.rows_lower = joined([*(model.rows_lower for model in models), game.shared.lower])
        self.rows_upper = joined([*(model.rows_upper for model in models), game.shared.upper])
        self.background, self.background_size = np.zeros((2, self.shared_rows.stop))
        for model in models:
            self.background[self.shared_rows] += model.background
            self.background_size[self.shared_rows] += np.abs(model.background)

    def join(self, decisions: Mapping[str, Array]) -> Array:
        """Return the decisions as one vector."""
        return joined(decisions[name] for name in self.names)

    def split(self, point: Array) -> dict[str, Array]:
        """Return a copy of each player's piece of a vector."""
        return {name: point[span].copy() for name, span in self.spans.items()}

    def columns(self, players: Sequence[Player]) -> Indices:
        """Return the places of some players' variables."""
        return np.concatenate([np.arange(self.spans[p.name].start, self.spans[p.name].stop) for p in players])

    def largest_of_each(self, figures: Array) -> Array:
        """Return the largest figure among each player's variables."""
        return np.maximum.reduceat(figures, self.starts[:-1])

    def levels(self, point: Array) -> Array:
        """Return each row's value."""
        return self.rows @ point + self.background

    def term_sizes(self, point: Array) -> Array:
        """Return the summed sizes of each row's terms, which is what rounding grows with."""
        return self.row_sizes @ np.abs(point) + self.background_size

    def row_label(self, row: int) -> str:
        """Name a row for a message. An own row's player is left to the caller."""
        if row >= self.shared_rows.start:
            return self.game.shared.label(row - self.shared_rows.start)
        return f"own row {row - np.searchsorted(self.row_owner, self.row_owner[row])}"

    def by_player(self, matrix: Csr) -> tuple[Csr, Indices]:
        """Cut each row into one row for each player in it. Return those, and the row that each came from."""
        keys, pieces = np.unique(entry_rows(matrix) * len(self.names) + self.owner[matrix.indices], return_inverse=True)
        cut = sparse.csr_matrix((matrix.data, (pieces, matrix.indices)), (len(keys), self.size))
        return cut, keys // len(self.names)

    @cached_property
    def row_sizes(self) -> Csr:
        """The absolute values of `rows`."""
        return magnitudes(self.rows)

    @cached_property
    def stated_tolerance(self) -> Array:
        """`shared.tolerance` for each row, or NaN."""
        return joined([np.full(self.own_rows.stop, np.nan), self.game.shared.tolerance])

    @cached_property
    def quadratic(self) -> Csr:
        """The players' own quadratic terms."""
        blocks = ((start, start, model.quadratic) for start, model in zip(self.starts, self.models, strict=False))
        return placed(blocks, (self.size, self.size))

    @cached_property
    def coupling(self) -> Csr:
        """The terms between players."""
        blocks = (
            (start, self.spans[name].start, block)
            for start, model in zip(self.starts, self.models, strict=False)
            for name, block in model.coupling.items()
        )
        return placed(blocks, (self.size, self.size))

    @cached_property
    def linear(self) -> Array:
        """The linear terms, without the price's."""
        return joined(model.linear for model in self.models)

    @cached_property
    def trades(self) -> Csr:
        """What each variable adds to each market's total."""
        blocks = ((0, start, model.trades) for start, model in zip(self.starts, self.models, strict=False))
        return placed(blocks, (self.game.price.count, self.size))

    @cached_property
    def own_trades(self) -> tuple[Csr, Array]:
        """One row for each player in each market, and that market's slope."""
        rows, markets = self.by_player(self.trades)
        return rows, self.game.price.slope[markets]

    @cached_property
    def hinges(self) -> Hinges:
        """All hinges."""
        each = [model.hinges for model in self.models]
        tops = np.cumsum([0, *(len(hinges.jump) for hinges in each)]).tolist()
        blocks = ((tops[at], self.starts[at], hinges.matrix) for at, hinges in enumerate(each))
        matrix = placed(blocks, (tops[-1], self.size))
        return Hinges(matrix, joined(hinges.threshold for hinges in each), joined(hinges.jump for hinges in each))

    def prices(self, point: Array) -> Array:
        """Return each market's price."""
        return self.game.price.offset + self.game.price.slope * (self.trades @ point)

    def pulls(self, multiplier: Array) -> Array:
        """Return what the shared rows' multipliers add to each variable's gradient."""
        return self.rows.T @ joined([np.zeros(self.own_rows.stop), multiplier])

    def pull_sizes(self, multiplier: Array) -> Array:
        """Return the summed sizes of the terms of `pulls`."""
        return self.row_sizes.T @ joined([np.zeros(self.own_rows.stop), np.abs(multiplier)])

    def affine_gradient(self, point: Array) -> Array:
        """Return each player's gradient of its quadratic, linear, coupling and price terms."""
        own, slope = self.own_trades
        paid = self.trades.T @ self.prices(point) + own.T @ (slope * (own @ point))
        return self.quadratic @ point + self.coupling @ point + self.linear + paid

    def gradient_terms(self, point: Array) -> Array:
        """Return the summed sizes of the terms of `affine_gradient`, which is what rounding grows with."""
        price, sizes, trades = self.game.price, np.abs(point), magnitudes(self.trades)
        paid = trades.T @ (np.abs(price.offset) + np.abs(price.own_curvature) * (trades @ sizes))
        return magnitudes(self.quadratic) @ sizes + magnitudes(self.coupling) @ sizes + np.abs(self.linear) + paid
