"""The argmin in Algorithm 2's first loop, and the products with A_i and R_i, for a batch of players."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from drgne_ros.game.matrices import Csr
from drgne_ros.game.player import Player
from drgne_ros.game.terms import Terms
from drgne_ros.game.values import Array
from drgne_ros.local.points import middle
from drgne_ros.local.problems import LocalProblems, SoftRows
from drgne_ros.local.products import quick
from drgne_ros.local.shown import Showing, View


class BestReplies:
    """Own decisions are stacked in one vector. Estimates y have a row for each player.

    `imposed` is the force that the last argmin had beside the own cost, with the price taken at the own trade.
    """

    def __init__(self, terms: Terms, players: Sequence[Player], tau1: Array) -> None:
        paper, slope, models = terms.paper, terms.price.slope, [player.model for player in players]
        assert paper is not None
        self.variables, self._count = paper.variables, len(players)
        spans = [paper.slices[player.name] for player in players]
        owner = np.repeat(np.arange(len(players)), [model.size for model in models])
        self.own_entries = owner, np.concatenate([np.arange(span.start, span.stop) for span in spans])  # R_i
        uses = sparse.block_diag([model.uses for model in models], format="csr")
        self._uses, self._uses_transposed = quick(uses), quick(uses.T)

        trades = sparse.block_diag([model.trades for model in models], format="csr")
        self._linear = np.concatenate([model.linear for model in models])
        self._linear += trades.T @ np.tile(terms.price.offset, len(players))
        self._slopes, self._trades, self._trades_transposed = (
            np.tile(slope, len(players)),
            quick(trades),
            quick(trades.T),
        )
        self._all_trades = None if paper.trades is None else quick(paper.trades)
        self._coupling = quick(sparse.block_diag([self._couplings(terms, player) for player in players]))

        # The own share of the price is 2 T'ST: as soft rows where it curves upwards, and else in the quadratic.
        rising = np.flatnonzero((self._slopes > 0) & (np.diff(trades.indptr) > 0))
        zeros = self._zeros = np.zeros(len(rising))
        players = [_with_falling_prices(player, slope) for player in players]
        self.local = LocalProblems(players, np.zeros(len(owner)), SoftRows(trades[rising], zeros, zeros, zeros))
        self._weights = 1 / tau1[owner, 0]
        self.local.reweigh(self._weights, 0.5 / self._slopes[rising])
        self._showing = self._shown(terms, players) if any(model.python for model in models) else None
        self.imposed = np.zeros(len(owner))

    def _couplings(self, terms: Terms, player: Player) -> Csr:
        assert terms.paper is not None
        size, coupling = player.size, player.model.coupling
        blocks = (
            [coupling.get(name, Csr((size, width))) for name, width in terms.paper.sizes.items()] if coupling else []
        )
        return sparse.hstack(blocks, format="csr") if blocks else Csr((size, self.variables))

    def _shown(self, terms: Terms, players: Sequence[Player]) -> Showing:
        assert terms.paper is not None
        views, edge = {}, np.full(self.variables, np.inf)
        for index, player in enumerate(players):
            if player.model.python:
                first = index * self.variables
                others = {name: at for name, at in terms.paper.slices.items() if name != player.name}
                slices = {name: slice(first + at.start, first + at.stop) for name, at in others.items()}
                views[index] = View(player.name, tuple(others), slices)
        lower, upper = (np.tile(bound, len(players)) for bound in terms.paper.bounds or (-edge, edge))
        return Showing(views, lower, upper, middle(lower, upper))

    def own(self, estimates: Array) -> Array:
        """Return `R_i y_i` for each player, stacked."""
        return estimates[self.own_entries]

    def uses(self, decisions: Array) -> Array:
        """Return `A_i x_i`, a row for each player."""
        return (self._uses @ decisions).reshape(self._count, -1)

    def uses_transposed(self, multipliers: Array) -> Array:
        """Return `A_i' lambda_i` for each player, stacked."""
        return self._uses_transposed @ multipliers.ravel()

    def solve(self, estimates: Array, force: Array, centre: Array) -> Array:
        """Return the argmin over each own set of `J_i(v; estimates) + force'v + |v - centre|^2 / (2 tau1)`."""
        force = force + self._coupling @ estimates.ravel()
        if self._all_trades is not None:
            rivals = (self._all_trades @ estimates.T).T.ravel() - self._trades @ self.own(estimates)
            force += self._trades_transposed @ (self._slopes * rivals)
        solve = partial(self.local.solve, self._linear + force - self._weights * centre, self._zeros)
        decisions = self._showing.solve(solve, estimates.ravel()) if self._showing else solve(lambda _: {})
        self.imposed = force + self._weights * (decisions - centre)
        self.imposed += self._trades_transposed @ (self._slopes * (self._trades @ decisions))
        return decisions


def _with_falling_prices(player: Player, slope: Array) -> Player:
    trades = player.model.trades
    if not (slope[trades.indices] < 0).any():
        return player
    curvature = Csr(player.model.quadratic + trades.T @ sparse.diags(2 * np.minimum(slope, 0.0)) @ trades)
    changed = copy.copy(player)
    changed.model = replace(player.model, quadratic=curvature)
    return changed
