"""A primal-dual interior point method, with Mehrotra's corrector, for monotone affine programs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from drgne_ros.check.algebra import magnitudes, scaled
from drgne_ros.check.central.newton_system import NewtonSystem
from drgne_ros.check.central.program import Answer, Program, Scales
from drgne_ros.check.central.standard import Standard
from drgne_ros.game.matrices import Csr
from drgne_ros.game.values import Array

ITERATIONS = 150
REACHES = (1.0, 1e3, 1e6)  # the path stalls if the solution lies far beyond the first slacks, so start again wider
NEARLY = 1e-8  # below this error, a stall is put down to rounding
PATIENCE, PATIENCE_WHEN_NEAR = 20, 4  # iterations without progress that count as a stall
CENTRALITY = 1e-3  # no product of slack and multiplier falls further below their mean
SPREAD = 1e4  # rows whose worth is within this factor of the median share one central path
TO_BOUNDARY = 0.995  # the share of the way to a zero slack that one step may go
LARGE_TERMS = 1e-2  # terms beyond 100 scales loosen the test of their equation, as they round that much more


def solve(program: Program, scales: Scales, accuracy: float, flatness: float = 1.0) -> Answer:
    """Return the best step found. The caller judges the error.

    The error is a force. `flatness` is the least curvature against the scales, which turns a slack into one.
    Where many points solve the program, the answer lies well inside their set.
    """
    with np.errstate(all="ignore"):
        form = Standard(program, scales)
        system, attempts = NewtonSystem(form), []
        for reach in REACHES:
            attempts.append(_follow(_Path(form, system, reach), accuracy, flatness))
            if attempts[-1][2] <= max(accuracy, NEARLY):
                break
        return form.answer(*min(attempts, key=lambda attempt: attempt[2]))


def nearest(sets: Program, scales: Scales) -> Answer:
    """Return the shortest step into the sets of a program that has no cost."""
    return solve(sets.pulled_back(scales.stiffness), scales, NEARLY**1.5)


def well_inside(sets: Program, scales: Scales) -> Array:
    """Return a step to a point well inside the sets, within a length of the nearest point."""
    step = nearest(sets, scales).step
    lower, upper = np.maximum(sets.lower, step - scales.length), np.minimum(sets.upper, step + scales.length)
    return solve(replace(sets, lower=lower, upper=upper), scales, NEARLY**1.5).step


def _follow(path: _Path, accuracy: float, flatness: float) -> tuple[Array, Array, float]:
    """Return the best v, z and error along the path."""
    best, waited = (path.point, np.zeros_like(path.dual), np.inf), 0
    for _ in range(ITERATIONS):
        error = path.measure(flatness)
        waited = 0 if error < 0.9 * best[2] else waited + 1
        if error < best[2]:
            best = (path.point, path.settled_dual(), error)
        if error <= accuracy or not np.isfinite(error) or waited > (PATIENCE, PATIENCE_WHEN_NEAR)[best[2] < NEARLY]:
            break
        try:
            path.advance()
        except np.linalg.LinAlgError:
            break
    return best


def _path_weights(worth: Array) -> Array:
    """Return the products of slack and multiplier at which the rows are worth the same.

    Steps are long only near the path on which they are. Rows of an altogether different size keep their own units.
    """
    top = min(worth.max(), SPREAD * np.median(worth)) if len(worth) else 1.0
    return np.clip(top / worth, 1.0, SPREAD**2)


class _Path:
    """The iterate: `point` (v), `dual` (z), and a `slack` for each inequality."""

    def __init__(self, form: Standard, system: NewtonSystem, reach: float) -> None:
        self.form, self.system = form, system
        self.free = slice(form.fixed, None)
        limit, push = form.limit[self.free], np.abs(form.linear / form.energy).max()
        reach = max(reach, np.max(-limit, initial=0.0), np.max(np.abs(form.limit[: form.fixed]), initial=0.0))
        self.point = np.zeros(form.size)
        self.weight = _path_weights(form.worth[self.free])
        self.slack = np.maximum(limit, reach * np.sqrt(self.weight))
        self.dual = np.concatenate([np.zeros(form.fixed), reach * max(reach, push) * self.weight / self.slack])
        self.matrix_sizes, self.bend_columns = magnitudes(form.matrix), form.bend.T
        self._set_normals(form.rows)

    def measure(self, flatness: float) -> float:
        """Find the residuals, and return the largest of them."""
        form, point, pulls = self.form, self.point, self.form.worth * self.dual
        if form.bend.nnz:
            self._set_normals(form.rows + scaled(form.bend, np.ones(len(pulls)), point))
        self.imbalance = form.matrix @ point + form.linear + self.columns @ pulls
        self.excess = form.rows @ point + form.bend @ (point**2 / 2) - form.limit
        self.excess += np.concatenate([-form.softness * self.dual[: form.fixed], self.slack])
        forces = self.matrix_sizes @ np.abs(point) + np.abs(form.linear) + self.column_sizes @ np.abs(pulls)
        levels = self.normal_sizes @ np.abs(point) + np.abs(form.limit)
        held = self.dual[self.free]
        errors = [
            np.abs(self.imbalance) / (form.energy + LARGE_TERMS * forces),
            np.abs(self.excess) / (1 + LARGE_TERMS * levels),
            np.minimum(np.clip(held, flatness, 1.0) * self.slack, held),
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
        bending = self.bend_columns @ (form.worth * self.dual)
        inverse = self.system.factor(bending, self.normals, np.concatenate([form.softness, slack / dual]))

        def direction(target: Array, imbalance: Array, excess: Array) -> tuple[Array, Array, Array]:
            bottom = -excess
            bottom[self.free] += slack - target / dual
            step, dual_step = inverse(-imbalance, bottom)
            return step, dual_step, (target - slack * dual_step[self.free]) / dual - slack

        step, dual_step, slack_step = direction(np.zeros_like(slack), self.imbalance, self.excess)
        length = 1.0
        if len(slack):
            mean = (slack * dual / self.weight).mean()
            length = min(1.0, self._room(dual_step, slack_step))
            reached = self._products(length, dual_step, slack_step).mean()
            step, dual_step, slack_step = direction(
                self.weight * mean * max(reached / mean, 0.02) ** 3 - length * slack_step * dual_step[self.free],
                self.imbalance + length * step * (self.bend_columns @ (form.worth * dual_step)),
                self.excess + length * (form.bend @ (step**2 / 2)),
            )
            length = self._length(step, dual_step, slack_step)
            if length < 0.2:  # the corrector misled, so make for the central path
                step, dual_step, slack_step = direction(self.weight * mean / 2, self.imbalance, self.excess)
                length = self._length(step, dual_step, slack_step)
        self.point = self.point + length * step
        self.dual = self.dual + length * dual_step
        self.slack = slack + length * slack_step

    def _set_normals(self, normals: Csr) -> None:
        self.normals, self.normal_sizes = normals, magnitudes(normals)
        self.columns, self.column_sizes = normals.T, self.normal_sizes.T

    def _products(self, length: float, dual_step: Array, slack_step: Array) -> Array:
        return (self.slack + length * slack_step) * (self.dual + length * dual_step)[self.free] / self.weight

    def _room(self, dual_step: Array, slack_step: Array) -> float:
        """Return the length at which a slack or an inequality's multiplier reaches zero."""
        fall = max((-slack_step / self.slack).max(), (-dual_step[self.free] / self.dual[self.free]).max())
        return float(1 / max(fall, 1e-3))

    def _length(self, step: Array, dual_step: Array, slack_step: Array) -> float:
        """Return a length that keeps the iterate near the central path, and lowers the products."""
        length = min(1.0, TO_BOUNDARY * self._room(dual_step, slack_step))
        before = self._products(0.0, dual_step, slack_step).sum()
        length = min(length, 1 / np.sqrt((self.form.bend @ step**2).max(initial=1.0)))  # a tangent guides only so far
        for _ in range(30):
            products = self._products(length, dual_step, slack_step)
            total = products.sum()
            if products.min() * len(products) >= CENTRALITY * total and total <= before:
                break
            length *= 0.8
        return length
