"""Players with a solver of their own, of whose cost only the prox is known."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from drgne_ros.check.central.program import Answer, OthersOf, Program
from drgne_ros.check.central.smooth import SmoothCosts
from drgne_ros.check.central.sparse import Sparse
from drgne_ros.game.costs.python import LocalProblem
from drgne_ros.game.values import Array

_MEMORY = 12


class OwnSolvers:
    """Alternates between a program and the users' solvers until both give the same decisions.

    This is the alternating direction method, with Anderson's mixing. `slope` is the latest
    subgradient of the hidden costs, and is where the next solve starts.
    """

    def __init__(self, smooth: SmoothCosts, slope: Array) -> None:
        self.smooth, self.stack, self.slope = smooth, smooth.stack, slope
        self.players = [player for player in self.stack.players if player.model.python and player.model.python.solves]
        self.hidden = np.zeros(self.stack.size, dtype=bool)
        for player in self.players:
            self.hidden[self.stack.spans[player.name]] = True

    def solve(self, program: Program, start: Array, weights: Array, accuracy: float, steps: int) -> Answer:
        """Solve `program` with all Python costs added. `weights` pull the two sides together."""
        if not self.players:
            return self.smooth.solve(program, start, accuracy)
        hidden, unit = self.hidden, self.smooth.units.size
        weights = np.where(hidden, weights, 0.0)
        root = np.sqrt(weights[hidden])
        best = Answer(start, np.zeros(len(program.rows_lower)), np.inf)

        def sweep(state: Array) -> tuple[Array, bool]:
            nonlocal best
            anchor = start.copy()
            anchor[hidden] = state / root
            answer = self.smooth.solve(program.plus(Sparse.diagonal(weights), anchor), best.point, accuracy / 10)
            center = 2 * answer.point - anchor
            point, doubt = self._proxes(answer.point, center, weights, accuracy * unit)
            error = max(float(((np.abs(point - answer.point) + doubt) / unit).max()), answer.error)
            if error < best.error:
                best, self.slope = Answer(point, answer.multiplier, error), weights * (center - point)
            return root * (point - answer.point)[hidden], error <= accuracy

        _find_zero(sweep, root * start[hidden] - self.slope[hidden] / root, steps)
        return best

    def settle(self, program: Program, start: Array, weights: Array, accuracy: float) -> Answer:
        """Solve with several multiples of `weights`, which know nothing of the hidden costs' curvature.

        A stiffer pull shortens every move, so its error counts for that much more.
        """
        best = Answer(start, np.zeros(len(program.rows_lower)), np.inf)
        for stiffer in (1.0, 1e1, 1e3, 1e5, 1e2, 1e4):
            answer = self.solve(program, best.point, stiffer * weights, accuracy / stiffer, 60)
            if answer.error * stiffer < best.error:
                best = answer._replace(error=answer.error * stiffer)
            if best.error <= accuracy:
                break
        return best

    def _proxes(self, point: Array, center: Array, weights: Array, accuracy: Array) -> tuple[Array, Array]:
        """Return `point` with each solver's answer in place, and the solvers' bounds on their errors."""
        decisions = self.smooth.held or self.stack.split(point)
        moved, doubt = point.copy(), np.zeros(len(point))
        for player in self.players:
            span, others = self.stack.spans[player.name], OthersOf(player.name, decisions)
            box = player.lower.copy(), player.upper.copy()
            problem = LocalProblem(center[span].copy(), weights[span].copy(), *box, others, float(accuracy[span].min()))
            assert player.model.python is not None
            moved[span], doubt[span] = player.model.python.solve(problem)
            moved[span] = np.clip(moved[span], player.lower, player.upper)
        return moved, doubt


def _find_zero(sweep: Callable[[Array], tuple[Array, bool]], state: Array, steps: int) -> None:
    """Add `sweep`'s move to the state until it says that it is done. A mixed step must shorten the move."""
    states: list[Array] = []
    moves: list[Array] = []
    for _ in range(steps):
        move, done = sweep(state)
        if done or not np.abs(state + move).max() < 1e100:
            return
        if len(moves) > 1 and np.linalg.norm(move) > np.linalg.norm(moves[-1]):
            state, states, moves = states[-1] + moves[-1], [], []
            continue
        states, moves = [*states[-_MEMORY:], state], [*moves[-_MEMORY:], move]
        state = state + move
        if len(moves) > 1:
            changes = np.diff(moves, axis=0)
            ridge = 1e-10 * (np.sum(changes**2) + move @ move) + 1e-300
            mix = np.linalg.solve(changes @ changes.T + ridge * np.eye(len(changes)), changes @ move)
            state = state - mix @ (np.diff(states, axis=0) + changes)
