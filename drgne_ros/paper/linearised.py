"""The pseudogradient's matrix of a whole game. Python costs are differentiated at one typical point."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from scipy import sparse

from drgne_ros.game.errors import CostError
from drgne_ros.game.game import Game
from drgne_ros.game.matrices import Csr
from drgne_ros.game.model import WIDEST_RANGE
from drgne_ros.game.player import Player
from drgne_ros.game.values import Array
from drgne_ros.local.points import inner_point
from drgne_ros.local.shown import Shown, View
from drgne_ros.paper.conditions import Jacobian

_STEP = 1e-6  # of a difference quotient, against the variable's typical size


class TypicalPoint:
    """Stacked decisions inside the players' sets, of likely `sizes`."""

    def __init__(self, game: Game) -> None:
        ends = np.cumsum(list(game.sizes.values())).tolist()
        self.slices = {name: slice(end - size, end) for (name, size), end in zip(game.sizes.items(), ends, strict=True)}
        self.sizes = np.concatenate([_typical_sizes(game, player) for player in game.players])
        self.point = np.concatenate(
            [inner_point(each.model, self.sizes[self.slices[each.name]]) for each in game.players]
        )

    def others(self, player: Player, point: Array) -> Shown:
        """Return what a player's cost sees of stacked decisions."""
        slices = {name: at for name, at in self.slices.items() if name != player.name}
        return Shown(View(player.name, tuple(slices), slices), point)


def _typical_sizes(game: Game, player: Player) -> Array:
    """Return half of each variable's box, or else of its part of a shared limit; 1 if nothing tells."""
    limit = np.abs([game.shared.lower, game.shared.upper])
    limit = np.where(np.isfinite(limit), limit, 0.0).max(axis=0, initial=0.0)
    fills = abs(player.model.uses).T @ np.divide(1.0, limit, out=np.zeros(len(limit)), where=limit > 0)
    shared = np.divide(len(game.players) ** -0.5, fills, out=np.full(player.size, np.inf), where=fills > 0)
    width = player.model.upper - player.model.lower
    sizes = np.where((width > 0) & (width < WIDEST_RANGE), width, shared)
    return np.where(sizes < WIDEST_RANGE, sizes / 2, 1.0)


def jacobian_of(game: Game) -> Jacobian:
    """Return the matrix that gives the paper's constants."""
    sizes = list(game.sizes.values())
    starts = dict(zip(game.sizes, np.cumsum([0, *sizes]).tolist(), strict=False))
    smooth = [player for player in game.players if player.model.python and not player.model.python.solves]
    typical = TypicalPoint(game) if smooth else None
    rows, columns, entries = [], [], []
    for player in game.players:
        blocks = [(player.name, player.model.quadratic), *player.model.coupling.items()]
        if typical is not None and player in smooth:
            blocks += _differences(game, player, typical)
        for name, block in blocks:
            found = block.tocoo()
            rows.append(starts[player.name] + found.row)
            columns.append(starts[name] + found.col)
            entries.append(found.data)
    direct = Csr((np.concatenate(entries), (np.concatenate(rows), np.concatenate(columns))), shape=(sum(sizes),) * 2)
    sloped = np.flatnonzero(game.price.slope)
    trades = sparse.hstack([player.model.trades for player in game.players], format="csr")[sloped].toarray()
    return Jacobian(direct, trades, game.price.slope[sloped], np.repeat(np.arange(len(sizes)), sizes), game.graph)


def _differences(game: Game, player: Player, typical: TypicalPoint) -> list[tuple[str, Csr]]:
    """Return a smooth cost's second derivatives, in its own and the read players' decisions."""
    cost, own, shown = player.model.python, typical.slices[player.name], typical.others(player, typical.point)
    assert cost is not None
    base, blocks = cost.gradient(typical.point[own], shown), []
    for other in game.players:
        if other is not player and other.name not in shown.read:
            continue
        block = np.zeros((player.size, other.size))
        for column, index in enumerate(range(len(typical.point))[typical.slices[other.name]]):
            moved, step = typical.point.copy(), _STEP * typical.sizes[index]
            step = step if moved[index] + step <= other.model.upper[column] else -step
            moved[index] += step
            if moved[index] >= other.model.lower[column]:
                with suppress(CostError):  # the step has left a set's rows or ball
                    block[:, column] = (cost.gradient(moved[own], typical.others(player, moved)) - base) / step
        blocks.append((other.name, Csr(block)))
    return blocks
