"""The local problems of a batch of players: the simple ones in one go, the rest one by one."""

from __future__ import annotations

import numpy as np

from drgne_ros.game.errors import CostError
from drgne_ros.game.model import Others
from drgne_ros.game.player import Player
from drgne_ros.game.values import Array
from drgne_ros.local.exact import LowRank, Prox, Separable, is_separable, middle, prox
from drgne_ros.local.others import Estimates, Hidden
from drgne_ros.local.python import OwnSolver, Smooth
from drgne_ros.splitting.batch import Batch

_LARGE = 150  # variables from which a price is handled without a dense matrix
_PATIENCE = 200  # iterations in a row for which a cost may be undefined at the estimates


class LocalProblems:
    """Minimises `own cost + 1/2 sum of weights * x**2 - pull'x` over each player's set.

    The own cost here has no linear term and no term with other players, Python costs apart.
    """

    def __init__(self, batch: Batch, weights: Array, start: Array | None) -> None:
        self.batch, self.weights = batch, weights
        self._exact: list[tuple[slice, Prox]] = []
        self._python: dict[int, Smooth | OwnSolver] = {}
        simple = []
        for index, (player, own) in enumerate(zip(batch.players, batch.slices, strict=True)):
            model = player.model
            plain = model.python is None and model.quadratic.ndim == 1 and is_separable(model)
            if plain and batch.trades_apart[index]:
                simple.append(index)
            elif plain and player.size >= _LARGE and min(batch.own_slope.min(), model.quadratic.min()) >= 0:
                factor = np.sqrt(batch.own_slope)[:, None] * player.trades
                self._exact.append((own, LowRank(model, model.quadratic + weights[own], factor)))
            else:
                hessian = player.hessian(batch.own_slope)
                total = hessian + (weights[own] if hessian.ndim == 1 else np.diag(weights[own]))
                if model.python is None:
                    self._exact.append((own, prox(model, total)))
                else:
                    kind = OwnSolver if model.python.solves else Smooth
                    self._python[index] = kind(model, total, None if start is None else start[own])
        self._only_simple = len(simple) == len(batch.players)
        self._where = np.flatnonzero(np.isin(batch.owner, simple)) if not self._only_simple else slice(None)
        if simple:
            models = [batch.players[index].model for index in simple]
            self._simple = Separable(models, (batch.curvature + weights)[self._where])
        self._any_simple = bool(simple)
        self._defined: dict[int, Array] = {}
        self._undefined = dict.fromkeys(self._python, 0)

    def solve(self, pull: Array, estimates: Array | None) -> Array:
        """Return all decisions, stacked. `estimates` has each player's y, under the full method."""
        if self._only_simple:
            return self._simple(pull)
        decision = np.empty(len(pull))
        if self._any_simple:
            decision[self._where] = self._simple(pull[self._where])
        for own, solve in self._exact:
            decision[own] = solve(pull[own])
        for index in self._python:
            own = self.batch.slices[index]
            decision[own] = self._solve_python(index, pull[own], None if estimates is None else estimates[index])
        return decision

    def _solve_python(self, index: int, pull: Array, estimate: Array | None) -> Array:
        """Show the cost estimates inside the others' boxes, or failing that the last ones that it took."""
        solver, player = self._python[index], self.batch.players[index]
        if estimate is None:
            return solver.solve(pull, self.others(player, None))
        lower, upper = self.batch.terms.domain
        shown = np.minimum(np.maximum(estimate, lower), upper)
        try:
            decision = solver.solve(pull, self.others(player, shown))
        except CostError:
            self._undefined[index] += 1
            if self._undefined[index] > _PATIENCE:
                raise
            return solver.solve(pull, self.others(player, self._defined.get(index, middle(lower, upper))))
        self._defined[index], self._undefined[index] = shown, 0
        return decision

    def others(self, player: Player, stacked: Array | None) -> Others:
        """Return the other players as a Python cost sees them."""
        if stacked is None:
            return Hidden(player.name) if self.batch.terms.count > 1 else {}
        return Estimates(stacked, self.batch.terms.slices, player.name)

    def subgradient(self, pull: Array, decision: Array) -> Array:
        """Return an exact subgradient of the own cost and set at the last solution, Python gradients left out."""
        subgradient = pull - self.weights * decision
        for index, solver in self._python.items():
            subgradient[self.batch.slices[index]] += solver.slip
        return subgradient

    def audit(self, decision: Array, subgradient: Array, stacked: Array | None) -> tuple[Array, Array]:
        """Return the subgradient with Python costs taken at the true decisions, and a bound on its error."""
        whole, doubt = subgradient.copy(), np.zeros(len(decision))
        for index, solver in self._python.items():
            own, others = self.batch.slices[index], self.others(self.batch.players[index], stacked)
            gradient, doubt[own] = solver.audit(
                decision[own], subgradient[own] + (self.weights * decision)[own], others
            )
            whole[own] += gradient
        return whole, doubt
