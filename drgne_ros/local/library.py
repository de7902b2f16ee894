"""Asks PIQP, an interior-point solver, for a point from which to read a new active set."""

from __future__ import annotations

import importlib
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_matrix

from drgne_ros.game.values import Array
from drgne_ros.local.active_set import ActiveSet, Guess
from drgne_ros.local.program import Entries

INSTALL = "pip install 'piqp>=0.6'"
_FAR = 1e5  # times the expected move. A limit beyond it is left out: it would cost the solver its digits
_ACCURACY = 1e-10  # enough to tell a small force from none
_ITERATIONS = 60  # a sound problem takes 10 to 25


@cache
def piqp() -> Any:
    """Return the module, or None if it is not installed or is too old to take rows with two limits."""
    try:
        module = importlib.import_module("piqp")
    except ImportError:
        return None
    return module if hasattr(module.Result, "z_l") else None


class Standard(NamedTuple):
    """Minimise `1/2 z' hessian z + linear'z` with `lower <= z <= upper` and `rows_lower <= rows @ z <= rows_upper`."""

    hessian: csc_matrix
    linear: Array
    lower: Array
    upper: Array
    rows: csc_matrix
    rows_lower: Array
    rows_upper: Array


class Scaled:
    """One player's problem as a standard QP in natural units, about the point that its active set has evaluated.

    Each hinge has one more variable, its height. Each soft row has one for its distance from its limits, and
    another for its level if it has stiffness.
    """

    def __init__(self, active: ActiveSet) -> None:
        program, soft, size = active.program, active.soft, active.program.size
        self._active, self._point, self._unit = active, active.unknowns[:size], active.kkt.unit
        stiff = soft.inner > 0
        forms = program.rows.above(program.hinges).above(program.soft).above(program.soft.where(stiff))
        values = forms.value * self._unit[forms.column]
        self._norms = norms = np.sqrt(forms.sums(values**2))
        own, hinges = len(program.rows_lower), len(program.jump)
        level = forms.sums(forms.value * self._point[forms.column])
        level += np.concatenate([active.shift[:own], np.zeros(hinges), active.offset, active.offset[stiff]])
        equal = program.soft_lower == program.soft_upper
        left, right = (np.where(equal, program.soft_lower, kink) for kink in (soft.left, soft.right))
        inner, zeros = soft.inner * ~equal, np.zeros(stiff.sum())
        lower = (np.concatenate([program.rows_lower, np.full(hinges, -np.inf), left, zeros]) - level) / norms
        upper = (np.concatenate([program.rows_upper, program.threshold, right, zeros]) - level) / norms
        lower = np.concatenate([(program.lower - self._point) / self._unit, lower])
        upper = np.concatenate([(program.upper - self._point) / self._unit, upper])

        quadratic = program.quadratic
        gradient = quadratic.sums(quadratic.value * self._point[quadratic.column])
        gradient = (gradient + active.weights * self._point + active.linear) * self._unit
        linear = np.concatenate([gradient, program.jump * norms[own : own + hinges], np.zeros(len(equal) + len(zeros))])
        self._length = _expected_move(linear, lower, upper)
        self._money = max(self._length, float(np.median(np.abs(linear[: size + hinges]))))
        lower, upper = lower / self._length, upper / self._length
        lower[lower < -_FAR], upper[upper > _FAR] = -np.inf, np.inf

        extra = np.arange(len(norms) - own)
        curvature = np.concatenate([np.zeros(hinges), soft.outer - inner, inner[stiff]]) * norms[own:] ** 2
        diagonal = np.concatenate([active.weights * self._unit**2, curvature])
        index = np.arange(len(diagonal))
        entries = np.concatenate([quadratic.value * self._unit[quadratic.row] * self._unit[quadratic.column], diagonal])
        places = np.concatenate([quadratic.row, index]), np.concatenate([quadratic.column, index])
        hessian = csc_matrix((entries * self._length / self._money, places), shape=(len(index),) * 2)
        places = np.concatenate([forms.row, own + extra]), np.concatenate([forms.column, size + extra])
        entries = np.concatenate([values / norms[forms.row], -np.ones(len(extra))])
        self.standard = Standard(
            hessian,
            linear / self._money,
            np.concatenate([lower[:size], np.where(extra < hinges, 0.0, -np.inf)]),
            np.concatenate([upper[:size], np.full(len(extra), np.inf)]),
            csc_matrix((entries, places), shape=(len(norms), len(index))),
            lower[size:],
            upper[size:],
        )

    def read(self, point: Array, multipliers: Array) -> Guess:
        """Return the active set at a solution of the standard QP."""
        active, program = self._active, self._active.program
        size, own = program.size, len(program.rows_lower)
        step = self._point + self._length * self._unit * point[:size]
        forces = multipliers * self._money / self._norms
        wide = forces[own : own + len(program.jump)][program.hinges.lengths > 1]
        unknowns = np.concatenate([step, forces[:own], wide])
        side = active.soft.side_at(_levels(program.soft, step) + active.offset)
        active.adopt(Guess(active.piece, side, unknowns))
        active.unknowns = unknowns
        active.evaluate()
        give = np.concatenate([self._unit**2, active.form_give()]) * self._length / self._money
        reach = active.level[: active.count] + give * np.concatenate([-active.gradient, unknowns[size:]])
        return Guess(active.stairs.locate(reach, give), side, unknowns)


def _levels(rows: Entries, point: Array) -> Array:
    return rows.sums(rows.value * point[rows.column])


def _expected_move(linear: Array, lower: Array, upper: Array) -> float:
    """Return the larger of the move that the limits force, and of the one that the cost asks for and they allow."""
    forced, asked = max(lower.max(), -upper.min()), float(np.abs(linear).max())
    distances = np.abs(np.concatenate([lower, upper]))
    near = distances[(distances < asked) & (distances > asked / _FAR**2)]
    return float(max(forced, np.median(near) if len(near) else asked)) or 1.0


def solve(problem: Standard) -> tuple[Array, Array]:
    """Return PIQP's last point and the rows' multipliers, whether or not it reached its accuracy."""
    equal = problem.rows_lower == problem.rows_upper
    ranged = ~equal & (np.isfinite(problem.rows_lower) | np.isfinite(problem.rows_upper))
    solver = piqp().SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_rel = _ACCURACY
    solver.settings.eps_duality_gap_abs = solver.settings.eps_duality_gap_rel = _ACCURACY
    solver.settings.max_iter = _ITERATIONS
    solver.setup(
        problem.hessian,
        problem.linear,
        problem.rows[np.flatnonzero(equal)],
        problem.rows_lower[equal],
        problem.rows[np.flatnonzero(ranged)],
        problem.rows_lower[ranged],
        problem.rows_upper[ranged],
        problem.lower,
        problem.upper,
    )
    solver.solve()
    multipliers = np.zeros(len(equal))
    multipliers[equal], multipliers[ranged] = solver.result.y, solver.result.z_u - solver.result.z_l
    return np.array(solver.result.x), multipliers


def suggestion(active: ActiveSet) -> Guess | None:
    """Return the active set at PIQP's answer, or None if it has none to give."""
    scaled = Scaled(active)
    point, multipliers = solve(scaled.standard)
    if not (np.abs(point).max() < _FAR**2 and np.abs(multipliers).max(initial=0.0) < _FAR**2):
        return None
    return scaled.read(point, multipliers)
