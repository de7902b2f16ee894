"""What can be learnt about a game's pseudogradient before a run, Python costs included."""

from __future__ import annotations

import numpy as np

from drgne_ros.game.errors import CostError, GameError
from drgne_ros.game.game import Game
from drgne_ros.game.model import Others, times
from drgne_ros.game.player import Player
from drgne_ros.game.values import Array
from drgne_ros.local.exact import inner_point, is_separable, nearest
from drgne_ros.local.others import Estimates, Hidden
from drgne_ros.local.python import OwnSolver, not_convex
from drgne_ros.paper.conditions import Jacobian
from drgne_ros.splitting.batch import Batch
from drgne_ros.splitting.scaling import typical_sizes


def typical_point(batch: Batch) -> tuple[Array, Array]:
    """Return stacked decisions inside the players' sets, of a likely size, and those sizes."""
    sizes = typical_sizes(batch)
    sizes = np.where(np.isfinite(sizes), sizes / 2, 1.0)
    pairs = zip(batch.players, batch.slices, strict=True)
    return np.concatenate([inner_point(player.model, sizes[own]) for player, own in pairs]), sizes


def _call(player: Player, point: Array, others: Others) -> None:
    cost = player.model.python
    assert cost is not None
    if not cost.solves:
        cost.gradient(point, others)
        cost.value(point, others)
    elif player.model.hinges or not is_separable(player.model):
        cause = "a cost that solves its own problem must hold rows, balls, l1 and piecewise terms in its own model"
        raise GameError(cause, "cost", "python", player=player.name)
    else:
        OwnSolver(player.model, np.ones(player.size), point).solve(point, others)


def reads_others(player: Player, point: Array) -> bool:
    """Tell whether a Python cost looks at the other players when it is called at `point`."""
    others = Hidden(player.name)
    try:
        _call(player, point, others)
    except CostError:
        if not others.touched:
            raise
    return others.touched


def require_convex(player: Player, slope: Array, point: Array, sizes: Array, others: Others) -> None:
    """Call a Python cost at `point`, and refuse it if its gradient falls between any two sample points."""
    _call(player, point, others)
    cost = player.model.python
    assert cost is not None
    if cost.solves:
        return
    random, hessian = np.random.default_rng(0), player.hessian(2 * slope)
    samples = [(point, cost.gradient(point, others))]
    for reach in (0.1, 0.1, 0.5, 0.5, 1.0, 1.0, 2.0, 2.0, 4.0, 4.0):
        edge = nearest(player.model, point + reach * sizes * random.standard_normal(player.size))
        trial = point + 0.95 * (edge - point)
        try:
            gradient = cost.gradient(trial, others)
        except CostError:  # the run reports it, should it need this point
            continue
        for known, known_gradient in samples:
            move = trial - known
            noise = 1e-6 * np.abs(move) @ (np.abs(gradient) + np.abs(known_gradient))
            if move @ (gradient - known_gradient + times(hessian, move)) < -noise:
                raise not_convex(player.model)
        samples.append((trial, gradient))


def linearised(game: Game, batch: Batch) -> tuple[Jacobian, Array]:
    """Return the pseudogradient's matrix and its constant term. Python costs are taken at a typical point."""
    from scipy import sparse

    slices, size = batch.terms.slices, len(batch.owner)
    rows, columns, entries = [], [], []

    def place(block: Array, top: int, left: int) -> None:
        where = np.nonzero(block)
        rows.append(where[0] + top)
        columns.append(where[-1] + left)
        entries.append(block[where])

    gradient = batch.linear.copy()
    smooth = [player for player in game.players if player.model.python and not player.model.python.solves]
    point, sizes = typical_point(batch) if smooth else (gradient, gradient)
    for player in game.players:
        own = slices[player.name]
        place(player.model.quadratic, own.start, own.start)
        for name, block in player.model.coupling.items():
            place(block, own.start, slices[name].start)
    for player in smooth:
        own = slices[player.name]
        slope, block = _differences(game, batch, player, point, sizes)
        gradient[own] += slope
        place(block, own.start, 0)
    direct = sparse.csr_matrix((np.concatenate(entries), (np.concatenate(rows), np.concatenate(columns))), (size, size))
    return Jacobian(direct, batch.trades, game.price.slope, batch.owner, game.graph), gradient


def _differences(game: Game, batch: Batch, player: Player, point: Array, sizes: Array) -> tuple[Array, Array]:
    """Return a smooth cost's gradient, and its derivative in every decision, by steps inside the boxes."""
    cost, slices = player.model.python, batch.terms.slices
    assert cost is not None
    own = slices[player.name]

    def gradient(stacked: Array) -> Array:
        return cost.gradient(stacked[own], Estimates(stacked, slices, player.name))

    base, block = gradient(point), np.zeros((player.size, len(point)))
    for index in range(len(point)) if reads_others(player, point[own]) else range(own.start, own.stop):
        for step in (1e-6 * sizes[index], -1e-6 * sizes[index]):
            moved = point.copy()
            moved[index] += step
            try:
                if batch.lower[index] <= moved[index] <= batch.upper[index]:
                    block[:, index] = (gradient(moved) - base) / step
                    break
            except CostError:  # the step left a set's rows or ball
                continue
    return base, block
