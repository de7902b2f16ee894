"""What each player could gain by deviating alone, while the shared rows keep holding."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from drgne_ros.check.algebra import entry_rows, sums
from drgne_ros.check.central import smooth
from drgne_ros.check.central.own_solvers import OwnSolvers
from drgne_ros.check.central.program import Program, Rows, Scales
from drgne_ros.check.python_costs import OthersOf, PythonCosts, has_solver
from drgne_ros.check.stack import Stack
from drgne_ros.game.errors import CostError
from drgne_ros.game.player import Player
from drgne_ros.game.values import Array

REACH = 10  # a variable that no bound stops may move so many lengths, so that every gain is finite
NO_BOUND = 1e5  # a bound so many reaches away stops nothing
ACCURACY, ACCURACY_WITH_SOLVERS = 1e-9, 1e-6
BROKEN = 1e-5  # of a row's range: a reply that breaks a row by more is no reply


def gains(stack: Stack, point: Array, multiplier: Array, scales: Scales) -> dict[str, float]:
    """Return the most that each player was found to save, or NaN. A row that is already broken may not get worse."""
    players = stack.game.players
    groups = [[player] for player in players if has_solver(player)]
    groups.append([player for player in players if not player.model.python])
    groups.append([player for player in players if player.model.python and not has_solver(player)])
    found: dict[str, float] = {}
    for group in filter(None, groups):
        found.update(_gains(stack, group, point, multiplier, scales))
    return {name: found[name] for name in stack.names}


def _gains(
    whole: Stack, players: Sequence[Player], point: Array, multiplier: Array, scales: Scales
) -> dict[str, float]:
    """Solve some players' separate problems side by side, in one program."""
    stack = whole if len(players) == len(whole.names) else Stack(whole.game, players)
    columns, decisions = whole.columns(players), whole.split(point)
    costs, own = PythonCosts(stack, decisions), Scales(scales.length[columns], scales.force[columns])
    shared = Rows.about(whole, point, whole.shared_rows).met_at_origin()
    program = _deviations(stack, point[columns], whole.affine_gradient(point)[columns], shared, own)
    try:
        if costs.solvers:
            slope = -program.gradient - whole.pulls(multiplier)[columns]
            step = OwnSolvers(costs, slope).solve(program, own, ACCURACY_WITH_SOLVERS).step
        else:
            step = smooth.solve(program, costs, own, ACCURACY).step
    except CostError:
        return dict.fromkeys(stack.names, np.nan)
    saved = _saved(stack, program, step)
    replies = stack.split(np.clip(program.origin + step, stack.lower, stack.upper))
    for at, (name, model) in enumerate(zip(stack.names, stack.models, strict=True)):
        if cost := model.python:
            others = OthersOf(name, decisions)
            try:
                saved[at] += cost.value(decisions[name], others) - cost.value(replies[name], others)
            except CostError:  # on the edge of its set, or outside one that only its solver knows
                saved[at] = np.nan
    rows = program.rows
    level = rows.matrix @ step
    broken = np.maximum(rows.lower - level, level - rows.upper) > BROKEN * (abs(rows.matrix) @ own.length)
    saved[stack.owner[rows.matrix.indices[broken[entry_rows(rows.matrix)]]]] = np.nan
    return dict(zip(stack.names, np.maximum(saved, 0.0).tolist(), strict=True))


def _deviations(stack: Stack, point: Array, gradient: Array, shared: Rows, scales: Scales) -> Program:
    """Return the program in which each player alone may use all the room that the shared rows have left."""
    program, (trades, slope), reach = Program.own_terms(stack, point, gradient), stack.own_trades, REACH * scales.length
    program = replace(
        program,
        matrix=stack.quadratic,
        factor=trades,
        weights=2 * slope,
        lower=np.where(-program.lower < NO_BOUND * reach, program.lower, -reach),
        upper=np.where(program.upper < NO_BOUND * reach, program.upper, reach),
        rows=program.rows.met_at_origin(),
    )
    uses, row = stack.by_player(stack.rows[stack.shared_rows])
    extremes = np.array([program.lower[uses.indices], program.upper[uses.indices]]) * uses.data
    least, most = (sums(entry_rows(uses), terms, len(row)) for terms in (extremes.min(axis=0), extremes.max(axis=0)))
    within_reach = np.flatnonzero((least < shared.lower[row]) | (most > shared.upper[row]))
    row = row[within_reach]
    return program.with_rows(Rows(uses[within_reach], shared.lower[row], shared.upper[row], np.zeros(len(row))))


def _saved(stack: Stack, program: Program, step: Array) -> Array:
    """Return by how much the step lowers each player's cost, apart from a Python cost."""
    count, (matrix, threshold, jump) = len(stack.names), program.hinges
    smooth_part = step * (program.gradient + program.gradient_at(step)) / 2
    hinges = jump * (np.maximum(matrix @ step - threshold, 0.0) - np.maximum(-threshold, 0.0))
    hinge_owner = stack.owner[matrix.indices[matrix.indptr[:-1]]]
    return -sums(stack.owner, smooth_part, count) - sums(hinge_owner, hinges, count)
