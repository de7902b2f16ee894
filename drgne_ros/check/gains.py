"""What each player could gain by deviating alone, while the shared rows keep holding."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from drgne_ros.check.central.own_solvers import OwnSolvers
from drgne_ros.check.central.program import OthersOf, Program, Stack
from drgne_ros.check.central.smooth import SmoothCosts
from drgne_ros.check.stationarity import Forces, has_solver
from drgne_ros.game.errors import CostError
from drgne_ros.game.player import Player
from drgne_ros.game.values import Array

REACH = 10  # where no bound stops a variable, it may move this many times its natural length


class Deviation(NamedTuple):
    """The best change of one player's decision that was found, and the cost that it saves, or NaN."""

    step: Array
    gain: float


def deviations(forces: Forces, multiplier: Array) -> dict[str, Deviation]:
    """Return every player's best deviation. A shared row that is already broken may not get worse."""
    game = forces.game
    yards, traded = forces.yards(multiplier), game.traded(forces.decisions)
    groups = [[player] for player in game.players if has_solver(player)]
    groups.append([player for player in game.players if not player.model.python])
    groups.append([player for player in game.players if player.model.python and not has_solver(player)])
    found = {}
    for players in filter(None, groups):
        replies = _replies(forces, players, yards, multiplier)
        for player in players:
            own = forces.decisions[player.name]
            reply = replies.get(player.name, own)
            try:
                gain = _cost(forces, player, own, traded) - _cost(forces, player, reply, traded)
            except CostError:
                if not has_solver(player):
                    raise
                gain = np.nan  # the decision lies outside a set that only the solver knows
            found[player.name] = Deviation(reply - own, max(gain, 0.0) if player.name in replies else np.nan)
    return {name: found[name] for name in game.sizes}


def _replies(forces: Forces, players: Sequence[Player], yards: dict[str, Array], multiplier: Array) -> dict[str, Array]:
    """Solve the players' separate problems side by side, in one program. Leave out replies that break a row."""
    stack = Stack(players)
    point, yard = stack.join(forces.decisions), stack.join(yards)
    program = _program(forces, stack, point, yard)
    smooth = SmoothCosts(stack, stack.units(forces.length, yard, together=False), point, forces.decisions)
    if has_solver(players[0]):
        slope = -stack.join(forces.affine) - multiplier @ players[0].uses
        answer = OwnSolvers(smooth, slope).settle(program, point, yard / forces.length, 1e-6)
    else:
        answer = smooth.solve(program, point, 1e-8, steps=20)
    level, rows = program.rows @ answer.point, program.rows
    excess = np.maximum(program.rows_lower - level, level - program.rows_upper)
    broken = excess > 1e-5 * (abs(rows) @ (forces.length + np.abs(answer.point)))
    failed = set(stack.owner[rows.column[broken[rows.row]]].tolist())
    return {player.name: answer.point[span] for index, (player, span) in enumerate(stack) if index not in failed}


def _program(forces: Forces, stack: Stack, point: Array, yard: Array) -> Program:
    game, shared = forces.game, forces.game.shared
    program = stack.own_costs(2 * game.price.slope)
    curvature, force = stack.join(forces.curvature), stack.join(forces.force)
    curved = curvature * forces.length > 1e-6 * yard
    reach = REACH * np.maximum(forces.length, np.where(curved, force, 0.0) / np.where(curved, curvature, 1.0))
    program = replace(
        program,
        linear=stack.join(forces.affine) - program.gradient(point),
        lower=np.where(point - program.lower < 1e5 * reach, program.lower, point - reach),
        upper=np.where(program.upper - point < 1e5 * reach, program.upper, point + reach),
    )
    own_level = program.rows @ point  # the decision may be a rounding error outside its own rows
    equal = program.rows_lower == program.rows_upper
    program = replace(
        program,
        rows_lower=np.where(equal, own_level, np.minimum(program.rows_lower, own_level)),
        rows_upper=np.where(equal, own_level, np.maximum(program.rows_upper, own_level)),
    )
    use, equal = game.use(forces.decisions), shared.lower == shared.upper
    down = np.where(equal, 0.0, np.minimum(shared.lower - use, 0.0))
    up = np.where(equal, 0.0, np.maximum(shared.upper - use, 0.0))
    uses = stack.apart([player.uses] for player in stack.players)
    level, count = uses @ point, len(stack.players)
    return program.with_rows(uses, level + np.tile(down, count), level + np.tile(up, count))


def _cost(forces: Forces, player: Player, own: Array, traded: Array) -> float:
    """Return the player's cost if it alone moves to `own`."""
    price = forces.game.price
    total = traded + player.trades @ (own - forces.decisions[player.name])
    paid = (price.offset + price.slope * total) @ (player.trades @ own)
    return player.model.value(own, OthersOf(player.name, forces.decisions)) + float(paid)
