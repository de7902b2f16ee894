"""The variational equilibrium, solved centrally with all the players' data in one place."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from drgne_ros.check.central import interior
from drgne_ros.check.central.own_solvers import OwnSolvers
from drgne_ros.check.central.program import Answer, Program, Stack, joined
from drgne_ros.check.central.smooth import SmoothCosts
from drgne_ros.check.central.sparse import Sparse
from drgne_ros.check.stationarity import Forces, has_solver
from drgne_ros.game.errors import CostError
from drgne_ros.game.game import Game
from drgne_ros.game.values import Array
from drgne_ros.game.yardstick import SMALLEST_DECISION

_WANTED, _ENOUGH = 1e-11, 1e-8  # the residual that ends the search, and the one that is still returned
_WANTED_WITH_SOLVERS, _ENOUGH_WITH_SOLVERS = 1e-9, 1e-6
_STIFFNESS = (1.0, 1.0, 10.0, 0.1, 100.0, 1.0, 10.0, 1000.0)  # of the pull on own solvers, pass by pass


class ReferenceFailure(RuntimeError):
    """The central solver found no equilibrium."""


def equilibrium(game: Game) -> tuple[dict[str, Array], Array]:
    """Return the decisions and the multiplier, or one such pair where there are many.

    Each pass solves the whole game, in units taken from the point that the pass before it reached.
    Raises `ReferenceFailure` if no pass ends with a small residual.
    """
    stack, hidden = Stack(game.players), any(map(has_solver, game.players))
    wanted, enough = (_WANTED_WITH_SOLVERS, _ENOUGH_WITH_SOLVERS) if hidden else (_WANTED, _ENOUGH)
    program = _program(game, stack)
    length = _guessed_length(program)
    point, multiplier = np.zeros(stack.size), np.zeros(game.shared.count)
    if any(player.model.python for player in game.players):
        point = interior.centre(program, point, stack.units(length, np.ones(stack.size), together=True))
    forces = Forces(game, stack.split(np.clip(point, program.lower, program.upper)))
    forces.length = max(forces.length, length)
    best, slope = Answer(point, multiplier, np.inf), np.zeros(stack.size)
    with np.errstate(all="ignore"):
        for stiffness in _STIFFNESS:
            yard = stack.join(forces.yards(multiplier))
            if hidden:
                yard = np.maximum(yard, np.maximum.reduceat(np.abs(slope), stack.starts)[stack.owner])
            solvers = OwnSolvers(SmoothCosts(stack, stack.units(forces.length, yard, together=True), point), slope)
            steps = 80 if slope.any() else 10
            answer = solvers.solve(program, point, stiffness * yard / forces.length, wanted / 30, steps)
            point, multiplier, slope = (
                answer.point,
                answer.multiplier[len(answer.multiplier) - len(multiplier) :],
                solvers.slope,
            )
            try:
                forces = Forces(game, stack.split(point))
                error = _residual(forces, multiplier, wanted)
            except CostError:
                break
            stalled = best.error <= enough and not error < best.error / 2
            if error < best.error:
                best = Answer(point, multiplier, error)
            if error <= wanted or stalled or not forces.length < 1e50:
                break
    if not best.error <= enough:
        raise ReferenceFailure(
            f"the central solver found no equilibrium (its best residual was {best.error:.2g}): "
            "the game may have none, may not be monotone, or may have limits that cannot be met"
        )
    return stack.split(best.point), best.multiplier


def _program(game: Game, stack: Stack) -> Program:
    """Return the game without its Python costs. The shared rows come last."""
    players, price, shared = game.players, game.price, game.shared
    own = stack.own_costs(price.slope)
    trades = stack.beside([player.trades for player in players])
    coupling = [
        (span.start, stack.spans[name].start, block)
        for player, span in stack
        for name, block in player.model.coupling.items()
    ]
    background = np.sum([player.background for player in players], axis=0)
    return replace(
        own,
        matrix=own.matrix + Sparse.of(coupling, own.matrix.shape),
        factor=Sparse.stacked([own.factor, trades]),
        weights=joined([own.weights, price.slope]),
        linear=joined(player.model.linear for player in players) + trades.transposed @ price.offset,
    ).with_rows(stack.beside([player.uses for player in players]), shared.lower - background, shared.upper - background)


def _guessed_length(program: Program) -> float:
    """Return the median of the lengths that the bounds, the rows, the balls and the curvature suggest."""
    with np.errstate(all="ignore"):
        norms = abs(program.rows) @ np.ones(len(program.linear))
        hints = [program.lower, program.upper, program.rows_lower / norms, program.rows_upper / norms]
        hints += [program.linear / program.matrix.largest(), program.threshold / program.hinges.largest()]
    sizes = np.abs(joined(itertools.chain(hints, [np.array([ball.radius for ball in program.balls])])))
    sizes = sizes[(sizes > 0) & (sizes < 1e15)]
    return max(SMALLEST_DECISION, float(np.sort(sizes)[(len(sizes) - 1) // 2])) if len(sizes) else 1.0


def _residual(forces: Forces, multiplier: Array, accuracy: float) -> float:
    """Return the largest relative error in stationarity, in the shared rows and in complementarity."""
    game, shared = forces.game, forces.game.shared
    use = game.use(forces.decisions)
    size = sum(np.abs(player.uses).sum(axis=1) * forces.length + np.abs(player.background) for player in game.players)
    due = np.where(multiplier > 0, shared.upper, np.where(multiplier < 0, shared.lower, use))
    misses = np.abs(use - np.clip(due, shared.lower, shared.upper)) / np.where(size > 0, size, shared.scale)
    return float(np.max([*misses, *forces.residuals(multiplier, accuracy / 10).values()]))
