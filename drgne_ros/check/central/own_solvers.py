"""Players with a solver of their own, of whose cost only the prox is known."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from drgne_ros.check.algebra import diagonal
from drgne_ros.check.central import smooth
from drgne_ros.check.central.program import Answer, Program, Scales
from drgne_ros.check.python_costs import PythonCosts
from drgne_ros.game.values import Array

MEMORY = 12  # sweeps that Anderson's mixing combines
SWEEPS = 60
STIFFNESSES = (1.0, 1e1, 1e3, 1e5, 1e2, 1e4)  # against the scales, which know little of a hidden cost's curvature


class OwnSolvers:
    """Alternates between a program and the users' solvers until both give the same decisions.

    This is the alternating direction method, with Anderson's mixing. `slope` is the latest
    subgradient of the hidden costs, and is where the next solve starts.
    """

    def __init__(self, costs: PythonCosts, slope: Array) -> None:
        self.costs, self.slope = costs, slope

    def solve(self, program: Program, scales: Scales, accuracy: float) -> Answer:
        """Solve `program` with all Python costs added.

        A stiffer pull between the two sides shortens every move, so its error counts for that much more.
        """
        best = Answer(np.zeros(len(program.origin)), np.zeros(len(program.rows.lower)), np.inf)
        for stiffer in STIFFNESSES:
            answer = self.alternate(program, scales, best.step, stiffer, accuracy / stiffer)
            if answer.error * stiffer < best.error:
                best = answer._replace(error=answer.error * stiffer)
            if best.error <= accuracy:
                break
        return best

    def alternate(self, program: Program, scales: Scales, start: Array, stiffer: float, accuracy: float) -> Answer:
        """Sweep from the step `start`, with a pull that is so many times stiffer than the scales."""
        hidden, origin = self.costs.is_hidden, program.origin
        weights = stiffer * scales.stiffness * hidden
        root = np.sqrt(weights[hidden])
        best = Answer(start, np.zeros(len(program.rows.lower)), np.inf)

        def sweep(state: Array) -> tuple[Array, bool]:
            nonlocal best
            anchor = start.copy()
            anchor[hidden] = state / root
            answer = smooth.solve(program.plus(diagonal(weights), anchor), self.costs, scales, accuracy / 10)
            center = 2 * answer.step - anchor
            point, doubt = self.costs.proxes(origin + answer.step, origin + center, weights, accuracy * scales.length)
            step = np.where(hidden, point - origin, answer.step)
            error = max(float(((np.abs(step - answer.step) + doubt) / scales.length).max()), answer.error)
            if error < best.error:
                best, self.slope = Answer(step, answer.multiplier, error), weights * (center - step)
            return root * (step - answer.step)[hidden], error <= accuracy

        _find_zero(sweep, root * start[hidden] - self.slope[hidden] / root)
        return best


def _find_zero(sweep: Callable[[Array], tuple[Array, bool]], state: Array) -> None:
    """Add `sweep`'s move to the state until it says that it is done. A mixed step must shorten the move."""
    states: list[Array] = []
    moves: list[Array] = []
    for _ in range(SWEEPS):
        move, done = sweep(state)
        if done or not np.abs(state + move).max() < 1e100:
            return
        if len(moves) > 1 and np.linalg.norm(move) > np.linalg.norm(moves[-1]):
            state, states, moves = states[-1] + moves[-1], [], []
            continue
        states, moves = [*states[-MEMORY:], state], [*moves[-MEMORY:], move]
        state = state + move
        if len(moves) > 1:
            changes = np.diff(moves, axis=0)
            ridge = 1e-10 * (np.sum(changes**2) + move @ move) + 1e-300
            mix = np.linalg.solve(changes @ changes.T + ridge * np.eye(len(changes)), changes @ move)
            state = state - mix @ (np.diff(states, axis=0) + changes)
