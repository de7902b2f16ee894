"""How far each player is from its best reply to the others and to a multiplier."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from drgne_ros.check.breaches import Levels
from drgne_ros.check.central import interior
from drgne_ros.check.central.own_solvers import OwnSolvers
from drgne_ros.check.central.program import Program, Rows, Scales
from drgne_ros.check.python_costs import PythonCosts, has_solver
from drgne_ros.check.reference import blur
from drgne_ros.check.stack import Stack
from drgne_ros.check.tolerances import ROUNDING
from drgne_ros.game.errors import CostError
from drgne_ros.game.player import Player
from drgne_ros.game.values import Array

ACCURACY = 1e-12
NUDGE = 0.1  # of the allowed error


def residuals(costs: PythonCosts, point: Array, multiplier: Array, scales: Scales, allowed: float) -> Array:
    """Return each player's natural residual: the longest move of a proximal gradient step, against the scales.

    The gradient of a logarithm or a root changes without bound at the edge of its set, where it says little about
    the distance to the answer. So a player who fails is tried again a little inside, and the better figure counts.
    """
    nudged = costs.inside(point, NUDGE * allowed * scales.length)
    try:
        found = _residuals(costs, point, multiplier, scales, allowed)
    except CostError:
        if np.array_equal(nudged, point):
            raise
        found = np.full(len(costs.stack.names), np.inf)
    if (found > allowed).any() and not np.array_equal(nudged, point):
        nudges = costs.stack.largest_of_each(np.abs(nudged - point) / scales.length)
        found = np.minimum(found, _residuals(costs, nudged, multiplier, scales, allowed) + nudges)
    return found


def fitted_multiplier(costs: PythonCosts, point: Array, levels: Levels, scales: Scales) -> Array:
    """Return the multiplier of a joint proximal gradient step that may not push a resting row outwards."""
    stack, shared = costs.stack, costs.stack.shared_rows
    rows, resting = Rows.about(stack, point, shared), levels.resting[shared]
    lower, upper = np.where(-rows.lower <= resting, 0.0, -np.inf), np.where(rows.upper <= resting, 0.0, np.inf)
    inside = costs.inside(point, ROUNDING * (scales.length + np.abs(point)))
    program = _proximal_step(stack, point, stack.affine_gradient(point) + costs.gradient(inside), scales)
    program = program.with_rows(Rows(rows.matrix, lower, upper, 0 * resting))
    return interior.solve(program, scales, ACCURACY).multiplier[shared]


def _residuals(costs: PythonCosts, point: Array, multiplier: Array, scales: Scales, allowed: float) -> Array:
    stack, game, accuracy = costs.stack, costs.stack.game, allowed / 100
    push = stack.affine_gradient(point) + costs.gradient(point) + stack.pulls(multiplier)
    center = point - push / scales.stiffness
    moved, doubt = costs.proxes(point, center, scales.stiffness, accuracy * scales.length)
    moves = np.abs(np.where(costs.is_hidden, moved, np.clip(center, stack.lower, stack.upper)) - point) + doubt
    tangled = [player for player in game.players if _is_tangled(player)]
    groups = [[player for player in tangled if not has_solver(player)], *([p] for p in tangled if has_solver(p))]
    for players in filter(None, groups):
        part, columns = Stack(game, players), stack.columns(players)
        own = Scales(scales.length[columns], scales.force[columns])
        program = _proximal_step(part, point[columns], push[columns], own)
        if has_solver(players[0]):
            answer = OwnSolvers(PythonCosts(part, stack.split(point)), -push[columns]).solve(program, own, accuracy)
        else:
            answer = interior.solve(program, own, ACCURACY)
        moves[columns] = np.abs(answer.step) + answer.error * own.length
    unknown = blur(stack, point, scales) + ROUNDING * stack.pull_sizes(multiplier) / scales.stiffness
    return stack.largest_of_each(np.maximum(moves - unknown, 0.0) / scales.length)


def _is_tangled(player: Player) -> bool:
    """Tell whether a player's prox has more to it than bounds."""
    return bool(len(player.model.rows_lower) or len(player.model.hinges.jump) or player.model.ball)


def _proximal_step(stack: Stack, point: Array, gradient: Array, scales: Scales) -> Program:
    """Return the step's program. Whether the point keeps its own rows is judged apart."""
    program = Program.own_terms(stack, point, gradient).pulled_back(scales.stiffness)
    return replace(program, rows=program.rows.met_at_origin())
