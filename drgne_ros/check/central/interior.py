"""A primal-dual interior point method, with Mehrotra's corrector, for monotone affine programs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from drgne_ros.check.central.newton_system import NewtonSystem
from drgne_ros.check.central.program import Answer, Program, Units
from drgne_ros.check.central.sparse import Sparse
from drgne_ros.check.central.standard import Standard
from drgne_ros.game.values import Array

_ITERATIONS = 150
_REACHES = (1.0, 1e3, 1e6)  # the path stalls if the solution lies far beyond the first slacks, so start again wider
_ROUNDING = 1e-8  # below this error, a stall is put down to rounding
_CENTRALITY = 1e-3  # no product of slack and multiplier falls further below their mean


def solve(program: Program, around: Array, units: Units, accuracy: float) -> Answer:
    """Return the best point found; `around` need not be feasible. The caller judges the error.

    Where many points solve the program, the answer lies well inside their set.
    """
    with np.errstate(all="ignore"):
        form = Standard(program, around, units)
        attempts = []
        for reach in _REACHES:
            attempts.append(_follow(_Path(form, reach), accuracy))
            if attempts[-1][2] <= max(accuracy, _ROUNDING):
                break
        return form.answer(*min(attempts, key=lambda attempt: attempt[2]))


def _follow(path: _Path, accuracy: float) -> tuple[Array, Array, float]:
    """Return the best v, z and error along the path."""
    best, waited = (path.point, np.zeros_like(path.dual), np.inf), 0
    for _ in range(_ITERATIONS):
        error = path.measure()
        waited = 0 if error < 0.9 * best[2] else waited + 1
        if error < best[2]:
            best = (path.point, path.settled_dual(), error)
        if error <= accuracy or not np.isfinite(error) or waited > (6 if best[2] < _ROUNDING else 25):
            break
        try:
            path.advance()
        except np.linalg.LinAlgError:
            break
    return best


def centre(program: Program, around: Array, units: Units) -> Array:
    """Return a point well inside the program's sets, and about one unit or less from `around`."""
    sets = program.without_cost()
    nearest = solve(sets.plus(Sparse.diagonal(units.cost / units.size**2), around), around, units, 1e-9).point
    lower, upper = np.maximum(sets.lower, nearest - units.size), np.minimum(sets.upper, nearest + units.size)
    return solve(replace(sets, lower=lower, upper=upper), nearest, units, 1e-13).point


class _Path:
    """The iterate: `point` (v), `dual` (z), and a `slack` for each inequality."""

    def __init__(self, form: Standard, reach: float) -> None:
        self.form = form
        self.free = slice(form.fixed, None)
        limit = form.limit[self.free]
        reach = max(reach, np.max(-limit, initial=0.0), np.max(np.abs(form.limit[: form.fixed]), initial=0.0))
        self.point = np.zeros(form.size)
        self.slack = np.maximum(limit, reach)
        self.dual = np.concatenate([np.zeros(form.fixed), reach * max(reach, np.abs(form.linear).max()) / self.slack])
        self.system = NewtonSystem(form.rows + form.bend, np.concatenate([form.softness > 0, np.isfinite(limit)]))

    def measure(self) -> float:
        """Find the residuals, and return the largest of them against the terms that make it up."""
        form, point, dual = self.form, self.point, self.dual
        self.normals = form.rows + form.bend.scaled(columns=point)
        self.imbalance = form.matrix @ point + form.linear + self.normals.transposed @ dual
        self.excess = form.rows @ point + form.bend @ (point**2 / 2) - form.limit
        self.excess += np.concatenate([-form.softness * dual[: form.fixed], self.slack])
        forces = abs(form.matrix) @ np.abs(point) + np.abs(form.linear) + abs(self.normals).transposed @ np.abs(dual)
        levels = abs(self.normals) @ np.abs(point) + np.abs(form.limit)
        errors = [
            np.abs(self.imbalance) / (1 + 1e-2 * forces),
            np.abs(self.excess) / (1 + 1e-2 * levels),
            np.minimum(self.slack, dual[self.free]),
        ]
        return float(np.concatenate(errors).max())

    def settled_dual(self) -> Array:
        """Return the multipliers, with exact zeros on the rows that are slack."""
        dual = self.dual.copy()
        dual[self.free][dual[self.free] < self.slack] = 0.0
        return dual

    def advance(self) -> None:
        """Take one step from the iterate that was last measured."""
        form, slack, dual = self.form, self.slack, self.dual[self.free]
        hessian = form.matrix + Sparse.diagonal(form.bend.transposed @ self.dual)
        inverse = self.system.factor(hessian, self.normals, np.concatenate([form.softness, slack / dual]))

        def direction(target: Array, imbalance: Array, excess: Array) -> tuple[Array, Array, Array]:
            bottom = -excess
            bottom[self.free] += slack - target / dual
            step, dual_step = inverse(-imbalance, bottom)
            return step, dual_step, (target - slack * dual_step[self.free]) / dual - slack

        step, dual_step, slack_step = direction(np.zeros_like(slack), self.imbalance, self.excess)
        length = 1.0
        if len(slack):
            mean = slack @ dual / len(slack)
            length = min(1.0, self._room(dual_step, slack_step))
            reached = (slack + length * slack_step) @ (dual + length * dual_step[self.free]) / len(slack)
            step, dual_step, slack_step = direction(
                mean * max(reached / mean, 0.02) ** 3 - length * slack_step * dual_step[self.free],
                self.imbalance + length * step * (form.bend.transposed @ dual_step),
                self.excess + length * (form.bend @ (step**2 / 2)),
            )
            length = self._length(step, dual_step, slack_step)
            if length < 0.2:  # the corrector misled, so make for the central path
                step, dual_step, slack_step = direction(np.full_like(slack, mean / 2), self.imbalance, self.excess)
                length = self._length(step, dual_step, slack_step)
        self.point = self.point + length * step
        self.dual = self.dual + length * dual_step
        self.slack = slack + length * slack_step

    def _room(self, dual_step: Array, slack_step: Array) -> float:
        """Return the length at which a slack or an inequality's multiplier reaches zero."""
        fall = max(np.max(-slack_step / self.slack), np.max(-dual_step[self.free] / self.dual[self.free]))
        return float(1 / max(fall, 1e-3))

    def _length(self, step: Array, dual_step: Array, slack_step: Array) -> float:
        """Return a length that keeps the iterate near the central path, and lowers the products."""
        length = min(1.0, 0.995 * self._room(dual_step, slack_step))
        dual = self.dual[self.free]
        bending = np.max(self.form.bend @ step**2, initial=0.0)
        length = min(length, 1 / np.sqrt(max(bending, 1.0)))  # a ball's tangent is no guide beyond its radius
        for _ in range(30):
            products = (self.slack + length * slack_step) * (dual + length * dual_step[self.free])
            if products.min() >= _CENTRALITY * products.mean() and products.sum() <= self.slack @ dual:
                break
            length *= 0.8
        return length
