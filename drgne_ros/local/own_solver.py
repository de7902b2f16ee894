"""A player whose Python cost solves the local problem itself."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from drgne_ros.game.costs.python import LocalProblem, PythonCost
from drgne_ros.game.errors import GameError
from drgne_ros.game.model import Others
from drgne_ros.game.values import Array
from drgne_ros.local.program import EPSILON, Program
from drgne_ros.local.quadratic import Quadratic

_ACCURACY = 1e-4  # of the last move: what the user's solver is asked for
_JUDGING = 1e-10  # of the decision: what it is asked for at least when its answer is judged
_FINEST = 1e-14  # of the decision: a solver that iterates until it is that close can still stop
_TIGHTNESS = 1e-3  # the error allowed in a solve that has to be repeated, against the move that it makes
_REPEATS = 60  # with momentum, these gain a digit or more on a problem whose condition number is 500
_FLIPS = 2  # of a soft row's side in one solve, after which it counts with its steepest piece


@dataclass(frozen=True)
class OwnAnswer:
    """The solver's answer to `problem`, which misses the gradient of the true problem by `missed`."""

    cost: PythonCost
    problem: LocalProblem
    decision: Array
    missed: Array
    gradient: float = 0.0

    def error(self, others: Others) -> tuple[Array, Array | float]:
        """Solve again at these decisions of the others. The doubt is the force of the distance between the answers."""
        size = _size(self.decision)
        accuracy = max(min(self.problem.accuracy, _JUDGING * size), _FINEST * size)
        again, error = _ask(self.cost, replace(self.problem, others=others, accuracy=accuracy))
        return self.missed, 2 * self.problem.weights * (np.abs(again - self.decision) + error)


def _size(decision: Array) -> float:
    return float(np.abs(decision).max()) or 1.0


def _ask(cost: PythonCost, problem: LocalProblem) -> tuple[Array, float]:
    """Return the answer, inside the box, and a bound on its error. The solver gets arrays that it may change."""
    arrays = (problem.center, problem.weights, problem.lower, problem.upper)
    center, weights, lower, upper = (array.copy() for array in arrays)
    answer, error = cost.solve(LocalProblem(center, weights, lower, upper, problem.others, problem.accuracy))
    inside = np.clip(answer, problem.lower, problem.upper)
    return inside, error + float(np.abs(inside - answer).max())


class OwnSolver:
    """The user's solver takes diagonal weights only, so it gets a diagonal that bounds the true curvature.

    One call is exact if that curvature is diagonal and the soft rows stay on their pieces. Otherwise the call is
    repeated, as an accelerated proximal gradient method.
    """

    def __init__(self, program: Program) -> None:
        self.program, (name, model, *_) = program, program.members[0]
        assert model.python is not None
        if len(model.rows_lower) or len(model.hinges.jump) or model.ball is not None:
            cause = "a cost that solves its own problem must hold rows, balls, l1 and piecewise terms in its own model"
            raise GameError(cause, "cost", "python", player=name)
        self._model, self._cost, self._quadratic = model, model.python, Quadratic(program)
        self._last = np.clip(0.0, program.lower, program.upper)
        self._accuracy = _ACCURACY * min(_size(program.centre), 1.0)

    def resume(self, previous: object) -> None:
        """Take over the last decision."""
        if isinstance(previous, OwnSolver) and previous.program.size == self.program.size:
            step = previous.program.centre - self.program.centre + previous._last
            self._last = np.clip(step, self.program.lower, self.program.upper)

    def reweigh(self, weights: Array, give: Array) -> None:
        """Set the weights of the variables and the give of the soft rows."""
        self._quadratic.reweigh(weights, give)

    def curvature(self, step: Array, others: Others) -> Array:
        """Return zeros: nothing is known of it."""
        return np.zeros(len(step))

    def solve(self, linear: Array, offset: Array, others: Others) -> tuple[Array, OwnAnswer]:
        """Return the minimiser, asking for more accuracy as the moves shrink."""
        program, model, quadratic, soft = self.program, self._model, self._quadratic, self._quadratic.soft
        step = ahead = self._last
        gradient, side = quadratic.gradient(ahead, offset)
        flips, run = np.zeros(len(side)), 0
        for _ in range(_REPEATS):
            weights = quadratic.majorant(np.where((side != 0) | (flips >= _FLIPS), soft.outer, soft.inner))
            center = program.centre + (ahead - (gradient + linear) / weights)
            problem = LocalProblem(center, weights, model.lower, model.upper, others, self._accuracy)
            decision, error = _ask(self._cost, problem)
            before, step = step, np.clip(decision - program.centre, program.lower, program.upper)
            reached, reached_side = quadratic.gradient(step, offset)
            missed = reached - gradient - weights * (step - ahead)
            noise = error + 4 * EPSILON * (np.abs(center) + np.abs(decision))
            allowed = _TIGHTNESS * np.abs(step - self._last) + noise
            if missed**2 @ (1 / weights) <= allowed**2 @ weights:
                break
            flipped = (reached_side != side) & (flips < _FLIPS)
            flips += flipped
            run = 0 if flipped.any() or (ahead - step) * weights @ (step - before) > 0 else run + 1
            ahead = step + run / (run + 3) * (step - before)
            gradient, side = quadratic.gradient(ahead, offset) if run else (reached, reached_side)
        wanted = min(0.9 * self._accuracy, _ACCURACY * float(np.abs(step - self._last).max()))
        self._last, self._accuracy = step, max(wanted, _FINEST * _size(decision))
        return step, OwnAnswer(self._cost, problem, decision, missed)
