"""How far each player is from its best reply to the others and to a multiplier."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from drgne_ros.check.central import interior
from drgne_ros.check.central.own_solvers import OwnSolvers
from drgne_ros.check.central.program import OthersOf, Stack
from drgne_ros.check.central.smooth import SmoothCosts
from drgne_ros.check.central.sparse import Sparse
from drgne_ros.game.costs.python import LocalProblem
from drgne_ros.game.game import Game
from drgne_ros.game.model import Model
from drgne_ros.game.player import Player
from drgne_ros.game.values import Array
from drgne_ros.game.yardstick import SMALLEST_DECISION, cost_forces, yardstick


def has_solver(player: Player) -> bool:
    """Tell whether a user's own solver hides part of the player's cost and set."""
    return player.model.python is not None and player.model.python.solves


class Forces:
    """The gradients at some decisions, which must lie in the own sets, and what counts as small there."""

    def __init__(self, game: Game, decisions: Mapping[str, Array]) -> None:
        self.game, self.decisions = game, decisions
        self.length = max(SMALLEST_DECISION, *(float(np.abs(own).max()) for own in decisions.values()))
        self.affine: dict[str, Array] = {}  # the gradient of the quadratic, linear, coupling and price terms
        self.gradient: dict[str, Array] = {}  # the same, with a smooth Python cost's
        self.curvature: dict[str, Array] = {}
        self.force: dict[str, Array] = {}
        price, traded = game.price, game.traded(decisions)
        for player in game.players:
            name, model = player.name, player.model
            own, others = decisions[name], OthersOf(name, decisions)
            marginal_price = price.offset + price.slope * (traded + player.trades @ own)
            self.gradient[name] = self.affine[name] = (
                model.affine_gradient(own, others) + marginal_price @ player.trades
            )
            if model.python and not model.python.solves:
                self.gradient[name] = self.affine[name] + model.python.gradient(own, others)
            self.curvature[name], self.force[name] = cost_forces(player, price, own, others, traded)

    def yards(self, multiplier: Array) -> dict[str, Array]:
        """Return the gradient error of each variable that counts as a residual of 1."""
        largest = max(float(force.max()) for force in self.force.values())
        pulls = {player.name: np.abs(multiplier) @ np.abs(player.uses) for player in self.game.players}
        return {
            name: yardstick(self.curvature[name], self.force[name] + pull, self.length, largest)
            for name, pull in pulls.items()
        }

    def residuals(self, multiplier: Array, accuracy: float) -> dict[str, float]:
        """Return each player's natural residual: the length of a proximal gradient step, against `length`.

        The step's metric is the yardstick over `length`. A prox that is not known exactly is sought
        to within `accuracy`, and its remaining error counts towards the residual.
        """
        yards, players = self.yards(multiplier), self.game.players
        pushes = {player.name: self.gradient[player.name] + multiplier @ player.uses for player in players}
        residuals, tangled = {}, []
        for player in players:
            name, model = player.name, player.model
            own, weights = self.decisions[name], yards[name] / self.length
            center = own - pushes[name] / weights
            if not has_solver(player) and _separable(model):
                moved, doubt = _separable_prox(model, center, weights), 0.0
            elif not has_solver(player):
                tangled.append(player)
                continue
            elif model.python and _separable(model) and not model.hinges:
                box, others = (model.lower.copy(), model.upper.copy()), OthersOf(name, self.decisions)
                moved, doubt = model.python.solve(LocalProblem(center, weights, *box, others, accuracy * self.length))
            else:
                residuals.update(self._solved([player], pushes, yards, accuracy))
                continue
            residuals[name] = (float(np.abs(moved - own).max()) + doubt) / self.length
        if tangled:
            residuals.update(self._solved(tangled, pushes, yards, accuracy))
        return {name: residuals[name] for name in self.game.sizes}

    def _solved(
        self, players: Sequence[Player], pushes: Mapping[str, Array], yards: Mapping[str, Array], accuracy: float
    ) -> dict[str, float]:
        """Return the residuals of players without a prox in closed form. One with its own solver comes alone."""
        stack = Stack(players)
        point, yard, push = stack.join(self.decisions), stack.join(yards), stack.join(pushes)
        units, weights = stack.units(self.length, yard, together=False), yard / self.length
        program = stack.program().plus(Sparse.diagonal(weights), point, push)
        if has_solver(players[0]):
            solvers = OwnSolvers(SmoothCosts(stack, units, point, self.decisions), -push)
            answer = solvers.settle(program, point, weights, accuracy)
        else:
            answer = interior.solve(program, point, units, min(accuracy, 1e-12))
        steps = stack.split(np.abs(answer.point - point) / self.length)
        return {name: float(step.max()) + answer.error for name, step in steps.items()}


def _separable(model: Model) -> bool:
    return not len(model.rows) and model.ball is None and all(hinges.matrix is None for hinges in model.hinges)


def _separable_prox(model: Model, center: Array, weights: Array) -> Array:
    """Return the prox of hinges on single variables, taken from the lowest threshold up, and of the box."""
    if model.hinges:
        thresholds = np.array([hinges.threshold for hinges in model.hinges])
        jumps = np.array([hinges.jump for hinges in model.hinges])
        columns = np.arange(len(center))
        for rank in np.argsort(thresholds, axis=0):
            threshold, jump = thresholds[rank, columns], jumps[rank, columns]
            center = np.where(center > threshold, np.maximum(threshold, center - jump / weights), center)
    return np.clip(center, model.lower, model.upper)
